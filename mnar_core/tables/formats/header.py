"""Turn a table's first rows into a name and a description for each column."""

import hashlib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.tables.formats.column_profiles import (
    PROFILE_ROWS,
    CellType,
    Row,
    TableProfile,
    cell_type,
)
from mnar_core.tables.formats.header_detection import (
    COMMENT,
    Spans,
    headings_over,
    headings_under,
    is_header,
    is_human_readable,
    n_filled,
    numeric_columns,
    padded,
    table_start,
    usual_width,
    without_preamble,
)
from mnar_core.tables.table import IN_HEADER, ReadingLog, ReadOptions, RowRole
from mnar_core.wording import counted, named, numbered, quoted

_HEAD_ROWS = 300


@dataclass(frozen=True)
class Layout:
    """What the first rows of a file say about its table."""

    header: Row | None  # each column's name
    first_data: int  # counted in rows of the file, from 0
    width: int
    numeric: list[int]  # the columns that hold numbers
    descriptions: Row = field(default_factory=list)
    roles: dict[int, RowRole] = field(default_factory=dict)  # of the header's rows


def head_length(options: ReadOptions) -> int:
    """How many of a file's rows `read_header` needs."""
    headings = [number for number, role in options.row_roles.items() if role in IN_HEADER]
    return _HEAD_ROWS + max([options.skip_rows or 0, *headings])


