"""Choose outcomes and predictors, and relate the clusters to them."""

from dataclasses import replace
from functools import partial

import streamlit as st

from mnar_app.blocks import draw, show
from mnar_app.controls.remedies import KEPT
from mnar_app.jobs import FIT, RELATIONS
from mnar_app.open_tabs import keep
from mnar_app.page_frame import link, show_job, start_page, tabs
from mnar_app.page_guards import need_analysis
from mnar_app.safe_markdown import answer, cautions, md
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.relations import Relations, may_be_codes
from mnar_core.analysis.remedies import SetAside
from mnar_core.sections.blocks import Section
from mnar_core.sections.relations import moved_by_leaving_out, outcomes, predictors
from mnar_core.wording import named, quoted

_MOST_CHOSEN = 20


def show_outcomes(session: Session, analysis: Analysis) -> None:
    explanation = "Such as survival, income or a later score. Each is compared on its own."
    chosen = _choose(session, analysis, "Outcomes", analysis.relations.outcomes, explanation)
    likely = tuple(name for name in analysis.data.outcome_like if name in analysis.data.comparable)
    if (
        not chosen
        and likely
        and st.button(md(f"Compare {named(likely)}"), help="They look like outcomes.")
    ):
        session.relate(replace(analysis.relations, outcomes=likely[:_MOST_CHOSEN]))
        # The list above must start again from that choice.
        session.revision += 1
        st.rerun()
    relations = _ask_about_codes(
        session, analysis, replace(analysis.relations, outcomes=chosen), chosen
    )
    _show_results(session, relations, chosen, outcomes)


def show_predictors(session: Session, analysis: Analysis) -> None:
    names, relations = analysis.findings.cluster_names, analysis.relations
    with st.container(horizontal=True):
        explanation = "Such as age, sex or treatment. They go into one regression together."
        chosen = _choose(session, analysis, "Predictors", relations.predictors, explanation)
        reference = st.selectbox(
            "Reference cluster",
            range(len(names)),
            shown := relations.reference_among(len(names)) or 0,
            format_func=names.__getitem__,
            key=session.key(f"reference-{len(names)}"),
            width=240,
            help="The odds of each other cluster are given against this one.",
        )
    relations = replace(relations, predictors=chosen)
    if reference != shown:
        relations = replace(relations, reference=reference)
    relations = _ask_about_codes(session, analysis, relations, chosen)
    _show_results(session, relations, chosen, predictors)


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


def _show_results(
    session: Session, relations: Relations, chosen: tuple[str, ...], section: Section
) -> None:
    session.relate(relations)
    keep(session)
    if (analysis := session.analysis) is None or not chosen:
        return
    if fitted := [name for name in chosen if name in analysis.model.inputs_]:
        _offer_refit(session, fitted)
        return
    inputs = analysis.findings, relations, analysis.real_values
    if session.result(RELATIONS, inputs) is None and not session.is_running(RELATIONS, inputs):
        session.start(RELATIONS, "Comparing", partial(_related, analysis), inputs)
    show_job(session, RELATIONS)
    if related := session.result(RELATIONS, inputs):
        show(session, related, section, headed=False)


def _related(analysis: Analysis, _progress: object) -> Analysis:
    _ = analysis.related
    return analysis


def _offer_refit(session: Session, fitted: list[str]) -> None:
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
        disabled=set(session.current.data.variables) <= set(fitted),
        help=KEPT,
    ):
        session.correct(SetAside(tuple(fitted)))
        st.rerun()


session = start_page("Outcomes", FIT, RELATIONS)
analysis = need_analysis(session)
with st.container():
    if earlier := session.history.fit_with_related:
        draw(session, analysis, moved_by_leaving_out(analysis, earlier=earlier))
if analysis.n_clusters == 1:
    answer("This fit has one cluster, so there is nothing to compare.")
    link("Fit", "Fit more clusters")
    st.stop()

answer(
    "Does an outcome differ between the clusters, and what predicts a row's cluster? Some rows "
    "are always in the wrong cluster, which makes a plain comparison understate a difference. "
    "The figures here are corrected for that."
)
tabs(
    {
        "Outcomes": partial(show_outcomes, session, analysis),
        "Predictors": partial(show_predictors, session, analysis),
    }
)
