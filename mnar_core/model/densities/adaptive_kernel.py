"""The densities of `preset="auto"`.

`AdaptiveMargins` are binned kernel density estimates with a bandwidth for each cluster, shrunk a
little to the pooled density. All variables have equally many nodes, so one product smooths them
all. `NormalMargins` replace them where a variable passes the Jarque-Bera test, since a kernel
estimate of a normal density only adds variance and bias.

References
----------
Botev, Grotowski and Kroese (2010), Annals of Statistics 38, 2916-2957: smoothing as diffusion.
Jarque and Bera (1987), International Statistical Review 55, 163-172: the test of normality.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft, special

from mnar_core.arrays import Floats, Ints, median
from mnar_core.model.densities.tamed_grid import TamedGrid
from mnar_core.model.margins import LEAST_PROBABILITY, POOLED_ROWS, Columns, Margins, Totals

# Each variance borrows this many rows from the pooled one, so that a few rows cannot collapse it.
_VARIANCE_ROWS = 10.0
# For its bandwidth, a cluster's variance is at least this share of the whole column's.
_LEAST_VARIANCE_SHARE = 0.02
#: This is in nodes². A narrower kernel would not reach the next node.
LEAST_VARIANCE = 0.3
# A uniform trace in the pooled margin keeps its logarithm far above the transform's round-off.
_UNIFORM_SHARE = 1e-3
# The paper's bandwidth shrinks as n^(-1/5), so the kernel's variance has twice that power.
_VARIANCE_RATE = -0.4

# A variable is not tried as normal if this share of it is one value, or is missing. Either can
# distort it too little for the test.
_MOST_IRREGULAR = 0.15
# The test's level is low because every variable must pass.
_TEST_LEVEL = 0.001
# A variable whose range is more robust standard deviations than this has outliers.
_WIDEST = 100


@dataclass(frozen=True)
class Moments:
    """Each array is (starts, clusters, continuous variables), in units of grid nodes."""

    rows: Floats
    mean: Floats
    variance: Floats  # drawn towards `within`, so that a few rows cannot make it vanish
    within: Floats  # pooled over the clusters

    @classmethod
    def of(cls, counts: Floats) -> "Moments":
        nodes = np.arange(counts.shape[-1], dtype=float)
        sums = counts @ np.column_stack([nodes**0, nodes, nodes**2])
        rows = sums[..., 0] + 1e-12
        mean = sums[..., 1] / rows
        squares = np.maximum(sums[..., 2] - rows * mean**2, 0)
        within = squares.sum(axis=1, keepdims=True) / rows.sum(axis=1, keepdims=True) + 1e-3
        return cls(
            rows, mean, (squares + _VARIANCE_ROWS * within) / (rows + _VARIANCE_ROWS), within
        )


class AdaptiveMargins(Margins):
    """The tuning is each kernel's variance, in nodes²."""

    def __init__(self, columns: Columns, grids: Sequence[TamedGrid], totals: Totals) -> None:
        self.columns, self.grids = columns, grids
        self.sizes = np.array([grid.size for grid in grids])
        self.widths = np.array([grid.widths for grid in grids])
        self._log_widths = np.log(self.widths)
        self.n_rows = totals.n_rows
        self.importance = columns.importance[:, None]
        self.multiplier = (columns.multiplier or 1.0) * columns.style.bandwidth_factor
        self.by_hand = np.array([columns.bandwidths.get(name, np.nan) for name in columns.names])
        ties = [_ties(grid, *seen) for grid, seen in zip(grids, columns.distinct, strict=True)]
        self.tie_share, self.resolution = np.array(ties).T

        shares, size = _shares(self.on_nodes(totals.counts))[None, None], grids[0].size
        self._total_variance = Moments.of(shares).within
        pooled = smooth(shares, decay_of(self._total_variance * self.n_rows**_VARIANCE_RATE, size))
        self._prior = (1 - _UNIFORM_SHARE) * pooled[0, 0] + _UNIFORM_SHARE / size
        self._log_prior = np.log(self._prior)
        self._prior_weights = POOLED_ROWS * self.importance * self._prior

    def tune(self, counts: Floats) -> Floats:
        moments, total = Moments.of(self.on_nodes(counts)), self._total_variance
        # The scale is about the geometric mean of the whole column's and the cluster's own.
        own = np.minimum(moments.variance * np.sqrt(total / moments.within), total)
        # Narrowing onto tied values would raise the likelihood without limit.
        own = np.maximum(own, total * np.maximum(self.tie_share, _LEAST_VARIANCE_SHARE))
        rule = np.maximum(own * self.n_rows**_VARIANCE_RATE, (self.resolution / 2) ** 2)
        by_hand = (self.by_hand / self._width_at(moments.mean)) ** 2
        chosen = np.where(np.isnan(by_hand), rule * self.multiplier**2, by_hand)
        return np.maximum(chosen, LEAST_VARIANCE)

    def fit(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        decay = decay_of(tuning, self.widths.shape[1])
        logs = self._node_masses(counts, decay)
        np.log(np.maximum(logs, LEAST_PROBABILITY, out=logs), out=logs)
        penalty = (logs - self._log_prior).reshape(counts.shape) @ self._prior_weights.ravel()
        if self.columns.style.smooths_logs:
            logs = smooth(logs, decay)
        logs -= self._log_widths
        logs *= self.importance
        return logs.reshape(counts.shape), penalty.sum(axis=1)

    def masses(self, counts: Floats, tuning: Floats) -> Floats:
        decay = decay_of(tuning, self.widths.shape[1])
        return self._node_masses(counts, decay).reshape(counts.shape)

    def report(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        densities = self.masses(counts, tuning)[0] / self.widths.ravel()
        means = Moments.of(self.on_nodes(counts)).mean
        return densities.T, (np.sqrt(tuning) * self._width_at(means))[0]

    def standardised_means(self, counts: Floats) -> Floats:
        moments = Moments.of(self.on_nodes(counts))
        overall = np.average(moments.mean, axis=1, weights=moments.rows, keepdims=True)
        trust = moments.rows / (moments.rows + POOLED_ROWS)
        return trust * (moments.mean - overall) / np.sqrt(self._total_variance)

    def without_prior(self, which: Ints) -> "AdaptiveMargins":
        """A copy in which these variables add no penalty, since other margins replace theirs."""
        changed = copy(self)
        changed._prior_weights = self._prior_weights.copy()
        changed._prior_weights[which] = 0
        return changed

    def on_nodes(self, by_cell: Floats) -> Floats:
        """(..., cells) as (..., variables, nodes)."""
        return by_cell.reshape(*by_cell.shape[:-1], *self.widths.shape)

    def smoothed(self, counts: Floats, decay: Floats) -> Floats:
        return smooth(counts, decay)

    def _node_masses(self, counts: Floats, decay: Floats) -> Floats:
        smoothed = self.smoothed(self.on_nodes(counts), decay)
        smoothed += POOLED_ROWS * self._prior
        return _shares(smoothed)

    def _width_at(self, positions: Floats) -> Floats:
        return self.widths[np.arange(len(self.widths)), np.rint(positions).astype(int)]


def _shares(counts: Floats) -> Floats:
    return counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-200)


def _ties(grid: TamedGrid, distinct: Floats, counts: np.ndarray) -> tuple[float, float]:
    """The share of the commonest value, and the usual step between values in nodes."""
    if len(distinct) < 2:
        return 1.0, 0.0
    return float(counts.max() / counts.sum()), median(np.diff(grid.locate(distinct)))


def smooth(values: Floats, decay: Floats) -> Floats:
    """Kernel smoothing along the last axis, as diffusion by the discrete cosine transform.

    The ends reflect. The operator is symmetric and keeps sums, so using it on counts and again on
    logarithms keeps the MM algorithm monotone.
    """
    basis = _cosines(values.shape[-1])
    spectrum = (values.reshape(-1, len(basis)) @ basis.T).reshape(values.shape)
    spectrum *= decay
    return (spectrum.reshape(-1, len(basis)) @ basis).reshape(values.shape)


def decay_of(variance: Floats, size: int) -> Floats:
    """The kernel's transfer function, (..., size): the factor on each cosine's coefficient."""
    decay = variance[..., None] * _decay_rates(size)
    return np.exp(np.maximum(decay, -100, out=decay), out=decay)


@cache
def _decay_rates(size: int) -> Floats:
    return np.cos(np.pi * np.arange(size) / size) - 1


@cache
def _cosines(size: int) -> Floats:
    return np.asarray(fft.dct(np.eye(size), norm="ortho", axis=0))


class KernelOrNormalMargins(AdaptiveMargins):
    """Kernel estimates whose `simpler` form is `NormalMargins`."""

    def simpler(self) -> Margins:
        columns = self.columns
        reach = np.array([np.ptp(grid.limits) / grid.scale.spread for grid in self.grids])
        missing_rate = 1 - np.array(list(map(len, columns.typical))) / columns.sample.total
        # Setting a bandwidth asks for a kernel estimate.
        is_free = np.isnan(self.by_hand) & (columns.multiplier is None)
        is_smooth = (reach < _WIDEST) & (np.maximum(self.tie_share, missing_rate) < _MOST_IRREGULAR)
        which = np.flatnonzero(is_free & is_smooth)
        return NormalMargins(self, which) if len(which) else self


@dataclass(frozen=True)
class _Curves:
    counts: Floats  # (starts, clusters, normal variables, nodes)
    standard: Floats  # the same shape: each node in the cluster's standard deviations
    variance: Floats  # (starts, clusters, normal variables)
    prior_variance: Floats


class NormalMargins(Margins):
    """The variables at `which` get normal margins in their own units, and the rest keep `kernels`.

    Each variance has one pseudo-row at the spread behind the cluster's bandwidth, so it cannot
    collapse.
    """

    def __init__(self, kernels: AdaptiveMargins, which: Ints) -> None:
        self._kernels, self._which, self.sizes = kernels.without_prior(which), which, kernels.sizes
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
        """Whether each variable passes the Jarque-Bera test, summed over the clusters."""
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
        prior = tuning[..., self._which] / self._kernels.n_rows**_VARIANCE_RATE
        variance = ((counts * deviations**2).sum(axis=-1) + prior) / (rows + 1)
        return _Curves(counts, deviations / np.sqrt(variance)[..., None], variance, prior)

    def _log_densities(self, curves: _Curves) -> Floats:
        scale = np.log(2 * np.pi * curves.variance) / 2 + np.log(self._units)
        return -(curves.standard**2) / 2 - scale[..., None]
