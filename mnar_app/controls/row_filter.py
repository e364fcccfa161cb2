"""Analyse only some rows: the filter, and the conditions that it shares with gates."""

import math
from dataclasses import replace
from functools import partial

import streamlit as st

from mnar_app.page_frame import fold
from mnar_app.safe_markdown import line_with_buttons, md
from mnar_app.session import Session
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.model.gap_rules.gate_search import GateColumn
from mnar_core.sections.headline import filter_sentence
from mnar_core.tables.conditions import Among, Between, Condition, Gate
from mnar_core.wording import quoted, value_text

_AMONG, _BETWEEN, _RECORDED, _MISSING = "is one of", "is in a range", "is recorded", "is missing"
# The controls offer the answers that occur in this many rows.
_MOST_ROWS = 200_000


def show_filter(session: Session, data: PreparedData) -> None:
    if not data.filter_text:
        return
    with line_with_buttons(f":material/filter_alt: {md(filter_sentence(data))}"):
        if st.button("Use all rows", help="Takes the row filter off."):
            session.change_gap_choices(replace(data.gap_choices, filters=(), drops_copies=False))
            st.rerun()


def edit_filter(session: Session, data: PreparedData) -> None:
    fold("Analyse only some rows", partial(_add_condition, session, data))


def _add_condition(session: Session, data: PreparedData) -> None:
    key = session.key(f"filter-{len(data.gap_choices.filters)}")
    condition = choose_condition(data, key, "Keep the rows where", list(data.roles))
    st.caption("The other rows stay in the exports, marked as left out.")
    is_pressed = st.button(
        "Keep only these rows",
        disabled=condition is None,
        help="To narrow the rows down further, add another condition afterwards.",
    )
    if is_pressed and condition:
        session.change_gap_choices(data.gap_choices.with_filter(Gate((condition,))))
        st.rerun()


def choose_condition(
    data: PreparedData, key: str, label: str, columns: list[str]
) -> Condition | None:
    """None until the user has said enough."""
    left, middle, right = st.columns([3, 2, 4])
    name = left.selectbox(
        label,
        columns,
        None,
        placeholder="Choose a column",
        key=key,
        help="The column that decides.",
    )
    if name is None:
        return None
    values = data.all_rows[name]
    column = GateColumn.of(values.iloc[:: max(1, len(values) // _MOST_ROWS)])
    tests = [_AMONG] * (column.has_levels and len(column.values) > 0)
    tests += [*[_BETWEEN] * column.is_numeric, _RECORDED, _MISSING]
    test = middle.selectbox("Condition", tests, key=f"{key}-{name}", help="What it must hold.")
    if test in (_RECORDED, _MISSING):
        return Among.recorded(name) if test == _RECORDED else Among.missing(name)
    with right:
        if test == _BETWEEN:
            return _range(name, f"{key}-{name}")
        answers = st.multiselect(
            "Answers",
            list(map(value_text, column.values)),
            key=f"{key}-{name}-answers",
            help=md(f"Any of these in {quoted(name)}."),
        )
    return Among(name, tuple(answers)) if answers else None


def _range(name: str, key: str) -> Condition | None:
    low, high = (
        slot.number_input(
            label,
            value=None,
            format="%g",
            step=1.0,
            placeholder="no limit",
            key=f"{key}-{label}",
            help="This value is included.",
        )
        for slot, label in zip(st.columns(2), ["From", "To"], strict=True)
    )
    if low is None and high is None:
        return None
    ends = -math.inf if low is None else low, math.inf if high is None else high
    return Between(name, min(ends), max(ends))
