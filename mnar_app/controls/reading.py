"""How a file was read, the controls that overrule it, and what to do with one that was refused."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from string import ascii_uppercase
from typing import Any

import pandas as pd
import streamlit as st

from mnar_app.controls.remedies import answer_to, ask_about_table, one_row_each
from mnar_app.controls.sources import open_source
from mnar_app.page_frame import fold
from mnar_app.safe_markdown import MOST_NOTES, bullets, decision, md, problem, remarks
from mnar_app.session import Session
from mnar_app.transfers import take_upload
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.errors import Question
from mnar_core.progress import ProgressCallback
from mnar_core.sections.cautions import codes_sentence
from mnar_core.tables.formats.text_encoding import LANGUAGES
from mnar_core.tables.formats.text_reader import SEPARATORS
from mnar_core.tables.formats.unpacking import is_sas
from mnar_core.tables.table import (
    MOST_GRID_COLUMNS,
    Grid,
    ReadOptions,
    RowRole,
    Source,
    Table,
    outline,
    with_edits,
)
from mnar_core.wording import counted, quoted

_MOST_BULLETS, MOST_REMARKS = 100, 2

_REPEATS = {
    "spread": (
        "Spread them into columns",
        "One row a person, with a column for each measure on each occasion. A missed occasion "
        "becomes a gap, which the model can use.",
    ),
    "first": ("Keep each one's first row", "The first in the file. The others are left out."),
    "last": ("Keep each one's last row", "The last in the file. The others are left out."),
}

# Tints that leave the text readable in both themes. The role is also written beside each row.
_STYLES = {
    RowRole.NAMES: "background-color: rgba(0, 114, 178, 0.25); font-weight: bold",
    RowRole.DESCRIPTION: "background-color: rgba(0, 114, 178, 0.10)",
    RowRole.DATA: "",
    RowRole.SECTION: "background-color: rgba(230, 159, 0, 0.22)",
    RowRole.LEFT_OUT: "background-color: rgba(128, 128, 128, 0.18); color: #858585",
}
_ROW_HEIGHT, _MOST_VISIBLE = 28, 18


def open_questions(session: Session, data: PreparedData) -> None:
    """What the user should decide about the reading, and in small print what is worth a look."""
    if data.question:
        ask_about_table(session, data.question)
    others = _worth_a_look(data)
    more = f"“How it was read” has {counted(len(others) - MOST_REMARKS, 'more such note')}."
    remarks([*others[:MOST_REMARKS], *[more] * (len(others) > MOST_REMARKS)])


def _worth_a_look(data: PreparedData) -> list[str]:
    return [note for note in data.reading_notes if note in data.table.warnings]


def how_it_was_read(session: Session, data: PreparedData) -> None:
    table = data.table
    shown_above = _worth_a_look(data)[:MOST_REMARKS]
    others = [note for note in data.reading_notes if note not in shown_above]
    with st.container(height=260 if len(others) > MOST_NOTES else "content", border=False):
        bullets(others[:_MOST_BULLETS])
    _repeats(session, data)
    _catalogue(session, data)
    label = f"Change {'the sheet, or ' * (len(table.sheets) > 1)}how the file was read"
    fold(label, partial(_options, session, data))
    fold("Codes for missing", partial(_edit_codes, session, data))
    if table.grid:
        raw_rows(session, data)


def _options(session: Session, data: PreparedData) -> None:
    table = data.table
    if options := options_form(session.key(f"reading-{hash(repr(table.options))}"), table):
        read_again(session, partial(data.read_with, options))


def change_options(session: Session, data: PreparedData, **changes: Any) -> None:
    read_again(session, partial(data.with_options, **changes))


def _repeats(session: Session, data: PreparedData) -> None:
    options = data.table.options
    if (person := options.one_row_per or data.person) is None:
        return
    how_many = "is now one row" if options.one_row_per else "are several rows"
    with decision(f"There {how_many} for each {quoted(person)}.", is_urgent=False):
        for way, (label, explanation) in _REPEATS.items():
            is_taken = options.one_row_per is not None and way == options.repeats
            if not is_taken and st.button(label, help=explanation):
                one_row_each(session, person, way)
        if options.one_row_per and st.button("Use every row again", help="As the file has them."):
            change_options(session, data, one_row_per=None)


def _catalogue(session: Session, data: PreparedData) -> None:
    table = data.table
    if table.detected.uses_catalogue or not is_sas(table.source.content):
        return
    with st.expander("Add SAS's value labels"):
        if upload := take_upload("The catalogue", "A .sas7bcat file, often named formats."):
            read_again(session, partial(data.with_catalogue, upload))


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
        roles = with_edits(shown.table.options.row_roles, shown.table.grid, changes)
        session.change_data("Reading the file again", partial(shown.with_options, row_roles=roles))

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
        "Take my corrections off",
        type="tertiary",
        icon=":material/undo:",
        help="Detect every row again.",
    ):
        change_options(session, data, row_roles={})
    if len(table.original_names) > MOST_GRID_COLUMNS:
        controls.caption(f"Only the first {MOST_GRID_COLUMNS} columns are shown.")


def _as_frame(grid: Grid) -> pd.DataFrame:
    """Columns are lettered as in a spreadsheet."""
    letters = [*ascii_uppercase, *(f"A{letter}" for letter in ascii_uppercase)]
    width = max((at + 1 for row in grid for at, cell in enumerate(row.cells) if cell), default=1)
    rows = [[row.number, row.role.value, *(row.cells + ("",) * width)[:width]] for row in grid]
    return pd.DataFrame(rows, columns=["Row", "Read as", *letters[:width]])


def _edit_codes(session: Session, data: PreparedData) -> None:
    if data.table.options.missing:
        st.markdown(md(codes_sentence(data.table)))
        if st.button("Take all codes off", help="Count these as values again."):
            change_options(session, data, missing={})
    with st.form(session.key("codes"), border=False, clear_on_submit=True):
        with st.container(horizontal=True):
            text = st.text_input(
                "Values that mean missing",
                placeholder="-99; refused",
                help="Numbers or words, with semicolons between them.",
            )
            columns = st.multiselect(
                "In these columns",
                data.roles,
                placeholder="All of them",
                help="A code in one column may be an answer in another.",
            )
        if st.form_submit_button("Add codes", help="Read these values as gaps.") and text:
            codes = dict.fromkeys(columns or data.roles, split_codes(text))
            read_again(session, partial(data.with_codes, codes))


def unread_file(session: Session) -> None:
    """A file that was refused: why, and the ways to try again."""
    if session.unread is None:
        return
    source, error = session.unread.source, session.unread.error
    if isinstance(error, Question):
        options = ask(source, error, ReadOptions())
    else:
        problem(f"{quoted(source.name)} was not loaded. {error}")
        with st.expander("Try reading it another way"):
            options = options_form("unread", None)
    if options:
        open_source(session, source, options)
    st.button(
        "Dismiss", on_click=setattr, args=(session, "unread", None), help="Forgets that file."
    )


def ask(source: Source, error: Question, options: ReadOptions) -> ReadOptions | None:
    given = answer_to(Question(f"{quoted(source.name)}: {error.doubt}", error.answers))
    return replace(options, **given) if given else None


def read_again(session: Session, change: Callable[[ProgressCallback], PreparedData]) -> None:
    session.change_data("Reading the file again", change)
    st.rerun()


def options_form(key: str, table: Table | None) -> ReadOptions | None:
    options, sheets = (table.options, table.sheets) if table else (ReadOptions(), [])
    encodings = {name: name for name in ("utf-8", "utf-16", "latin-1")}
    encodings |= {name: f"{name} ({language})" for name, language in LANGUAGES.items()}
    choices: dict[str, tuple[str, Mapping[Any, str], str]] = {
        "sheet": ("Sheet", {name: name for name in sheets}, "Which sheet holds the table."),
        "encoding": ("Encoding", encodings, "Change this if letters look wrong."),
        "separator": ("Separator", SEPARATORS, "What stands between the columns."),
        "decimal": ("Decimal mark", {".": "point (1.5)", ",": "comma (1,5)"}, "In numbers."),
        "header": ("First row", {True: "names", False: "data"}, "Whether there is a header."),
        "keep_empty_rows": (
            "Empty rows",
            {True: "are cases", False: "are left out"},
            "A row of empty cells inside the table may be a case with no value.",
        ),
        "fill_down": (
            "Blanks under a label",
            {True: "fill it down", False: "are gaps"},
            "A report may write a group's label once, or merge it over the group's rows.",
        ),
    }
    for name in ("encoding", "separator") if sheets else ("sheet",):
        del choices[name]
    changes: dict[str, Any] = {}
    with st.form(key, border=False):
        with st.container(horizontal=True):
            for name, (label, names, explanation) in choices.items():
                changes[name] = _choice(label, names, getattr(options, name), explanation)
            for name, where in [("skip_rows", "above"), ("footer_rows", "below")]:
                changes[name] = st.number_input(
                    f"Rows {where} the table",
                    min_value=0,
                    value=getattr(options, name),
                    placeholder="detect",
                    width=190,
                    help="How many rows of titles, notes or totals to leave out.",
                )
            keep = st.text_input(
                "Keep as typed",
                "; ".join(options.keep),
                placeholder="NA; None",
                width=190,
                help="Texts that were wrongly read as gaps, or merged with another spelling.",
            )
        if table:
            changes |= _column_options(table)
        changes["limits_as_gaps"] = st.checkbox(
            md("Read values such as <0.5 as gaps"),
            bool(options.limits_as_gaps),
            help="Otherwise such a value keeps its side, and counts as the limit.",
        ) or (options.limits_as_gaps and None)
        if st.form_submit_button("Read again", help="Your file itself is not changed."):
            return _settled(replace(options, keep=split_codes(keep), **changes), options)
    return None


def _column_options(table: Table) -> dict[str, Any]:
    names, found = table.original_names, table.detected.choices
    with st.container(horizontal=True):
        ticked = st.multiselect(
            "Columns that answer “tick all that apply”",
            names,
            [name for name in names if found.get(name)],
            placeholder="None",
            help="Lists in one cell, such as 3,7, or columns that are ticked or blank. Take one "
            "off to read its cells as single answers or numbers.",
        )
        person = st.selectbox(
            "One row for each",
            [None, *names],
            names.index(table.options.one_row_per) + 1 if table.options.one_row_per in names else 0,
            format_func=lambda name: "row of the file" if name is None else name,
            width=190,
            help="If a person has several rows, the column that says whose each row is.",
        )
    changed = {name: name in ticked for name in names if (name in ticked) != found.get(name, False)}
    return {"choices": {**table.options.choices, **changed}, "one_row_per": person}


def _settled(options: ReadOptions, before: ReadOptions) -> ReadOptions:
    """Corrections to single rows give way to another sheet, or to new choices about the header."""
    if options.sheet != before.sheet:
        return replace(options, row_roles={}, one_row_per=None)
    is_same = (options.header, options.skip_rows) == (before.header, before.skip_rows)
    return options if is_same else replace(options, row_roles={})


def _choice(label: str, names: Mapping[Any, str], current: Any, explanation: str) -> Any:
    values = list(dict.fromkeys([None, *names, current]))
    return st.selectbox(
        label,
        values,
        values.index(current),
        format_func=lambda value: "detect" if value is None else names.get(value, str(value)),
        width=190,
        help=explanation,
    )


def split_codes(text: str) -> tuple[str, ...]:
    """Typed as 'a; b' or 'a, b'. A comma with no space after it may be a decimal mark."""
    parts = text.replace(", ", ";").split(";")
    return tuple(part.strip() for part in parts if part.strip())
