"""Relate the clusters to other columns: outcomes, survival, predictors and known groups."""

from functools import partial

import streamlit as st

from mnar_app.blocks import draw
from mnar_app.controls import relations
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
    "Does an outcome differ between the clusters, and what goes with being in one? Any clustering "
    "misplaces some rows, which blurs a difference, so these figures are corrected for that."
)
sections = {
    "Outcomes": relations.outcomes_tab,
    "Survival": relations.survival_tab,
    "Predictors": relations.predictors_tab,
    "Groups": relations.groups_tab,
    "Survey design": relations.design_tab,
}
tabs({name: partial(section, session, analysis) for name, section in sections.items()})
