"""What was decided on the way to a fit, each with the way to change it."""

import streamlit as st

from mnar_app.page_frame import link
from mnar_app.safe_markdown import md
from mnar_app.sections.k_suggestion import k_buttons
from mnar_app.sections.model_choice import offer_other_model
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.sections.number_of_clusters import Topic, decisions

_PAGES = {
    Topic.COLUMNS: ("Data", "Change the roles"),
    Topic.GAPS: ("Missingness", "See or change the rules"),
    Topic.NUMBER: ("Fit", "Compare the numbers"),
    Topic.MODEL: ("Fit", "Change the model"),
}


def show_decisions(session: Session, analysis: Analysis) -> None:
    whole = analysis
    with st.expander(
        "What was decided, and how to change it", expanded=whole.selection is not None
    ):
        for topic, sentence in decisions(whole).items():
            with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
                st.markdown(f"**{topic}.** {md(sentence)}", width="stretch")
                if not (topic is Topic.MODEL and offer_other_model(session, analysis)):
                    link(*_PAGES[topic])
            if topic is Topic.NUMBER and whole.selection and not session.outdated_by:
                k_buttons(session, whole.selection)
