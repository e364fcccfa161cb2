"""Whether to believe the clusters."""

import streamlit as st

from mnar_app.charts import chart_grid
from mnar_app.guards import need_analysis
from mnar_app.layout import go_to, start_page
from mnar_app.progress import show_job
from mnar_app.text import answer, cautions
from mnar_core.figures.checks import evidence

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
        session.start("checks", "Checking", analysis.check, analysis.findings)
        st.rerun()
    show_job(session, "checks")
    st.stop()

answer(checks.sentence)
shown = evidence(checks, analysis.findings, st.session_state.get("show-p", False))
for at, ((question, verdict), proof) in enumerate(zip(checks.verdicts.items(), shown, strict=True)):
    st.header(question, anchor=False)
    if verdict.is_concern:
        cautions([verdict.sentence])
    else:
        answer(verdict.sentence)
    with st.container(horizontal=True, vertical_alignment="center"):
        for remedy in verdict.remedies:
            if st.button(
                remedy.label,
                type="primary" if verdict.is_concern else "secondary",
                help="This fit is kept, so that you can compare the two or go back.",
            ):
                session.refit(*analysis.remedied(remedy))
                go_to("Clusters")
        if verdict is checks.independence.verdict and proof.figures:
            st.toggle("Show p-values", key="show-p", help="Before correction, as in the paper.")
    chart_grid(proof.figures, f"evidence-{at}", proof.reading)
