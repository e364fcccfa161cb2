"""Detect the row at which a table starts, and which rows form its header."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mnar_core.tables.formats.column_profiles import (
    PROFILE_ROWS,
    CellType,
    Row,
    TableProfile,
    approximate_value,
    cell_type,
    is_markup,
)
from mnar_core.tables.spellings import is_number, is_word, without_flag

_MOST_HEADER_ROWS = 15
COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?]|[0-9]+$)|//|%\s|\*\s)")
_PLAIN_NUMBER = re.compile(r"[0-9]+([.,][0-9]+)?")

_Numbers = Sequence[float]

#: For each merged cell, by its row and first column: the column after its last.
Spans = Mapping[tuple[int, int], int]

_MACHINE_READABLE = re.compile(
    r"[-=:+_ ]+|[cdst]|continuous|discrete|string|time|numeric|nominal|text|integer|real|double"
    r"|(?:u?int|float)[0-9]*|bool(?:ean)?|factor|character|<[a-z]{3,4}>|\{.*\}|class|meta|ignore",
    re.IGNORECASE,
)


def table_start(
    filled: dict[int, Row], body: list[Row], width: int, numeric: list[int], profile: TableProfile
) -> int:
    """The first row of the table, after any titles. `filled` has the non-empty rows by position."""
    usual = float(np.median([n_filled(row) for row in body]))
    names_at = _first_row_of_names(filled, width, numeric)
    best, best_rank = None, (0, 0)
    for at, row in filled.items():
        cells = _numeric_cells(row, width, numeric)
        words, numbers = sum(map(is_word, cells)), sum(map(is_number, cells))
        # A commented line can be the header only if it fits the table and stands right above it.
        if COMMENT.match(row[0]) and not _is_commented_header(at, filled, width, numeric):
            continue
        broad = len(row) >= min(width - 1, usual) and (
            n_filled(row) > usual / 2 or (width == 2 and (len(row) == 1 or not row[0]))
        )
        is_data = numbers > words and (len(row) == width or broad)
        if is_data and n_filled(row) < width and at < names_at:
            continue
        if is_data and _is_column_metadata(at, filled, profile):
            continue
        if is_data and (broad or n_filled(row) == numbers):
            return at if best is None else best
        # Names fill a row more evenly than a title, however many commas that has.
        rank = (int(abs(len(row) - width) <= 1), min(n_filled(row), width))
        if broad and rank > best_rank:
            best, best_rank = at, rank
        if best is not None and (
            at > max(best + 5, names_at) or (not numeric and best_rank[1] >= usual)
        ):
            break
    return min(filled) if best is None else best


def is_header(row: Row, below: list[Row], width: int, numeric: list[int]) -> bool:
    if not below:
        return any(map(is_word, row))
    cells = _numeric_cells(row, width, numeric)
    words = sum(is_word(cell) or cell.lower() in ("na", "nd") for cell in cells if cell != "NA")
    numbers = sum(map(is_number, cells))
    if words and words >= numbers:
        return True
    if numbers:
        return _numbers_are_names(row, below, numeric, words)
    recurring = sum(
        any(cell == other[at] for other in below if at < len(other)) for at, cell in enumerate(row)
    )
    return 2 * recurring < len(row)


def headings_under(first: Row, below: dict[int, Row], width: int) -> list[int]:
    """The rows that continue the header, between its first row and the data."""
    profile = TableProfile(list(below.values())[:PROFILE_ROWS], width)
    names: list[tuple[str, ...]] = [(cell,) for cell in padded(first, width)]
    headings: list[int] = []
    doubtful: list[int] = []
    candidates = list(below.items())[: min(_MOST_HEADER_ROWS, len(below) - 1)]
    # However few the cases, a lone row of codes for a program ends the header.
    coded = [at for at, row in below.items() if len(row) > 1 and all(map(is_markup, row))]
    if len(coded) == 1 and coded[0] in dict(candidates[:3]):
        return [at for at, _ in candidates if at <= coded[0]]
    for at, row in candidates if len(below) > 2 else ():
        if COMMENT.match(row[0]) and len(row) < width:
            continue
        evidence = profile.assess(row)
        is_set_apart = at + 1 not in below
        goes_on = headings and not is_human_readable(row) and not evidence.n_usual
        is_summary = evidence.is_surely_summary or (
            evidence.is_summary and (headings or is_set_apart)
        )
        if evidence.is_heading or is_summary or goes_on or _completes_names(names, row, profile):
            headings, doubtful = [*headings, *doubtful, at], []
            names = [(*name, cell) for name, cell in zip(names, padded(row, width), strict=True)]
        elif evidence.has_unusual_label or (
            evidence.unusual_probabilities and not evidence.n_usual
        ):
            # It belongs to the header only if more of the header follows.
            doubtful.append(at)
        else:
            break
    return headings


def headings_over(start: int, filled: dict[int, Row], width: int, spans: Spans) -> list[int]:
    """The rows right above the names that head particular columns, which a title does not."""
    at = start
    while at - 1 in filled and start - at < _MOST_HEADER_ROWS:
        row, lower = filled[at - 1], filled[at]
        merged = [stop - first for (place, first), stop in spans.items() if place == at - 1]
        is_merged_in_part = any(1 < span < n_filled(filled[start]) - 1 for span in merged)
        is_merged_in_part &= not row[0].strip() or n_filled(row) > 1
        is_comment = COMMENT.match(row[0]) and not COMMENT.match(lower[0])
        if is_comment or not (is_merged_in_part or _heads_columns(row, lower, width)):
            break
        at -= 1
    return list(range(at, start))


def without_preamble(places: list[int], rows: list[Row], width: int) -> list[int]:
    """Drop an instrument's settings from the top of the header. They are wider than the table,
    or end in a line with one cell just above the names."""
    is_wider = [n_filled(rows[at]) > width for at in places]
    if len(places) > 1 and is_wider[0] and not any(is_wider[1:]):
        places = places[1:]
    for at in reversed(range(1, len(places) - 1)):
        line, following = rows[places[at]], rows[places[at + 1]]
        are_names = len(set(filter(None, following))) >= width > 2 and following != rows[places[0]]
        if n_filled(line) == 1 and line[0].strip() and are_names:
            return places[at + 1 :]
    return places


def usual_width(body: list[Row]) -> int:
    """The greatest width that a fair share of the rows have."""
    widths = Counter(map(len, body))
    most = max(widths.values())
    return max(width for width, count in widths.items() if count >= max(most / 2, min(most, 2)))


def numeric_columns(body: list[Row], width: int) -> list[int]:
    columns = TableProfile(body[-60:], width).columns
    return [at for at, column in enumerate(columns) if column.holds_numbers]


def is_human_readable(row: Row) -> bool:
    """False for a ruled line, and for a row of types or codes that is meant for a program."""
    cells = [cell for cell in row if cell]
    for_programs = [cell for cell in cells if _MACHINE_READABLE.fullmatch(cell)]
    # Columns may well be named "c", "d" and "time", but then no name comes twice.
    could_be_names = len(set(cells)) == len(row) and all(cell.isalnum() for cell in cells)
    return could_be_names or 2 * len(for_programs) <= len(cells)


def n_filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row)))


def padded(row: Row, width: int) -> Row:
    return [cell.strip() for cell in row[:width]] + [""] * (width - len(row))


def _numeric_cells(row: Row, width: int, numeric: list[int]) -> list[str]:
    """The row's cells in the numeric columns, allowing for a header that lacks row names."""
    row = ["", *row] if len(row) == width - 1 else row
    return [without_flag(row[at].strip()) for at in numeric if at < len(row)]


