"""Collect the rows under the header, and tell the cases from notes, totals and section titles."""

import math
import re
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from functools import reduce
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mnar_core import limits
from mnar_core.arrays import Ints, Mask
from mnar_core.errors import InputError
from mnar_core.tables.formats.column_profiles import (
    PROFILE_COLUMNS,
    PROFILE_ROWS,
    CellType,
    ColumnProfile,
    Row,
    TableProfile,
    cell_type,
)
from mnar_core.tables.formats.header import Layout
from mnar_core.tables.formats.header_detection import COMMENT
from mnar_core.tables.spellings import is_number, is_word
from mnar_core.tables.table import ReadingLog, RowRole
from mnar_core.tables.text_columns import has_spaces
from mnar_core.wording import counted, numbered, quoted

# Each chunk makes an array of every column, so even a wide table's must have some rows.
_CHUNK_CELLS, _CHUNK_ROWS = 200_000, 50

# An Arrow array of strings, or a NumPy array of floats.
Column = Any

_MOST_FOOTER_ROWS = 100
_MOST_USUAL = 4
# A title stands in one of this many first columns.
_TITLE_COLUMNS = 3
_MOST_SECTIONS = 1000
_TOTAL = r"(grand |sub-?)?totals?|(zwischen)?summe|(ins)?gesamt|totale|totaal|sous-total"
_SUMMARY = re.compile(
    r"((overall|class|group|column|weighted) )?"
    rf"({_TOTAL}|sum|mean|average|avg|median|mittelwert|moyenne|std\.? ?dev\.?|stdev|count)",
    re.IGNORECASE,
)
_SUBTOTAL = re.compile(rf"\b(?:{_TOTAL})\b", re.IGNORECASE)
# Some of these are also names, as Max is, so the row's numbers must confirm them.
_STATISTIC = re.compile(
    r"\b(min(imum)?|max(imum)?|sd|sem?|cv|l?lo[dq]|limit|missing|total|mean|average)\b|%|^n$",
    re.IGNORECASE,
)
_STATISTICS_ROWS = 8
_LABELLED_NOTE = re.compile(r"[^\W\d]{1,20}(?: ?: |\N{FULLWIDTH COLON})")
_RULED_LINE = re.compile(r"[-_=*~–—─]{4,}")
_REMARK = re.compile(
    r"(sources?|notes?|quelle|exported|generated|printed|end of|copyright)\b|[*©†]|\(?[0-9,]+ rows",
    re.IGNORECASE,
)


@dataclass
class Body:
    """Cells in equally long columns: text, or in a large file also numbers."""

    columns: list[Column]
    lines: Ints
    widths: Ints  # how many cells each row had in the file
    mended: list[int] = field(default_factory=list)  # lines that had a separator too many
    gap: str = ""  # how the file spelled a NaN in the columns of numbers
    merged_across: Container[int] = ()  # rows with a cell that a spreadsheet spreads sideways

    def row(self, at: int) -> Row:
        return self.rows(np.array([at]), len(self.columns))[0]

    def rows(self, places: Ints, most_columns: int) -> list[Row]:
        """Read in runs, since picking single cells from a long column is slow."""
        runs = np.split(places, np.flatnonzero(np.diff(places) != 1) + 1) if len(places) else []
        columns = [
            [self._text(cell) for run in runs for cell in _cells(column[run[0] : run[-1] + 1])]
            for column in self.columns[:most_columns]
        ]
        return [list(row) for row in zip(*columns, strict=True)]

    def _text(self, cell: str | float) -> str:
        if isinstance(cell, float):
            return self.gap if math.isnan(cell) else str(cell)
        return cell.strip()

    def is_blank(self, column: Column) -> Mask:
        if isinstance(column, np.ndarray):
            return np.zeros(len(column), dtype=bool) if self.gap else np.isnan(column)
        blank = np.asarray(pc.binary_length(column)) == 0
        return blank | np.asarray(pc.ascii_is_space(column)) if has_spaces(column) else blank


