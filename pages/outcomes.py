"""Relate the clusters to columns that they were not made from."""

from functools import partial

import streamlit as st

from mnar_app.blocks import draw
from mnar_app.controls.relations import show_outcomes, show_predictors
from mnar_app.jobs import FIT, RELATIONS
from mnar_app.page_frame import link, start_page, tabs
from mnar_app.page_guards import need_analysis
from mnar_app.safe_markdown import answer
from mnar_core.sections.relations import moved_by_leaving_out

session = start_page("Outcomes", FIT, RELATIONS)
analysis = need_analysis(session)
with st.container():
    if earlier := session.history.fit_with_related:
        draw(session, analysis, moved_by_leaving_out(analysis, earlier=earlier))
if analysis.n_clusters == 1:
    answer("This fit has one cluster, so there is nothing to compare.")
    link("Fit", "Fit more clusters")
    st.stop()

answer(
    "Does an outcome differ between the clusters, and what predicts a row's cluster? Some rows "
    "are always in the wrong cluster, which makes a plain comparison understate a difference. "
    "The figures here are corrected for that."
)
tabs(
    {
        "Outcomes": partial(show_outcomes, session, analysis),
        "Predictors": partial(show_predictors, session, analysis),
    }
)
