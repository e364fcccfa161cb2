"""A file's rows as they stand, each with what the reader took it for."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

MOST_GRID_COLUMNS = 40
LONGEST_GRID_CELL = 120


class RowRole(StrEnum):
    NAMES = "names"
    DESCRIPTION = "description"
    DATA = "data"
    SECTION = "section"
    LEFT_OUT = "left out"


IN_HEADER = (RowRole.NAMES, RowRole.DESCRIPTION)


@dataclass(frozen=True)
class GridRow:
    number: int  # from 1, as a spreadsheet counts
    role: RowRole
    cells: tuple[str, ...]

    @classmethod
    def of(cls, number: int, role: RowRole, cells: list[str]) -> "GridRow":
        shown = cells[:MOST_GRID_COLUMNS]
        return cls(number, role, tuple(cell[:LONGEST_GRID_CELL] for cell in shown))


#: The file's first and last rows, and those in between that are not data, with their neighbours.
Grid = tuple[GridRow, ...]


def is_plain(grid: Grid) -> bool:
    """Whether the file is one row of names, and then data alone."""
    roles = [row.role for row in grid if any(row.cells)]
    return roles[:1] == [RowRole.NAMES] and set(roles[1:]) <= {RowRole.DATA}


def outline(grid: Grid, context: int = 2) -> Grid:
    """Without the middle of each long run of rows that have the same role."""
    roles = [None] * context + [row.role for row in grid] + [None] * context
    return tuple(
        row for at, row in enumerate(grid) if set(roles[at : at + 2 * context + 1]) != {row.role}
    )


def with_edits(given: Mapping[int, str], grid: Grid, edits: Mapping[int, str]) -> dict[int, str]:
    """The `row_roles` after some edits. Marking a row as names adds it to those that are."""
    names = [row.number for row in grid if row.role is RowRole.NAMES]
    touches_names = RowRole.NAMES in edits.values() or bool(edits.keys() & set(names))
    roles = {**given, **dict.fromkeys(names if touches_names else (), RowRole.NAMES.value), **edits}
    # Names further down start the table there, so the old ones no longer head anything.
    lowest = max((number for number, role in edits.items() if role == RowRole.NAMES), default=0)
    data = [row.number for row in grid if row.role is RowRole.DATA and row.number < lowest]
    roles = {number: role for number, role in roles.items() if not data or number >= lowest}
    # Nor can a header go on under a row of data.
    first = min((number for number, role in edits.items() if role == RowRole.DATA), default=None)
    return {n: r for n, r in roles.items() if first is None or n < first or r not in IN_HEADER}
