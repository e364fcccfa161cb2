"""Whether to believe the clusters."""

import streamlit as st

from mnar_app.blocks import blocks_for, draw, show
from mnar_app.jobs import CHECKS, FIT
from mnar_app.page_frame import show_job, start_page
from mnar_app.page_guards import checks_button, need_analysis
from mnar_app.safe_markdown import answer, cautions
from mnar_core.findings.checks.independence import Independence
from mnar_core.sections import checks

session = start_page("Checks", FIT, CHECKS)
analysis = need_analysis(session)
if analysis.checks:
    sentence = checks.checks_sentence(analysis.checks)
    cautions([sentence]) if analysis.checks.has_concern else answer(sentence)
else:
    answer(
        "Any method returns clusters, even from noise. These checks ask whether there are groups "
        "at all, whether the gaps matter, whether the model's assumptions hold, whether the "
        "clusters are stable, and which variables they rest on."
    )
    is_running = checks_button(session, analysis)
    if (so_far := show_job(session, CHECKS)) and is_running:
        analysis = analysis.with_checks(so_far.checks)

for check in analysis.checks.in_order if analysis.checks else ():
    draw(session, analysis, [checks.verdict_of(check)])
    if not isinstance(check, Independence):
        show(session, analysis, checks.evidence, name=check.name)
    elif analysis.n_clusters > 1 and not check.pairs.dropna().empty:
        with st.expander("Every pair of variables", expanded=check.verdict.is_concern):
            show_p = st.toggle("Show p-values", help="Before correction, as in the paper.")
            show(session, analysis, checks.evidence, name=check.name, show_p=show_p)
    if moved := blocks_for(analysis, checks.rows_placed_by_gaps, name=check.name):
        with st.expander("The rows that would move if the gaps were ignored"):
            draw(session, analysis, moved)
