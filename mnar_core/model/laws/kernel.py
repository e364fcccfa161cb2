"""The paper's laws: one bandwidth a variable, and no prior."""

import numpy as np
from scipy import sparse

from mnar_core.arrays import Floats
from mnar_core.model.cells import LEAST_PROBABILITY, CellLayout
from mnar_core.model.grid import Grid


class KernelLaws:
    """Smooths, takes logs and smooths again, for all variables in two sparse products.

    Levels pass through unsmoothed. Using one kernel matrix on both sides makes the step an
    exact maximisation, so the likelihood cannot fall.
    """

    def __init__(self, layout: CellLayout) -> None:
        self.layout = layout
        self._grids = {j: grid for j, grid in enumerate(layout.grids) if isinstance(grid, Grid)}
        self._log_widths = np.zeros(layout.size)
        blocks = []
        for index, size in enumerate(np.diff(layout.bounds)):
            if grid := self._grids.get(index):
                blocks += [grid.kernel(), _identity(1)]
                self._log_widths[layout.value_cells(index)] = np.log(grid.quadrature_step)
            else:
                blocks.append(_identity(size))
        self._kernel = _block_diagonal(blocks)
        self._turned = self._kernel.T

    def tune(self, counts: Floats) -> Floats:
        bandwidths = [grid.bandwidth for grid in self._grids.values()]
        return np.tile(bandwidths, (*counts.shape[:2], 1))

    def fit(self, counts: Floats, bandwidths: Floats) -> tuple[Floats, Floats]:
        shares = self.layout.shares(counts).reshape(-1, self.layout.size)
        masses = np.maximum(self._turned @ shares.T, LEAST_PROBABILITY)
        table = (self._kernel @ np.log(masses, out=masses)).T - self._log_widths
        return table.reshape(counts.shape), np.zeros(len(counts))

    def describe(self, counts: Floats, bandwidths: Floats) -> tuple[Floats, Floats]:
        laws = self.layout.shares(counts)[0].T
        for index, grid in self._grids.items():
            cells = self.layout.value_cells(index)
            laws[cells] = grid.smooth(laws[cells])
        return laws, bandwidths[0]


def _identity(size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(size), np.arange(size), np.arange(size + 1)))


def _block_diagonal(blocks: list[sparse.csr_array]) -> sparse.csr_array:
    """As `sparse.block_diag`, without its detour through coordinates, which outlasts a fit."""
    first_columns = np.cumsum([0, *(block.shape[1] for block in blocks)])
    columns = [block.indices + first for block, first in zip(blocks, first_columns, strict=False)]
    lengths = np.concatenate([np.diff(block.indptr) for block in blocks])
    weights = np.concatenate([block.data for block in blocks])
    return sparse.csr_array((weights, np.concatenate(columns), np.r_[0, np.cumsum(lengths)]))
