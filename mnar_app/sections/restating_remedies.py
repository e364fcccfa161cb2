"""The refits that look past a block or a gate which the clusters only restate."""

import streamlit as st

from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.remedies import AllowForRules, IgnoreGaps, remedied, ways_past
from mnar_core.sections.headline import rows_past


def offer_remedies(session: Session, analysis: Analysis) -> None:
    # A refit of outdated inputs would undo what the user has changed since.
    if session.outdated_by or not (restating := analysis.findings.restating):
        return
    with st.container(horizontal=True):
        labels = {AllowForRules: "Allow for blocks and gates", IgnoreGaps: "Ignore those gaps"}
        for way in ways_past(restating):
            label = labels.get(type(way), f"Analyse {rows_past(restating)}")
            if st.button(label, help="Fits again. This fit is kept under Compare fits."):
                session.refit(remedied(analysis, way))
                st.rerun()
