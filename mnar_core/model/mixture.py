"""A fitted mixture: its parameters, and what follows from them for any rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.cells import CellLayout
from mnar_core.model.mm import Parameters, normalise
from mnar_core.model.smoothing import LEAST_PROBABILITY


@dataclass(frozen=True)
class Mixture:
    layout: CellLayout
    weights: Floats  # (clusters,)
    tau: Floats  # (clusters, variables): the chance that a value is observed
    log_table: Floats  # (cells, clusters): what each cell adds to a row's log-score
    laws: Floats  # (cells, clusters): densities at nodes and shares of levels, when observed

    @classmethod
    def from_parameters(cls, layout: CellLayout, parameters: Parameters) -> "Mixture":
        tau = np.clip(1 - parameters.shares[layout.gap_cells].T, 0, 1)
        log_table, laws = parameters.log_table.copy(), np.zeros_like(parameters.shares)
        for index, grid in enumerate(layout.grids):
            cells = layout.value_cells(index)
            recorded = np.maximum(parameters.shares[cells].sum(axis=0), LEAST_PROBABILITY)
            shares = parameters.shares[cells] / recorded
            laws[cells] = grid.smooth(shares) if grid else shares
            if grid is None:
                # An unseen level says only that the value was recorded.
                log_table[cells.stop - 1] = np.log(recorded)
        return cls(layout, parameters.weights[0], tau, log_table, laws)

    def assign(self, columns: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The posterior, (rows, clusters), and each row's smoothed log-likelihood."""
        scores = self.layout.encode(columns).score(self.log_table)
        posterior, by_row = normalise(scores + np.log(self.weights)[:, None])
        return posterior.T, by_row

    def law(self, index: int, values: Floats) -> Floats:
        """(values, clusters): a variable's density or level probability, given it is observed."""
        law, grid = self.laws[self.layout.value_cells(index)], self.layout.grids[index]
        return grid.interpolate(law, values) if grid else law[values.astype(int)]