def _first_row_of_names(filled: dict[int, Row], width: int, numeric: list[int]) -> int:
    """The first row that is fuller than those above it and has words in the numeric columns, or
    -1. The rows above it are metadata even if they have numbers, as in "Rows:,120"."""
    fullest = 0
    for at, row in filled.items():
        cells = _numeric_cells(row, width, numeric)
        if (
            len(cells) > 1
            and n_filled(row) > fullest
            and sum(map(is_word, cells)) > 0.8 * len(cells)
        ):
            return at
        fullest = max(fullest, min(n_filled(row), width) * (not COMMENT.match(row[0])))
    return -1


def _is_commented_header(at: int, filled: dict[int, Row], width: int, numeric: list[int]) -> bool:
    row, following = filled[at], filled.get(at + 1)
    # A lone "#" also names a column of row numbers, whose rows may leave out their last cells.
    fits = n_filled(row) == width or (row[0] == "#" and n_filled(row) > width)
    if following is None or not fits:
        return False
    return not COMMENT.match(following[0]) and not is_header(
        following, [row for later, row in filled.items() if later > at + 1], width, numeric
    )


def _is_column_metadata(at: int, filled: dict[int, Row], profile: TableProfile) -> bool:
    """Whether a row of numbers, such as each sensor's serial, has the header still under it."""
    if not profile.assess(filled[at]).has_unusual_label:
        return False
    for row in [row for later, row in filled.items() if later > at][:_MOST_HEADER_ROWS]:
        evidence = profile.assess(row)
        if evidence.is_heading or not evidence.has_unusual_label:
            return evidence.is_heading
    return False


