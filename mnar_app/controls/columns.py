"""Where each column is given its role, and its answers are ordered or merged."""

from functools import partial

import pandas as pd
import streamlit as st

from mnar_app.page_frame import fold
from mnar_app.safe_markdown import answer, md
from mnar_app.session import Session
from mnar_core.analysis.column_roles import ROLES, Role, columns_matching
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.model_options import KINDS
from mnar_core.wording import counted, named, quoted

_DESCRIPTION = "Question or label"
_KINDS_TEXT = "; ".join(f"{name}, for {kind.meaning}" for name, kind in KINDS.items())

# A column with more answers than this is not a scale, and would not fit on the page.
_MOST_ANSWERS = 40
_ACROSS = 4


def edit_roles(session: Session, data: PreparedData) -> None:
    names = _search_and_set(session, data)
    if not names:
        return
    st.caption(
        "To leave a column out, such as an outcome, make it “carried along”. "
        "Double-click a role to change it."
    )
    # A new key after each edit, so that the editor shows the roles and keeps none of its own.
    edits = st.session_state.get("role_edits", 0)
    key = session.key(f"roles-{edits}-{hash(tuple(names))}")

    def apply() -> None:
        # Streamlit keeps this function, so it must not hold the table.
        if session.data is None:
            return
        edited = st.session_state[key]["edited_rows"]
        changes = {names[int(at)]: row["Role"] for at, row in edited.items() if row["Role"]}
        st.session_state.role_edits = edits + 1
        session.change_data("Changing the roles", partial(session.data.with_roles, changes))

    st.data_editor(
        _overview(data).loc[lambda rows: rows["Column"].isin(names)].reset_index(drop=True),
        key=key,
        on_change=apply,
        hide_index=True,
        disabled=["Column", "Missing", "Why", "Meaning", _DESCRIPTION],
        column_config={
            "Role": st.column_config.SelectboxColumn(
                options=ROLES,
                required=True,
                help=f"These are clustered on: {_KINDS_TEXT}. A label is only compared with the "
                "clusters afterwards. A weight says how much each row counts. Other columns are "
                "carried along.",
            ),
            _DESCRIPTION: st.column_config.TextColumn(
                width=280, help="From the file. Double-click a cell to read all of it."
            ),
            "Missing": st.column_config.ProgressColumn(
                "Missing in the file", format="percent", min_value=0, max_value=1, color="gray"
            ),
        },
    )


def _search_and_set(session: Session, data: PreparedData) -> list[str]:
    """Offers one role to all the columns that the search finds, and returns those."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        query = st.text_input(
            "Find columns",
            placeholder="Part of a name, or several with commas",
            icon=":material/search:",
            key=session.key("role-search"),
            help="For example: bp, weight. A star stands for anything, so q1* finds names that "
            "start with q1. A role, such as ordinal, finds the columns that have it.",
        )
        names = columns_matching(query, data.roles)
        role = st.selectbox(
            "Role for all of them",
            [*KINDS, Role.CARRIED],
            index=None,
            key=session.key("role-for-all"),
            width=200,
            help="Choose “carried along” to leave the columns out of the clustering.",
        )
        if (
            st.button(
                f"Set {counted(len(names), 'column')}",
                disabled=not (role and names),
                help="Gives that role to every column in the table below.",
            )
            and role
        ):
            changes = dict.fromkeys(names, role)
            session.change_data("Changing the roles", partial(data.with_roles, changes))
            st.rerun()
    if not names:
        answer("No column matches that search.")
    return names


def _overview(data: PreparedData) -> pd.DataFrame:
    overview = pd.DataFrame(
        {
            "Column": list(data.roles),
            "Role": list(data.roles.values()),
            "Missing": data.rates_in_file.to_numpy(),
            "Why": [
                proposal.reason if data.roles[name] == proposal.role else "Your choice."
                for name, proposal in data.proposals.items()
            ],
        }
    )
    if data.bundled:
        return overview.drop(columns="Why").assign(Meaning=list(data.bundled.columns.values()))
    if descriptions := data.table.descriptions:
        overview.insert(2, _DESCRIPTION, [descriptions.get(name, "") for name in data.roles])
    return overview


def edit_levels(session: Session, data: PreparedData) -> None:
    # Scales come first, since they are what most people come here to correct.
    names = sorted(data.columns_with_levels, key=lambda n: data.roles[n] == Role.CATEGORICAL)
    if not names:
        return
    fold("Order or merge a column's answers", partial(_arrange_one, session, data, names))


def _arrange_one(session: Session, data: PreparedData, names: list[str]) -> None:
    name = st.selectbox(
        "Column to arrange",
        names,
        width=320,
        help="An ordinal or categorical column.",
        **session.kept("arranged"),
    )
    variable = data.levelled(name)
    if len(variable.answers) > _MOST_ANSWERS:
        st.caption(f"This column has over {_MOST_ANSWERS} answers, too many to arrange here.")
        return
    opening = "From low to high" if variable.is_ordered else "In no order"
    st.markdown(md(f"{opening}: {variable.levels_text}"))
    _places_form(session, data, name, variable)
    if name in data.levels and st.button("Undo my changes", help="To this column's answers."):
        session.change_data("Arranging", lambda _: data.with_levels({name: None}))
        st.rerun()


def _places_form(session: Session, data: PreparedData, name: str, variable: Categorical) -> None:
    alike = data.with_same_answers(name)
    with st.form(session.key(f"places-{name}-{variable.groups}"), border=False):
        places = {}
        for at, (level, code) in enumerate(variable.answers.items()):
            if at % _ACROSS == 0:
                row = st.columns(_ACROSS)
            places[level] = row[at % _ACROSS].number_input(
                f"Place of {md(quoted(level))}",
                value=code + 1,
                help="The lowest place comes first. Answers in one place are merged.",
            )
        st.caption("Give two answers the same place to merge them. Your file is not changed.")
        is_for_all = bool(alike) and st.checkbox(
            f"Also in the {counted(len(alike), 'other column')} with these answers",
            help=md(f"They are {named(alike, 30)}."),
        )
        if st.form_submit_button("Use these places", help="The next fit will use them."):
            chosen = [name, *alike] if is_for_all else [name]
            session.change_data("Arranging", partial(_arranged, data, chosen, places))
            st.rerun()


def _arranged(
    data: PreparedData, names: list[str], places: dict[str, int], _progress: object
) -> PreparedData:
    groups = [[a for a in places if places[a] == place] for place in sorted(set(places.values()))]
    return data.with_levels(dict.fromkeys(names, groups))
