"""Analyse only some of the rows."""

from dataclasses import replace
from functools import partial

import streamlit as st

from mnar_app.folds import fold
from mnar_app.safe_markdown import md
from mnar_app.sections.condition_controls import choose_condition
from mnar_app.session import Session
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.model.gap_rules.rules import Gate


def show_filter(session: Session, data: PreparedData) -> None:
    if not data.filter_text:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f":material/filter_alt: {md(data.filter_sentence)}", width="stretch")
        if st.button("Use all rows", help="Takes the row filter off."):
            session.change_gap_choices(replace(data.gap_choices, filters=()))
            st.rerun()


def edit_filter(session: Session, data: PreparedData) -> None:
    fold("Analyse only some rows", partial(_add_condition, session, data))


def _add_condition(session: Session, data: PreparedData) -> None:
    key = session.key(f"filter-{len(data.gap_choices.filters)}")
    condition = choose_condition(data, key, "Keep the rows where", list(data.roles))
    st.caption("The other rows stay in the exports, marked as left out.")
    is_pressed = st.button(
        "Keep only these rows",
        disabled=condition is None,
        help="To narrow the rows down further, add another condition afterwards.",
    )
    if is_pressed and condition:
        session.change_gap_choices(data.gap_choices.with_filter(Gate((condition,))))
        st.rerun()
