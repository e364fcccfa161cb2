"""Which model of values the fit chose, and the way to the other one."""

import streamlit as st

from mnar_app.safe_markdown import md
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.remedies import OtherModel, remedied
from mnar_core.model.model_options import VALUE_MODELS


def show_choice(session: Session, analysis: Analysis) -> None:
    if analysis.model.choice_.runner_up:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(md(analysis.model.values_reason_), width="stretch")
            offer_other_model(session, analysis)


def offer_other_model(session: Session, analysis: Analysis) -> bool:
    """Says whether there is one to offer."""
    # A refit of outdated inputs would undo what the user has changed since.
    if not (other := analysis.model.choice_.runner_up) or session.outdated_by:
        return False
    if st.button(
        f"Try “{VALUE_MODELS[other].label}”",
        icon=":material/swap_horiz:",
        help="Fits the other model. This fit is kept under Compare fits, on the Clusters page.",
    ):
        session.refit(remedied(analysis, OtherModel(other)))
        st.rerun()
    return True
