"""Read Excel and OpenDocument spreadsheets."""

from collections import Counter
from collections.abc import Callable
from datetime import timedelta
from typing import Any

import numpy as np

from mnar_core.errors import InputError
from mnar_core.progress import checkpoint
from mnar_core.tables.durations import clock_text
from mnar_core.tables.error_values import RECALCULATE, errors_sentence, unstored_sentence
from mnar_core.tables.formats.body import collect_body
from mnar_core.tables.formats.column_profiles import Row
from mnar_core.tables.formats.header import head_length, read_header
from mnar_core.tables.formats.isolated import read_isolated
from mnar_core.tables.formats.tidying import tidy
from mnar_core.tables.table import Draft, ReadingLog
from mnar_core.wording import named, value_text

#: A merged cell's first and last row and column.
_Merged = tuple[tuple[int, int], tuple[int, int]]
_TEXT_OF: dict[type, Callable[[Any], str]] = {
    bool: lambda cell: str(cell).upper(),
    timedelta: lambda cell: clock_text(cell.total_seconds()),
}


def read_workbook(content: bytes, size: int, log: ReadingLog) -> Draft:
    book = read_isolated(
        "sheet_cells", content, log.options.sheet, size, log.progress.part(0, 0.35)
    )
    log.note_sheet(book, "sheet", "workbook")
    try:
        return _draft_of(book, log)
    except InputError as error:
        if not book["unstored"]:
            raise
        raise InputError(
            f"{error} The sheet has formulas with no stored value. {RECALCULATE}"
        ) from None


def _draft_of(book: dict[str, Any], log: ReadingLog) -> Draft:
    cells, merged = book["rows"], book["merged"]
    head = [_texts(row) for row in cells[: head_length(log.options)]]
    spans = {(top, left): right + 1 for (top, left), (_, right) in merged if right > left}
    layout, progress = read_header(head, log, spans), log.progress.part(0.35, 0.6)
    filled = (
        _fill_merged(cells, merged, layout.first_data) if log.options.fill_down is not False else []
    )
    numbered = enumerate(map(_texts, cells[layout.first_data :]), layout.first_data + 1)
    body = collect_body(numbered, layout, lambda line: progress(line / len(cells)))
    body.merged_across = {row - layout.first_data for row, _ in spans}
    draft, kept = tidy(head, layout, body, log)
    draft.sheets = book["sheets"]
    data_rows = [cells[line - 1] for line in np.asarray(draft.lines)]
    columns = dict(zip(draft.original, kept, strict=False))
    for name, at in columns.items():
        checkpoint()
        stored = [row[at] if type(row[at]) in (int, float) else np.nan for row in data_rows]
        draft.stored_numbers[name] = np.array(stored, dtype=float)
        is_unstored = np.isnan(draft.stored_numbers[name]).mean() > 0.5
        if is_unstored and any(type(row[at]) is timedelta for row in data_rows):
            draft.durations[name] = ""
    if names := [name for name, at in columns.items() if at in filled]:
        draft.group_labels += names
        log.note(f"In {named(names)}, a cell that is merged over several rows counts for each.")
    _note_failed_formulas(book, {at: name for name, at in columns.items()}, draft, log)
    return draft


def _note_failed_formulas(
    book: dict[str, Any], names: dict[int, str], draft: Draft, log: ReadingLog
) -> None:
    """Those in a title or a total make no gap, and so go unsaid."""
    rows = set((np.asarray(draft.lines) - 1).tolist())
    if errors := Counter(
        (names[at], value) for row, at, value in book["errors"] if row in rows and at in names
    ):
        log.warn(errors_sentence(errors))
    # A row of nothing but such formulas looks empty, and may have been left out as such.
    left_out = {at for at, row in enumerate(book["rows"]) if at not in rows and set(row) - {""}}
    if unstored := Counter(
        names[at] for row, at in book["unstored"] if at in names and row not in left_out
    ):
        log.warn(unstored_sentence(unstored))


def _fill_merged(cells: list[list[object]], merged: list[_Merged], first_data: int) -> list[int]:
    """Repeat each cell that is merged down a column of the body, and say in which columns."""
    columns = []
    for (top, left), (bottom, right) in merged:
        checkpoint()
        if first_data <= top < min(bottom, len(cells)) and 0 <= left == right < len(cells[top]):
            for row in cells[top + 1 : bottom + 1]:
                row[left] = cells[top][left]
            columns.append(left)
    return columns


def _texts(row: list[object]) -> Row:
    return [_TEXT_OF.get(type(cell), value_text)(cell) for cell in row]
