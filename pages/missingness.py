"""Why the gaps are there, where they are, and gaps added on purpose."""

from functools import partial

import streamlit as st

from mnar_app.controls.add_gaps import add_gaps
from mnar_app.controls.gap_rules import edit_rules
from mnar_app.controls.missing_codes import suspected_codes
from mnar_app.controls.row_filter import show_filter
from mnar_app.jobs import DATA
from mnar_app.page_frame import link, start_page, tabs
from mnar_app.page_guards import need_data
from mnar_app.progress_bars import show_job
from mnar_app.sections.gap_overview import show_gaps, tell_story

session = start_page("Missingness", DATA)
data = need_data(session)
tell_story(data)
with st.container():
    show_filter(session, data)
    suspected_codes(session, data)
    show_job(session, DATA)
tabs(
    {
        "Where they are": partial(show_gaps, data),
        "Rules": partial(edit_rules, session, data),
        "Add gaps": partial(add_gaps, session, data),
    }
)
link("Fit", "Go on to the fit")
