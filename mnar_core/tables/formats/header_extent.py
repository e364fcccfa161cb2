"""Which rows above and under a table's first row belong to its header."""

import re

from mnar_core.tables.formats.column_habits import (
    HABIT_ROWS,
    Habits,
    Row,
    Shape,
    is_markup,
    shape_of,
)
from mnar_core.tables.formats.column_naming import Spans, is_for_people
from mnar_core.tables.formats.table_start import (
    COMMENT,
    MOST_HEADER_ROWS,
    n_filled,
)


def without_preamble(places: list[int], rows: list[Row], width: int) -> list[int]:
    """An instrument's settings may be wider than its table, which the names are not, or end in a
    line of their own with the names under it."""
    is_wider = [n_filled(rows[at]) > width for at in places]
    if len(places) > 1 and is_wider[0] and not any(is_wider[1:]):
        places = places[1:]
    for at in reversed(range(1, len(places) - 1)):
        line, following = rows[places[at]], rows[places[at + 1]]
        are_names = len(set(filter(None, following))) >= width > 2 and following != rows[places[0]]
        if n_filled(line) == 1 and line[0].strip() and are_names:
            return places[at + 1 :]
    return places


def headings_under(first: Row, below: dict[int, Row], width: int) -> list[int]:
    """The rows between the first of the header and the first of the data."""
    habits = Habits(list(below.values())[:HABIT_ROWS], width)
    names: list[tuple[str, ...]] = [(cell,) for cell in padded(first, width)]
    headings: list[int] = []
    doubtful: list[int] = []
    candidates = list(below.items())[: min(MOST_HEADER_ROWS, len(below) - 1)]
    # However few the cases, a lone row of codes for a program ends the header.
    coded = [at for at, row in below.items() if len(row) > 1 and all(map(is_markup, row))]
    if len(coded) == 1 and coded[0] in dict(candidates[:3]):
        return [at for at, _ in candidates if at <= coded[0]]
    for at, row in candidates if len(below) > 2 else ():
        if COMMENT.match(row[0]) and len(row) < width:
            continue
        judgement = habits.judge(row)
        is_set_apart = at + 1 not in below
        goes_on = headings and not is_for_people(row) and not judgement.n_usual
        is_summary = judgement.is_surely_summary or (
            judgement.is_summary and (headings or is_set_apart)
        )
        if judgement.is_heading or is_summary or goes_on or _completes(names, row, habits):
            headings, doubtful = [*headings, *doubtful, at], []
            names = [(*name, cell) for name, cell in zip(names, padded(row, width), strict=True)]
        elif judgement.has_odd_label or (judgement.odd_chances and not judgement.n_usual):
            # It belongs to the header only if more of the header follows.
            doubtful.append(at)
        else:
            break
    return headings


def padded(row: Row, width: int) -> Row:
    return [cell.strip() for cell in row[:width]] + [""] * (width - len(row))


def _completes(names: list[tuple[str, ...]], row: Row, habits: Habits) -> bool:
    """Whether the row names the columns that have no name of their own yet, and is no case."""
    cells = padded(row, len(names))
    used = [at for at, habit in enumerate(habits.columns) if habit.values.total() > 1]
    unnamed = [at for at in used if not any(names[at])]
    lacking = [at for at in used if at in unnamed or names.count(names[at]) > 1]
    judgement = habits.judge(row)
    if [at for at, cell in enumerate(cells) if cell] == unnamed:
        # pandas writes the names of its index on a row of their own.
        return len(unnamed) + len(names[0]) > 2 and not judgement.n_usual
    if lacking in ([], [0]) or not all(cells[at] for at in lacking):
        return False
    are_years = all(re.fullmatch("(19|20)[0-9]{2}", cells[at]) for at in lacking)
    if judgement.has_far_numbers or are_years:
        # Years or doses under headings such as "Men" and "Women".
        return (
            len(lacking) > 1
            and not judgement.has_plain_label
            and all(cells[at].isdigit() for at in lacking)
        )
    return (
        not judgement.n_usual
        and len({cells[at] for at in lacking}) > (len(lacking) > 1)
        and (bool(judgement.odd_chances) or not cells[0])
    )


def headings_over(start: int, filled: dict[int, Row], width: int, spans: Spans) -> list[int]:
    """The rows right above the names that speak of particular columns, as a title does not."""
    at = start
    while at - 1 in filled and start - at < MOST_HEADER_ROWS:
        row, lower = filled[at - 1], filled[at]
        merged = [stop - first for (place, first), stop in spans.items() if place == at - 1]
        is_merged_in_part = any(1 < span < n_filled(filled[start]) - 1 for span in merged)
        is_merged_in_part &= not row[0].strip() or n_filled(row) > 1
        is_comment = COMMENT.match(row[0]) and not COMMENT.match(lower[0])
        if is_comment or not (is_merged_in_part or _heads_columns(row, lower, width)):
            break
        at -= 1
    return list(range(at, start))


def _heads_columns(row: Row, lower: Row, width: int) -> bool:
    row, lower = padded(row, width), padded(lower, width)
    starts = [at for at, cell in enumerate(row) if cell]
    # A row that is full, or full but for the corner, has something to say of each column.
    if len(starts) == width > 3 or (starts == list(range(1, width)) and width > 2):
        return True
    if not starts or starts == [0] or row[starts[0]].endswith(":"):
        return False
    names = [cell for cell in lower if cell]
    fills_blanks = any(not lower[at] for at in starts if at)
    # Repeated names call for the headings that stand over their first columns.
    groups = [tuple(lower[a:b]) for a, b in zip(starts, [*starts[1:], width], strict=True)]
    tells_apart = len(set(names)) < len(names) and all(len(set(g)) == len(g) for g in groups)
    is_wide = [len(group) > 1 for group in groups]
    are_labels = all(shape_of(row[at]) not in (Shape.DATE, Shape.SENTENCE) for at in starts)
    if len(starts) > 1 and (tells_apart or fills_blanks or (not lower[0] and row[0])):
        return any(is_wide)
    # Over names that need no help, it takes two groups: a title with its date makes only one.
    return are_labels and sum(is_wide[bool(row[0]) :]) > 1
