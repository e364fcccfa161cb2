"""The table as one sparse matrix over cells.

Each variable owns a run of cells: its grid nodes, or its levels and one for unseen levels, and
then one for "missing". A row puts a total weight of 1 on each variable's cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.model.grid import Grid
from mnar_core.model.tamed_grid import TamedGrid
from mnar_core.model.variables import Variable
from mnar_core.threads import each, row_blocks

# Stands in for a probability of zero. It is below what the paper's kernel leaves at its reach.
LEAST_PROBABILITY = 1e-20


@dataclass(frozen=True)
class CellLayout:
    """Which cells belong to which variable. `grids[j]` is None for a categorical one."""

    variables: Sequence[Variable]
    grids: Sequence[Grid | TamedGrid | None]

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

    @cached_property
    def is_continuous(self) -> Mask:
        return np.array([grid is not None for grid in self.grids])

    @property
    def tamed_grids(self) -> list[TamedGrid]:
        return [grid for grid in self.grids if isinstance(grid, TamedGrid)]

    @cached_property
    def owners(self) -> Ints:
        """Each cell's variable."""
        return np.repeat(np.arange(len(self.variables)), np.diff(self.bounds))

    @cached_property
    def gap_cells(self) -> Ints:
        return self.bounds[1:] - 1

    def value_cells(self, index: int) -> slice:
        return slice(self.bounds[index], self.bounds[index + 1] - 1)

    def recorded(self, counts: Floats) -> Floats:
        """(..., cells) summed over each variable's values: (..., variables)."""
        return np.add.reduceat(counts, self._runs, axis=-1)[..., ::2]

    def shares(self, counts: Floats) -> Floats:
        """Counts as shares of their variable's recorded values. A gap's cell gets 0."""
        recorded = np.maximum(self.recorded(counts), 1e-200)
        shares = counts / np.repeat(recorded, np.diff(self.bounds), axis=-1)
        shares[..., self.gap_cells] = 0
        return shares

    def add_gaps(self, log_table: Floats, chance: Floats) -> None:
        """Turn log-laws given that a value is recorded into joint ones, in place."""
        recorded = np.log(np.maximum(1 - chance, LEAST_PROBABILITY))
        log_table += np.repeat(recorded, np.diff(self.bounds), axis=-1)
        log_table[..., self.gap_cells] = np.log(np.maximum(chance, LEAST_PROBABILITY))

    @cached_property
    def _runs(self) -> Ints:
        return np.column_stack([self.bounds[:-1], self.gap_cells]).ravel()

    def encode(self, columns: Sequence[Floats]) -> "CellMatrix":
        def block(rows: slice) -> sparse.csr_array:
            return self._block([column[rows] for column in columns])

        return CellMatrix(each(block, row_blocks(len(columns[0]))))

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
        self.n_rows = sum(block.shape[0] for block in blocks)
        self._blocks = list(zip(row_blocks(self.n_rows), blocks, strict=True))
        self._turned = [(rows, block.T) for rows, block in self._blocks]

    def count(self, members: Floats) -> Floats:
        """How much of each group falls in each cell: (..., rows) to (..., cells)."""
        flat = members.reshape(-1, self.n_rows)
        counts = np.asarray(sum(each(lambda part: part[1] @ flat[:, part[0]].T, self._turned)))
        return np.ascontiguousarray(counts.T).reshape(*members.shape[:-1], -1)

    def score(self, table: Floats) -> Floats:
        """Each row's sum of its cells' entries: (..., cells) to (..., rows)."""
        by_cell = np.ascontiguousarray(table.reshape(-1, table.shape[-1]).T)
        scores = np.empty((by_cell.shape[1], self.n_rows))

        def fill(part: tuple[slice, sparse.csr_array]) -> None:
            scores[:, part[0]] = (part[1] @ by_cell).T

        each(fill, self._blocks)
        return scores.reshape(*table.shape[:-1], -1)
