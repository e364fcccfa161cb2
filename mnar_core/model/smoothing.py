"""The M-step: from counts in cells to each cell's smoothed log-probability."""

import numpy as np
from scipy import sparse

from mnar_core.arrays import Floats
from mnar_core.model.cells import CellLayout

# Stands in for a probability of zero. It is below what the kernel leaves at its reach.
LEAST_PROBABILITY = 1e-20


class Smoother:
    """Smooths, takes logs and smooths again, for all variables in two sparse products.

    Levels and gaps pass through unsmoothed, which gives τ and β. Using one kernel matrix on
    both sides makes the step an exact maximisation, so the likelihood cannot fall.
    """

    def __init__(self, layout: CellLayout) -> None:
        blocks = []
        self._log_widths = np.zeros((layout.size, 1))
        for index, grid in enumerate(layout.grids):
            cells = layout.value_cells(index)
            blocks.append(grid.kernel() if grid else _identity(cells.stop - cells.start))
            blocks.append(_identity(1))
            if grid:
                self._log_widths[cells] = np.log(grid.quadrature_step)
        self._kernel = _block_diagonal(blocks)
        self._turned = self._kernel.T

    def log_table(self, shares: Floats) -> Floats:
        """(cells, groups): the share of each group in each cell, to that cell's log-score."""
        masses = np.maximum(self._turned @ shares, LEAST_PROBABILITY)
        return self._kernel @ np.log(masses, out=masses) - self._log_widths


def _identity(size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(size), np.arange(size), np.arange(size + 1)))


def _block_diagonal(blocks: list[sparse.csr_array]) -> sparse.csr_array:
    """As `sparse.block_diag`, without its detour through coordinates, which outlasts a fit."""
    first_columns = np.cumsum([0, *(block.shape[1] for block in blocks)])
    columns = [block.indices + first for block, first in zip(blocks, first_columns, strict=False)]
    lengths = np.concatenate([np.diff(block.indptr) for block in blocks])
    weights = np.concatenate([block.data for block in blocks])
    return sparse.csr_array((weights, np.concatenate(columns), np.r_[0, np.cumsum(lengths)]))
