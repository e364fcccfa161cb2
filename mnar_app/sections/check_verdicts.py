"""Each check: its verdict, its remedies and its evidence."""

from typing import Literal

import numpy as np
import streamlit as st

from mnar_app.charts import chart_grid, table
from mnar_app.jobs import CHECKS
from mnar_app.page_frame import go_to
from mnar_app.safe_markdown import answer, cautions
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.remedies import remedied
from mnar_core.export.labelled_rows import MOST_LISTED, rows_in_brief
from mnar_core.figures.checks import evidence
from mnar_core.findings.checks.all_checks import Checks
from mnar_core.findings.checks.contract import Check
from mnar_core.findings.checks.ignorability import Ignorability


def overall_verdict(checks: Checks) -> None:
    if checks.has_concern:
        cautions([checks.sentence])
    else:
        answer(checks.sentence)


def checks_button(session: Session, analysis: Analysis, is_next: bool = True) -> bool:
    """Offers the checks unless they are running for this fit, and says whether they are."""
    if session.is_running(CHECKS, analysis.model):
        return True
    kind: Literal["primary", "secondary"] = "primary" if is_next else "secondary"
    if st.button("Run the checks", type=kind, help="Refits the model a few dozen times."):
        session.check(analysis)
        st.rerun()
    return False


def show_checks(session: Session, analysis: Analysis, checks: Checks) -> None:
    for check in checks.in_order:
        verdict, at = check.verdict, check.name
        proof = evidence(check, analysis.findings, st.session_state.get("show-p", False))
        st.header(check.question, anchor=False)
        _verdict(session, analysis, check)
        if proof.is_detail and proof.figures:
            with st.expander("Every pair of variables", expanded=verdict.is_concern):
                st.toggle("Show p-values", key="show-p", help="Before correction, as in the paper.")
                chart_grid(proof.figures, f"evidence-{at}", proof.reading)
        else:
            chart_grid(proof.figures, f"evidence-{at}", proof.reading)
        if isinstance(check, Ignorability):
            _rows_placed_by_gaps(analysis, check)


def _verdict(session: Session, analysis: Analysis, check: Check) -> None:
    verdict = check.verdict
    if verdict.is_concern:
        cautions([verdict.sentence])
    else:
        answer(verdict.sentence)
    with st.container(horizontal=True):
        for at, remedy in enumerate(verdict.remedies):
            if st.button(
                remedy.label,
                key=f"remedy-{check.name}-{at}",
                type="primary" if verdict.is_concern and at == 0 else "secondary",
                help="This fit is kept, so that you can compare the two or go back.",
            ):
                session.refit(remedied(session.current, remedy))
                go_to("Clusters")


def _rows_placed_by_gaps(analysis: Analysis, check: Ignorability) -> None:
    findings, without = analysis.findings, check.clusters_without_gaps
    if len(moved := np.flatnonzero(without != findings.clusters)[:MOST_LISTED]):
        alone = {"by values alone": [findings.cluster_names[k] for k in without[moved]]}
        with st.expander(
            f"The rows that would move if the gaps were ignored (at most {MOST_LISTED})"
        ):
            table(rows_in_brief(analysis, moved, **alone), "placed-by-gaps")
