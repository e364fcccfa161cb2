"""The table as one sparse matrix over cells.

Each variable owns a run of cells: its grid nodes, or its levels and one for unseen levels, and
then one for "missing". A row puts a total weight of 1 on each variable's cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mnar_core.arrays import Floats, Ints
from mnar_core.model.grid import Grid
from mnar_core.model.variables import Variable

# Small enough for a block's scores to stay in the processor's cache.
_BLOCK_ROWS = 8192


@dataclass(frozen=True)
class CellLayout:
    """Which cells belong to which variable. `grids[j]` is None for a categorical one."""

    variables: Sequence[Variable]
    grids: Sequence[Grid | None]

    @cached_property
    def bounds(self) -> Ints:
        sizes = [
            (grid.size if grid else len(variable.levels or ()) + 1) + 1
            for variable, grid in zip(self.variables, self.grids, strict=True)
        ]
        return np.r_[0, np.cumsum(sizes)]

    @property
    def size(self) -> int:
        return int(self.bounds[-1])

    @property
    def gap_cells(self) -> Ints:
        return self.bounds[1:] - 1

    def value_cells(self, index: int) -> slice:
        return slice(self.bounds[index], self.bounds[index + 1] - 1)

    def encode(self, columns: Sequence[Floats]) -> "CellMatrix":
        starts = range(0, len(columns[0]), _BLOCK_ROWS)
        return CellMatrix(
            [self._block([column[at : at + _BLOCK_ROWS] for column in columns]) for at in starts]
        )

    def _block(self, columns: Sequence[Floats]) -> sparse.csr_array:
        cells, weights = [], []
        for index, (values, grid) in enumerate(zip(columns, self.grids, strict=True)):
            first, gap_cell = self.bounds[index : index + 2] - (0, 1)
            gaps = np.isnan(values)
            position = np.where(gaps, gap_cell, first + (grid.locate(values) if grid else values))
            below = position.astype(np.int32)
            above_share = position - below
            cells.append(below)
            weights.append(1 - above_share)
            if grid:
                cells.append(below + ~gaps)
                weights.append(above_share)
        n_rows = len(columns[0])
        row_starts = len(cells) * np.arange(n_rows + 1, dtype=np.int32)
        block = sparse.csr_array(
            (np.array(weights).T.ravel(), np.array(cells).T.ravel(), row_starts),
            shape=(n_rows, self.size),
        )
        block.eliminate_zeros()
        return block


class CellMatrix:
    """Rows by cells, in blocks of rows. Both products are linear in rows and in columns."""

    def __init__(self, blocks: Sequence[sparse.csr_array]) -> None:
        ends = np.cumsum([block.shape[0] for block in blocks])
        self.n_rows = int(ends[-1])
        self._parts = [
            (slice(end - block.shape[0], end), block, block.T)
            for block, end in zip(blocks, ends, strict=True)
        ]

    def count(self, memberships: Floats) -> Floats:
        """How much of each group falls in each cell: (groups, rows) to (cells, groups)."""
        return np.asarray(sum(turned @ memberships[:, rows].T for rows, _, turned in self._parts))

    def score(self, table: Floats) -> Floats:
        """Each row's sum of its cells' entries: (cells, groups) to (groups, rows)."""
        scores = np.empty((table.shape[1], self.n_rows))
        for rows, block, _ in self._parts:
            scores[:, rows] = (block @ table).T
        return scores
