"""Find where a table begins among its file's first rows, and name its columns."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.tables.draft import Log
from mnar_core.tables.spellings import is_gap, is_number, is_word
from mnar_core.wording import counted, named, quoted

HEAD_ROWS = 300
_JUDGED_COLUMNS = 200
COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?]|[0-9]+$)|//|%\s|\*\s)")

Row = list[str]


@dataclass(frozen=True)
class Top:
    header: Row | None
    first_data: int  # counted in rows of the file
    width: int
    numeric: list[int]  # the columns that hold numbers


def find_top(rows: list[Row], log: Log) -> Top:
    skipped = log.options.skip_rows or 0
    filled = {at: row for at, row in enumerate(rows) if at >= skipped and _filled(row)}
    if not filled:
        raise InputError("The file holds no table: there are no rows to read.")
    body = [row for row in filled.values() if not COMMENT.match(row[0])] or list(filled.values())
    body = body[len(body) // 3 :]
    width = _usual_width(body)
    limits.check_shape(1, width)
    numeric = _numeric_columns(body, width)
    start = min(filled)
    if log.options.skip_rows is None:
        start = _table_start(filled, body, width, numeric)
    below = [row for at, row in filled.items() if at > start]
    has_header = log.options.header
    if has_header is None:
        has_header = _is_header(rows[start], below, width, numeric)
    log.decide(header=has_header, skip_rows=start)
    if titles := [row for row in rows[:start] if _filled(row)]:
        first = " ".join(cell for cell in titles[0] if cell).strip()[:60]
        log.note(f"Skipped {counted(len(titles), 'row')} above the table, from {quoted(first)}.")
    if not has_header:
        log.note("The file has no header, so its columns were numbered.")
        return Top(None, start, width, numeric)

    header = list(rows[start])
    header[0] = re.sub(r"^#\s+(?=\S)", "", header[0])
    if header[0] == "#" and len(header) == width + 1:
        header.pop(0)
    first_data = start + 1
    while log.options.header is None and _is_subheading(rows[first_data:], numeric):
        log.warn(f"Row {first_data + 1} of the file reads as units or a second heading: left out.")
        first_data += 1
    # R leaves the column of row names out of the header.
    if len(header) == width - 1 and any(row[-1].strip() for row in body if len(row) == width):
        header.insert(0, "")
    limits.check_shape(1, len(header))
    return Top(header, first_data, max(width, len(header)), numeric)


def column_names(header: Row, log: Log) -> list[str]:
    """Distinct names. A name that is already distinct is never changed."""
    typed = [
        re.sub(r"^'(?=[=+@-])", "", re.sub(r"\s*[\n\u00a0]\s*", " ", n).strip()) for n in header
    ]
    taken, names, renamed = set(typed), [], []
    seen: Counter[str] = Counter()
    for position, text in enumerate(typed, 1):
        name = base = text or f"column {position}"
        if not text or seen[text]:
            while name in taken:
                seen[base] = max(seen[base], 1) + 1
                name = f"{base} ({seen[base]})"
            taken.add(name)
            renamed.append(name)
        seen[text] = max(seen[text], 1)
        names.append(name)
    if renamed and any(typed):
        log.note(f"Blank or repeated column names became {named(renamed)}.")
    return names


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _usual_width(body: list[Row]) -> int:
    """The greatest width that a fair share of the rows have."""
    widths = Counter(map(len, body))
    most = max(widths.values())
    return max(width for width, count in widths.items() if count >= max(most / 2, min(most, 2)))


def _numeric_columns(body: list[Row], width: int) -> list[int]:
    numeric = []
    for at in range(min(width, _JUDGED_COLUMNS)):
        cells = [row[at] for row in body[-60:] if at < len(row) and not is_gap(row[at])]
        if cells and sum(map(is_number, cells)) > 0.6 * len(cells):
            numeric.append(at)
    return numeric


def _under_numbers(row: Row, width: int, numeric: list[int]) -> list[str]:
    """The row's cells in the numeric columns, allowing for a header that lacks row names."""
    row = ["", *row] if len(row) == width - 1 else row
    return [row[at] for at in numeric if at < len(row)]


