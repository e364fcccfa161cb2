"""What the reader decided, and the controls that overrule it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from mnar_app.sections.source import open_source
from mnar_app.session import Session
from mnar_app.text import MOST_NOTES, bullets, cautions, md, problem
from mnar_core.analysis.data import Data
from mnar_core.errors import AmbiguousFile
from mnar_core.progress import ProgressCallback
from mnar_core.tables.formats.encoding import CODE_PAGES
from mnar_core.tables.formats.separators import SEPARATORS
from mnar_core.tables.table import ReadOptions, Source
from mnar_core.wording import quoted

_MOST_BULLETS = 100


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
        if options := _options_form("unread", ReadOptions(), []):
            open_source(session, source, options)


def ask(source: Source, error: AmbiguousFile, options: ReadOptions) -> ReadOptions | None:
    cautions([f"{quoted(source.name)}: {error.cause} Which is it?"])
    with st.container(horizontal=True):
        for value, meaning in error.choices.items():
            if st.button(meaning.capitalize(), help="Read the file this way."):
                choice: dict[str, Any] = {error.option: value}
                return replace(options, **choice)
    return None


def reading_decisions(session: Session, data: Data) -> None:
    table = data.table
    cautions(table.warnings)
    with st.expander(f"Change {'the sheet, or ' * (len(table.sheets) > 1)}how the file was read"):
        bullets(
            [note for note in table.notes if note not in table.warnings[:MOST_NOTES]][
                :_MOST_BULLETS
            ]
        )
        if options := _options_form(session.key("reading"), table.options, table.sheets):
            read_again(session, partial(data.read_with, _for_sheet(options, table.options)))


def read_again(session: Session, change: Callable[[ProgressCallback], Data]) -> None:
    session.change_data("Reading the file again", change)
    st.rerun()


def _for_sheet(options: ReadOptions, before: ReadOptions) -> ReadOptions:
    """Choices about particular columns do not carry over to a table with other columns."""
    layout = ("sheet", "encoding", "separator", "header", "skip_rows")
    same = all(getattr(options, name) == getattr(before, name) for name in layout)
    return options if same else replace(options, missing={}, numeric=())


def _options_form(key: str, options: ReadOptions, sheets: list[str]) -> ReadOptions | None:
    encodings = {name: name for name in ("utf-8", "utf-16", "latin-1", *CODE_PAGES)}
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
        changes["limits_as_gaps"] = st.checkbox(
            md("Read values such as <0.5 as gaps"),
            options.limits_as_gaps,
            help="Such a value is unknown, and its gap is informative. Untick to use the limit.",
        )
        if st.form_submit_button("Read again", help="Your file itself is not changed."):
            return replace(options, keep=split_codes(keep), **changes)
    return None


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
