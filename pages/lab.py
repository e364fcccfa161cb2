"""The Lab: simulate a sample, race the methods on it, or on many samples in a study."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from mnar_app.charts import chart, chart_grid, download_button, offer_table
from mnar_app.jobs import RACE, STUDY
from mnar_app.open_tabs import current_session
from mnar_app.page_frame import go_to, link, show_job, start_page, tabs
from mnar_app.page_guards import offer_data
from mnar_app.safe_markdown import answer, bullets, cautions, dot, md, notes, problem
from mnar_app.session import Session
from mnar_core.analysis import races_on_data
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.races_on_data import study_on
from mnar_core.analysis.synthetic import MOST_CLASSES, MOST_ROWS, MOST_VARIABLES, Recipe
from mnar_core.errors import InputError
from mnar_core.experiments import studies
from mnar_core.experiments.gap_mechanisms import MECHANISMS
from mnar_core.experiments.method_race import BAYES, METHODS, TITLES
from mnar_core.experiments.simulation import DESIGN_MECHANISMS, LAWS
from mnar_core.figures.studies import METHOD_COLOURS, race_bars, study_boxes, study_trends
from mnar_core.sections.blocks import numbered
from mnar_core.wording import counted, duration, percent, quoted

BAYES_HELP = "The share of rows that even the true model would misplace."

_OWN_DESIGN, _OWN_TABLE = "A design of my own", "The table on show, with added gaps"
_TITLES = {name: mechanism.title for name, mechanism in MECHANISMS.items()}
_RATES = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]

_FEW_REPEATS = 4


def simulate_sample(session: Session) -> None:
    answer("Draw a table from the paper's design, where the truth is known, and explore it.")
    usual = (session.data and session.data.recipe) or Recipe()
    with st.form("recipe", border=False):
        size, shape, gaps = st.columns(3, gap="large")
        with size:
            n = st.number_input("Rows", 20, MOST_ROWS, usual.n, 50, help="The sample size, n.")
            d = st.number_input("Variables", 1, MOST_VARIABLES, usual.d, help="All continuous.")
            classes = st.number_input(
                "True clusters", 1, MOST_CLASSES, usual.classes, help="The first is the largest."
            )
        with shape:
            at = list(LAWS).index(usual.law)
            law = st.selectbox("Shape", LAWS, at, str.capitalize, help="Of each cluster.")
            error = _share("Overlap (Bayes error)", range(1, 41), usual.bayes_error, BAYES_HELP)
        with gaps:
            mechanism = st.selectbox(
                "How values go missing",
                DESIGN_MECHANISMS,
                DESIGN_MECHANISMS.index(usual.mechanism),
                _TITLES.__getitem__,
                help="The paper's four mechanisms.",
            )
            rate = _share("Share missing", range(0, 91, 5), usual.missing_rate, "Of all values.")
            seed = st.number_input(
                "Seed", 0, value=usual.seed, help="Change it to draw another sample."
            )
        recipe = Recipe(n, d, classes, law, mechanism, rate, error, seed)
        if st.form_submit_button(
            "Simulate and cluster", type="primary", help="Replaces the data on show."
        ):
            try:
                session.load(PreparedData.from_recipe(recipe))
            except InputError as error:
                problem(error)
            else:
                with session.step(""):
                    session.fit()
                go_to("Clusters")


def _share(label: str, percents: range, usual: float, explanation: str) -> float:
    low, high, start = percents[0], percents[-1], max(percents[0], round(100 * usual))
    return float(st.slider(label, low, high, start, percents.step, "%d%%", help=explanation) / 100)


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
    usual = studies.Study()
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


def _own_table(session: Session) -> studies.Study | None:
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
        build, explanation = (
            partial(results.to_csv, index=False),
            "A row for each sample and method.",
        )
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
    table = studies.mean_scores(results).rename(columns={n: m.title for n, m in MECHANISMS.items()})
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
