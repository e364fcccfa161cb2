"""What a page needs before it can show anything, and the way there when it is lacking."""

from typing import Literal

import streamlit as st

from mnar_app.controls.remedies import ask_about_table
from mnar_app.jobs import CHECKS, FIT
from mnar_app.page_frame import go_to, link, show_job
from mnar_app.safe_markdown import cautions, md, notes
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.errors import InputError
from mnar_core.limits import check_clustered
from mnar_core.sections.number_of_clusters import decisions_so_far

EXAMPLE = "echocardiogram"


def open_example(session: Session, name: str = EXAMPLE) -> None:
    with session.step("opening the example"):
        session.load(PreparedData.from_bundled(name))
        session.fit()


def need_data(session: Session) -> PreparedData:
    if (data := offer_data(session)) is None:
        st.stop()
    return data


def need_analysis(session: Session) -> Analysis:
    if (analysis := offer_analysis(session)) is None:
        st.stop()
    return analysis


def offer_data(session: Session) -> PreparedData | None:
    if session.data is None:
        notes(["No data are loaded yet. Start with an example, or bring your own table."])
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(
                "Open the example",
                type="primary",
                on_click=open_example,
                args=(session,),
                help="Loads 132 heart-attack patients and clusters them.",
            )
            link("Data", "Choose data")
        return None
    try:
        if not session.data.variables:
            raise InputError(
                "No variable is chosen. Give at least one column a role that is clustered on."
            )
        check_clustered(len(session.data.variables))
    except InputError as error:
        notes([str(error)])
        link("Data", "Choose variables")
        return None
    return session.data


def offer_analysis(session: Session) -> Analysis | None:
    """The fit on show, marked if its inputs have changed. The page owns the "fit" job."""
    if session.analysis is None and offer_data(session) is None:
        return None
    if session.data and session.data.question and not session.current.is_fitted:
        ask_about_table(session, session.data.question)
        return None
    if FIT not in session.running and (session.analysis is None or session.outdated_by):
        ways = (
            "Analyse chooses the number of clusters, and Find clusters looks for "
            f"{session.settings.n_clusters}."
        )
        if changed := session.outdated_by:
            cautions([f"The {changed} changed after this fit. Below is the old result. {ways}"])
        else:
            notes([f"These data have not been clustered yet. {ways}"])
        with st.container(horizontal=True, vertical_alignment="center"):
            # Someone who has changed a setting, such as K, most likely wants just that fit.
            has_set_it = session.outdated_by == "settings"
            analyse_button(session, is_next=not has_set_it)
            fit_button(session, is_next=has_set_it)
            link("Fit", "Change the settings")
    steps = st.container()
    if interim := show_job(session, FIT):
        with steps:
            for topic, sentence in decisions_so_far(interim).items():
                st.markdown(f":green[:material/check_circle:] **{topic}.** {md(sentence)}")
        # The fit that is about to be replaced would only be mistaken for the result.
        return None
    return session.analysis


def analyse_button(session: Session, is_next: bool = True) -> None:
    if st.button(
        "Analyse",
        type="primary" if is_next else "secondary",
        icon=":material/auto_awesome:",
        disabled=session.data is None or not session.data.variables or bool(session.data.question),
        help="Explains the gaps, chooses the model and the number of clusters, fits and checks. "
        "You can change every decision afterwards.",
    ):
        session.analyse()
        go_to("Clusters")


def fit_button(session: Session, is_next: bool = True) -> None:
    if st.button(
        "Find clusters",
        type="primary" if is_next else "secondary",
        icon=":material/play_arrow:",
        disabled=bool(session.data and session.data.question),
        help="Fit the model to the current data with the current settings.",
    ):
        session.fit()
        st.rerun()


def checks_button(
    session: Session, analysis: Analysis, look: Literal["primary", "tertiary"] = "primary"
) -> bool:
    """Offers the checks unless they are running for this fit, and says whether they are."""
    if session.is_running(CHECKS, analysis.model):
        return True
    explanation = "Refits the model a few dozen times."
    if st.button("Run the checks", type=look, icon=":material/fact_check:", help=explanation):
        session.check(analysis)
        st.rerun()
    return False
