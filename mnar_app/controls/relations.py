"""Choose outcomes and predictors, and show their results."""

from dataclasses import replace

import streamlit as st

from mnar_app.charts import chart, plain_table, table
from mnar_app.jobs import FIT, RELATIONS
from mnar_app.open_tabs import keep
from mnar_app.progress_bars import show_job
from mnar_app.safe_markdown import answer, cautions, md, notes
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.relations import Related, Relations, may_be_codes
from mnar_core.figures import captions
from mnar_core.figures.outcomes import forest_plot, outcome_plot
from mnar_core.findings.checks.contract import Remedy
from mnar_core.findings.three_step.outcome import Outcome
from mnar_core.findings.three_step.predictors import Predictors
from mnar_core.wording import named, quoted

_MOST_CHOSEN, _MOST_PLAIN_ROWS = 20, 30


def show_outcomes(session: Session, analysis: Analysis) -> None:
    explanation = "Such as survival, income or a later score. Each is compared on its own."
    chosen = _choose(session, analysis, "Outcomes", analysis.relations.outcomes, explanation)
    relations = _ask_about_codes(
        session, analysis, replace(analysis.relations, outcomes=chosen), chosen
    )
    if related := _results(session, analysis, relations, chosen):
        for at, (name, outcome) in enumerate(related.outcomes.items()):
            st.header(md(quoted(name)), anchor=False)
            _show_words(outcome)
            if isinstance(outcome, Outcome):
                chart(outcome_plot(outcome), f"outcome-{at}", captions.OUTCOME)
                plain_table(outcome.table_text, f"outcome-table-{at}")
                plain_table(outcome.tests_text, f"outcome-tests-{at}", captions.PAIRS)


def show_predictors(session: Session, analysis: Analysis) -> None:
    names, relations = analysis.findings.cluster_names, analysis.relations
    with st.container(horizontal=True):
        explanation = "Such as age, sex or treatment. They go into one regression together."
        chosen = _choose(session, analysis, "Predictors", relations.predictors, explanation)
        reference = st.selectbox(
            "Reference cluster",
            range(len(names)),
            relations.reference_among(len(names)) or 0,
            format_func=names.__getitem__,
            key=session.key(f"reference-{len(names)}"),
            width=240,
            help="The odds of each other cluster are given against this one.",
        )
    relations = replace(relations, predictors=chosen, reference=reference)
    related = _results(
        session, analysis, _ask_about_codes(session, analysis, relations, chosen), chosen
    )
    if related is None or (predictors := related.predictors) is None:
        return
    _show_words(predictors)
    if isinstance(predictors, Predictors):
        chart(forest_plot(predictors), "forest", captions.FOREST)
        text = predictors.table_text
        (plain_table if len(text) <= _MOST_PLAIN_ROWS else table)(
            text, "odds-ratios", captions.ODDS
        )


def _choose(
    session: Session, analysis: Analysis, label: str, chosen: tuple[str, ...], explanation: str
) -> tuple[str, ...]:
    data = analysis.data
    options = list(dict.fromkeys([*data.comparable, *data.variables, *chosen]))
    picked = st.multiselect(
        label,
        options,
        chosen,
        key=session.key(label),
        max_selections=max(_MOST_CHOSEN, len(chosen)),
        placeholder="Choose columns",
        help=f"{explanation} A column that the clusters were made from must first be left out.",
    )
    return tuple(picked)


def _ask_about_codes(
    session: Session, analysis: Analysis, relations: Relations, chosen: tuple[str, ...]
) -> Relations:
    data, answers = analysis.data, dict(relations.is_codes)
    with st.container(horizontal=True):
        for name in (name for name in chosen if may_be_codes(data, name)):
            so_far = relations.takes_as_codes(data, name)
            is_ticked = st.checkbox(
                f"{md(quoted(name))} is categorical",
                so_far,
                key=session.key(f"codes-{name}-{so_far}"),
                help="Tick this if its numbers are codes for categories, rather than amounts.",
            )
            if is_ticked != so_far:
                answers[name] = is_ticked
    return replace(relations, is_codes=answers)


def _results(
    session: Session, analysis: Analysis, relations: Relations, chosen: tuple[str, ...]
) -> Related | None:
    session.relate(relations)
    keep(session)
    if not chosen:
        return None
    if fitted := [name for name in chosen if name in analysis.data.variables]:
        _offer_refit(session, analysis, fitted)
        return None
    inputs = analysis.findings, relations
    if session.result(RELATIONS, inputs) is None and not session.is_running(RELATIONS, inputs):
        data, findings = analysis.data, analysis.findings
        session.start(
            RELATIONS, "Comparing", lambda _: Related.of(relations, data, findings), inputs
        )
    show_job(session, RELATIONS)
    return session.result(RELATIONS, inputs)


def _offer_refit(session: Session, analysis: Analysis, fitted: list[str]) -> None:
    them = "it" if len(fitted) == 1 else "them"
    cautions(
        [
            f"The clusters were made from {named(fitted)}, so they are bound to differ in {them}. "
            f"A fair comparison needs clusters that were found without {them}."
        ]
    )
    if FIT not in session.running and st.button(
        f"Refit without {them}",
        type="primary",
        disabled=bool(session.outdated_by) or len(fitted) == len(analysis.data.variables),
        help="This fit is kept under Compare fits, on the Clusters page.",
    ):
        session.repeat(analysis, Remedy("", without=tuple(fitted)))
        st.rerun()


def _show_words(result: Outcome | Predictors | str) -> None:
    if isinstance(result, str):
        cautions([result])
    else:
        answer(result.sentence)
        notes([" ".join([result.classification.sentence, *result.notes])])
