"""The Lab: simulate a sample, race the methods on it, or on many samples in a study."""

from dataclasses import replace
from functools import partial
from math import ceil
from typing import Any

import pandas as pd
import streamlit as st

from mnar_app.charts import chart, chart_grid, download_button, offer_table
from mnar_app.jobs import RACE, STUDY
from mnar_app.open_tabs import current_session
from mnar_app.page_frame import go_to, link, show_job, start_page, tabs
from mnar_app.page_guards import offer_data
from mnar_app.safe_markdown import answer, bullets, cautions, dot, md, notes, problems_shown
from mnar_app.session import Session
from mnar_core.analysis import races_on_data
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.races_on_data import study_on
from mnar_core.analysis.setting_fields import SAMPLE_FIELDS, Field
from mnar_core.analysis.synthetic import Recipe
from mnar_core.errors import InputError
from mnar_core.experiments import studies
from mnar_core.experiments.gap_mechanisms import MECHANISMS
from mnar_core.experiments.method_race import BAYES, METHODS, TITLES
from mnar_core.experiments.simulation import DESIGN_MECHANISMS, LAWS
from mnar_core.figures.studies import METHOD_COLOURS, race_bars, study_boxes, study_trends
from mnar_core.sections.blocks import numbered
from mnar_core.wording import counted, duration, percent, quoted

_OWN_DESIGN, _OWN_TABLE = "A design of my own", "The table on show, with added gaps"
_TITLES = {name: mechanism.title for name, mechanism in MECHANISMS.items()}
_RATES = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
# What a study of one's own can vary: the field of a sample, and the values on offer.
_VARIED: dict[str, tuple[str, list[Any]]] = {
    "n": ("n", [50, 100, 250, 500, 1000, 2500]),
    "d": ("d", [3, 6, 9, 12, 20]),
    "k": ("classes", [2, 3, 4, 5]),
    "missing_rate": ("missing_rate", _RATES),
    "bayes_error": ("bayes_error", [0.02, 0.05, 0.1, 0.15, 0.25]),
    "law": ("law", list(LAWS)),
    "mechanism": ("mechanism", list(DESIGN_MECHANISMS)),
}
_FEW_REPEATS = 4


