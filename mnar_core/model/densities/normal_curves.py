"""Normal curves for the variables that look normal in every cluster.

Where a curve with two parameters is right, a kernel estimate only adds noise and blur.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, Ints
from mnar_core.model.densities.adaptive_kernel import VARIANCE_RATE, AdaptiveLaws
from mnar_core.model.laws import Laws

# A variable with more of its values tied than this is a scale, or has a spike.
_MOST_TIES = 0.2
# Informative gaps skew what is left, and small samples cannot show it.
_MOST_GAPS = 0.15
# The level is strict because every variable must pass.
_TEST_LEVEL = 0.001
# A variable whose range is more robust standard deviations than this has outliers.
_WIDEST = 100


class KernelOrNormalLaws(AdaptiveLaws):
    """Kernel estimates that offer normal curves as their simpler form."""

    def simpler(self) -> Laws:
        columns = self.columns
        reach = np.array([np.ptp(grid.limits) / grid.scale.spread for grid in self.grids])
        missing_rate = 1 - np.array(list(map(len, columns.typical))) / columns.sample.total
        # Setting a bandwidth asks for a kernel estimate.
        is_free = np.isnan(self.by_hand) & (columns.bandwidth_rule.multiplier is None)
        is_smooth = (reach < _WIDEST) & (self.tie_share < _MOST_TIES) & (missing_rate < _MOST_GAPS)
        which = np.flatnonzero(is_free & is_smooth)
        return NormalLaws(self, which) if len(which) else self


@dataclass(frozen=True)
class _Curves:
    counts: Floats  # (starts, clusters, normal variables, nodes)
    standard: Floats  # the same shape: each node in the cluster's standard deviations
    variance: Floats  # (starts, clusters, normal variables)
    prior_variance: Floats


class NormalLaws(Laws):
    """The variables at `which` get normal laws in their own units, and the rest keep `kernels`.

    Each variance has one pseudo-row at the spread behind the cluster's bandwidth, so it cannot
    collapse.
    """

    def __init__(self, kernels: AdaptiveLaws, which: Ints) -> None:
        self._kernels, self._which = kernels.without_prior(which), which
        self._units = kernels.widths[which].min(axis=1)
        self._values = np.array([kernels.grids[at].nodes for at in which]) / self._units[:, None]

    def tune(self, counts: Floats) -> Floats:
        return self._kernels.tune(counts)

    def standardised_means(self, counts: Floats) -> Floats:
        return self._kernels.standardised_means(counts)

    def fit(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        kernels = self._kernels
        if len(self._which) < len(kernels.grids):
            table, penalty = kernels.fit(counts, tuning)
        else:
            table, penalty = np.empty(counts.shape), np.zeros(len(counts))
        curves, importance = self._curves(counts, tuning), kernels.importance[self._which]
        kernels.on_nodes(table)[:, :, self._which] = importance * self._log_densities(curves)
        ratio = curves.prior_variance / curves.variance
        return table, penalty + ((np.log(ratio) - ratio + 1) @ importance[:, 0]).sum(axis=1) / 2

    def masses(self, counts: Floats, tuning: Floats) -> Floats:
        masses = self._kernels.on_nodes(self._kernels.masses(counts, tuning))
        densities = np.exp(self._log_densities(self._curves(counts, tuning)))
        masses[:, :, self._which] = densities * self._kernels.widths[self._which]
        return masses.reshape(counts.shape)

    def report(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        densities = self.masses(counts, tuning)[0] / self._kernels.widths.ravel()
        return densities.T, self._kernels.report(counts, tuning)[1]

    def is_plausible(self, counts: Floats, tuning: Floats) -> bool:
        """Whether each variable passes Jarque and Bera's test, summed over the clusters."""
        curves = self._curves(counts, tuning)
        rows = curves.counts.sum(axis=-1) + 1e-9
        second, third, fourth = (
            (curves.counts * curves.standard**power).sum(axis=-1) / rows for power in (2, 3, 4)
        )
        second = np.maximum(second, 1e-9)
        excess = third**2 / second**3 + (fourth / second**2 - 3) ** 2 / 4
        statistic = (np.where(rows > 2, rows, 0) / 6 * excess).sum(axis=(0, 1))
        return bool((special.chdtrc(2 * counts.shape[1], statistic) > _TEST_LEVEL).all())

    def _curves(self, counts: Floats, tuning: Floats) -> _Curves:
        counts = self._kernels.on_nodes(counts).take(self._which, axis=2)
        rows = counts.sum(axis=-1)
        mean = (counts * self._values).sum(axis=-1) / np.maximum(rows, 1e-200)
        deviations = self._values - mean[..., None]
        prior = tuning[..., self._which] / self._kernels.n_rows**VARIANCE_RATE
        variance = ((counts * deviations**2).sum(axis=-1) + prior) / (rows + 1)
        return _Curves(counts, deviations / np.sqrt(variance)[..., None], variance, prior)

    def _log_densities(self, curves: _Curves) -> Floats:
        scale = np.log(2 * np.pi * curves.variance) / 2 + np.log(self._units)
        return -(curves.standard**2) / 2 - scale[..., None]
