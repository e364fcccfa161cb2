"""The table, and what each of its columns is for."""

from functools import partial

import streamlit as st

from mnar_app.blocks import show
from mnar_app.controls import reading, visits
from mnar_app.controls.columns import edit_blanks, edit_levels, edit_roles, first_rows
from mnar_app.controls.row_filter import edit_filter, show_filter
from mnar_app.controls.sources import choose_source
from mnar_app.jobs import DATA
from mnar_app.page_frame import beside_the_title, fold, next_step, show_job, start_page, tabs
from mnar_app.page_guards import analyse_button
from mnar_app.safe_markdown import answer, line_with_buttons, md
from mnar_app.session import Session
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.sections.cautions import ON_TABLE, spoilt_scales, suspected_codes
from mnar_core.sections.decisions import decisions
from mnar_core.sections.headline import data_sentence


def columns(session: Session, data: PreparedData) -> None:
    edit_roles(session, data)
    show(session, session.current, spoilt_scales)
    edit_levels(session, data)
    if data.is_users_own:
        edit_blanks(session, data)
    if data.is_users_own and not data.known_visits:
        fold(
            "Columns that are one measure at several visits", partial(visits.declare, session, data)
        )
    if data.bundled:
        st.caption(md(f"{data.bundled.description} Source: {data.bundled.credit}"))


def rows(session: Session, data: PreparedData) -> None:
    edit_filter(session, data)
    first_rows(data)


session = start_page("Data", DATA)
data = session.data
if data is None:
    answer("Bring a table with one row for each person or thing.")
    choose_source(session)
else:
    # A new table gets a new key, which closes the menu.
    menu = session.key(f"sources-{id(session.unread)}-{DATA in session.running}")
    with (
        beside_the_title(),
        st.popover("Open another table", icon=":material/folder_open:", key=menu),
    ):
        choose_source(session)
with st.container():
    show_job(session, DATA)
    reading.unread_file(session)
if data is None:
    st.stop()

with line_with_buttons(md(data_sentence(data))):
    if session.analysis and not session.outdated_by:
        next_step("Clusters", "See the clusters")
    else:
        analyse_button(session)
with st.container(gap="xsmall"):
    if data.is_users_own:
        reading.open_questions(session, data)
        show(session, session.current, decisions, suspected_codes, *ON_TABLE)
    show_filter(session, data)
sections = {"Columns": columns, "Rows": rows}
if data.known_visits:
    sections["Visits"] = visits.schedule
if data.is_users_own:
    sections["How it was read"] = reading.how_it_was_read
tabs({name: partial(section, session, data) for name, section in sections.items()})
