"""From a body to a table: drop what is not data, and name what is left."""

import re
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mnar_core.arrays import Ints, Mask
from mnar_core.errors import InputError
from mnar_core.tables.draft import Draft, Log
from mnar_core.tables.formats.body import Body, Column, is_text
from mnar_core.tables.formats.header import COMMENT, Row, Top, column_names
from mnar_core.tables.spellings import is_number, is_word
from mnar_core.threads import each
from mnar_core.wording import counted, listed, quoted

_MOST_FOOTER_ROWS = 30
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|summe|gesamt|totale|totaal|mean|average|avg|median|mittelwert|"
    r"moyenne|std\.? ?dev\.?|stdev|count",
    re.IGNORECASE,
)
_REMARK = re.compile(
    r"(sources?|notes?|quelle|exported|generated|printed|end of|copyright)\b|[*©†]|\(?[0-9,]+ rows",
    re.IGNORECASE,
)


def tidy(body: Body, top: Top, log: Log) -> tuple[Draft, list[int]]:
    """The table, and which of the body's columns it kept."""
    blank = each(body.is_blank, body.columns)
    empty: Mask = reduce(np.logical_and, blank)
    keep: Mask = np.ones(len(empty), dtype=np.bool_)
    keep[_footer_start(body, empty, top, log) :] = False
    _drop_comments_and_headers(body, keep, top, log)
    _drop_empty_rows(body, keep, blank, empty, top, log)
    if not keep.any():
        raise InputError("The file has a header but no rows of data.")
    _report_uneven_rows(body, keep, top, log)

    header = [*(top.header or []), *[""] * len(body.columns)][: len(body.columns)]
    used = np.array([(keep & ~cells).any() for cells in blank])
    kept = [at for at, name in enumerate(header) if name.strip() or used[at]]
    if top.header is None:
        # With no header to go by, an empty column between two others is still a column.
        kept = np.flatnonzero(_first_to_last(used)).tolist()
    if not kept:
        raise InputError("The file holds no table: every cell is empty.")
    if dropped := top.width - sum(at < top.width for at in kept):
        log.note(f"Left out {counted(dropped, 'empty column')} with no name.")
    columns = [body.columns[at] for at in kept]
    if not keep.all():
        columns = each(
            lambda column: column.filter(keep) if is_text(column) else column[keep], columns
        )
    names = [header[at] for at in kept]
    has_row_names = top.header is not None and _are_row_names(names, columns[0])
    if has_row_names:
        log.note("The first column has no name and no repeats, so it was taken as row names.")
        names[0] = "row"
        while names[0] in map(str.strip, names[1:]):
            names[0] += " name"
    cells, converted = {}, {}
    for name, column in zip(column_names(names, log), columns, strict=True):
        cells[name] = pd.array(column, dtype="str") if is_text(column) else column
        if not is_text(column):
            converted[name] = column, {body.gap} if body.gap and np.isnan(column).any() else set()
    original = pd.DataFrame(cells, copy=False)
    return Draft(original, has_row_names, converted=converted, lines=body.lines[keep]), kept


def _first_to_last(flags: Mask) -> Mask:
    between = np.zeros(len(flags), dtype=bool)
    if flags.any():
        between[flags.argmax() : len(flags) - flags[::-1].argmax()] = True
    return between


def _are_row_names(names: Row, first: Column) -> bool:
    if len(names) < 2 or names[0].strip() not in ("", "Unnamed: 0") or not is_text(first):
        return False
    measured = pc.any(pc.match_substring_regex(first[:200], r"^-?[0-9]*[.,][0-9]+$")).as_py()
    return not measured and pc.count_distinct(first).as_py() == len(first)


def _footer_start(body: Body, empty: Mask, top: Top, log: Log) -> int:
    filled = np.flatnonzero(~empty)
    count = log.options.footer_rows
    if count is None:
        count = 0
        tail = filled[1:][::-1][:_MOST_FOOTER_ROWS].tolist()
        for depth, at in enumerate(tail, 1):
            row = body.row(at)
            sparse = sum(map(bool, row)) <= min(2, top.width - 1)
            if _is_footer(row, at, body, empty, top):
                count = depth
            elif not sparse:
                break
    count = min(count, len(filled))
    log.decide(footer_rows=count)
    if count:
        first = " ".join(filter(None, body.row(filled[-count])))[:60]
        log.warn(f"Left out {counted(count, 'row')} under the table, from {quoted(first)}.")
        return int(filled[-count])
    return len(empty)


