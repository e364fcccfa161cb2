"""Where the user puts a column's answers in order, or merges them."""

from functools import partial

import streamlit as st

from mnar_app.folds import fold
from mnar_app.safe_markdown import md
from mnar_app.session import Session
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.wording import counted, named, quoted

# A column with more answers than this is not a scale, and would not fit on the page.
_MOST_ANSWERS = 40
_ACROSS = 4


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
        for at, (answer, code) in enumerate(variable.answers.items()):
            if at % _ACROSS == 0:
                row = st.columns(_ACROSS)
            places[answer] = row[at % _ACROSS].number_input(
                f"Place of {md(quoted(answer))}",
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
