"""Normal curves for the variables that look normal in every cluster.

Where a curve with two parameters is right, a kernel estimate only adds noise and blur.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, Mask
from mnar_core.model.cells import CellLayout
from mnar_core.model.laws.adaptive import AdaptiveLaws, ColumnFacts

_MOST_TIES = 0.2
# Informative gaps skew what is left, and small samples cannot show it.
_MOST_GAPS = 0.15
_TEST_LEVEL = 0.001
# In spreads. A variable that reaches further has outliers, whatever its clusters.
_WIDEST = 100


def could_be_normal(layout: CellLayout, facts: ColumnFacts) -> Mask:
    """By continuous variable. Setting a bandwidth asks for a kernel estimate."""
    reach = np.array([np.ptp(grid.limits) / grid.spread for grid in layout.tamed_grids])
    untouched = np.isnan(facts.chosen) & (not facts.is_multiplied)
    return (
        (reach < _WIDEST)
        & (facts.tie_share < _MOST_TIES)
        & (facts.missing_rate < _MOST_GAPS)
        & untouched
    )


@dataclass(frozen=True)
class _Curves:
    counts: Floats  # (starts, clusters, normal variables, nodes)
    standard: Floats  # the same shape: each node in the cluster's standard deviations
    variance: Floats  # (starts, clusters, normal variables)
    prior_variance: Floats


class NormalLaws(AdaptiveLaws):
    """The variables in `facts.is_normal` get normal laws in their own units. Each variance has
    one pseudo-row at the spread behind the cluster's bandwidth, so it cannot collapse."""

    def __init__(self, layout: CellLayout, totals: Floats, facts: ColumnFacts) -> None:
        super().__init__(layout, totals, facts)
        self._which = np.flatnonzero(facts.is_normal)
        self._cells = self.node_cells[self._which]
        self._units = self.widths[self._which].min(axis=1)
        self._values = np.array([self.grids[at].nodes for at in self._which]) / self._units[:, None]
        self.drop_prior(self._cells)

    def fit(self, counts: Floats, bandwidths: Floats) -> tuple[Floats, Floats]:
        if len(self._which) < len(self.layout.variables):
            table, penalty = super().fit(counts, bandwidths)
        else:
            table, penalty = np.zeros_like(counts), np.zeros(len(counts))
        curves, importance = self._curves(counts, bandwidths), self.importance[self._cells]
        table[..., self._cells] = importance * self._log_densities(curves)
        ratio = curves.prior_variance / curves.variance
        return table, penalty + ((np.log(ratio) - ratio + 1) @ importance[:, 0]).sum(axis=1) / 2

    def describe(self, counts: Floats, bandwidths: Floats) -> tuple[Floats, Floats]:
        laws, widths = super().describe(counts, bandwidths)
        densities = np.exp(self._log_densities(self._curves(counts, bandwidths)))[0]
        laws[self._cells] = np.moveaxis(densities, 0, -1)
        return laws, widths

    def hold(self, counts: Floats, bandwidths: Floats) -> bool:
        """For one start: whether each variable passes Jarque and Bera's test, over all clusters."""
        curves = self._curves(counts, bandwidths)
        rows = curves.counts.sum(axis=-1) + 1e-9
        second, third, fourth = (
            (curves.counts * curves.standard**power).sum(axis=-1) / rows for power in (2, 3, 4)
        )
        second = np.maximum(second, 1e-9)
        excess = third**2 / second**3 + (fourth / second**2 - 3) ** 2 / 4
        statistic = (np.where(rows > 2, rows, 0) / 6 * excess).sum(axis=(0, 1))
        return bool((special.chdtrc(2 * counts.shape[1], statistic) > _TEST_LEVEL).all())

    def _curves(self, counts: Floats, bandwidths: Floats) -> _Curves:
        counts = counts.take(self._cells, axis=-1)
        rows = counts.sum(axis=-1)
        mean = (counts * self._values).sum(axis=-1) / np.maximum(rows, 1e-200)
        deviations = self._values - mean[..., None]
        prior = bandwidths[..., self._which] * self.n_rows**0.4
        variance = ((counts * deviations**2).sum(axis=-1) + prior) / (rows + 1)
        return _Curves(counts, deviations / np.sqrt(variance)[..., None], variance, prior)

    def _log_densities(self, curves: _Curves) -> Floats:
        scale = np.log(2 * np.pi * curves.variance) / 2 + np.log(self._units)
        return -(curves.standard**2) / 2 - scale[..., None]