def read_header(rows: list[Row], log: ReadingLog, spans: Spans | None = None) -> Layout:
    """Find and name the columns from a file's first rows, obeying any row roles in the options."""
    if log.options.headings and not log.options.row_roles:
        log.options = replace(log.options, row_roles=_known_headings(rows, log.options.headings))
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
    profile_rows, body = body[:PROFILE_ROWS], body[len(body) // 3 :]
    width = usual_width(body)
    limits.check_shape(1, width)
    numeric = numeric_columns(body, width)
    start, is_fixed = min(filled), bool(given_names) or options.skip_rows is not None
    if not is_fixed:
        start = table_start(filled, body, width, numeric, TableProfile(profile_rows, width))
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
        return Layout(None, start, width, numeric)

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
    header = _clean_header({at: rows[at] for at in places}, body, width, spans or {})
    layout = _layout_of(header, given, is_fixed, numeric, log)
    if len(layout.roles) > 1:
        log.decide(headings={_digest(rows[at]): role.value for at, role in layout.roles.items()})
    return layout


def _known_headings(rows: list[Row], headings: Mapping[str, str]) -> dict[int, str]:
    """The roles by row, if the file has the very header that a model was fitted under."""
    digests = list(map(_digest, rows))
    if not headings.keys() <= set(digests):
        return {}
    return {digests.index(digest) + 1: role for digest, role in headings.items()}


def _digest(row: Row) -> str:
    return hashlib.sha256("\t".join(map(str.strip, row)).rstrip().encode()).hexdigest()[:16]


def column_names(header: Row, log: ReadingLog) -> list[str]:
    """Make the names distinct. A name that is already distinct is never changed."""
    typed = [re.sub(r"^'(?=[=+@-])", "", one_line(name)) for name in header]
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


def one_line(text: str) -> str:
    return re.sub(r"\s*[\n\u00a0]\s*", " ", text).strip()


class _HeaderRows:
    """Rows of equal length, by their place in the file. `used` are the columns that hold data."""

    def __init__(self, rows: dict[int, Row], used: Sequence[int], spans: Spans) -> None:
        self.rows, self.used, self.spans = rows, used, spans

    def roles(self, first_is_names: bool = False) -> dict[int, RowRole]:
        names = self._rows_of_names(first_is_names)
        others = {
            at: RowRole.DESCRIPTION if is_human_readable(row) else RowRole.LEFT_OUT
            for at, row in self.rows.items()
        }
        return others | dict.fromkeys(names, RowRole.NAMES)

    def _rows_of_names(self, first_is_names: bool) -> list[int]:
        """The first row that tells the columns apart, any headings over it, and as many of the
        rows under it as tell more of them apart."""
        places = [at for at, row in self.rows.items() if is_human_readable(row)]
        if first_is_names or not places:
            main = min(self.rows)
        else:
            whole = [at for at in places if self._n_distinct([at]) >= 0.8 * len(self.used[1:])]
            varied = [at for at in places if self._n_distinct([at]) > 1]
            worded = [at for at in whole if not self._holds_numbers(at)]
            main = (worded or whole or varied or places)[0]
        names = [*(at for at in places if at < main and self._is_sparse(at)), main]
        for at in places:
            if at > main and self._n_named([*names, at]) > self._n_named(names):
                names.append(at)
        return names

    def _n_distinct(self, places: list[int]) -> int:
        """A first column often holds the header's own labels, and so does not count."""
        parts = self.parts(places)
        return len({tuple(parts[at]) for at in self.used[1:] if parts[at]})

    def _n_named(self, places: list[int]) -> int:
        parts = self.parts(places)
        return len({tuple(parts[at]) for at in self.used if parts[at]})

    def _holds_numbers(self, at: int) -> bool:
        return 2 * sum(cell_type(cell) is CellType.NUMBER for cell in self.rows[at]) > len(
            self.used
        )

    def _is_sparse(self, at: int) -> bool:
        return not all(self.rows[at][column] for column in self.used[1:])

    def parts(self, places: list[int], join_all: bool = False) -> list[list[str]]:
        """Each column's name in parts, from the top. A lower row adds to a name that is not
        distinct yet, or that only heads a group, as "Before" does."""
        parts: list[list[str]] = [[] for _ in next(iter(self.rows.values()))]
        for at in places:
            cells = self._fill_across(at, [lower for lower in places if lower > at])
            sharing = Counter(map(tuple, parts))
            is_alone = [bool(part) and sharing[tuple(part)] == 1 for part in parts]
            under_lone = Counter(c for c, alone in zip(cells, is_alone, strict=True) if alone)
            are_groups = 3 * sum(is_alone) <= len(parts)
            for part, cell, alone in zip(parts, cells, is_alone, strict=True):
                is_member = alone and are_groups and under_lone[cell] == 1 and _is_short(part[-1])
                if cell and cell not in part and (join_all or is_member or not alone):
                    part.append(cell)
        return parts

    def _fill_across(self, at: int, lower_places: list[int]) -> Row:
        """Repeat each heading in the row over the columns that it spans."""
        cells = list(self.rows[at])
        lower = list(zip(*(self.rows[place] for place in lower_places), strict=True))
        if not lower:
            return cells
        starts = [column for column, cell in enumerate(cells) if cell]
        is_merged = any((at, start) in self.spans for start in starts)
        earlier: list[tuple[str, ...]] = []
        for start, stop in pairwise([*starts, len(cells)]):
            stop = next((c for c in range(start, stop) if not any(lower[c])), stop)
            if is_merged:
                stop = min(stop, self.spans.get((at, start), start + 1))
            elif len(earlier) > 1 and lower[start:stop][: len(earlier)] == earlier:
                # The group ends where it has repeated the names of the group before it.
                stop = start + len(earlier)
            cells[start:stop] = [cells[start]] * (stop - start)
            earlier = lower[start:stop]
        return cells

    def descriptions(self, places: list[int], parts: list[list[str]], is_labelled: bool) -> Row:
        """What these rows say of each column, beyond its name. If `is_labelled`, the first
        column says what each row holds."""
        texts = []
        for column, name in enumerate(parts):
            cells = [(self.rows[at][0], self.rows[at][column]) for at in places]
            said = [
                f"{label.rstrip(':')}: {cell}" if is_labelled and label else cell
                for label, cell in cells
                if cell.strip("-") and cell not in name and not (is_labelled and column == 0)
            ]
            texts.append("; ".join(dict.fromkeys(said)))
        return texts


def _clean_header(rows: dict[int, Row], body: list[Row], width: int, spans: Spans) -> _HeaderRows:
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
    return _HeaderRows({at: padded(row, width) for at, row in cleaned.items()}, used, spans)


def _layout_of(
    header: _HeaderRows,
    given: dict[int, RowRole],
    is_fixed: bool,
    numeric: list[int],
    log: ReadingLog,
) -> Layout:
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
        log.note(f"The names come from {_row_numbers(names)} together, as in {quoted(example)}.")
    if described:
        rows, verb = _row_numbers(described), "describes" if len(described) == 1 else "describe"
        log.warn(f"In the file, {rows} {verb} the columns: kept as text, not as data.")
    if others := by_role[RowRole.LEFT_OUT]:
        rows = _row_numbers(others)
        log.note(f"Left out {rows} of the file, with types, codes or lines for a program.")
    joined = [" ".join(part) for part in parts]
    return Layout(joined, max(roles) + 1, len(parts), numeric, descriptions, roles)


def _note_titles(rows: list[Row], start: int, has_header: bool, log: ReadingLog) -> None:
    log.decide(header=has_header, skip_rows=start)
    if titles := [row for row in rows[:start] if n_filled(row)]:
        first = " ".join(cell for cell in titles[0] if cell).strip()[:60]
        log.note(f"Skipped {counted(len(titles), 'row')} above the table, from {quoted(first)}.")


def _is_short(heading: str) -> bool:
    return cell_type(heading) is not CellType.SENTENCE and not heading.endswith(":")


def _row_numbers(places: list[int]) -> str:
    return numbered("row", [at + 1 for at in places])
