"""A study's results, drawn as they arrive."""

import pandas as pd
import streamlit as st

from mnar_app.charts import chart_grid, offer_table
from mnar_app.job_kinds import STUDY
from mnar_app.open_tabs import current_session
from mnar_app.safe_markdown import answer, dot, md, notes
from mnar_app.sections.race_tab import explain_methods
from mnar_core.experiments.gap_mechanisms import MECHANISMS
from mnar_core.experiments.method_race import BAYES, TITLES
from mnar_core.experiments.study_results import (
    SETTING_NAMES,
    design_sentence,
    failure_notes,
    mean_scores,
    ranking_sentence,
    varied_setting,
)
from mnar_core.figures.studies import METHOD_COLOURS, study_boxes, study_trends

_FEW_REPEATS = 4


def study_results() -> None:
    session = current_session()
    results, is_running = pd.DataFrame(list(session.study_rows)), STUDY in session.running
    if results.empty:
        return
    answer(ranking_sentence(results))
    st.caption(md(design_sentence(results)))
    if not is_running:
        notes(_caveats(results, session.study_size))
    _boxes(results)
    if not is_running:
        _means(results)
        explain_methods()
        st.download_button(
            "Download the results",
            lambda: results.to_csv(index=False),
            "study.csv",
            on_click="ignore",
            icon=":material/download:",
            help="A row for each sample and method.",
        )


def _caveats(results: pd.DataFrame, n_planned: int) -> list[str]:
    caveats = []
    if results["method"].value_counts().max() < n_planned:
        caveats.append("This study was stopped early. These are the samples that it finished.")
    if results["repeat"].nunique() < _FEW_REPEATS:
        caveats.append("With so few repeats, differences under about 0.1 can be chance.")
    return [*caveats, *failure_notes(results)]


def _boxes(results: pd.DataFrame) -> None:
    setting, level = varied_setting(results), None
    if len(levels := sorted(results[setting].unique().tolist())) > 1:
        level = st.pills(
            SETTING_NAMES[setting],
            levels,
            format_func=lambda level: f"{level:.0%}" if isinstance(level, float) else f"{level:,}",
            help="Pick one, or none to pool them all.",
        )
    reading = "Each box spans the middle half of a method's scores."
    if BAYES in set(results["method"]):
        reading += " The dotted line is the true model's mean, which single samples can pass."
    chart_grid(study_boxes(results, level), "boxes", reading)


def _means(results: pd.DataFrame) -> None:
    st.header("Mean scores (ARI)", anchor=False)
    table = mean_scores(results).rename(columns={n: m.title for n, m in MECHANISMS.items()})
    st.table(table.style.format(precision=2, na_rep="–"))
    offer_table(table.round(3), "mean-scores")
    if trends := study_trends(results):
        drawn = [name for name in TITLES if name in set(results["method"])]
        with st.container(horizontal=True, gap="small"):
            for name in drawn:
                st.markdown(f"{dot(METHOD_COLOURS[name])} {md(TITLES[name])}", width="content")
        chart_grid(trends, "trends", "The thick lines are the robust method and the paper's.")
