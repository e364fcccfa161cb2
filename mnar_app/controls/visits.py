"""The visits of a study: their schedule, which columns hold them, and who drops out."""

from dataclasses import replace

import pandas as pd
import streamlit as st

from mnar_app.blocks import show
from mnar_app.charts import plain_table
from mnar_app.controls.reading import MOST_REMARKS, change_options
from mnar_app.safe_markdown import cautions, line_with_buttons, md, problem
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.errors import InputError
from mnar_core.model.courses import Changes
from mnar_core.model.model_options import AutoValues
from mnar_core.sections import courses, drop_out
from mnar_core.tables.schedules import schedule_items
from mnar_core.tables.visits import Visits
from mnar_core.wording import listed, value_text

_MOST_LISTED = 4


def schedule(session: Session, data: PreparedData) -> None:
    """For a table whose visits are followed."""
    visits = data.known_visits
    assert visits
    options, is_spread = data.table.options, data.table.visits == visits
    seen = visits.attendance(data.frame).is_seen.sum(axis=1)
    table = pd.DataFrame(
        {
            f"Time{f' ({visits.unit})' * bool(visits.unit)}": list(map(value_text, visits.times)),
            "People seen": [f"{count:,}" for count in seen],
            "Columns": [listed(visits.columns_at(at), _MOST_LISTED) for at in range(len(seen))],
        },
        pd.Index(visits.names, name="Visit"),
    )
    # The page has only room for the first few, and these may tell of rows that were left out.
    cautions(data.table.warnings[MOST_REMARKS:] * is_spread)
    left, right = st.columns([3, 2], gap="large")
    with left:
        plain_table(table, "The schedule of visits")
    with right:
        (_reschedule if is_spread else _retime)(session, data, visits)
        if st.button(
            "These are not visits",
            help="Takes each column on its own, and looks for no courses or drop-out.",
        ):
            session.change_gap_choices(replace(data.gap_choices, visits=None, has_no_visits=True))
            st.rerun()
    if options.where:
        rows = listed(gate.rows_text for gate in options.where)
        with line_with_buttons(md(f"Only the rows {rows} were spread.")):
            if st.button("Spread all rows", help="Takes that filter off."):
                change_options(session, data, where=())


def _reschedule(session: Session, data: PreparedData, visits: Visits) -> None:
    detected = data.table.detected
    # A closing visit has no place in the schedule.
    shown = detected.schedule[: len(visits.names)]
    with st.form(session.key(f"schedule-{hash(detected.schedule)}"), border=False):
        names = list(dict.fromkeys([detected.visit, *(one.name for one in visits.measures)]))
        visit = st.selectbox("Column that says when", names, help="Names, numbers or dates.")
        text = st.text_area(
            "Schedule",
            "; ".join(shown),
            height=70,
            help="The visits' times, such as 0; 2; 6, or their names in order. Each row goes to "
            "the nearest time. Leave it empty to have it found.",
        )
        if st.form_submit_button("Use this schedule", help="Spreads the rows again."):
            given = schedule_items(text)
            is_stale = given == shown and (visit != detected.visit or shown != detected.schedule)
            change_options(session, data, visit=visit, schedule=() if is_stale else given)


def _retime(session: Session, data: PreparedData, visits: Visits) -> None:
    with st.form(session.key(f"times-{hash(visits)}"), border=False):
        text = st.text_input(
            "Times of the visits",
            "; ".join(map(value_text, visits.times)),
            help="One number for each visit, in the order of this table.",
        )
        if st.form_submit_button("Use these times", help="They space and order the visits."):
            try:
                _follow(session, data, visits.with_times(schedule_items(text)))
            except InputError as error:
                problem(error)


def declare(session: Session, data: PreparedData) -> None:
    """For a table whose visits, if it has any, were not recognised."""
    if offered := data.offered_visits:
        with line_with_buttons(md(f"By their names, the columns may hold {offered.text}.")):
            if st.button("Follow those visits", help="The clusters are then courses over them."):
                _follow(session, data, offered)
    with st.form(session.key("declare-visits"), border=False):
        columns = st.multiselect(
            "Columns, from the first visit to the last",
            data.drawable,
            placeholder="Choose two or more",
            help="They must hold one measure.",
        )
        name = st.text_input("What they measure", "value", width=260, help="A short name.")
        if st.form_submit_button("Follow these", help="You can then give their times."):
            try:
                plain = {"measures": {name or "value": columns}, "names": columns}
                _follow(session, data, Visits.from_plain(plain))
            except InputError as error:
                problem(error)


def _follow(session: Session, data: PreparedData, visits: Visits) -> None:
    session.change_gap_choices(replace(data.gap_choices, visits=visits, has_no_visits=False))
    st.rerun()


def who_leaves(session: Session, data: PreparedData) -> None:
    analysis, by, measure = session.current, None, None
    if data.drop_out and data.drop_out.is_found:
        others, usual = data.single_columns, analysis.relations.group or data.arm
        with st.container(horizontal=True):
            by = st.selectbox(
                "Compare by",
                others,
                others.index(usual) if usual in others else None,
                placeholder="Choose a column",
                width=260,
                help="Any column that is not measured at each visit, such as the arm.",
                **session.kept("drop-out-by"),
            )
            measure = _measure(session, [one.name for one in data.drop_out.series], "last-score")
    show(session, analysis, drop_out.by_group, by=by)
    show(session, analysis, drop_out.last_scores, drop_out.pictures, by=by, measure=measure)
    show(session, analysis, drop_out.visit_table, by=by)


def draw_courses(session: Session, analysis: Analysis) -> None:
    """The cards beside the picture are its key."""
    found = analysis.findings.courses
    assert found
    picture = st.container()
    with st.container(horizontal=True, vertical_alignment="center"):
        measure = _measure(session, [one.series.name for one in found.courses], "course")
        if session.outdated_by is None and analysis.model.mixture_.values.follows_visits:
            is_change = st.toggle(
                "Cluster on change from the first visit",
                found.is_change,
                key=session.key(f"change-{found.is_change}"),
                help="How high or low a person starts then counts for nothing.",
            )
            if is_change != found.is_change:
                values = Changes.name if is_change else AutoValues.name
                session.refit(
                    analysis.with_inputs(analysis.data, replace(analysis.settings, values=values))
                )
                st.rerun()
    with picture:
        show(session, analysis, courses.pictures, measure=measure, has_key=False)


def _measure(session: Session, names: list[str], key: str) -> str:
    if len(names) == 1:
        return names[0]
    return str(
        st.selectbox("Measure", names, width=220, help="The one to draw.", **session.kept(key))
    )
