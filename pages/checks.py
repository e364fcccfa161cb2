"""Whether to believe the clusters."""

import streamlit as st

from mnar_app.jobs import CHECKS, FIT
from mnar_app.page_frame import start_page
from mnar_app.page_guards import need_analysis
from mnar_app.progress_bars import show_job
from mnar_app.safe_markdown import answer
from mnar_app.sections.check_verdicts import checks_button, overall_verdict, show_checks

session = start_page("Checks", FIT, CHECKS)
analysis = need_analysis(session)
checks = analysis.checks
if checks:
    overall_verdict(checks)
    show_checks(session, analysis, checks)
    st.stop()

answer(
    "Any method returns clusters, even from noise. These checks ask whether there are groups at "
    "all, whether the gaps matter, whether the model's assumptions hold, whether the clusters are "
    "stable, and which variables they rest on."
)
is_running = checks_button(session, analysis)
early = show_job(session, CHECKS)
if early and early.checks and is_running:
    show_checks(session, analysis, early.checks.for_names_of(analysis.findings))
