"""The labelled rows, and blocks as sheets, in an Excel workbook. Text is never a formula."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd
from pandas.api import types

from mnar_core.analysis.analysis import Analysis
from mnar_core.errors import InputError
from mnar_core.export.labelled_rows import LabelledRows, with_exact_moments
from mnar_core.export.table_files import flat
from mnar_core.export.xlsx_writer import LARGEST_WHOLE, SHEET_COLUMNS, as_xlsx
from mnar_core.progress import Progress, ProgressCallback, checkpoint
from mnar_core.sections import outlines
from mnar_core.sections.blocks import Answer, Bullets, Note, Section, Sheet, Table, Text, run_on
from mnar_core.sections.methods import settings_used

_LONGEST_TITLE, _NOT_IN_A_TITLE = 31, re.compile(r"[][:*?/\\]")
# A cell holds this many units of UTF-16, of which an emoji takes two.
_CELL_UNITS = 32_767
_CONTINUED_NOTE = (
    "A cell holds at most 32,767 characters. Longer text goes on in the columns marked “continued”."
)


def workbook(
    rows: LabelledRows, analysis: Analysis | None = None, progress: ProgressCallback | None = None
) -> bytes:
    """With an analysis, the sheets that describe its clusters follow the rows."""
    typed = pd.concat([_typed_where_safe(rows), rows.added], axis=1)
    sheets = {"Rows": typed} | (_sheets_on(analysis) if analysis else {})
    sheets = {name: _with_long_text_continued(frame) for name, frame in sheets.items()}
    if sheets["Rows"].shape != typed.shape:
        note = pd.DataFrame({"topic": ["Rows sheet"], "note": [_CONTINUED_NOTE]})
        sheets["Notes"] = pd.concat([sheets.get("Notes"), note])
    return as_xlsx(sheets, rows.added.select_dtypes(float).columns, Progress(progress))


def _sheets_on(analysis: Analysis) -> dict[str, pd.DataFrame]:
    notes = [row for section in outlines.workbook_notes() for row in _notes(analysis, section)]
    return {
        **_tables(analysis, outlines.workbook_sheets()),
        "Notes": pd.DataFrame(notes, columns=["topic", "note"]),
        **_tables(analysis, [settings_used]),
    }


def _tables(analysis: Analysis, outline: list[Section]) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {}
    for block in outlines.blocks_of(analysis, outline):
        if isinstance(block, Table | Sheet):
            title = _NOT_IN_A_TITLE.sub(" ", block.title)[:_LONGEST_TITLE]
            parts.setdefault(title, []).append(flat(block.values))
    return {title: pd.concat(tables) for title, tables in parts.items()}


def _notes(analysis: Analysis, section: Section) -> Iterator[tuple[str, str]]:
    """Each sentence beside its topic. A table with no sentence of its own gets its caption."""
    blocks = run_on(section(analysis))
    has_sentence = any(isinstance(block, Text) for block in blocks)
    for block in blocks:
        match block:
            case Text() | Note() if block.text:
                yield section.topic, block.text
            case Bullets(items):
                yield from ((section.topic, item) for item in items)
            case Answer(question, text):
                yield question, text
            case Table(title, caption=caption) | Sheet(title, reading=caption):
                if caption and not has_sentence:
                    yield f"{title} sheet", caption


def _typed_where_safe(rows: LabelledRows) -> pd.DataFrame:
    """Numbers as numbers, but the original text wherever a number would lose something."""
    original, frame = rows.table.original, rows.table.frame.reset_index(drop=True)
    columns = {}
    for name, cells in original.items():
        checkpoint()
        columns[name] = with_exact_moments(cells)
        if (times := rows.times.get(name)) is not None:
            is_period = isinstance(times.dtype, pd.PeriodDtype)
            typed = cells.astype(object) if cells.dtype == "str" else None
            columns[name] = times.astype("str" if is_period else object).where(times.notna(), typed)
        elif name in frame and types.is_numeric_dtype(frame[name]) and cells.dtype == "str":
            bare = cells.str.fullmatch(
                r"\s*[+−-]?(?:0|[1-9][0-9., ']*|0?[.,][0-9]+)(?:[eE][+-]?[0-9]+)?\s*"
            )
            # A code for missing is a gap in the frame, but still a number in the user's file.
            coded = pd.to_numeric(cells[bare & frame[name].isna()].str.replace(",", "."), "coerce")
            numbers = frame[name].where(bare).fillna(coded)
            columns[name] = cells.astype(object).mask(numbers.abs() < LARGEST_WHOLE, numbers)
        elif rows.table.is_workbook and cells.dtype == "str":
            # The reader gave a spreadsheet's dates as text.
            dated = cells.str.fullmatch(r"(?:19|2[0-9])[0-9]{2}-[0-9]{2}-[0-9]{2}(?: [0-9:]{8})?")
            dates = pd.to_datetime(cells[dated], format="ISO8601", errors="coerce")
            columns[name] = (
                dates.astype(object).reindex(cells.index).where(lambda x: x.notna(), cells)
            )
    return pd.DataFrame(columns)


def _with_long_text_continued(frame: pd.DataFrame) -> pd.DataFrame:
    columns = []
    for name, cells in frame.items():
        if cells.dtype.kind != "O" or not any(map(_may_be_too_long, cells.unique())):
            columns.append(cells)
            continue
        pieces = pd.DataFrame(
            [dict(enumerate(_pieces(c))) for c in cells], cells.index, dtype=object
        )
        names = [name, *(f"{name} (continued {part})" for part in pieces.columns[1:])]
        columns.append(pieces.set_axis(names, axis=1))
    wider = pd.concat(columns, axis=1)
    if wider.shape[1] > SHEET_COLUMNS:
        raise InputError("This table has more text in a row than Excel holds. Save it as CSV.")
    return wider


def _may_be_too_long(value: object) -> bool:
    return isinstance(value, str) and len(value) > _CELL_UNITS // 2


def _pieces(value: Any) -> list[Any]:
    if not _may_be_too_long(value):
        return [value]
    pieces, first = [], 0
    while first < len(value):
        # Decoding drops the half of an emoji that the cut may leave, so it starts the next piece.
        units = value[first : first + _CELL_UNITS].encode("utf-16-le")[: 2 * _CELL_UNITS]
        pieces.append(units.decode("utf-16-le", "ignore"))
        first += len(pieces[-1])
    return pieces