def _is_footer(row: Row, at: int, body: Body, empty: Mask, top: Top) -> bool:
    column, first = next(((c, cell) for c, cell in enumerate(row) if cell), (0, ""))
    if not is_word(first):
        return False
    alone = pc.sum(pc.equal(body.columns[column], body.columns[column][at])).as_py() == 1
    if alone and _SUMMARY.fullmatch(first.rstrip(": ")):
        return True
    has_numbers = any(is_number(row[c]) for c in top.numeric)
    few = sum(map(bool, row)) <= max(1, min(2, top.width - 1))
    if COMMENT.match(first) or _REMARK.match(first):
        return bool(alone and (few or (top.numeric and not has_numbers)))
    # A name with nothing beside it is a row with no value, unless something sets it apart.
    set_apart = empty[at - 1] and not empty[max(at - 3, 0)]
    prose = column in top.numeric and (" " in first or top.width > 1)
    cut_short = body.widths[at] < top.width and first.count(" ") > 1
    wordless = not has_numbers or (few and set_apart)
    return bool(wordless and (few or cut_short) and (set_apart or prose or cut_short))


def _drop_comments_and_headers(body: Body, keep: Mask, top: Top, log: Log) -> None:
    first = body.columns[0]
    if not is_text(first):
        return
    marked = np.flatnonzero(np.asarray(pc.starts_with(first, "#"), dtype=bool) & keep)
    comments = [
        at
        for at in (marked.tolist() if len(marked) < len(keep) / 2 else [])
        if COMMENT.match((row := body.row(at))[0])
        and (body.widths[at] < top.width or not any(row[1:]))
    ]
    repeats = []
    is_worded = top.header and top.width > 1 and any(map(is_word, top.header))
    if top.header and is_worded and all(map(is_text, body.columns)):
        header = [cell.strip() for cell in top.header]
        alike = np.asarray(pc.equal(body.columns[len(header) - 1], top.header[-1]), dtype=bool)
        alike &= np.asarray(pc.equal(first, top.header[0]), dtype=bool) & keep
        repeats = [
            at for at in np.flatnonzero(alike)[:1000] if body.row(at)[: len(header)] == header
        ]
    for rows, what in [(comments, "comment"), (repeats, "repeated header")]:
        if rows:
            keep[rows] = False
            log.note(f"Left out {counted(len(rows), what)}, on {_lines(body.lines[rows])}.")


def _drop_empty_rows(
    body: Body, keep: Mask, blank: list[Mask], empty: Mask, top: Top, log: Log
) -> None:
    """An empty row inside the table may be a case with no value, which tells this model
    something. It cannot be one if some column is filled in every other row."""
    if not empty.any():
        return
    data = keep & ~empty
    possible = keep & empty & _first_to_last(data) & ((body.widths >= top.width) | (top.width == 1))
    are_cases = log.options.keep_empty_rows
    if are_cases is None and possible.any():
        are_cases = all((cells & data).any() for cells in blank) or top.width == 1
        log.decide(keep_empty_rows=are_cases)
    dropped = keep & empty & ~(possible & bool(are_cases))
    keep &= ~dropped
    if are_cases and possible.any():
        rows, lines = counted(possible.sum(), "row"), _lines(body.lines[possible])
        log.warn(f"Kept {rows} with no value, on {lines}.")
    if count := int((dropped & (body.widths > 0)).sum()):
        log.note(f"Left out {counted(count, 'empty row')}.")


def _report_uneven_rows(body: Body, keep: Mask, top: Top, log: Log) -> None:
    for at in np.flatnonzero(keep & (body.widths > top.width))[:1000].tolist():
        row = body.row(at)
        if not is_word(row[-1]) or any(is_word(row[column]) for column in top.numeric):
            raise InputError(
                f"Line {body.lines[at]} has {body.widths[at]} cells where the table has "
                f"{top.width}. Put quotes around any cell there that holds the separator."
            )
    if (long := keep & (body.widths > top.width)).any():
        log.warn(f"Extra cells on {_lines(body.lines[long])} were put in a column of their own.")
    if body.mended:
        log.warn(f"Ignored a stray separator on {_lines(body.mended)}. No row was lost.")
    short = keep & (body.widths < top.width) & (body.widths > 0)
    if short.any() and log.detected.separator == " ":
        raise InputError(
            f"Line {body.lines[short][0]} has too few values, and spaces cannot show which is "
            "missing. Write NA for each gap, or save the table as CSV."
        )
    if short.any():
        log.warn(f"Too few cells on {_lines(body.lines[short])}: the last ones count as gaps.")


def _lines(numbers: Ints | list[int]) -> str:
    return f"{'line' if len(numbers) == 1 else 'lines'} {listed(numbers)}"
