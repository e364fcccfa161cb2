"""Suggest a number of clusters, show the evidence, and adopt any K with a click."""

from typing import Literal

import streamlit as st

from mnar_app.charts import chart, table
from mnar_app.jobs import SELECTION
from mnar_app.progress_bars import show_job
from mnar_app.safe_markdown import answer, cautions
from mnar_app.session import Session
from mnar_core.figures import captions
from mnar_core.figures.fits import held_out_against_k, likelihood_against_k, splits
from mnar_core.findings.k_selection import BOOTSTRAP_DRAWS, Selection


def suggest_button(session: Session) -> None:
    if st.button("Suggest K", help="Fits each number of clusters in turn, with these settings."):
        session.compare_k()
        st.rerun()


def offer_each_k(session: Session, selection: Selection) -> None:
    if selection.evidence != "weak":
        answer(selection.reason)
    else:
        cautions([selection.reason])
    k_buttons(session, selection)


def k_buttons(session: Session, selection: Selection) -> None:
    with st.container(horizontal=True):
        for k in selection.table.index.tolist():
            kind: Literal["primary", "secondary"] = (
                "primary" if k == selection.best_k else "secondary"
            )
            if st.button(f"K = {k}", type=kind, help="Use this many clusters."):
                session.refit(session.current.with_k(k))
                st.rerun()


def evidence_for_k(session: Session, selection: Selection) -> None:
    st.header("How many clusters?", anchor=False)
    table(selection.table_text, "fit-by-k", f"{selection.note} {captions.FIT_TABLE}")
    if SELECTION not in session.running:
        _offer_refinements(session, selection)
    show_job(session, SELECTION)
    left, right = st.columns(2, gap="large")
    with left:
        chart(likelihood_against_k(selection), "curve", captions.LIKELIHOOD)
    with right:
        chart(held_out_against_k(selection), "held-out", captions.HELD_OUT)
    chart(splits(selection), "splits", captions.SPLITS)


def _offer_refinements(session: Session, selection: Selection) -> None:
    has_test = "bootstrap_p" in selection.table
    with st.container(horizontal=True):
        if selection.is_sampled:
            st.button(
                "Use all rows",
                on_click=session.compare_k,
                args=(BOOTSTRAP_DRAWS * has_test, True),
                help="For a table that you will publish. This can take minutes.",
            )
        if len(selection.table) > 1 and not has_test:
            st.button(
                "Add the bootstrap test",
                on_click=session.compare_k,
                args=(BOOTSTRAP_DRAWS, not selection.is_sampled),
                help=f"For each K, refits up to {BOOTSTRAP_DRAWS} tables drawn from the model with "
                "one cluster fewer. This can take many minutes.",
            )
