"""Codes for "missing": those that are suspected, and the user's own."""

from dataclasses import replace
from functools import partial

import streamlit as st

from mnar_app.controls.reading import read_again, split_codes
from mnar_app.page_frame import fold
from mnar_app.safe_markdown import cautions, md
from mnar_app.session import Session
from mnar_core.analysis.data_cautions import codes_caution
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.wording import listed, named


def suspected_codes(session: Session, data: PreparedData) -> None:
    suspects = session.current.suspected_codes
    if not (caution := codes_caution(data)) or not suspects:
        return
    cautions([caution])
    with st.container(horizontal=True, vertical_alignment="center"):
        accept = st.button(
            "Treat as gaps", type="primary", help="You can undo this on the Data page."
        )
        chosen = []
        if len(suspects) > 1:
            chosen = st.multiselect(
                "Only in these columns",
                suspects,
                placeholder="In all of those columns",
                label_visibility="collapsed",
                width=320,
                help="Leave empty to accept every suspected code.",
            )
        if st.button("They are real values", help="Keeps them, and stops asking."):
            session.call_real(suspects)
            st.rerun()
    if accept:
        read_again(session, partial(data.with_codes, {n: suspects[n] for n in chosen or suspects}))


def own_codes(session: Session, data: PreparedData) -> None:
    fold("Codes for missing", partial(_edit_codes, session, data))


def _edit_codes(session: Session, data: PreparedData) -> None:
    options = data.table.options
    if options.missing:
        applied = [f"{listed(codes)} in {named([n])}" for n, codes in options.missing.items()]
        st.markdown(md(f"Read as gaps: {listed(applied, 20)}."))
        if st.button("Undo all codes", help="Count these as values again."):
            read_again(session, partial(data.read_with, replace(options, missing={})))
    with st.form(session.key("codes"), border=False, clear_on_submit=True):
        with st.container(horizontal=True):
            text = st.text_input(
                "Values that mean missing",
                placeholder="-99; refused",
                help="Numbers or words, with semicolons between them.",
            )
            columns = st.multiselect(
                "In these columns",
                data.roles,
                placeholder="All of them",
                help="A code in one column may be an answer in another.",
            )
        if st.form_submit_button("Add codes", help="Read these values as gaps.") and text:
            codes = dict.fromkeys(columns or data.roles, split_codes(text))
            read_again(session, partial(data.with_codes, codes))
