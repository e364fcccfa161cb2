"""Which model of values the fit chose, and the way to the other one."""

import streamlit as st

from mnar_app.safe_markdown import md
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis


def show_choice(session: Session, analysis: Analysis) -> None:
    if analysis.runner_up:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(md(analysis.model.values_reason_), width="stretch")
            offer_other_model(session, analysis)


def offer_other_model(session: Session, analysis: Analysis) -> bool:
    """Says whether there is one to offer."""
    # A refit of outdated inputs would undo what the user has changed since.
    if (other := analysis.runner_up) is None or session.outdated_by:
        return False
    if st.button(
        f"Try “{other.options['values'].label}”",
        icon=":material/swap_horiz:",
        help="Fits the other model. This fit is kept under Compare fits, on the Clusters page.",
    ):
        session.refit(analysis.data, other)
        st.rerun()
    return True
