"""Where the user accepts, rejects and adds rules of gaps, and says which gaps count."""

from dataclasses import replace
from functools import partial

import streamlit as st

from mnar_app.charts import table
from mnar_app.controls.row_filter import choose_condition
from mnar_app.jobs import DATA
from mnar_app.page_frame import fold
from mnar_app.safe_markdown import answer, md, notes
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.findings.gap_story import RuleCoverage
from mnar_core.model.gap_rules.rules import Rule
from mnar_core.sections.gaps import exceptions_sentence, kinds_in_file, rule_in_story
from mnar_core.sections.rows import MOST_LISTED, exception_rows
from mnar_core.tables.conditions import Gate
from mnar_core.wording import counted, named

# A longer list is searched, and not read.
_MOST_RULES = 10


def edit_rules(session: Session, data: PreparedData) -> None:
    _unless_in_force(session)
    # Each change makes new widgets, which start from the choices as they now stand.
    key = session.key(f"gaps-{hash(repr(data.identity))}")
    _list_rules(session, data, key)
    if broken := list(filter(exceptions_sentence, data.gap_setup.story.coverages)):
        fold("The rows that break a rule", partial(_exception_rows, data, broken, key))
    with st.expander("Add a rule"):
        _add_rule(session, data, key)
    with st.expander("Ignore some columns' gaps", expanded=bool(data.gap_choices.ignored)):
        _ignore_gaps(session, data, key)
    if len(data.gap_setup.kind_counts):
        st.header("Kinds of gap", anchor=False)
        _kinds(session, data, key)


def _change(session: Session, data: PreparedData, choices: GapChoices) -> None:
    # While a change is on its way, the widget that asked for it still differs from the data.
    if choices != data.gap_choices and DATA not in session.running:
        session.change_gap_choices(choices)
        st.rerun()


def _unless_in_force(session: Session) -> None:
    if session.settings.uses_rules:
        return
    notes(["The fit's present settings take no account of these rules."])
    if st.button(
        "Allow for blocks and gates",
        help="The next fit will use the robust method, which follows these rules.",
    ):
        session.go_on_with(Analysis(session.current.data, session.settings.with_rules))
        st.rerun()


def _list_rules(session: Session, data: PreparedData, key: str) -> None:
    choices, offered = data.gap_choices, data.gap_setup.offered
    if not offered:
        answer("No rule was found. If you know of one, add it below.")
        return
    st.caption(
        "The fit counts columns that go missing together as one gap, and a question that was not "
        "asked as none. Untick a rule to count its gaps one by one."
    )
    found = list(enumerate(offered))
    if len(offered) > _MOST_RULES:
        query = st.text_input(
            "Find rules",
            placeholder="Part of a column's name",
            icon=":material/search:",
            help="It may be a column that is missing, or one that decides who was asked.",
            **session.kept("rule-search"),
        )
        found = [(at, one) for at, one in found if _names(one.rule, query.strip().lower())]
    for at, coverage in found[:_MOST_RULES]:
        rule = coverage.rule
        is_used = rule in data.gap_setup.rules
        mark = " :gray-badge[Yours]" * (rule in choices.added)
        sentence = md(rule_in_story(data.gap_setup.whole_story, coverage))
        explanation = md(f"Its columns: {named(rule.columns, 40)}.")
        if st.checkbox(sentence + mark, is_used, f"{key}-{at}", explanation) != is_used:
            _change(
                session,
                data,
                choices.rejecting(rule) if is_used else choices.accepting(rule.columns),
            )
    if len(found) > _MOST_RULES:
        st.caption(f"Search to find the {counted(len(found) - _MOST_RULES, 'smaller rule')}.")
    elif not found:
        answer("No rule names such a column.")


def _names(rule: Rule, text: str) -> bool:
    columns = [*rule.columns, *(rule.gate.columns if rule.gate else ())]
    return any(text in str(name).lower() for name in columns)


def _exception_rows(data: PreparedData, broken: list[RuleCoverage], key: str) -> None:
    titles = [f"{named(a.rule.columns, 3)}: {counted(len(a.exceptions), 'row')}" for a in broken]
    at = st.selectbox(
        "Rows that break the rule for",
        range(len(broken)),
        format_func=titles.__getitem__,
        key=f"{key}-exceptions",
        help="They have a value where the rule expects a gap.",
    )
    answer(exceptions_sentence(broken[at]))
    table(exception_rows(data, broken[at]), "Exceptions")
    st.caption(
        f"Up to {MOST_LISTED} rows. They may be entry errors. The fit still uses their values."
    )


def _add_rule(session: Session, data: PreparedData, key: str) -> None:
    columns = st.multiselect(
        "Columns of the rule",
        data.variables,
        key=f"{key}-columns",
        help="Choose two or more, and no condition, to say that they go missing together.",
    )
    others = [name for name in data.roles if name not in columns and name != data.label]
    conditions = []
    for label in ("Asked only where", "And where"):
        if (condition := choose_condition(data, f"{key}-{label}", label, others)) is None:
            break
        conditions.append(condition)
        others = [name for name in others if name != condition.column]
    rule = Rule(tuple(columns), Gate(tuple(conditions)) if conditions else None)
    if st.button(
        "Add this rule",
        disabled=not rule.only(columns),
        help="It needs two columns, or one and a condition. It replaces their other rules.",
    ):
        _change(session, data, data.gap_choices.with_rule(rule))


def _ignore_gaps(session: Session, data: PreparedData, key: str) -> None:
    choices = data.gap_choices
    usual = [name for name in choices.ignored if name in data.variables]
    ignored = st.multiselect(
        "Ignore the gaps of",
        [name for name in data.variables if data.gaps.rates[name] > 0 or name in usual],
        usual,
        key=f"{key}-ignored",
        placeholder="No column",
        help="Their values still count, but whether they are missing says nothing.",
    )
    if ignored != usual:
        waiting = [name for name in choices.ignored if name not in usual]
        _change(session, data, replace(choices, ignored=(*waiting, *ignored)))


def _kinds(session: Session, data: PreparedData, key: str) -> None:
    setup, choices = data.gap_setup, data.gap_choices
    answer(kinds_in_file(setup))
    not_asked = st.multiselect(
        "Kinds that mean “not asked”",
        list(setup.kind_counts.index),
        setup.not_asked,
        key=f"{key}-not-asked",
        placeholder="None of them",
        help="These gaps are by design, so they are no evidence about a row's cluster.",
    )
    if not_asked != setup.not_asked:
        _change(session, data, replace(choices, not_asked=tuple(not_asked)))
    counts_kinds = st.toggle(
        "Count the other kinds as different",
        choices.counts_kinds,
        key=f"{key}-counts-kinds",
        disabled=not setup.with_several_kinds,
        help="Then refusing and not knowing can point to different clusters. This needs a column "
        "with two or more kinds of gap.",
    )
    _change(session, data, replace(choices, counts_kinds=counts_kinds))
