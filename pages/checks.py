"""Whether to believe the clusters."""

from functools import partial

import streamlit as st

from mnar_app.blocks import blocks_for, show
from mnar_app.controls.remedies import offer
from mnar_app.jobs import CHECKS, FIT
from mnar_app.page_frame import fold, show_job, start_page
from mnar_app.page_guards import checks_button, need_analysis
from mnar_app.safe_markdown import answer, md
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.findings.checks.contract import Check
from mnar_core.findings.checks.independence import Independence
from mnar_core.sections import checks


def show_check(session: Session, analysis: Analysis, check: Check) -> None:
    verdict = check.verdict
    badge = ":green-badge[:material/check: Passed]"
    if verdict.is_concern:
        badge = ":orange-badge[:material/warning: Concern]"
    elif verdict.has_doubt:
        badge = ":gray-badge[:material/help: Doubt]"
    st.markdown(f"**{md(check.question)}** {badge}  \n{md(verdict.sentence)}")
    offer(session, verdict.remedies, is_urgent=verdict.is_concern, key=check.question)
    if blocks_for(analysis, checks.evidence, name=check.name):
        fold("The evidence", partial(show_evidence, session, analysis, check), key=check.name)


def show_evidence(session: Session, analysis: Analysis, check: Check) -> None:
    show_p = isinstance(check, Independence) and st.toggle(
        "Show p-values", help="Before correction, as in the paper."
    )
    show(session, analysis, checks.evidence, name=check.name, show_p=show_p)
    show(session, analysis, checks.rows_placed_by_gaps, name=check.name)


session = start_page("Checks", FIT, CHECKS)
analysis = need_analysis(session)
if analysis.checks:
    st.container(key="headline").markdown(f"**{md(checks.checks_sentence(analysis.checks))}**")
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
    with st.container(border=True, gap="xsmall", key=f"check-{check.name}"):
        show_check(session, analysis, check)
