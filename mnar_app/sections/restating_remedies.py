"""The refits that look past a block or a gate which the clusters only restate."""

import streamlit as st

from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis


def offer_remedies(session: Session, analysis: Analysis) -> None:
    # A refit of outdated inputs would undo what the user has changed since.
    if session.outdated_by or not (refits := analysis.past_the_gaps):
        return
    with st.container(horizontal=True):
        for label, (data, settings) in refits.items():
            if st.button(label, help="Fits again. This fit is kept under Compare fits."):
                session.refit(data, settings)
                st.rerun()
