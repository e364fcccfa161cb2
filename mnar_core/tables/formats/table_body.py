"""The rows under the header, as columns, with uneven ones mended."""

import math
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mnar_core import limits
from mnar_core.arrays import Ints, Mask
from mnar_core.tables.formats.column_habits import Row
from mnar_core.tables.formats.header import Top
from mnar_core.tables.plain_numbers import has_spaces

_CHUNK_CELLS = 200_000

# Arrow's text, or NumPy's numbers.
Column = Any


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


def gather(rows: Iterable[tuple[int, Row]], top: Top, reached: Callable[[int], None]) -> Body:
    """Rows of any width as columns. One more column takes remarks typed beside the table.
    `reached` is told the line now and then."""
    width, rows = top.width, iter(rows)
    chunks: list[list[pa.Array]] = [[] for _ in range(width + 1)]
    lines, widths, mended = [], [], []
    while batch := list(islice(rows, max(1, _CHUNK_CELLS // width))):
        reached(batch[0][0])
        even = []
        for line, row in batch:
            if len(row) > width and (fitted := _without_spare_blanks(row, width)):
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


def _without_spare_blanks(row: Row, width: int) -> Row | None:
    if not any(cell.strip() for cell in row[width:]):
        return row[:width]
    if not any(cell.strip() for cell in row[:-width]):
        return row[-width:]
    filled = [cell for cell in row if cell.strip()]
    return filled if len(filled) == width else None


def _cells(column: Column) -> list[Any]:
    return list(column.to_pylist() if is_text(column) else column.tolist())


def is_text(column: Column) -> bool:
    return not isinstance(column, np.ndarray)
