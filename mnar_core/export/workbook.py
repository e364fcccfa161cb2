"""The labelled rows, and blocks as sheets, in an Excel workbook. Text is never a formula."""

import io
import re
from collections.abc import Collection, Iterator
from itertools import islice
from numbers import Integral
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from pandas.api import types

from mnar_core.analysis.analysis import Analysis
from mnar_core.errors import InputError
from mnar_core.export.labelled_rows import LabelledRows, moment_text, with_exact_moments
from mnar_core.export.table_files import flat
from mnar_core.progress import Progress, ProgressCallback, checkpoint
from mnar_core.sections import outlines
from mnar_core.sections.blocks import Answer, Bullets, Note, Section, Sheet, Table, Text, run_on
from mnar_core.sections.methods import settings_used
from mnar_core.tables.durations import clock_text

_SHEET_ROWS = 1_048_575
_WIDEST = 70
_LONGEST_TITLE, _NOT_IN_A_TITLE = 31, re.compile(r"[][:*?/\\]")
# A cell holds this many units of UTF-16, of which an emoji takes two.
_CELL_UNITS, _SHEET_COLUMNS = 32_767, 16_384
# Excel has no earlier year, and counts a 29 February 1900 that other programs do not.
_FIRST_DAY = pd.Timestamp("1900-03-01")
_CONTINUED_NOTE = (
    "A cell holds at most 32,767 characters. Longer text goes on in the columns marked “continued”."
)
_OPTIONS = {
    "constant_memory": True,
    "use_zip64": True,
    "default_date_format": "yyyy-mm-dd hh:mm:ss",
}


class _WatchedStream(io.BytesIO):
    """XlsxWriter packs the whole book in one call. This lets that be cancelled."""

    _has_stopped = False

    def write(self, content: Any) -> int:
        # An abandoned zip file still writes its ending, and must be let.
        if not self._has_stopped:
            self._has_stopped = True
            checkpoint()
            self._has_stopped = False
        return super().write(content)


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
    stream = _WatchedStream()
    # The book spills to files, which it would leave behind if cancelled.
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        book = xlsxwriter.Workbook(stream, {**_OPTIONS, "tmpdir": folder})
        for name, frame in sheets.items():
            is_rows = name == "Rows"
            shares = rows.added.select_dtypes(float).columns if is_rows else ()
            _write(book, name, frame, shares, Progress(progress if is_rows else None, 0, 0.85))
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            # This wraps the error of a disk that has no room for those files.
            raise error.args[0] from None
    return stream.getvalue()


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
            columns[name] = cells.astype(object).mask(numbers.abs() < 1e15, numbers)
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
    if wider.shape[1] > _SHEET_COLUMNS:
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


def _write(
    book: Any, name: str, frame: pd.DataFrame, shares: Collection[str], progress: Progress
) -> None:
    prose, share = book.add_format({"text_wrap": True}), book.add_format({"num_format": "0.0%"})
    day, span = (book.add_format({"num_format": text}) for text in ("yyyy-mm-dd", "[h]:mm:ss"))
    bold, records = book.add_format({"bold": True}), frame.itertuples(index=False, name=None)
    for part, first in enumerate(range(0, len(frame), _SHEET_ROWS), 1):
        sheet = book.add_worksheet(name if part == 1 else f"{name} {part}")
        sheet.freeze_panes(1, 0)
        if name == "Rows":
            sheet.autofilter(0, 0, min(len(frame) - first, _SHEET_ROWS), frame.shape[1] - 1)
        for at, (title, cells) in enumerate(frame.head(50).items()):
            texts = [str(title), *(cell for cell in cells if isinstance(cell, str))]
            longest = max(map(len, texts))
            style = prose if longest > _WIDEST else share if title in shares else None
            sheet.set_column(at, at, min(_WIDEST, max(12, 4 + longest)), style)
            _write_cell(sheet, 0, at, str(title), bold)
        for row, record in enumerate(islice(records, _SHEET_ROWS), 1):
            for at, value in enumerate(record):
                style = span if isinstance(value, pd.Timedelta) else None
                _write_cell(sheet, row, at, value, day if _is_a_day(value) else style)
            if row % (1 + 5000 // len(record)) == 0:
                progress((first + row) / len(frame))


def _is_a_day(value: Any) -> bool:
    return isinstance(value, pd.Timestamp) and value == value.normalize()


def _write_cell(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    if isinstance(value, str):
        # XlsxWriter would pass text of this shape through as markup.
        if value.startswith("<r>") and value.endswith("</r>"):
            sheet.write_rich_string(row, column, value[:1], value[1:2], value[2:])
        elif value:
            sheet.write_string(row, column, value, style)
    elif pd.isna(value):
        return
    elif isinstance(value, pd.Timestamp) and value >= _FIRST_DAY:
        sheet.write_datetime(row, column, value.to_pydatetime(), style)
    elif isinstance(value, pd.Timestamp):
        sheet.write_string(row, column, moment_text(value))
    elif isinstance(value, pd.Timedelta) and value.days >= 0:
        sheet.write_number(row, column, value / pd.Timedelta(days=1), style)
    elif isinstance(value, pd.Timedelta):
        # Excel shows a negative duration as a row of hashes.
        sheet.write_string(row, column, clock_text(value.total_seconds()))
    elif np.isinf(value) or (isinstance(value, Integral) and abs(int(value)) >= 1e15):
        sheet.write_string(row, column, str(value))
    else:
        sheet.write_number(row, column, value)
