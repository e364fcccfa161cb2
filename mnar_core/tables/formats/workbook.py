"""Read Excel and OpenDocument spreadsheets."""

from itertools import chain, islice

import numpy as np

from mnar_core.errors import InputError
from mnar_core.progress import checkpoint
from mnar_core.tables.draft import Draft, Log
from mnar_core.tables.formats.body import gather
from mnar_core.tables.formats.header import HEAD_ROWS, find_top
from mnar_core.tables.formats.isolation import read_apart
from mnar_core.tables.formats.tidying import tidy
from mnar_core.wording import named, quoted, value_text


def read_workbook(content: bytes, size: int, log: Log) -> Draft:
    book = read_apart("workbook", content, log.options.sheet, size, log.progress.part(0, 0.35))
    if "rows" not in book:
        raise InputError(
            f"There is no sheet named {quoted(log.options.sheet)}. "
            f"The workbook has {named(book['sheets'], 20)}."
        )
    log.decide(sheet=book["sheet"])
    others = [name for name in book["sheets"] if name != book["sheet"]]
    also = f" The workbook also has {named(others)}." if others else ""
    say = log.warn if others and log.options.sheet is None else log.note
    say(f"Read the sheet {quoted(book['sheet'])}.{also}")

    cells = book["rows"]
    rows = ([_text(cell) for cell in row] for row in cells)
    head = list(islice(rows, HEAD_ROWS + (log.options.skip_rows or 0)))
    top, progress = find_top(head, log), log.progress.part(0.35, 0.6)
    numbered = enumerate(chain(head[top.first_data :], rows), top.first_data + 1)
    body = gather(numbered, top, lambda line: progress(line / len(cells)))
    draft, kept = tidy(body, top, log)
    draft.sheets = book["sheets"]
    data_rows = [cells[line - 1] for line in np.asarray(draft.lines)]
    for name, at in zip(draft.original, kept, strict=True):
        checkpoint()
        stored = [row[at] if type(row[at]) in (int, float) else np.nan for row in data_rows]
        draft.stored_numbers[name] = np.array(stored, dtype=float)
    return draft


def _text(cell: object) -> str:
    return str(cell).upper() if isinstance(cell, bool) else value_text(cell)
