"""Why the gaps are there, where they are, and gaps added on purpose."""

from functools import partial

import streamlit as st

from mnar_app.blocks import show
from mnar_app.controls.add_gaps import add_gaps
from mnar_app.controls.gap_rules import edit_rules
from mnar_app.controls.row_filter import show_filter
from mnar_app.jobs import DATA
from mnar_app.page_frame import link, show_job, start_page, tabs
from mnar_app.page_guards import need_data
from mnar_app.safe_markdown import answer
from mnar_core.sections import cautions, gaps

session = start_page("Missingness", DATA)
data = need_data(session)
analysis = session.current


def where_they_are() -> None:
    if data.gaps.n_complete_rows == data.gaps.n_rows:
        answer("There is nothing to draw. The last tab hides some values on purpose.")
        return
    show(session, analysis, gaps.picture_of_rules, gaps.by_row, gaps.mcar_test)
    for slot, section in zip(
        st.columns(2, gap="large"), [gaps.by_column, gaps.by_pattern], strict=True
    ):
        with slot:
            show(session, analysis, section)


with st.container():
    show(session, analysis, gaps.gap_story, with_share=not data.gap_setup.story.groups)
with st.container():
    show_filter(session, data)
    show(session, analysis, cautions.suspected_codes)
    show_job(session, DATA)
tabs(
    {
        "Where they are": where_they_are,
        "Rules": partial(edit_rules, session, data),
        "Add gaps": partial(add_gaps, session, data),
    }
)
link("Fit", "Go on to the fit")
