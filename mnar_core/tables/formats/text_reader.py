"""Read CSV, TSV and whitespace-separated text."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.progress import checkpoint
from mnar_core.tables.formats import separators
from mnar_core.tables.formats.column_habits import Row
from mnar_core.tables.formats.even_lines import count_lines, read_even
from mnar_core.tables.formats.header import Top, find_top, head_length
from mnar_core.tables.formats.table_body import Body, gather
from mnar_core.tables.formats.table_tidying import tidy
from mnar_core.tables.formats.text_encoding import to_utf8
from mnar_core.tables.formats.text_markup import unwrap
from mnar_core.tables.reading_draft import Draft, ReadingLog
from mnar_core.tables.row_grid import GridRow, RowRole
from mnar_core.wording import counted

_LONGEST_LINE = 5_000_000
_HEAD_BYTES = 2_000_000
_MOST_LINES_AROUND = 100


def read_text(content: bytes, log: ReadingLog, as_typed: bool) -> Draft:
    """Unless the cells are wanted `as_typed`, a large file's measurements come as numbers."""
    content = to_utf8(content, log)
    if content.find(b"\n", 0, _LONGEST_LINE) < 0 and len(content) > _LONGEST_LINE:
        raise InputError(
            f"The first line is too long for a table of at most {limits.MOST_COLUMNS:,} columns."
        )
    table = unwrap(content)
    if table.around:
        kind = "ruled table" if table.separator else "fenced block"
        log.note(f"Read the {kind}, without the {counted(len(table.around), 'other line')}.")
    draft = _read_plain(table.content, table.separator, log, as_typed)
    rows = {row.number: row for row in draft.grid}
    for number, line in islice(table.around.items(), _MOST_LINES_AROUND):
        rows[number] = GridRow.of(number, RowRole.LEFT_OUT, [line])
    draft.grid = tuple(rows[number] for number in sorted(rows))
    return draft


def _read_plain(content: bytes, separator: str | None, log: ReadingLog, as_typed: bool) -> Draft:
    # Excel's own way to declare the separator. Its line stays, blank, to keep the numbering.
    declared = re.match(rb'"?sep=([ -~\t])"?[,;\t]*(?=\r?\n)', content)
    if declared:
        content = content[declared.end() :]
    head = content[: content.find(b"\n", _HEAD_BYTES) + 1 or None]
    lines = [line.rstrip("\n") for line in islice(_lines(head), head_length(log.options))]
    separator = log.options.separator or separator or (declared[1].decode() if declared else None)
    separator = separator or separators.detect_separator(lines[log.options.skip_rows or 0 :])
    log.decide(separator=separator)
    log.progress(0.05)
    widths = [len(row) for _, row in separators.split(lines[:20], separator, strict=False) if row]
    limits.check_shape(1, int(np.median(widths or [0])))
    if name := separators.SEPARATORS.get(separator):
        log.note(f"Read as {log.detected.encoding} text, with {name} between the columns.")

    said = len(log.notes), len(log.warnings)
    try:
        return _read(content, separator, log, strict=True, as_typed=as_typed)
    except csv.Error:
        del log.notes[said[0] :], log.warnings[said[1] :]
        log.warn("Some quotation marks do not pair up, so every line was read as one row.")
        return _read(content, separator, log, strict=False, as_typed=True)


def _read(content: bytes, separator: str, log: ReadingLog, strict: bool, as_typed: bool) -> Draft:
    rows = separators.split(_lines(content), separator, strict)
    head = list(islice(rows, head_length(log.options)))
    first_rows = [row for _, row in head]
    top = find_top(first_rows, log)
    lines_above = head[top.first_data - 1][0] if top.first_data else 0
    may_convert = not as_typed and log.options.decimal != ","
    body = read_even(content, separator, lines_above, top.width, may_convert) if strict else None
    if body is None:
        n_lines, progress = count_lines(content), log.progress.part(0.05, 0.6)
        body = gather(chain(head[top.first_data :], rows), top, lambda at: progress(at / n_lines))
    if separator == " " and ((body.widths < top.width) & (body.widths > 0)).any():
        body = _read_aligned(content, lines_above, top) or body
    return tidy(first_rows, top, body, log)[0]


def _lines(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")


def _read_aligned(content: bytes, lines_above: int, top: Top) -> Body | None:
    first = lines_above - (top.header is not None)
    rows: list[Row] = separators.split_aligned(list(_lines(content))[first:])[lines_above - first :]
    if max(map(len, rows)) != top.width:
        return None
    return gather(enumerate(rows, lines_above + 1), top, lambda _: checkpoint())