def _numbers_are_names(row: Row, below: list[Row], numeric: list[int], words: int) -> bool:
    """Whether the numbers are ordered and unlike those below: years, wavelengths or 0, 1, 2…"""
    names, unlike = [], 0
    for at in numeric:
        if at < len(row) and _PLAIN_NUMBER.fullmatch(text := without_flag(row[at].strip())):
            cells = [other[at].strip() for other in below if at < len(other)]
            values = [value for value in map(approximate_value, cells) if value is not None]
            names.append(name := float(text.replace(",", ".")))
            fractional = sum(value % 1 != 0 for value in values) > 0.7 * len(values)
            outside = bool(values) and not min(values) <= name <= max(values)
            unlike += outside or (fractional and text.isdigit())
    if not names:
        return False
    others = [
        [approximate_value(other[at]) for at in numeric if at < len(other)] for other in below
    ]

    def stands_out(pattern: Callable[[_Numbers], bool]) -> bool:
        """A row of data has a pattern only by chance, unless the other rows have it too."""
        known = ([value for value in other if value is not None] for other in others)
        return pattern(names) and 5 * sum(map(pattern, known)) < len(others)

    is_years = _is_monotonic(names) and min(names) >= 1900 and max(names) <= 2100
    if (is_years or words or (len(names) > 2 and _is_evenly_spaced(names))) and 2 * unlike >= len(
        names
    ):
        return True
    is_long = len(names) > 3 and (is_years or unlike == len(names))
    return stands_out(_are_runs_of_years) or (is_long and stands_out(_is_monotonic))


def _is_monotonic(values: _Numbers) -> bool:
    steps = np.diff(values)
    return bool(len(steps) and ((steps > 0).all() or (steps < 0).all()))


def _is_evenly_spaced(values: _Numbers) -> bool:
    return _is_monotonic(values) and bool(np.ptp(np.diff(values)) < 1e-9)


def _are_runs_of_years(values: _Numbers) -> bool:
    """Whether they are like 2019, 2020, 2021, once or repeated under several headings."""
    years = Counter(values)
    is_even = len(set(years.values())) == 1 and len(values) > 2 and _is_evenly_spaced(list(years))
    return is_even and all(year % 1 == 0 and 1900 <= year <= 2100 for year in years)


def _completes_names(names: list[tuple[str, ...]], row: Row, profile: TableProfile) -> bool:
    """Whether the row names the columns that have no distinct name yet, and is not a case."""
    cells = padded(row, len(names))
    used = [at for at, column in enumerate(profile.columns) if column.values.total() > 1]
    unnamed = [at for at in used if not any(names[at])]
    lacking = [at for at in used if at in unnamed or names.count(names[at]) > 1]
    evidence = profile.assess(row)
    if [at for at, cell in enumerate(cells) if cell] == unnamed:
        # pandas writes the names of its index on a row of their own.
        return len(unnamed) + len(names[0]) > 2 and not evidence.n_usual
    if lacking in ([], [0]) or not all(cells[at] for at in lacking):
        return False
    are_years = all(re.fullmatch("(19|20)[0-9]{2}", cells[at]) for at in lacking)
    if evidence.has_outliers or are_years:
        # Years or doses under headings such as "Men" and "Women".
        return (
            len(lacking) > 1
            and not evidence.has_usual_label
            and all(cells[at].isdigit() for at in lacking)
        )
    return (
        not evidence.n_usual
        and len({cells[at] for at in lacking}) > (len(lacking) > 1)
        and (bool(evidence.unusual_probabilities) or not cells[0])
    )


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
    # Repeated names are told apart by a heading over the first column of each group.
    groups = [tuple(lower[a:b]) for a, b in zip(starts, [*starts[1:], width], strict=True)]
    tells_apart = len(set(names)) < len(names) and all(len(set(g)) == len(g) for g in groups)
    is_wide = [len(group) > 1 for group in groups]
    are_labels = all(cell_type(row[at]) not in (CellType.DATE, CellType.SENTENCE) for at in starts)
    if len(starts) > 1 and (tells_apart or fills_blanks or (not lower[0] and row[0])):
        return any(is_wide)
    # Distinct names need two groups of columns as evidence, since a title and a date make one.
    return are_labels and sum(is_wide[bool(row[0]) :]) > 1
