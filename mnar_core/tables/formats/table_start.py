"""Find the row at which a table begins, and tell whether it holds names."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from mnar_core.tables.formats.column_habits import JUDGED_COLUMNS, Habits, Row, rough_value
from mnar_core.tables.spellings import is_gap, is_number, is_word, without_flag

MOST_HEADER_ROWS = 15
COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?]|[0-9]+$)|//|%\s|\*\s)")
_PLAIN_NUMBER = re.compile(r"[0-9]+([.,][0-9]+)?")

_Numbers = Sequence[float]


def n_filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row)))


def usual_width(body: list[Row]) -> int:
    """The greatest width that a fair share of the rows have."""
    widths = Counter(map(len, body))
    most = max(widths.values())
    return max(width for width, count in widths.items() if count >= max(most / 2, min(most, 2)))


def numeric_columns(body: list[Row], width: int) -> list[int]:
    numeric = []
    for at in range(min(width, JUDGED_COLUMNS)):
        cells = [row[at] for row in body[-60:] if at < len(row) and not is_gap(row[at])]
        if cells and sum(is_number(without_flag(cell)) for cell in cells) > 0.6 * len(cells):
            numeric.append(at)
    return numeric


def _under_numbers(row: Row, width: int, numeric: list[int]) -> list[str]:
    """The row's cells in the numeric columns, allowing for a header that lacks row names."""
    row = ["", *row] if len(row) == width - 1 else row
    return [without_flag(row[at].strip()) for at in numeric if at < len(row)]


def table_start(
    filled: dict[int, Row], body: list[Row], width: int, numeric: list[int], habits: Habits
) -> int:
    usual = float(np.median([n_filled(row) for row in body]))
    names_at = _first_row_of_names(filled, width, numeric)
    best, best_rank = None, (0, 0)
    for at, row in filled.items():
        cells = _under_numbers(row, width, numeric)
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
        if is_data and _is_about_the_columns(at, filled, habits):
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


def _is_about_the_columns(at: int, filled: dict[int, Row], habits: Habits) -> bool:
    """Whether a row of numbers, such as each sensor's serial, has the header still under it."""
    if not habits.judge(filled[at]).has_odd_label:
        return False
    for row in [row for later, row in filled.items() if later > at][:MOST_HEADER_ROWS]:
        judgement = habits.judge(row)
        if judgement.is_heading or not judgement.has_odd_label:
            return judgement.is_heading
    return False


def _first_row_of_names(filled: dict[int, Row], width: int, numeric: list[int]) -> int:
    """A row fuller than any above it, with words over the numbers; or -1. What stands above
    it is about the file, even where it has numbers, as in "Rows:,120"."""
    fullest = 0
    for at, row in filled.items():
        cells = _under_numbers(row, width, numeric)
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


def is_header(row: Row, below: list[Row], width: int, numeric: list[int]) -> bool:
    if not below:
        return any(map(is_word, row))
    cells = _under_numbers(row, width, numeric)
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


def _numbers_are_names(row: Row, below: list[Row], numeric: list[int], words: int) -> bool:
    """Years, wavelengths or 0, 1, 2…: numbers in order, unlike the values under them."""
    names, unlike = [], 0
    for at in numeric:
        if at < len(row) and _PLAIN_NUMBER.fullmatch(text := without_flag(row[at].strip())):
            cells = [other[at].strip() for other in below if at < len(other)]
            values = [value for value in map(rough_value, cells) if value is not None]
            names.append(name := float(text.replace(",", ".")))
            fractional = sum(value % 1 != 0 for value in values) > 0.7 * len(values)
            outside = bool(values) and not min(values) <= name <= max(values)
            unlike += outside or (fractional and text.isdigit())
    if not names:
        return False
    others = [[rough_value(other[at]) for at in numeric if at < len(other)] for other in below]

    def stands_out(pattern: Callable[[_Numbers], bool]) -> bool:
        """A row of data has a pattern only by chance, unless the other rows have it too."""
        known = ([value for value in other if value is not None] for other in others)
        return pattern(names) and 5 * sum(map(pattern, known)) < len(others)

    is_years = _is_in_order(names) and min(names) >= 1900 and max(names) <= 2100
    if (is_years or words or (len(names) > 2 and _is_regular(names))) and 2 * unlike >= len(names):
        return True
    is_long = len(names) > 3 and (is_years or unlike == len(names))
    return stands_out(_are_runs_of_years) or (is_long and stands_out(_is_in_order))


def _is_in_order(values: _Numbers) -> bool:
    steps = np.diff(values)
    return bool(len(steps) and ((steps > 0).all() or (steps < 0).all()))


def _is_regular(values: _Numbers) -> bool:
    return _is_in_order(values) and bool(np.ptp(np.diff(values)) < 1e-9)


def _are_runs_of_years(values: _Numbers) -> bool:
    """2019, 2020, 2021; or the same few under each of several headings."""
    years = Counter(values)
    is_even = len(set(years.values())) == 1 and len(values) > 2 and _is_regular(list(years))
    return is_even and all(year % 1 == 0 and 1900 <= year <= 2100 for year in years)
