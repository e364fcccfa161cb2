"""Each remedy as a button. It acts on the data and settings as they now stand, so one that an
out-of-date result offers undoes nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from mnar_app.jobs import SELECTION
from mnar_app.page_frame import go_to, link
from mnar_app.safe_markdown import md, problem
from mnar_app.session import Session
from mnar_core.analysis import remedies
from mnar_core.analysis.column_roles import Role
from mnar_core.errors import InputError
from mnar_core.findings.checks.contract import Remedy
from mnar_core.model.model_options import VALUE_MODELS
from mnar_core.sections.headline import rows_past
from mnar_core.wording import counted, quoted

KEPT = "Fits again. Undo brings this fit back."


def offer(
    session: Session, offered: Sequence[remedies.AnyRemedy], is_urgent: bool = False, key: str = ""
) -> None:
    """`key` tells apart buttons that a page has twice."""
    if not offered:
        return
    with st.container(horizontal=True, vertical_alignment="center", width="content"):
        for at, remedy in enumerate(offered):
            if isinstance(remedy, remedies.Correction):
                _correction_button(session, remedy)
            elif not isinstance(remedy, remedies.Refit):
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
    try:
        if isinstance(refit, remedies.OtherK):
            session.show_k(refit.k)
            # Any control for K must start again from the new number.
            session.revision += 1
        else:
            session.refit(remedies.remedied(session.current, refit))
    except InputError as error:
        problem(error)
        return False
    return True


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


def _correction_button(session: Session, correction: remedies.Correction) -> None:
    match correction:
        case remedies.SetAside(columns):
            label = f"Set {'it' if len(columns) == 1 else 'them'} aside"
            explanation = (
                "The fit then never sees that, and Outcomes can compare the clusters on it."
            )
        case remedies.DropCopies():
            label, explanation = (
                "Leave out the copies",
                "The first of each set of equal rows stays.",
            )
        case remedies.OtherWeightKind(kind):
            label = f"Take them as {kind} weights"
            explanation = (
                "A frequency counts equal rows. A sampling weight is one person's in a survey."
            )
    if st.button(label, help=explanation):
        try:
            session.correct(correction)
        except InputError as error:
            problem(error)
        else:
            st.rerun()


def _control(session: Session, remedy: remedies.AnyRemedy) -> None:
    match remedy:
        case remedies.AcceptCodes(codes):
            _codes(session, codes)
        case remedies.UseWeight(columns):
            explanation = "The clusters then describe the population, and not only the sample."
            for name in columns:
                if st.button(md(f"Weight the rows by {quoted(name)}"), help=explanation):
                    change = partial(session.current.data.with_roles, {name: Role.WEIGHT})
                    session.change_data("Changing the roles", change)
                    st.rerun()
        case remedies.UseDesign(strata, unit):
            explanation = "The clusters stay as they are. Only standard errors and tests change."
            if st.button("Use the design", help=explanation) and session.analysis:
                session.relate(
                    replace(session.analysis.relations, strata=strata, sampling_unit=unit)
                )
                # The controls of the design must start again from that choice.
                session.revision += 1
                st.rerun()
        case remedies.OneRowEach(person, str(visit)):
            follow_button(session, person, visit)
        case remedies.OneRowEach():
            link("Data", "Get one row for each")
        case remedies.CompareOnAllRows() if SELECTION not in session.running:
            explanation = "For a table that you will publish. This can take minutes."
            st.button("Use all rows", on_click=session.compare_k, args=(True,), help=explanation)


def follow_button(session: Session, person: str, visit: str) -> None:
    if st.button(
        md(f"Follow each over {quoted(visit)}"),
        type="primary",
        help="One row a person, with a column for each measure at each visit. The clusters are "
        "then courses, and drop-out counts once.",
    ):
        data = session.current.data
        options = replace(data.table.options, one_row_per=person, repeats="spread", visit=visit)
        session.change_data("Reading the file again", partial(data.read_with, options))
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
        session.change_data(
            "Reading the file again", partial(session.current.data.with_codes, codes)
        )
        st.rerun()
