"""The file's rows as they stand, with what each was taken for, and the way to correct that."""

from dataclasses import replace
from functools import partial
from string import ascii_uppercase

import pandas as pd
import streamlit as st

from mnar_app.sections.reading_controls import read_again
from mnar_app.session import Session
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.tables.table import MOST_GRID_COLUMNS, Grid, RowRole, outline, with_edits

# Tints that leave the text readable in both themes. The role is also written beside each row.
_STYLES = {
    RowRole.NAMES: "background-color: rgba(0, 114, 178, 0.25); font-weight: bold",
    RowRole.DESCRIPTION: "background-color: rgba(0, 114, 178, 0.10)",
    RowRole.DATA: "",
    RowRole.SECTION: "background-color: rgba(230, 159, 0, 0.22)",
    RowRole.LEFT_OUT: "background-color: rgba(128, 128, 128, 0.18); color: #858585",
}
_ROW_HEIGHT, _MOST_VISIBLE = 28, 18


def raw_rows(session: Session, data: PreparedData) -> None:
    table = data.table
    st.caption(
        "The file as it stands. Blue rows are its header, orange ones are section titles, and grey "
        "ones are left out. To correct a row, double-click what it is read as."
    )
    editor, controls = st.container(), st.container(horizontal=True, vertical_alignment="center")
    brief = outline(table.grid)
    shows_more = len(brief) < len(table.grid) and controls.toggle(
        "Show the rows in between",
        help="Long runs of data are cut to their ends. This shows up to a hundred "
        "rows from each end of the table.",
        **session.kept("whole-grid"),
    )
    grid = table.grid if shows_more else brief
    # A new key after each edit, so that the editor shows the reading and keeps none of its own.
    edits = st.session_state.get("row_edits", 0)
    key, numbers = session.key(f"rows-{edits}-{len(grid)}"), [row.number for row in grid]

    def apply() -> None:
        # Streamlit keeps this function, so it must not hold the table.
        if (shown := session.data) is None:
            return
        edited = st.session_state[key]["edited_rows"]
        changes = {numbers[int(at)]: row["Read as"] for at, row in edited.items() if row["Read as"]}
        st.session_state.row_edits = edits + 1
        options = shown.table.options
        roles = with_edits(options.row_roles, shown.table.grid, changes)
        change = partial(shown.read_with, replace(options, row_roles=roles))
        session.change_data("Reading the file again", change)

    frame = _as_frame(grid)
    editor.data_editor(
        frame.style.apply(lambda row: [_STYLES[row["Read as"]]] * len(row), axis=1),
        key=key,
        on_change=apply,
        hide_index=True,
        row_height=_ROW_HEIGHT,
        height=38 + _ROW_HEIGHT * min(len(grid), _MOST_VISIBLE),
        disabled=frame.columns.drop("Read as").tolist(),
        column_config={
            "Row": st.column_config.NumberColumn(
                pinned=True, width=55, help="Its place in the file."
            ),
            "Read as": st.column_config.SelectboxColumn(
                options=[role.value for role in RowRole],
                required=True,
                pinned=True,
                width=105,
                help="Several rows of names are joined. A description, such as a question's text, "
                "is kept for tooltips and the report. A section's title labels the rows under it.",
            ),
        },
    )
    if table.options.row_roles and controls.button(
        "Undo my corrections",
        type="tertiary",
        icon=":material/undo:",
        help="Detect every row again.",
    ):
        read_again(session, partial(data.read_with, replace(table.options, row_roles={})))
    if len(table.original_names) > MOST_GRID_COLUMNS:
        controls.caption(f"Only the first {MOST_GRID_COLUMNS} columns are shown.")


def _as_frame(grid: Grid) -> pd.DataFrame:
    """Columns are lettered as in a spreadsheet."""
    letters = [*ascii_uppercase, *(f"A{letter}" for letter in ascii_uppercase)]
    width = max((at + 1 for row in grid for at, cell in enumerate(row.cells) if cell), default=1)
    rows = [[row.number, row.role.value, *(row.cells + ("",) * width)[:width]] for row in grid]
    return pd.DataFrame(rows, columns=["Row", "Read as", *letters[:width]])
