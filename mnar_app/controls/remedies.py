"""Each remedy as a button. It acts on the data and settings as they now stand, so one that an
out-of-date result offers undoes nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from mnar_app.jobs import SELECTION
from mnar_app.page_frame import go_to
from mnar_app.safe_markdown import decision, md, problems_shown
from mnar_app.session import Session
from mnar_core.analysis import remedies
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.decisions import Doubt
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.errors import Question
from mnar_core.findings.checks.contract import Remedy
from mnar_core.model.model_options import VALUE_MODELS
from mnar_core.sections.headline import rows_past
from mnar_core.wording import counted, quoted

KEPT = "Fits again. Undo brings this fit back."
# The words for taking each decision back, and for making it again.
_DECISIONS = {
    Doubt.ROWS: ("Keep every row as a case", "Make one row a person"),
    Doubt.CODES: ("Count them as values", "Read codes as gaps"),
    Doubt.LIMITS: ("Read them as gaps", "Keep their side"),
    Doubt.OUTCOMES: ("Cluster on that too", "Set that aside"),
    Doubt.WEIGHT: ("Use no weight", "Use the weight"),
    Doubt.DESIGN: ("Ignore the design", "Use the design"),
}


def offer(
    session: Session, offered: Sequence[remedies.AnyRemedy], is_urgent: bool = False, key: str = ""
) -> None:
    """`key` tells apart buttons that a page has twice."""
    if not offered:
        return
    with st.container(horizontal=True, vertical_alignment="center", width="content"):
        for at, remedy in enumerate(offered):
            if not isinstance(remedy, remedies.Refit):
                _control(session, remedy)
            elif refit_button(session, remedy, is_urgent and at == 0, key):
                go_to("Clusters") if isinstance(remedy, Remedy) else st.rerun()


def refit_button(
    session: Session, refit: remedies.Refit, is_next: bool = False, key: str = ""
) -> bool:
    """Says whether the refit has been started."""
    label = _label(refit)
    if not st.button(
        label, key=f"remedy-{key}-{label}", type="primary" if is_next else "secondary", help=KEPT
    ):
        return False
    with problems_shown():
        if isinstance(refit, remedies.OtherK):
            session.show_k(refit.k)
            # Any control for K must start again from the new number.
            session.revision += 1
        else:
            session.refit(remedies.remedied(session.current, refit))
        return True
    return False


def _label(refit: remedies.Refit) -> str:
    match refit:
        case Remedy(label):
            return md(label)
        case remedies.OtherModel(values):
            return f"Try {quoted(VALUE_MODELS[values].label)}"
        case remedies.OtherK(k):
            return f"Show {counted(k, 'cluster')}"
        case remedies.AllowForRules():
            return "Allow for blocks and gates"
        case remedies.IgnoreGaps():
            return "Ignore those gaps"
    return f"Analyse {rows_past(refit.restating)}"


def _correction_button(
    session: Session, correction: remedies.Correction, label: str, explanation: str
) -> None:
    if st.button(label, help=explanation):
        with problems_shown():
            session.correct(correction)
            st.rerun()


def _control(session: Session, remedy: remedies.AnyRemedy) -> None:
    match remedy:
        case remedies.DropCopies():
            explanation = "The first of each set of equal rows stays."
            _correction_button(session, remedy, "Leave out the copies", explanation)
        case remedies.OtherWeightKind(kind):
            explanation = (
                "A frequency counts equal rows. A sampling weight is one person's in a survey."
            )
            _correction_button(session, remedy, f"Take them as {kind} weights", explanation)
        case remedies.AcceptCodes(codes):
            _codes(session, codes)
        case remedies.UseWeight(columns):
            explanation = "The clusters then describe the population, and not only the sample."
            for name in columns:
                if st.button(md(f"Weight the rows by {quoted(name)}"), help=explanation):
                    change = partial(session.current.data.with_roles, {name: Role.WEIGHT})
                    _revise(session, "Changing the weight", change)
        case remedies.LeaveAsIs(doubt) | remedies.Decide(doubt):
            is_back = isinstance(remedy, remedies.LeaveAsIs)
            if st.button(_DECISIONS[doubt][not is_back], help="Undo takes this back."):
                leave_as_is(session, doubt, is_back)
        case remedies.CompareOn(outcomes, pair) if session.analysis and not session.outdated_by:
            label = "Compare survival" if pair else "Compare the clusters on that"
            if st.button(label, help="Opens the Outcomes page."):
                asked = session.analysis.relations
                time, event = pair or (asked.time, asked.event)
                session.relate(
                    replace(asked, outcomes=outcomes or asked.outcomes, time=time, event=event)
                )
                # The controls there must start again from that choice.
                session.revision += 1
                go_to("Outcomes", "Survival" if pair else None)
        case remedies.OneRowEach(person):
            if st.button(
                "Make one row a person", help="With a column for each measure at each visit."
            ):
                one_row_each(session, person)
        case remedies.CompareOnAllRows() if SELECTION not in session.running:
            explanation = "For a table that you will publish. This can take minutes."
            st.button("Use all rows", on_click=session.compare_k, args=(True,), help=explanation)


def _revise(session: Session, title: str, change: Callable[..., PreparedData]) -> None:
    session.change_data(title, change, refits=True)
    st.rerun()


def leave_as_is(session: Session, doubt: Doubt, is_left: bool = True) -> None:
    data = session.current.data
    as_is = data.decisions.as_is | {doubt} if is_left else data.decisions.as_is - {doubt}
    _revise(session, "Changing a decision", partial(data.decided, as_is))


def one_row_each(session: Session, person: str, way: str = "spread") -> None:
    change = partial(session.current.data.with_options, one_row_per=person, repeats=way)
    _revise(session, "Reading the file again", change)


def answer_to(question: Question) -> dict[str, Any] | None:
    """The arguments of the answer that has just been chosen, if any."""
    with decision(f"{question.doubt} Which is it?"):
        for meaning, given in question.answers.items():
            if st.button(md(meaning[0].upper() + meaning[1:]), help="Undo takes this back."):
                return dict(given)
    return None


def ask_about_table(session: Session, question: Question) -> None:
    match answer_to(question):
        case {"one_row_per": person}:
            one_row_each(session, person)
        case {"as_is": doubt}:
            leave_as_is(session, Doubt(doubt))
        case {"choices": choices}:
            data = session.current.data
            choices = {**data.table.options.choices, **choices}
            session.change_data(
                "Reading the file again", partial(data.with_options, choices=choices)
            )
            st.rerun()


def _codes(session: Session, suspects: Mapping[str, list[float]]) -> None:
    key, undoing = repr(list(suspects)), "Reads them as gaps from now on."
    accept = st.button("Treat as gaps", f"accept-{key}", undoing)
    chosen = []
    if len(suspects) > 1:
        chosen = st.multiselect(
            "Only in these columns",
            suspects,
            placeholder="In all of those columns",
            label_visibility="collapsed",
            width=220,
            help="Leave empty to accept every suspected code.",
        )
    if st.button("They are real values", f"real-{key}", help="Keeps them, and stops asking."):
        session.call_real(suspects)
        st.rerun()
    if accept:
        codes = {name: suspects[name] for name in chosen or suspects}
        _revise(session, "Reading the file again", partial(session.current.data.with_codes, codes))
