"""Rows under the header that are not cases: notes, totals, section titles and repeated headers."""

import re
from functools import reduce

import numpy as np
import pyarrow.compute as pc

from mnar_core.arrays import Ints, Mask
from mnar_core.tables.formats.column_habits import (
    HABIT_ROWS,
    JUDGED_COLUMNS,
    ColumnHabit,
    Habits,
    Row,
    Shape,
    shape_of,
)
from mnar_core.tables.formats.header import Top
from mnar_core.tables.formats.table_body import Body, is_text
from mnar_core.tables.formats.table_start import COMMENT
from mnar_core.tables.spellings import is_number, is_word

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
# Some of these are also names, as Max is, so the row's numbers must bear them out.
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


def footer_length(body: Body, filled: Ints, empty: Mask, top: Top) -> int:
    """How many of the `filled` rows stand under the table."""
    habits = Habits(body.rows(filled[-HABIT_ROWS:], JUDGED_COLUMNS), top.width)
    tail = filled[1:][::-1][:_MOST_FOOTER_ROWS].tolist()
    count = n_usual = 0
    for depth, at in enumerate(tail, 1):
        row = body.row(at)
        judgement = habits.judge(row)
        is_odd, is_far = judgement.has_odd_label, judgement.has_far_numbers
        is_unique = is_word(row[0]) and habits.columns[0].values[row[0]] == 1
        is_lone = top.width > 2 and not any(row[1:])
        is_statistic = is_unique and _STATISTIC.search(row[0])
        is_unlike = (
            judgement.is_heading
            or judgement.is_surely_summary
            or (judgement.is_summary and count > 0)
            or (is_statistic and (is_odd or is_far or judgement.has_extreme_numbers))
            or ((is_odd or is_far) and _follows_a_break(at, empty))
            or (is_lone and is_unique and (is_odd or _LABELLED_NOTE.match(row[0])))
            or (_RULED_LINE.fullmatch(row[0]) and not any(row[1:]))
        )
        if _is_remark(row, at, body, empty, top) or (is_unlike and 3 * depth < len(filled)):
            count, n_usual = depth, 0
            continue
        # A row of one or two cells may be a note, but not if several in a row read as cases.
        n_usual += bool(judgement.n_usual) and not (is_odd or is_far)
        is_full = sum(map(bool, row)) > min(2, top.width - 1)
        if n_usual > _MOST_USUAL or (is_full and not (is_odd or is_far)):
            break
    return count


def set_apart_at_end(keep: Mask, empty: Mask) -> int | None:
    """The first of a few last rows that the table's only blank row parts from the others."""
    if not empty[-2 * _MOST_FOOTER_ROWS :].any():
        return None
    rows = np.flatnonzero(keep & ~empty)
    if len(rows) < 3 * _STATISTICS_ROWS:
        return None
    breaks = rows[1:][empty[rows[1:] - 1]]
    return int(breaks[0]) if len(breaks) == 1 and breaks[0] >= rows[-_STATISTICS_ROWS] else None


def _follows_a_break(at: int, empty: Mask) -> bool:
    """Some files leave a blank row after every row, which sets nothing apart."""
    return bool(empty[at - 1] and empty[:at].mean() < 0.2)


def _is_remark(row: Row, at: int, body: Body, empty: Mask, top: Top) -> bool:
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
    return bool(alone and wordless and (few or cut_short) and (set_apart or prose or cut_short))


def comments(body: Body, keep: Mask, top: Top) -> list[int]:
    first = body.columns[0]
    if not is_text(first):
        return []
    marked = np.flatnonzero(np.asarray(pc.starts_with(first, "#"), dtype=bool) & keep)
    return [
        at
        for at in (marked.tolist() if len(marked) < len(keep) / 2 else [])
        if COMMENT.match((row := body.row(at))[0])
        and (body.widths[at] < top.width or not any(row[1:]))
    ]


def repeated_headers(body: Body, keep: Mask, headers: list[Row]) -> list[int]:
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


def section_titles(body: Body, keep: Mask, blank: list[Mask], empty: Mask) -> list[int]:
    """Rows with one text and nothing else. A case with a name and no values looks the same, so
    a title must also be unlike the names, or be set off as titles are."""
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
    sample = body.rows(np.flatnonzero(full)[:HABIT_ROWS], _TITLE_COLUMNS)
    habits = [ColumnHabit(list(cells)) for cells in zip(*sample, strict=True)]
    titles, last = {}, np.flatnonzero(full)[-1]
    for at, row in zip(lone.tolist(), lone_rows, strict=True):
        column, text = next(((c, cell) for c, cell in enumerate(row) if cell), (0, ""))
        is_in_place = at < last and (column == 0 or not habits[column].holds_numbers)
        is_new = text not in habits[column].values and not habits[column].is_usual(text)
        if is_in_place and is_word(text) and is_new:
            titles[at] = habits[column].is_odd(text) or _is_set_off(text, at, body, empty)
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
    is_worded_so = text.endswith(":") or shape_of(text) is Shape.SENTENCE
    return is_worded_so or at in body.merged_across or (at > 0 and bool(empty[at - 1]))


def subtotals(body: Body, rows: Ints, titles: list[int]) -> list[int]:
    """Of the data `rows`, the last ones in their sections that are called totals."""
    ends = rows[np.unique(np.searchsorted(rows, [*titles[1:], len(body.lines)]) - 1)]
    labels = body.rows(ends, 2)
    return [
        at for at, row in zip(ends.tolist(), labels, strict=True) if _SUBTOTAL.search(" ".join(row))
    ]
