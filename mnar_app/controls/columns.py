"""Where each column is given its role, and its answers are ordered or merged."""

from functools import partial

import numpy as np
import streamlit as st

from mnar_app.charts import grid_height
from mnar_app.controls.reading import change_options
from mnar_app.page_frame import fold
from mnar_app.safe_markdown import answer, md
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_roles import ROLES, Role, columns_matching
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.figures.style import ACCENT
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.model_options import KINDS
from mnar_core.progress import ProgressCallback
from mnar_core.sections.columns import column_overview
from mnar_core.sections.rows import rows_in_brief
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import counted, named, quoted

_MOST_VISIBLE, _MOST_LISTED, _PREVIEW_ROWS = 14, 2000, 100
_KINDS_TEXT = "; ".join(f"{name}, for {kind.meaning}" for name, kind in KINDS.items())

# A column with more answers than this is not a scale, and would not fit on the page.
_MOST_ANSWERS = 40
_ACROSS = 4


def edit_roles(session: Session, data: PreparedData) -> None:
    names = _search_and_set(session, data)
    if not names:
        return
    if len(names) > _MOST_LISTED:
        st.caption(f"These are the first {_MOST_LISTED:,} of {len(names):,}. Search for any other.")
        names = names[:_MOST_LISTED]
    # A new key after each edit, so that the editor shows the roles and keeps none of its own.
    edits = st.session_state.get("role_edits", 0)
    key = session.key(f"roles-{edits}-{hash(tuple(names))}")

    def apply() -> None:
        # Streamlit keeps this function, so it must not hold the table.
        if session.data is None:
            return
        edited = {names[int(at)]: row for at, row in st.session_state[key]["edited_rows"].items()}
        uses = {name: row["Use"] for name, row in edited.items() if "Use" in row}
        roles = {name: row["Role"] for name, row in edited.items() if row.get("Role")}
        st.session_state.role_edits = edits + 1
        session.change_data("Changing the roles", partial(_edited, session.data, uses, roles))

    overview, config = column_overview(data, names), st.column_config
    st.data_editor(
        overview,
        key=key,
        on_change=apply,
        hide_index=True,
        height=grid_height(min(len(names), _MOST_VISIBLE)),
        disabled=overview.columns.drop(["Use", "Role"]).tolist(),
        column_config={
            "Use": config.CheckboxColumn(width=64, pinned=True, help="Whether it is clustered on."),
            "Column": config.TextColumn(pinned=True),
            "Role": config.SelectboxColumn(
                options=ROLES,
                required=True,
                width=110,
                help=f"These are clustered on: {_KINDS_TEXT}. A label is only compared with the "
                "clusters afterwards. A weight says how much each row counts. Other columns are "
                "carried along.",
            ),
            "Shape": config.BarChartColumn(width=110, y_min=0, y_max=1, color=ACCENT),
            "Values": config.TextColumn(width=135),
            "Missing": config.ProgressColumn(
                format="%.0f%%", min_value=0, max_value=100, color="gray", width=110
            ),
            "About": config.TextColumn(
                width="large", help="Double-click a cell to read all of it."
            ),
        },
    )
    n_drawn = len(data.sampled_view(names[0]).values)
    st.caption(
        "Untick a column to leave it out of the clusters. Double-click a role to change it."
        + f" Shapes and ranges are of a sample of {n_drawn:,} rows." * (n_drawn < len(data.kept))
    )


def _edited(
    data: PreparedData, uses: dict[str, bool], roles: dict[str, str], progress: ProgressCallback
) -> PreparedData:
    return data.with_use(uses).with_roles(roles, progress)


def _search_and_set(session: Session, data: PreparedData) -> list[str]:
    """Offers one role to all the columns that the search finds, and returns those."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        query = st.text_input(
            "Find columns",
            placeholder="Find columns by name or role, as in: bp, q1*, ordinal",
            icon=":material/search:",
            key=session.key("role-search"),
            width=420,
            label_visibility="collapsed",
            help="A star stands for anything, so q1* finds names that start with q1.",
        )
        names = columns_matching(query, data.roles)
        if query and names:
            _set_all(session, data, names)
    if not names:
        answer("No column matches that search.")
    return names


def _set_all(session: Session, data: PreparedData, names: list[str]) -> None:
    role = st.selectbox(
        "Role for all of them",
        [*KINDS, Role.CARRIED],
        index=None,
        placeholder="Role for all of them",
        key=session.key("role-for-all"),
        label_visibility="collapsed",
        width=200,
        help="Choose “carried along” to leave the columns out of the clustering.",
    )
    explanation = "Gives that role to every column in the table below."
    if (
        st.button(f"Set {counted(len(names), 'column')}", disabled=not role, help=explanation)
        and role
    ):
        session.change_data(
            "Changing the roles", partial(data.with_roles, dict.fromkeys(names, role))
        )
        st.rerun()


def first_rows(data: PreparedData) -> None:
    """As they are analysed: past the row filter, and with any added gaps."""
    rows = np.arange(min(len(data.kept), _PREVIEW_ROWS))
    preview = rows_in_brief(Analysis(data), rows)
    tooltips = {
        name: st.column_config.Column(help=md(text))
        for name, text in data.table.descriptions.items()
        if name in preview
    }
    st.dataframe(
        preview,
        column_config=tooltips,
        placeholder="",
        height=grid_height(min(len(rows), _MOST_VISIBLE)),
    )
    if len(rows) < len(data.kept):
        st.caption(f"The first {len(rows)} rows. Explore finds any other.")


def edit_blanks(session: Session, data: PreparedData) -> None:
    options = data.table.options
    names = [n for n in data.roles if data.rates_in_file[n] and holds_numbers(data.frame[n])]
    if names or options.blank_as_zero:
        fold("Blank means 0", partial(_choose_blanks, session, data, names))


def _choose_blanks(session: Session, data: PreparedData, names: list[str]) -> None:
    options = data.table.options
    with st.form(session.key(f"blanks-{hash(options.blank_as_zero)}"), border=False):
        chosen = st.multiselect(
            "Columns in which a blank means none",
            list(dict.fromkeys([*options.blank_as_zero, *names])),
            options.blank_as_zero,
            placeholder="Choose columns",
            help="Such as a mortgage that people without one left empty.",
        )
        if st.form_submit_button("Blank means 0", help="Your file itself is not changed."):
            change_options(session, data, blank_as_zero=tuple(chosen))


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
    if name in data.levels and st.button(
        "Take my changes off", help="Those to this column's answers."
    ):
        session.change_data("Arranging the answers", lambda _: data.with_levels({name: None}))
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
            groups = [[a for a in places if places[a] == at] for at in sorted({*places.values()})]
            levels = dict.fromkeys(chosen, groups)
            session.change_data("Arranging the answers", lambda _: data.with_levels(levels))
            st.rerun()
