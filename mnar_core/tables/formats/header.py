"""Tell the titles and the header of a table from its first rows of data."""

import re
from dataclasses import dataclass, field

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.tables.formats.column_habits import HABIT_ROWS, Habits, Row
from mnar_core.tables.formats.column_naming import Header, Spans, one_line
from mnar_core.tables.formats.header_extent import (
    headings_over,
    headings_under,
    padded,
    without_preamble,
)
from mnar_core.tables.formats.table_start import (
    COMMENT,
    is_header,
    n_filled,
    numeric_columns,
    table_start,
    usual_width,
)
from mnar_core.tables.reading_draft import ReadingLog
from mnar_core.tables.row_grid import IN_HEADER, RowRole
from mnar_core.tables.table import ReadOptions
from mnar_core.wording import counted, numbered, quoted

_HEAD_ROWS = 300


@dataclass(frozen=True)
class Top:
    header: Row | None  # each column's name
    first_data: int  # counted in rows of the file, from 0
    width: int
    numeric: list[int]  # the columns that hold numbers
    descriptions: Row = field(default_factory=list)
    roles: dict[int, RowRole] = field(default_factory=dict)  # of the header's rows


def head_length(options: ReadOptions) -> int:
    """How many of a file's rows `find_top` needs."""
    headings = [number for number, role in options.row_roles.items() if role in IN_HEADER]
    return _HEAD_ROWS + max([options.skip_rows or 0, *headings])


def find_top(rows: list[Row], log: ReadingLog, spans: Spans | None = None) -> Top:
    options = log.options
    given = {number - 1: RowRole(role) for number, role in options.row_roles.items()}
    given_names = sorted(at for at, role in given.items() if role is RowRole.NAMES)
    skipped = given_names[0] if given_names else options.skip_rows or 0
    filled = {
        at: row
        for at, row in enumerate(rows)
        if at >= skipped and n_filled(row) and given.get(at) in (None, RowRole.NAMES, RowRole.DATA)
    }
    for at, role in given.items():
        if role in IN_HEADER and (at >= len(rows) or not n_filled(rows[at])):
            raise InputError(f"Row {at + 1} of the file is empty, so it cannot be in the header.")
    if not filled:
        raise InputError("The file holds no table: there are no rows to read.")
    body = [row for row in filled.values() if not COMMENT.match(row[0])] or list(filled.values())
    habit_rows, body = body[:HABIT_ROWS], body[len(body) // 3 :]
    width = usual_width(body)
    limits.check_shape(1, width)
    numeric = numeric_columns(body, width)
    start, is_fixed = min(filled), bool(given_names) or options.skip_rows is not None
    if not is_fixed:
        start = table_start(filled, body, width, numeric, Habits(habit_rows, width))
    below = {at: row for at, row in filled.items() if at > start}
    has_header = bool(given_names) or options.header
    if has_header is None:
        has_header = is_header(rows[start], list(below.values()), width, numeric)
    data_from = min((at for at, role in given.items() if role is RowRole.DATA), default=len(rows))
    if data_from <= start and not given_names:
        start, has_header = data_from, False
    if not has_header:
        _note_titles(rows, start, has_header, log)
        log.note("The file has no header, so its columns were numbered.")
        return Top(None, start, width, numeric)

    places = [start]
    if options.header is None:
        places += [at for at in headings_under(rows[start], below, width) if at < data_from]
    if options.header is None and not is_fixed:
        places = [*headings_over(start, filled, width, spans or {}), *places]
    if not is_fixed:
        places = without_preamble(places, rows, width)
    places = sorted({*places, *(at for at, role in given.items() if role in IN_HEADER)})
    if given_names and data_from < places[-1]:
        raise InputError(
            f"Row {data_from + 1} cannot be data while row {places[-1] + 1} is in the header."
        )
    _note_titles(rows, places[0], has_header, log)
    header = _header({at: rows[at] for at in places}, body, width, spans or {})
    return _named_top(header, given, is_fixed, numeric, log)


def _note_titles(rows: list[Row], start: int, has_header: bool, log: ReadingLog) -> None:
    log.decide(header=has_header, skip_rows=start)
    if titles := [row for row in rows[:start] if n_filled(row)]:
        first = " ".join(cell for cell in titles[0] if cell).strip()[:60]
        log.note(f"Skipped {counted(len(titles), 'row')} above the table, from {quoted(first)}.")


def _header(rows: dict[int, Row], body: list[Row], width: int, spans: Spans) -> Header:
    cleaned = {}
    for at, row in rows.items():
        row = [one_line(cell) for cell in row]
        row[0] = re.sub(r"^#\s+(?=\S)", "", row[0])
        if row[0] == "#" and len(row) == width + 1:
            row.pop(0)
        # R leaves the column of row names out of the header.
        is_short = len(row) == width - 1 and at == min(rows)
        if is_short and any(other[-1].strip() for other in body if len(other) == width):
            row.insert(0, "")
        cleaned[at] = row
    width = max(width, *map(len, cleaned.values()))
    limits.check_shape(1, width)
    used = [at for at in range(width) if any(at < len(row) and row[at].strip() for row in body)]
    return Header({at: padded(row, width) for at, row in cleaned.items()}, used, spans)


def _named_top(
    header: Header, given: dict[int, RowRole], is_fixed: bool, numeric: list[int], log: ReadingLog
) -> Top:
    found = header.roles(first_is_names=is_fixed)
    roles = found
    if RowRole.NAMES in given.values():
        roles = {at: RowRole.DESCRIPTION if r is RowRole.NAMES else r for at, r in found.items()}
    roles = roles | {at: given[at] for at in roles if at in given}
    by_role = {role: [at for at in sorted(roles) if roles[at] is role] for role in RowRole}
    names, described = by_role[RowRole.NAMES], by_role[RowRole.DESCRIPTION]
    if not names:
        raise InputError("No row is left to name the columns. Mark one as the names.")
    parts = header.parts(names, join_all=any(found[at] is not RowRole.NAMES for at in names))
    # Over a column of sample names, an instrument writes what each row of its header holds.
    labels = [header.rows[at][0] for at in described]
    is_labelled = (
        len(labels) > 1 and all(labels) and 0 not in numeric and len(numeric) > len(parts) / 2
    )
    descriptions = header.descriptions(sorted([*names, *described]), parts, is_labelled)
    if len(names) > 1:
        example = " ".join(sorted(parts, key=len, reverse=True)[0])
        log.note(f"The names come from {_rows(names)} together, as in {quoted(example)}.")
    if described:
        verb = "describes" if len(described) == 1 else "describe"
        log.warn(f"In the file, {_rows(described)} {verb} the columns: kept as text, not as data.")
    if others := by_role[RowRole.LEFT_OUT]:
        log.note(f"Left out {_rows(others)} of the file, with types, codes or lines for a program.")
    joined = [" ".join(part) for part in parts]
    return Top(joined, max(roles) + 1, len(parts), numeric, descriptions, roles)


def _rows(places: list[int]) -> str:
    return numbered("row", [at + 1 for at in places])
