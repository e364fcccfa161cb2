"""The paper's laws: one bandwidth a variable, and no prior."""

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.cells import LEAST_PROBABILITY, CellLayout
from mnar_core.model.grid import Grid

# Up to this many nodes a dense product is quicker, for all the zeros in it.
_MOST_DENSE_NODES = 700


class KernelLaws:
    """Smooths, takes logs and smooths again. Levels pass through unsmoothed.

    Using one kernel matrix on both sides makes the step an exact maximisation, so the
    likelihood cannot fall.
    """

    def __init__(self, layout: CellLayout) -> None:
        self.layout = layout
        self._grids = {j: grid for j, grid in enumerate(layout.grids) if isinstance(grid, Grid)}
        self._kernels = {
            j: grid.kernel().toarray() if grid.size <= _MOST_DENSE_NODES else grid.kernel()
            for j, grid in self._grids.items()
        }
        self._level_cells = np.flatnonzero(~layout.is_continuous[layout.owners])

    def tune(self, counts: Floats) -> Floats:
        bandwidths = [grid.bandwidth for grid in self._grids.values()]
        return np.tile(bandwidths, (*counts.shape[:2], 1))

    def fit(self, counts: Floats, bandwidths: Floats) -> tuple[Floats, Floats]:
        table = self.layout.shares(counts).reshape(-1, self.layout.size)
        table[:, self._level_cells] = _logs(table[:, self._level_cells])
        for index, kernel in self._kernels.items():
            cells, log_width = (
                self.layout.value_cells(index),
                np.log(self._grids[index].quadrature_step),
            )
            table[:, cells] = (_logs(table[:, cells] @ kernel) - log_width) @ kernel.T
        return table.reshape(counts.shape), np.zeros(len(counts))

    def describe(self, counts: Floats, bandwidths: Floats) -> tuple[Floats, Floats]:
        laws = self.layout.shares(counts)[0].T
        for index, grid in self._grids.items():
            cells = self.layout.value_cells(index)
            laws[cells] = grid.smooth(laws[cells])
        return laws, bandwidths[0]


def _logs(masses: Floats) -> Floats:
    return np.log(np.maximum(masses, LEAST_PROBABILITY))
