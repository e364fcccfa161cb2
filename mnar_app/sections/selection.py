"""Suggest a number of clusters, show the evidence, and adopt any K with a click."""

from dataclasses import replace
from typing import Literal

import streamlit as st

from mnar_app.charts import chart
from mnar_app.session import Session
from mnar_app.text import answer, cautions
from mnar_core.analysis.data import Data
from mnar_core.figures import readings
from mnar_core.figures.selection import held_out_against_k, likelihood_against_k, splits
from mnar_core.findings.selection import Selection


def suggest_button(session: Session) -> None:
    if st.button("Suggest K", help="Fits each number of clusters in turn, with these settings."):
        session.suggest_k()
        st.rerun()


def offer_each_k(session: Session, data: Data, selection: Selection) -> None:
    if selection.evidence == "clear":
        answer(selection.reason)
    else:
        cautions([selection.reason])
    with st.container(horizontal=True):
        for k in selection.table.index.tolist():
            kind: Literal["primary", "secondary"] = (
                "primary" if k == selection.best_k else "secondary"
            )
            if st.button(f"K = {k}", type=kind, help="Use this many clusters."):
                session.refit(data, replace(session.settings, n_clusters=k))
                st.rerun()


def evidence_for_k(selection: Selection) -> None:
    st.header("How many clusters?", anchor=False)
    left, right = st.columns(2, gap="large")
    with left:
        chart(likelihood_against_k(selection), "curve", readings.LIKELIHOOD)
        chart(splits(selection), "splits", readings.SPLITS)
    with right:
        chart(held_out_against_k(selection), "held-out", readings.HELD_OUT)
        st.dataframe(
            selection.table[["smallest_cluster", "certainty"]],
            column_config={
                "k": "K",
                "smallest_cluster": "Rows in the smallest cluster",
                "certainty": st.column_config.NumberColumn(
                    "Certainty", format="%.2f", help="The mean probability of a row's own cluster."
                ),
            },
        )
