"""Whether to believe the clusters."""

import streamlit as st

from mnar_app.guards import need_analysis
from mnar_app.layout import start_page
from mnar_app.progress import show_job
from mnar_app.sections.checks import show_checks
from mnar_app.text import answer

session = start_page("Checks", "fit", "checks")
analysis = session.with_evidence(need_analysis(session))
checks = analysis.checks
if checks is None:
    answer(
        "Any method returns clusters, even from noise. These checks ask whether the gaps matter, "
        "whether the model's assumptions hold, whether the clusters are stable, and which "
        "variables they rest on."
    )
    if st.button("Run the checks", type="primary", help="Refits the model about seventy times."):
        session.start("checks", "Checking", analysis.check, analysis.model)
        st.rerun()
    show_job(session, "checks")
    st.stop()

answer(checks.sentence)
show_checks(session, analysis, checks)
