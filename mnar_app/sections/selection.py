"""Suggest a number of clusters, show the evidence, and adopt any K with a click."""

from dataclasses import replace
from typing import Literal

import streamlit as st

from mnar_app.charts import chart
from mnar_app.progress import show_job
from mnar_app.session import Session
from mnar_app.text import answer, cautions, md
from mnar_core.analysis.data import Data
from mnar_core.figures import readings
from mnar_core.figures.selection import held_out_against_k, likelihood_against_k, splits
from mnar_core.findings.selection import BOOTSTRAP_DRAWS, Selection


def suggest_button(session: Session) -> None:
    if st.button("Suggest K", help="Fits each number of clusters in turn, with these settings."):
        session.suggest_k()
        st.rerun()


def offer_each_k(session: Session, data: Data, selection: Selection) -> None:
    if selection.evidence != "weak":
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


def evidence_for_k(session: Session, selection: Selection) -> None:
    st.header("How many clusters?", anchor=False)
    st.dataframe(selection.table_text)
    st.caption(md(f"{selection.note} {readings.FIT_TABLE}"))
    can_test = len(selection.table) > 1 and "bootstrap_p" not in selection.table
    if can_test and "bootstrap" not in session.running:
        st.button(
            "Add the bootstrap test",
            on_click=session.add_bootstrap_test,
            help=f"For each K, refits up to {BOOTSTRAP_DRAWS} tables drawn from the model with one "
            "cluster fewer. This can take many minutes.",
        )
    show_job(session, "bootstrap")
    left, right = st.columns(2, gap="large")
    with left:
        chart(likelihood_against_k(selection), "curve", readings.LIKELIHOOD)
    with right:
        chart(held_out_against_k(selection), "held-out", readings.HELD_OUT)
    chart(splits(selection), "splits", readings.SPLITS)
