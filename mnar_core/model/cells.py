"""The cells that a table's values fall in.

Each variable owns a run of cells: its grid nodes, or its levels and one for unseen levels, and
then one for "missing".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.model.grid import Grid
from mnar_core.model.tamed_grid import TamedGrid
from mnar_core.model.variables import Variable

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
        return np.repeat(np.arange(len(self.variables)), self._sizes)

    @cached_property
    def gap_cells(self) -> Ints:
        return self.bounds[1:] - 1

    def value_cells(self, index: int) -> slice:
        return slice(self.bounds[index], self.bounds[index + 1] - 1)

    def is_unseen(self, index: int, values: Floats) -> Mask:
        """Beyond the range of a variable's fitted values, or none of its levels."""
        if grid := self.grids[index]:
            low, high = grid.limits
            return (values < low) | (values > high)
        return np.asarray(values == len(self.variables[index].levels or ()))

    def recorded(self, counts: Floats) -> Floats:
        """(..., cells) summed over each variable's values: (..., variables)."""
        return np.add.reduceat(counts, self._runs, axis=-1)[..., ::2]

    def shares(self, counts: Floats) -> Floats:
        """Counts as shares of their variable's recorded values. A gap's cell gets 0."""
        recorded = np.maximum(self.recorded(counts), 1e-200)
        shares = counts / np.repeat(recorded, self._sizes, axis=-1)
        shares[..., self.gap_cells] = 0
        return shares

    def add_gaps(self, log_table: Floats, chance: Floats) -> None:
        """Turn log-laws given that a value is recorded into joint ones, in place."""
        recorded = np.log(np.maximum(1 - chance, LEAST_PROBABILITY))
        log_table += np.repeat(recorded, self._sizes, axis=-1)
        log_table[..., self.gap_cells] = np.log(np.maximum(chance, LEAST_PROBABILITY))

    @cached_property
    def _sizes(self) -> Ints:
        return np.diff(self.bounds)

    @cached_property
    def _runs(self) -> Ints:
        return np.column_stack([self.bounds[:-1], self.gap_cells]).ravel()
