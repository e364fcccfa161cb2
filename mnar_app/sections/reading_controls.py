"""The options for reading a file, and what to do with one that was refused."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import streamlit as st

from mnar_app.safe_markdown import cautions, md, problem
from mnar_app.sections.source_chooser import open_source
from mnar_app.session import Session
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.errors import AmbiguousFile
from mnar_core.progress import ProgressCallback
from mnar_core.tables.formats.text_encoding import LANGUAGES
from mnar_core.tables.formats.text_reader import SEPARATORS
from mnar_core.tables.table import ReadOptions, Source, Table
from mnar_core.wording import quoted


def unread_file(session: Session) -> None:
    """A file that was refused: why, and the ways to try again."""
    if session.unread is None:
        return
    source, error = session.unread.source, session.unread.error
    if isinstance(error, AmbiguousFile):
        if options := ask(source, error, ReadOptions()):
            open_source(session, source, options)
        return
    problem(f"{quoted(source.name)} was not loaded. {error}")
    with st.expander("Try reading it another way"):
        if options := options_form("unread", None):
            open_source(session, source, options)


def ask(source: Source, error: AmbiguousFile, options: ReadOptions) -> ReadOptions | None:
    cautions([f"{quoted(source.name)}: {error.cause} Which is it?"])
    with st.container(horizontal=True):
        for value, meaning in error.choices.items():
            if st.button(meaning.capitalize(), help="Read the file this way."):
                choice: dict[str, Any] = {error.option: value}
                return replace(options, **choice)
    return None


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
            options.limits_as_gaps,
            help="Such a value is unknown, and its gap is informative. Untick to use the limit.",
        )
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