def collect_body(
    rows: Iterable[tuple[int, Row]], layout: Layout, reached: Callable[[int], None]
) -> Body:
    """Transpose ragged rows into columns. One extra column takes remarks typed beside the table.
    `reached` is called with the line number for each batch."""
    width, rows = layout.width, iter(rows)
    chunks: list[list[pa.Array]] = [[] for _ in range(width + 1)]
    lines, widths, mended = [], [], []
    while batch := list(islice(rows, max(_CHUNK_ROWS, _CHUNK_CELLS // width))):
        reached(batch[0][0])
        even = []
        for line, row in batch:
            if len(row) > width and (fitted := _without_extra_blanks(row, width)):
                if fitted != row[:width]:
                    mended.append(line)
                row = fitted
            lines.append(line)
            widths.append(len(row))
            even.append([*row[:width], *[""] * (width - len(row)), ", ".join(row[width:])])
        limits.check_shape(len(lines), width)
        for chunk, cells in zip(chunks, zip(*even, strict=True), strict=True):
            chunk.append(pa.array(cells, pa.large_string()))
    columns = [pa.chunked_array(chunk, pa.large_string()) for chunk in chunks]
    return Body(columns, np.array(lines, dtype=int), np.array(widths, dtype=int), mended)


def select_cases(
    head: list[Row], layout: Layout, body: Body, blank: list[Mask], log: ReadingLog
) -> tuple[Mask, dict[int, str]]:
    """Which of the body's rows are cases, and the section titles among the others."""
    empty: Mask = reduce(np.logical_and, blank)
    given = _given_rows(layout, len(empty), log)
    keep: Mask = np.ones(len(empty), dtype=np.bool_)
    keep[_footer_start(body, empty, given[RowRole.DATA], layout, log) :] = False
    keep[[*given[RowRole.LEFT_OUT], *given[RowRole.SECTION]]] = False

    def leave_out(rows: list[int], what: str) -> None:
        if rows := [at for at in rows if at not in given[RowRole.DATA]]:
            keep[rows] = False
            log.note(
                f"Left out {counted(len(rows), what)}, on {numbered('line', body.lines[rows])}."
            )

    leave_out(_comments(body, keep, layout), "comment")
    leave_out(
        _repeated_headers(body, keep, [head[at] for at in layout.roles]),
        "repeated header",
    )
    found = _section_titles(body, keep, blank, empty) if layout.header else []
    if len(found) == 1 and not given[RowRole.SECTION]:
        # One title over all the rows divides nothing.
        leave_out([found.pop()], "subtitle")
    sections = sorted({*found, *given[RowRole.SECTION]} - {*given[RowRole.DATA]})
    keep[sections] = False
    if sections and (keep & ~empty).any():
        leave_out(_subtotals(body, np.flatnonzero(keep & ~empty), sections), "subtotal")
    if (apart := _detached_tail_start(keep, empty)) is not None and not log.options.row_roles:
        first = _row_text(body, apart)[:60]
        log.warn(
            f"The last rows, from {quoted(first)}, stand apart under a blank row. "
            "They were kept as data: leave them out if they sum up the others."
        )
    # Blank rows between sections only space them out.
    keep &= ~(empty & bool(sections))
    _drop_empty_rows(body, keep, blank, empty, layout, log)
    keep[given[RowRole.DATA]] = True
    if chosen := sorted(n for n, role in log.options.row_roles.items() if role == RowRole.LEFT_OUT):
        log.note(f"Left out {numbered('row', chosen)} of the file, as you chose.")
    return keep, {at: _row_text(body, at) for at in sections}


def is_text(column: Column) -> bool:
    return not isinstance(column, np.ndarray)


def first_to_last(flags: Mask) -> Mask:
    """True from the first true flag to the last."""
    between = np.zeros(len(flags), dtype=bool)
    if flags.any():
        between[flags.argmax() : len(flags) - flags[::-1].argmax()] = True
    return between


def _without_extra_blanks(row: Row, width: int) -> Row | None:
    if not any(cell.strip() for cell in row[width:]):
        return row[:width]
    if not any(cell.strip() for cell in row[:-width]):
        return row[-width:]
    filled = [cell for cell in row if cell.strip()]
    return filled if len(filled) == width else None


def _cells(column: Column) -> list[Any]:
    return list(column.to_pylist() if is_text(column) else column.tolist())


def _given_rows(layout: Layout, n_rows: int, log: ReadingLog) -> dict[str, list[int]]:
    """The rows that the user gave each role, as positions in the body."""
    given: dict[str, list[int]] = {role: [] for role in RowRole}
    for number, role in log.options.row_roles.items():
        if (at := number - 1 - layout.first_data) >= n_rows:
            raise InputError(
                f"There is no row {number:,}: the file has {layout.first_data + n_rows:,}."
            )
        if at >= 0:
            given[role].append(at)
    return given


def _footer_start(body: Body, empty: Mask, data: list[int], layout: Layout, log: ReadingLog) -> int:
    """`data` are the rows that the user says are cases."""
    filled = np.flatnonzero(~empty)
    count = log.options.footer_rows
    if count is None:
        count = _footer_length(body, filled, empty, layout)
    count = min(count, len(filled))
    log.decide(footer_rows=count)
    if not count:
        return len(empty)
    if dropped := [at for at in filled[-count:].tolist() if at not in data]:
        first = _row_text(body, dropped[0])[:60]
        log.warn(f"Left out {counted(len(dropped), 'row')} under the table, from {quoted(first)}.")
    return int(filled[-count])


def _footer_length(body: Body, filled: Ints, empty: Mask, layout: Layout) -> int:
    """How many of the `filled` rows stand under the table."""
    profile = TableProfile(body.rows(filled[-PROFILE_ROWS:], PROFILE_COLUMNS), layout.width)
    tail = filled[1:][::-1][:_MOST_FOOTER_ROWS].tolist()
    count = n_usual = 0
    for depth, at in enumerate(tail, 1):
        row = body.row(at)
        evidence = profile.assess(row)
        is_unusual, is_outlier = evidence.has_unusual_label, evidence.has_outliers
        is_unique = is_word(row[0]) and profile.columns[0].values[row[0]] == 1
        is_lone = layout.width > 2 and not any(row[1:])
        is_statistic = is_unique and _STATISTIC.search(row[0])
        is_unlike = (
            evidence.is_heading
            or evidence.is_surely_summary
            or (evidence.is_summary and count > 0)
            or (is_statistic and (is_unusual or is_outlier or evidence.has_extreme_numbers))
            or ((is_unusual or is_outlier) and _follows_a_break(at, empty))
            or (is_lone and is_unique and (is_unusual or _LABELLED_NOTE.match(row[0])))
            or (_RULED_LINE.fullmatch(row[0]) and not any(row[1:]))
        )
        if _is_remark(row, at, body, empty, layout) or (is_unlike and 3 * depth < len(filled)):
            count, n_usual = depth, 0
            continue
        # A row of one or two cells may be a note, but not if several in a row read as cases.
        n_usual += bool(evidence.n_usual) and not (is_unusual or is_outlier)
        is_full = sum(map(bool, row)) > min(2, layout.width - 1)
        if n_usual > _MOST_USUAL or (is_full and not (is_unusual or is_outlier)):
            break
    return count


def _follows_a_break(at: int, empty: Mask) -> bool:
    """Some files leave a blank row after every row, which sets nothing apart."""
    return bool(empty[at - 1] and empty[:at].mean() < 0.2)


def _is_remark(row: Row, at: int, body: Body, empty: Mask, layout: Layout) -> bool:
    column, first = next(((c, cell) for c, cell in enumerate(row) if cell), (0, ""))
    if not is_word(first):
        return False
    alone = pc.sum(pc.equal(body.columns[column], body.columns[column][at])).as_py() == 1
    if alone and _SUMMARY.fullmatch(first.rstrip(": ")):
        return True
    has_numbers = any(is_number(row[c]) for c in layout.numeric)
    few = sum(map(bool, row)) <= max(1, min(2, layout.width - 1))
    if COMMENT.match(first) or _REMARK.match(first):
        return bool(alone and (few or (layout.numeric and not has_numbers)))
    # A name with nothing beside it is a row with no value, unless something sets it apart.
    set_apart = empty[at - 1] and not empty[max(at - 3, 0)]
    prose = column in layout.numeric and (" " in first or layout.width > 1)
    cut_short = body.widths[at] < layout.width and first.count(" ") > 1
    wordless = not has_numbers or (few and set_apart)
    return bool(alone and wordless and (few or cut_short) and (set_apart or prose or cut_short))


def _comments(body: Body, keep: Mask, layout: Layout) -> list[int]:
    first = body.columns[0]
    if not is_text(first):
        return []
    marked = np.flatnonzero(np.asarray(pc.starts_with(first, "#"), dtype=bool) & keep)
    return [
        at
        for at in (marked.tolist() if len(marked) < len(keep) / 2 else [])
        if COMMENT.match((row := body.row(at))[0])
        and (body.widths[at] < layout.width or not any(row[1:]))
    ]


def _repeated_headers(body: Body, keep: Mask, headers: list[Row]) -> list[int]:
    repeats: list[int] = []
    if not all(map(is_text, body.columns)):
        return repeats
    for header in headers:
        if 1 < len(header) <= len(body.columns) and any(map(is_word, header)):
            alike = np.asarray(pc.equal(body.columns[len(header) - 1], header[-1]), dtype=bool)
            alike &= np.asarray(pc.equal(body.columns[0], header[0]), dtype=bool) & keep
            names = [cell.strip() for cell in header]
            rows = np.flatnonzero(alike)[:1000].tolist()
            repeats += [at for at in rows if body.row(at)[: len(names)] == names]
        # A lower row of the header may list options, just as a case that ticks them all does.
        if not repeats:
            break
    return sorted(repeats)


def _section_titles(body: Body, keep: Mask, blank: list[Mask], empty: Mask) -> list[int]:
    """Find rows with one text and nothing else. A case with a name and no values looks the same,
    so a title must also be unlike the names, or be set off by wording or layout."""
    data = keep & ~empty
    lone = np.flatnonzero(reduce(np.logical_and, blank[_TITLE_COLUMNS:], data))
    lone = lone[sum(~cells[lone] for cells in blank[:_TITLE_COLUMNS]) == 1]
    if not 0 < len(lone) <= min(_MOST_SECTIONS, np.count_nonzero(data) / 3):
        return []
    lone_rows = body.rows(lone, _TITLE_COLUMNS)
    if not any(is_word(cell) for row in lone_rows for cell in row):
        return []
    n_cells = np.zeros(len(keep), dtype=np.uint16)
    for cells in blank:
        n_cells += ~cells
    full = data & (n_cells > 1)
    if not full.any() or np.median(n_cells[full]) < 3:
        return []
    sample = body.rows(np.flatnonzero(full)[:PROFILE_ROWS], _TITLE_COLUMNS)
    profiles = [ColumnProfile(list(cells)) for cells in zip(*sample, strict=True)]
    titles, last = {}, np.flatnonzero(full)[-1]
    for at, row in zip(lone.tolist(), lone_rows, strict=True):
        column, text = next(((c, cell) for c, cell in enumerate(row) if cell), (0, ""))
        is_in_place = at < last and (column == 0 or not profiles[column].holds_numbers)
        is_new = text not in profiles[column].values and not profiles[column].is_usual(text)
        if is_in_place and is_word(text) and is_new:
            titles[at] = profiles[column].is_unusual(text) or _is_set_off(text, at, body, empty)
    first, sure = int(data.argmax()), [at for at, is_sure in titles.items() if is_sure]
    if first not in titles:
        return sure if len(sure) > 1 and len(sure) == len(titles) else []
    if first in sure and len(sure) > 1:
        return sure
    # Titles that read like names must still open the table, and each have rows under it.
    gap_rate = 1 - n_cells[full].mean() / n_cells.max()
    could_be_cases = data.sum() * gap_rate ** (n_cells.max() - 1) > 0.05
    all_have_rows = all(full[at + 1 : at + 3].sum() == 2 for at in titles)
    if len(titles) == len(lone) > 1 and all_have_rows and not could_be_cases:
        return list(titles)
    return sure if first in sure else []


def _is_set_off(text: str, at: int, body: Body, empty: Mask) -> bool:
    is_worded_so = text.endswith(":") or cell_type(text) is CellType.SENTENCE
    return is_worded_so or at in body.merged_across or (at > 0 and bool(empty[at - 1]))


def _subtotals(body: Body, rows: Ints, titles: list[int]) -> list[int]:
    """The `rows` that end a section and are labelled as totals."""
    ends = rows[np.unique(np.searchsorted(rows, [*titles[1:], len(body.lines)]) - 1)]
    labels = body.rows(ends, 2)
    return [
        at for at, row in zip(ends.tolist(), labels, strict=True) if _SUBTOTAL.search(" ".join(row))
    ]


def _detached_tail_start(keep: Mask, empty: Mask) -> int | None:
    """Where the last few rows start, if the table's only blank row stands above them."""
    if not empty[-2 * _MOST_FOOTER_ROWS :].any():
        return None
    rows = np.flatnonzero(keep & ~empty)
    if len(rows) < 3 * _STATISTICS_ROWS:
        return None
    breaks = rows[1:][empty[rows[1:] - 1]]
    return int(breaks[0]) if len(breaks) == 1 and breaks[0] >= rows[-_STATISTICS_ROWS] else None


def _drop_empty_rows(
    body: Body, keep: Mask, blank: list[Mask], empty: Mask, layout: Layout, log: ReadingLog
) -> None:
    """An empty row inside the table may be a case with every value missing, which is informative
    to the model. It cannot be one if some column is filled in every other row."""
    if not empty.any():
        return
    data = keep & ~empty
    possible = (
        keep & empty & first_to_last(data) & ((body.widths >= layout.width) | (layout.width == 1))
    )
    are_cases = log.options.keep_empty_rows
    if are_cases is None and possible.any():
        are_cases = all((cells & data).any() for cells in blank) or layout.width == 1
        log.decide(keep_empty_rows=are_cases)
    dropped = keep & empty & ~(possible & bool(are_cases))
    keep &= ~dropped
    if are_cases and possible.any():
        rows, lines = counted(possible.sum(), "row"), numbered("line", body.lines[possible])
        log.warn(f"Kept {rows} with no value, on {lines}.")
    if count := int((dropped & (body.widths > 0)).sum()):
        log.note(f"Left out {counted(count, 'empty row')}.")


def _row_text(body: Body, at: int) -> str:
    return " ".join(filter(None, body.row(at)))
