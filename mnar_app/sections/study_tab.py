"""Choose a study and run it."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from mnar_app.job_kinds import STUDY
from mnar_app.progress_bars import show_job
from mnar_app.safe_markdown import answer, notes
from mnar_app.sections.simulate_tab import BAYES_HELP
from mnar_app.sections.study_report import study_results
from mnar_app.session import Session
from mnar_core.analysis.races_on_data import study_on
from mnar_core.errors import InputError
from mnar_core.experiments.gap_mechanisms import MECHANISMS
from mnar_core.experiments.simulation import DESIGN_MECHANISMS, LAWS
from mnar_core.experiments.studies import PRESETS, Study, run_in_turn, seconds_a_sample, workload
from mnar_core.wording import counted, duration, percent

_OWN_DESIGN, _OWN_TABLE = "A design of my own", "The table on show, with added gaps"
_TITLES = {name: mechanism.title for name, mechanism in MECHANISMS.items()}
_RATES = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]


def run_a_study(session: Session) -> None:
    answer("Rerun one of the paper's experiments, or your own: every method, on many samples.")
    presets = {study.title: study for name, study in PRESETS.items() if name != "design"}
    left, right = st.columns([3, 1])
    title = left.selectbox(
        "Study",
        [*presets, _OWN_DESIGN, _OWN_TABLE],
        help="The first five are the paper's.",
        key="study",
        persist_state="session",
    )
    study = presets.get(title) or (_own_design() if title == _OWN_DESIGN else _own_table(session))
    if study is not None:
        repeats = right.number_input(
            "Repeats", 1, 400, study.repeats, help="Samples for each setting. The default is quick."
        )
        _offer_run(session, replace(study, repeats=repeats))
    show_job(session, STUDY)
    # Redrawn on a timer only while results are arriving.
    st.fragment(study_results, run_every=2 if STUDY in session.running else None)()


def _offer_run(session: Session, study: Study) -> None:
    samples = study.samples() if study.law else []
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button(
            "Run the study",
            type="primary",
            disabled=not samples or STUDY in session.running,
            help="You can cancel at any time and keep what is done.",
        ):
            session.study_rows, session.study_size = [], len(samples)
            work = partial(run_in_turn, study, session.study_rows)
            session.start(STUDY, "Running the study", work)
            st.rerun()
        estimate = duration(workload(samples) * seconds_a_sample())
        size = f"{counted(len(samples), 'sample')}, about {estimate}."
        st.markdown(size if samples else "Choose at least one value of each setting.")


def _own_design() -> Study:
    usual = Study()
    choices: dict[str, tuple[str, list[Any], Any, str]] = {
        "n": ("Rows", [50, 100, 250, 500, 1000, 2500], str, "Sample sizes to try."),
        "d": ("Variables", [3, 6, 9, 12, 20], str, "Numbers of variables to try."),
        "k": ("True clusters", [2, 3, 4, 5], str, "Every method is told the right number."),
        "missing_rate": ("Share missing", _RATES, percent, "Of all values."),
        "bayes_error": (
            "Overlap (Bayes error)",
            [0.02, 0.05, 0.1, 0.15, 0.25],
            percent,
            BAYES_HELP,
        ),
        "law": ("Shapes", list(LAWS), str.capitalize, "The repeats take these in turn."),
        "mechanism": (
            "Mechanisms",
            list(DESIGN_MECHANISMS),
            _TITLES.__getitem__,
            "How values go missing.",
        ),
    }
    slots = st.columns(3)
    chosen: dict[str, Any] = {
        name: slots[at % 3].multiselect(
            label,
            values,
            getattr(usual, name),
            shown,
            f"study-{name}",
            explanation,
            persist_state="session",
        )
        for at, (name, (label, values, shown, explanation)) in enumerate(choices.items())
    }
    return replace(usual, **chosen)


def _own_table(session: Session) -> Study | None:
    try:
        if session.data is None:
            raise InputError("Load a table on the Data page first.")
        study = study_on(session.data)
    except InputError as error:
        notes([str(error)])
        return None
    left, right = st.columns(2)
    return replace(
        study,
        mechanism=left.multiselect(
            "Mechanisms",
            MECHANISMS,
            study.mechanism,
            _TITLES.__getitem__,
            help="How values are hidden.",
        ),
        missing_rate=right.multiselect(
            "Share to hide", _RATES, [0.3], percent, help="On top of the table's own gaps."
        ),
    )
