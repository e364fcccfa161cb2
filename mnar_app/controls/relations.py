"""The tabs of the Outcomes page."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import streamlit as st

from mnar_app.blocks import show_when_ready
from mnar_app.controls.remedies import KEPT, answer_to
from mnar_app.jobs import FIT
from mnar_app.open_tabs import keep
from mnar_app.safe_markdown import cautions, md, notes
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.related import Related
from mnar_core.analysis.relations import Relations, may_be_codes
from mnar_core.analysis.remedies import SetAside
from mnar_core.errors import InputError, Question
from mnar_core.progress import ProgressCallback
from mnar_core.sections.blocks import Section
from mnar_core.sections.groups import groups
from mnar_core.sections.relations import outcomes, predictors
from mnar_core.sections.survey_design import survey_design
from mnar_core.sections.survival import survival
from mnar_core.wording import named, quoted

_MOST_CHOSEN, _BOX = 20, 190
_LEFT_OUT = "A column that the clusters were made from must first be left out."


def outcomes_tab(session: Session, analysis: Analysis) -> None:
    data, asked = analysis.data, analysis.relations
    with st.container(horizontal=True):
        explanation = "Such as income, a diagnosis or a later score. Each is compared on its own."
        chosen = _choose(session, analysis, "Outcomes", asked.outcomes, explanation)
        asked = replace(asked, outcomes=chosen)
        if chosen:
            asked = _adjusted(session, analysis, asked)
    pair = (asked.time, asked.event) if asked.time and asked.event else data.survival_pair or ()
    likely = tuple(n for n in data.outcome_like if n in data.comparable and n not in pair)
    with st.container(horizontal=True):
        if not chosen and pair:
            _survival_button(session, asked, *pair)
        if (
            not chosen
            and likely
            and st.button(md(f"Compare {named(likely)}"), help="They look like outcomes.")
        ):
            _start_from(session, replace(asked, outcomes=likely[:_MOST_CHOSEN]))
            st.rerun()
    used = (*chosen, *asked.adjusters) if chosen else ()
    asked = _ask_about_codes(session, analysis, asked, used)
    _show_results(session, asked, used, outcomes, lambda related, _: related.outcomes)


def survival_tab(session: Session, analysis: Analysis) -> None:
    asked, pair = analysis.relations, analysis.data.survival_pair
    with st.container(horizontal=True):
        explanation = "The time from the start until the event, or until follow-up ended."
        time = _choose_one(session, analysis, "Time", asked.time, explanation)
        explanation = "Whether the event happened, or which kind did."
        event = _choose_one(session, analysis, "Status", asked.event, explanation)
        asked = _with_survival(asked, time, event)
        if time and event:
            asked = _with_status(session, analysis, asked)
    if time and event:
        with st.container(horizontal=True):
            asked = _with_reference(session, analysis, _adjusted(session, analysis, asked))
    elif pair:
        _survival_button(session, asked, *pair)
    used = (time, event, *asked.adjusters) if time and event else ()
    if used and _asks_for_the_event(session, analysis, asked):
        used = ()
    asked = _ask_about_codes(session, analysis, asked, used[2:])
    _show_results(session, asked, used, survival, lambda related, _: related.survival)


def predictors_tab(session: Session, analysis: Analysis) -> None:
    with st.container(horizontal=True):
        explanation = "Such as age, sex or treatment. They go into one regression together."
        chosen = _choose(
            session, analysis, "Predictors", analysis.relations.predictors, explanation
        )
        asked = _with_reference(session, analysis, replace(analysis.relations, predictors=chosen))
    asked = _ask_about_codes(session, analysis, asked, chosen)
    _show_results(session, asked, chosen, predictors, lambda related, _: related.predictors)


def groups_tab(session: Session, analysis: Analysis) -> None:
    explanation = (
        "Such as sex or country. Are the clusters the same in each group, and only their sizes "
        "different?"
    )
    group = _choose_one(
        session, analysis, "Groups to compare", analysis.relations.group, explanation
    )
    asked = replace(analysis.relations, group=group)
    _show_results(session, asked, [group] if group else [], groups, Related.groups)


def design_tab(session: Session, analysis: Analysis) -> None:
    asked, names = analysis.relations, list(analysis.data.roles)
    with st.container(horizontal=True):
        explanation = "The parts of the population that were each sampled on their own."
        strata = _box(session, "Strata", names, asked.strata, explanation)
        explanation = "What was drawn first, such as a county or a school, with all its rows."
        unit = _box(session, "Sampling units", names, asked.sampling_unit, explanation)
    session.relate(asked := replace(asked, strata=strata, sampling_unit=unit))
    keep(session)
    if asked.design_columns or any(analysis.data.decided_design):
        show_when_ready(session, lambda one, _: one.related.shares, survey_design)
    else:
        st.caption(
            "If the rows were sampled in strata or in batches, name those columns for honest "
            "intervals."
        )


def _start_from(session: Session, asked: Relations) -> None:
    session.relate(asked)
    # The controls must start again from that choice.
    session.revision += 1


def _with_survival(asked: Relations, time: str | None, event: str | None) -> Relations:
    """What was said of one status column's values does not hold for another's."""
    if event != asked.event:
        asked = replace(asked, event_value=None, censored_values=())
    return replace(asked, time=time, event=event)


def _survival_button(session: Session, asked: Relations, time: str, event: str) -> None:
    def compare() -> None:
        _start_from(session, _with_survival(asked, time, event))
        st.session_state.tab = "Survival"

    verb = "See" if (time, event) == (asked.time, asked.event) else "Compare"
    label = md(f"{verb} survival, by {named([time, event])}")
    st.button(label, on_click=compare, help="A time to an event, and its status.")


def _options(analysis: Analysis, chosen: Sequence[str | None]) -> list[str]:
    data = analysis.data
    return list(dict.fromkeys([*data.comparable, *data.variables, *filter(None, chosen)]))


def _choose(
    session: Session, analysis: Analysis, label: str, chosen: tuple[str, ...], explanation: str
) -> tuple[str, ...]:
    picked = st.multiselect(
        label,
        _options(analysis, chosen),
        chosen,
        key=session.key(label),
        max_selections=max(_MOST_CHOSEN, len(chosen)),
        placeholder="Choose columns",
        help=f"{explanation} {_LEFT_OUT}",
    )
    return tuple(picked)


def _choose_one(
    session: Session, analysis: Analysis, label: str, chosen: str | None, explanation: str
) -> str | None:
    return _box(session, label, _options(analysis, [chosen]), chosen, f"{explanation} {_LEFT_OUT}")


def _box(
    session: Session, label: str, options: list[str], chosen: str | None, explanation: str
) -> str | None:
    """It can be cleared only if it was made empty, so its choice comes through its key."""
    key = session.key(label)
    st.session_state.setdefault(key, chosen)
    return st.selectbox(
        label, options, None, key=key, placeholder="Choose a column", width=_BOX, help=explanation
    )


def _adjusted(session: Session, analysis: Analysis, asked: Relations) -> Relations:
    explanation = "Such as age and sex, to compare the clusters with those held equal."
    return replace(
        asked, adjusters=_choose(session, analysis, "Adjust for", asked.adjusters, explanation)
    )


def _with_status(session: Session, analysis: Analysis, asked: Relations) -> Relations:
    """What is wrong with the columns is said with the result."""
    try:
        status = asked.status_in(analysis.data)
    except InputError:
        return asked
    values = sorted([*status.events, *status.alike, *status.censored, *status.unknown])
    shown = status.events[0]
    event = st.selectbox(
        "The event is",
        values,
        values.index(shown),
        key=session.key(f"event-{asked.event}-{status}"),
        width=140,
        help="The value of the status that means that the event happened.",
    )
    if event != shown:
        censored = tuple(value for value in asked.censored_values if value != event)
        _start_from(session, replace(asked, event_value=event, censored_values=censored))
        st.rerun()
    if len(values) > 2:
        ticked = st.multiselect(
            "No event is",
            [value for value in values if value != event],
            status.censored,
            key=session.key(f"censored-{asked.event}-{status}"),
            width=_BOX,
            help="Follow-up ended without any event. The other values are competing events.",
        )
        if set(ticked) != set(status.censored):
            return replace(asked, event_value=event, censored_values=tuple(ticked))
    return asked


def _asks_for_the_event(session: Session, analysis: Analysis, asked: Relations) -> bool:
    try:
        asked.status_in(analysis.data)
    except Question as question:
        if given := answer_to(question):
            censored = tuple(given.get("censored_values", ()))
            _start_from(
                session, replace(asked, event_value=given["event_value"], censored_values=censored)
            )
            st.rerun()
        return True
    except InputError:
        pass
    return False


def _with_reference(session: Session, analysis: Analysis, asked: Relations) -> Relations:
    names = analysis.findings.cluster_names
    reference = st.selectbox(
        "Reference cluster",
        range(len(names)),
        shown := asked.reference_among(len(names)) or 0,
        format_func=names.__getitem__,
        key=session.key(f"reference-{len(names)}"),
        width=_BOX,
        help="The odds or the hazard of each other cluster is given against this one.",
    )
    return asked if reference == shown else replace(asked, reference=reference)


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
    session: Session,
    asked: Relations,
    used: Sequence[str],
    section: Section,
    work: Callable[[Related, ProgressCallback], object],
) -> None:
    session.relate(asked)
    keep(session)
    if (analysis := session.analysis) is None or not used:
        return
    left = asked.kept_out_of(analysis.data, used).variables
    fitted = [name for name in dict.fromkeys(used) if name in analysis.model.inputs_]
    if restating := [name for name in analysis.data.variables if name not in (*left, *fitted)]:
        notes([f"The values of {named(restating)} give that outcome away."])
    if fitted or restating:
        _offer_refit(session, [*fitted, *restating], used)
    else:
        show_when_ready(session, lambda one, progress: work(one.related, progress), section)


def _offer_refit(session: Session, fitted: list[str], used: Sequence[str]) -> None:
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
        session.correct(SetAside(tuple(used)))
        st.rerun()
