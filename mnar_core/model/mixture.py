"""A fitted mixture: its parameters, and what follows from them for any rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.cells import CellLayout
from mnar_core.model.mm import normalise
from mnar_core.model.smoothing import LEAST_PROBABILITY, Smoother


@dataclass(frozen=True)
class Mixture:
    layout: CellLayout
    weights: Floats  # (clusters,)
    shares: Floats  # (cells, clusters)

    @property
    def tau(self) -> Floats:
        """(clusters, variables): the chance that a value is observed."""
        return np.clip(1 - self.shares[self.layout.gap_cells].T, 0, 1)

    @cached_property
    def log_table(self) -> Floats:
        table = Smoother(self.layout).log_table(self.shares)
        # An unseen level says only that the value was recorded.
        categorical = np.array([grid is None for grid in self.layout.grids])
        recorded = np.maximum(self.tau.T[categorical], LEAST_PROBABILITY)
        table[self.layout.gap_cells[categorical] - 1] = np.log(recorded)
        return table

    def assign(self, columns: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The posterior, (rows, clusters), and each row's smoothed log-likelihood."""
        scores = self.layout.encode(columns).score(self.log_table)
        posterior, by_row = normalise(scores + np.log(self.weights)[:, None])
        return posterior.T, by_row

    def law(self, index: int, values: Floats) -> Floats:
        """(values, clusters): a variable's density or level probability, given it is observed."""
        shares = self.shares[self.layout.value_cells(index)]
        shares = shares / np.maximum(shares.sum(axis=0), LEAST_PROBABILITY)
        grid = self.layout.grids[index]
        return grid.density(shares, values) if grid else shares[values.astype(int)]