def simulate_sample(session: Session) -> None:
    answer("Draw a table from the paper's design, where the truth is known, and explore it.")
    usual = (session.data and session.data.recipe) or Recipe()
    with st.form("recipe", border=False):
        slots, chosen = st.columns(3, gap="large"), {}
        for at, (name, field) in enumerate(SAMPLE_FIELDS.items()):
            with slots[at // 3]:
                chosen[name] = _control(field, getattr(usual, name))
        if st.form_submit_button(
            "Simulate and cluster", type="primary", help="Replaces the data on show."
        ):
            with problems_shown():
                session.load(PreparedData.from_recipe(Recipe(**chosen)))
                with session.step(""):
                    session.fit()
                go_to("Clusters")


def _control(field: Field, usual: Any) -> Any:
    label, explanation, (low, high) = field.title, field.explanation, field.bounds
    if choices := field.choices:
        at = list(choices).index(usual)
        return st.selectbox(label, choices, at, choices.__getitem__, help=explanation)
    if field.kind is int:
        return st.number_input(label, low, high, usual, help=explanation)
    first, last, start = (ceil(round(100 * share, 6)) for share in (low, high, usual))
    return st.slider(label, first, last, start, format="%d%%", help=explanation) / 100


def race_methods(session: Session) -> None:
    if (data := offer_data(session)) is None:
        return
    if data.label is None:
        notes(["A race is scored against known classes, so one column must be the label."])
        link("Data", "Choose the label")
        return
    scores = session.result(RACE, data.identity)
    if scores is None:
        answer(f"Run eight methods on {data.title}, and score each against the known classes.")
        if st.button("Start the race", type="primary", help="Each method gets twenty starts."):
            session.start(RACE, "Racing", partial(races_on_data.race_on, data, 0), data.identity)
            st.rerun()
        show_job(session, RACE)
        return
    answer(studies.ranking_sentence(scores))
    reading = f"The classes are those of {quoted(data.label)}."
    if BAYES in set(scores["method"]):
        reading += " The dotted line is the true model's score."
    if data.gaps.rates.mean() < 0.1:
        reading += " With so few gaps, methods differ little: add some on the Missingness page."
    if len(data.frame) > races_on_data.MOST_RACED_ROWS:
        reading += f" The race used {races_on_data.MOST_RACED_ROWS:,} of the rows."
    chart(race_bars(scores), "race", reading)
    cautions(studies.failure_notes(scores))
    explain_methods()


def explain_methods() -> None:
    with st.expander("What each method does"):
        bullets([f"{method.title}: {method.explanation}" for method in METHODS.values()])


def run_a_study(session: Session) -> None:
    answer("Rerun one of the paper's experiments, or your own: every method, on many samples.")
    presets = {study.title: study for name, study in studies.PRESETS.items() if name != "design"}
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


def _offer_run(session: Session, study: studies.Study) -> None:
    samples = study.samples() if study.law else []
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button(
            "Run the study",
            type="primary",
            disabled=not samples or STUDY in session.running,
            help="You can cancel at any time and keep what is done.",
        ):
            session.study_rows, session.study_size = [], len(samples)
            work = partial(studies.run_in_turn, study, session.study_rows)
            session.start(STUDY, "Running the study", work)
            st.rerun()
        estimate = duration(studies.workload(samples) * studies.seconds_a_sample())
        size = f"{counted(len(samples), 'sample')}, about {estimate}."
        st.markdown(size if samples else "Choose at least one value of each setting.")


def _own_design() -> studies.Study:
    usual, slots, chosen = studies.Study(), st.columns(3), dict[str, Any]()
    for at, (name, (key, values)) in enumerate(_VARIED.items()):
        field = SAMPLE_FIELDS[key]
        shown: Any = field.choices.get if field.choices else percent if field.kind is float else str
        chosen[name] = slots[at % 3].multiselect(
            field.title,
            values,
            getattr(usual, name),
            shown,
            f"study-{name}",
            "The repeats take these in turn." if name == "law" else field.explanation,
            persist_state="session",
        )
    return replace(usual, **chosen)


def _own_table(session: Session) -> studies.Study | None:
    try:
        if session.data is None:
            raise InputError("Load a table on the Data page first.")
        study = study_on(session.data)
    except InputError as error:
        notes([str(error)])
        return None
    left, right = st.columns(2)
    mechanisms = left.multiselect(
        "Mechanisms", _TITLES, study.mechanism, _TITLES.__getitem__, help="How values are hidden."
    )
    rates = right.multiselect(
        "Share to hide", _RATES, [0.3], percent, help="On top of the table's own gaps."
    )
    return replace(study, mechanism=mechanisms, missing_rate=rates)


def study_results() -> None:
    session = current_session()
    results, is_running = pd.DataFrame(list(session.study_rows)), STUDY in session.running
    if results.empty:
        return
    answer(studies.ranking_sentence(results))
    st.caption(md(studies.design_sentence(results)))
    if not is_running:
        notes(_caveats(results, session.study_size))
    _boxes(results)
    if not is_running:
        _means(results)
        explain_methods()
        build, explanation = partial(results.to_csv, index=False), "By sample and method."
        download_button("Download the results", build, "study.csv", explanation, "secondary")


def _caveats(results: pd.DataFrame, n_planned: int) -> list[str]:
    caveats = []
    if results["method"].value_counts().max() < n_planned:
        caveats.append("This study was stopped early. These are the samples that it finished.")
    if results["repeat"].nunique() < _FEW_REPEATS:
        caveats.append("With so few repeats, differences under about 0.1 can be chance.")
    return [*caveats, *studies.failure_notes(results)]


def _boxes(results: pd.DataFrame) -> None:
    setting, level = studies.varied_setting(results), None
    if len(levels := sorted(results[setting].unique().tolist())) > 1:
        level = st.pills(
            studies.SETTING_NAMES[setting],
            levels,
            format_func=lambda level: f"{level:.0%}" if isinstance(level, float) else f"{level:,}",
            help="Pick one, or none to pool them all.",
        )
    reading = "Each box spans the middle half of a method's scores."
    if BAYES in set(results["method"]):
        reading += " The dotted line is the true model's mean, which single samples can pass."
    chart_grid(numbered("boxes", study_boxes(results, level)), reading)


def _means(results: pd.DataFrame) -> None:
    st.header("Mean scores (ARI)", anchor=False)
    table = studies.mean_scores(results).rename(columns=_TITLES)
    st.table(table.style.format(precision=2, na_rep="–"))
    offer_table(table.round(3), "Mean scores")
    if trends := study_trends(results):
        drawn = [name for name in TITLES if name in set(results["method"])]
        with st.container(horizontal=True, gap="small"):
            for name in drawn:
                st.markdown(f"{dot(METHOD_COLOURS[name])} {md(TITLES[name])}", width="content")
        reading = "The thick lines are the robust method and the paper's."
        chart_grid(numbered("trends", trends), reading)


session = start_page("Lab", STUDY, RACE)
tabs(
    {
        "Run a study": partial(run_a_study, session),
        "Race the methods": partial(race_methods, session),
        "Simulate": partial(simulate_sample, session),
    }
)