def _table_start(filled: dict[int, Row], body: list[Row], width: int, numeric: list[int]) -> int:
    usual = float(np.median([_filled(row) for row in body]))
    names_at = _first_row_of_names(filled, width, numeric)
    best, best_rank = None, (0, 0)
    for at, row in filled.items():
        cells = _under_numbers(row, width, numeric)
        words, numbers = sum(map(is_word, cells)), sum(map(is_number, cells))
        # A commented line can be the header only if it fits the table and stands right above it.
        if COMMENT.match(row[0]) and not _is_commented_header(at, filled, width, numeric):
            continue
        broad = len(row) >= min(width - 1, usual) and (
            _filled(row) > usual / 2 or (width == 2 and (len(row) == 1 or not row[0]))
        )
        is_data = numbers > words and (len(row) == width or broad)
        if is_data and _filled(row) < width and at < names_at:
            continue
        if is_data and (broad or _filled(row) == numbers):
            return at if best is None else best
        # Names fill a row more evenly than a title, however many commas that has.
        rank = (int(abs(len(row) - width) <= 1), min(_filled(row), width))
        if broad and rank > best_rank:
            best, best_rank = at, rank
        if best is not None and (
            at > max(best + 5, names_at) or (not numeric and best_rank[1] >= usual)
        ):
            break
    return min(filled) if best is None else best


def _first_row_of_names(filled: dict[int, Row], width: int, numeric: list[int]) -> int:
    """A row fuller than any above it, with words over the numbers; or -1. What stands above
    it is about the file, even where it has numbers, as in "Rows:,120"."""
    fullest = 0
    for at, row in filled.items():
        cells = _under_numbers(row, width, numeric)
        if (
            len(cells) > 1
            and _filled(row) > fullest
            and sum(map(is_word, cells)) > 0.8 * len(cells)
        ):
            return at
        fullest = max(fullest, min(_filled(row), width) * (not COMMENT.match(row[0])))
    return -1


def _is_commented_header(at: int, filled: dict[int, Row], width: int, numeric: list[int]) -> bool:
    row, following = filled[at], filled.get(at + 1)
    if following is None or _filled(row) not in (width, width + (row[0] == "#")):
        return False
    return not COMMENT.match(following[0]) and not _is_header(
        following, [row for later, row in filled.items() if later > at + 1], width, numeric
    )


def _is_header(row: Row, below: list[Row], width: int, numeric: list[int]) -> bool:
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
    """Years, wavelengths or 0, 1, 2…: rising numbers, unlike the values under them."""
    names, unlike = [], 0
    for at in numeric:
        if at < len(row) and re.fullmatch(r"[0-9]+(\.[0-9]+)?", row[at]):
            cells = [other[at].replace(",", ".") for other in below if at < len(other)]
            values = [float(cell) for cell in cells if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", cell)]
            names.append(name := float(row[at]))
            fractional = sum("." in cell for cell in cells) > 0.8 * len(cells)
            outside = bool(values) and not min(values) <= name <= max(values)
            unlike += outside or (fractional and "." not in row[at])
    steps = np.diff(names)
    regular = len(names) > 2 and (steps > 0).all() and np.ptp(steps) < 1e-9
    years = len(names) > 1 and (steps > 0).all() and names[0] >= 1900 and names[-1] <= 2100
    return bool((regular or years or words) and 2 * unlike >= len(names) > 0)


def _is_subheading(rows: list[Row], numeric: list[int]) -> bool:
    """Whether the first of `rows` has units, labels or dashes, and no number, over the numbers."""
    if len(rows) < 3 or len(numeric) < 2:
        return False
    row = [cell.strip() for cell in rows[0]]
    cells = [row[at] for at in numeric if at < len(row)]
    if any(map(is_number, cells)):
        return False
    if len(set(filter(is_word, cells))) > 1:
        return True
    # Otherwise it must not look like a case whose values all read "absent" or "-".
    marks = {cell for cell in cells if is_word(cell) or cell == "-"}
    is_named = any(cell.strip("-:") for at, cell in enumerate(row) if at not in numeric)
    return bool(marks) and not is_named and not any(marks & set(later) for later in rows[1:])
