"""Pilots: quick parametric mixtures, whose partitions are the starts of the real model.

A pilot's step is two matrix products in single precision, so hundreds of tries run side by side.
Each try has its own row of weights, and its posterior is (tries, clusters, rows).

References
----------
Arthur and Vassilvitskii (2007), SODA, 1027-1035: k-means++.
Celeux and Govaert (1995), Pattern Recognition 28, 781-793: diagonal, tied and free covariances.
Peña, Prieto and Viladomat (2010), Journal of Multivariate Analysis 101, 1995-2007: kurtosis axes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from mnar_core.arrays import Floats, Ints, Mask, normalise, stacked_product
from mnar_core.model.points import Points
from mnar_core.progress import checkpoint

#: A pilot need only come near an optimum, so it takes this many steps of EM.
STEPS = 20
# This is added to variances within clusters, so that tied values cannot become a cluster.
_RIDGE = 0.03
# Correlated pilots use at least this many components, since clusters may differ in the weakest.
_FEW_COMPONENTS = 6

#: From each cluster's rows, (tries, clusters, 1), and its sums of the statistics, to the intercepts
#: and slopes of its log-density in those statistics.
NormalStep = Callable[[Floats, Floats], tuple[Floats, Floats]]


class Pilot(ABC):
    """Normal in some coordinates, and Bernoulli in the answers and the gaps."""

    def __init__(self, flags: Floats) -> None:
        """`flags` is (rows, columns) of 0, 1 and NaN."""
        self._flags = np.c_[np.ones(len(flags)), flags == 1, flags == 0].astype(np.float32)

    @abstractmethod
    def partitions(self, k: int, weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Make a try for each row of `weights`, (tries, rows).

        Returns
        -------
        labels : (tries, rows), also for the rows that have no weight.
        log_likelihoods : (tries,)
        """

    def _em(
        self, posterior: Floats, weights: Floats, statistics: Floats, step: NormalStep, n_steps: int
    ) -> tuple[Floats, Floats]:
        table = np.hstack([self._flags, statistics], dtype=np.float32)
        n_flags, turned = self._flags.shape[1], table.T.copy()
        for _ in range(n_steps):
            checkpoint()
            posterior *= weights[:, None]
            sums = stacked_product(posterior, table)
            sizes, (yes, no) = sums[..., :1] + 1e-3, np.split(sums[..., 1:n_flags], 2, axis=-1)
            pooled = (yes.sum(axis=1) + 0.01) / ((yes + no).sum(axis=1) + 0.02)
            rates = np.minimum((yes + pooled[:, None]) / (yes + no + 1), 1 - 1e-6)
            intercepts, slopes = step(sizes, sums[..., n_flags:])
            intercepts = intercepts + np.log(sizes / sizes.sum(axis=1, keepdims=True))
            parts = [intercepts, np.log(rates), np.log1p(-rates), slopes]
            natural = np.concatenate(parts, axis=-1, dtype=np.float32)
            posterior, by_row = normalise(stacked_product(natural, turned))
        return posterior, (by_row * weights).sum(axis=1, dtype=float)


class DiagonalPilot(Pilot):
    """Each cluster has its own mean and variance of each number, and gaps are left out of them."""

    def __init__(self, numbers: Floats, flags: Floats, is_gap: Mask, n_steps: int = STEPS) -> None:
        """`numbers` is (rows, columns), standardised. `is_gap` says which `flags` are of gaps."""
        super().__init__(flags)
        filled, self._n_steps = np.nan_to_num(numbers), n_steps
        self._statistics = np.c_[filled, filled**2, ~np.isnan(numbers)]
        shares = np.nansum(flags, axis=0) / np.maximum((~np.isnan(flags)).sum(axis=0), 1)
        self._coordinates = np.c_[filled, np.sqrt(3) * np.nan_to_num(flags - shares)]
        self._is_gap = np.r_[np.zeros(numbers.shape[1]), is_gap]

    @classmethod
    def of(cls, points: Points, n_steps: int = STEPS) -> "DiagonalPilot":
        is_gap = points.is_gap[~points.is_ordered]
        return cls(points.values[:, points.is_ordered], points.flags, is_gap, n_steps)

    def partitions(self, k: int, weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        # The clusters may show in the values or in the gaps, so the tries weigh those differently.
        gap_weights = np.resize([1.0, 0.0, 4.0, 0.25], len(weights))
        emphasis = 1 + np.outer(gap_weights - 1, self._is_gap)
        start = kmeans(self._coordinates, emphasis, weights, k, rng)
        posterior, totals = self._em(start, weights, self._statistics, _diagonal, self._n_steps)
        return posterior.argmax(axis=1), totals


class CorrelatedPilot(Pilot):
    """On whitened components, since correlated clusters often differ along a direction of low
    variance. The clusters first share one covariance, which has fewer optima, and then each may
    have its own."""

    def __init__(self, points: Points, frees_covariances: bool) -> None:
        # The chance gaps of many columns would drown a few components. Gaps that tell something
        # are in the independent fit, which is a start too.
        super().__init__(points.as_seen_by(heeds_gaps=False).flags)
        factors = points.numbers.factors
        self._rank, self._frees_covariances = factors.rank, frees_covariances
        self._components = factors.components
        # A column with humps of its own need not lie along any strong component.
        if points.humps:
            columns = np.c_[points.filled[:, next(iter(points.humps))], self._components]
            basis, triangle = np.linalg.qr(columns)
            is_new = np.abs(triangle.diagonal()) > 0.1 * np.sqrt(len(basis))
            self._components = np.sqrt(len(basis)) * basis[:, is_new]

    def partitions(self, k: int, weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        white = self._components[:, : max(self._rank + 1, k, _FEW_COMPONENTS)]
        kurtosis_axes = np.linalg.eigh((white.T * (white**2).sum(axis=1)) @ white)[1]
        emphasis = _subspaces(len(weights), white.shape[1], k, rng)
        start = kmeans(np.c_[white, white @ kurtosis_axes], emphasis, weights, k, rng)
        squares = (white[:, :, None] * white[:, None]).reshape(len(white), -1).astype(np.float32)
        scatter = (weights @ squares).reshape(len(weights), white.shape[1], -1)
        posterior, _ = self._em(start, weights, white, _tied(scatter), STEPS)
        # Even with one covariance a last step is needed, for the terms that `_tied` leaves out.
        step, n_steps = _free(white.shape[1], not self._frees_covariances), STEPS // 2
        n_steps = n_steps if self._frees_covariances else 1
        posterior, totals = self._em(posterior, weights, np.c_[white, squares], step, n_steps)
        return posterior.argmax(axis=1), totals


def _diagonal(sizes: Floats, sums: Floats) -> tuple[Floats, Floats]:
    totals, squares, counts = np.split(sums, 3, axis=-1)
    means = totals / (counts + 1e-3)
    scatter = np.maximum(squares - totals * means, 0)
    pooled = scatter.sum(axis=1, keepdims=True) / (counts.sum(axis=1, keepdims=True) + 1e-3)
    # Going half-way to the pooled variance, and a floor, stand in for the real model's smoothing.
    variances = (scatter + (counts + 10) * pooled) / (2 * counts + 10) + 5 * _RIDGE
    slopes = [means / variances, -0.5 / variances, -(means**2 / variances + np.log(variances)) / 2]
    return np.zeros_like(sizes), np.concatenate(slopes, axis=-1)


def _tied(scatter: Floats) -> NormalStep:
    """`scatter` is each try's sum of x xᵀ. Terms that all clusters share are left out."""

    def step(sizes: Floats, sums: Floats) -> tuple[Floats, Floats]:
        means = sums / sizes
        within = (scatter - sums.mT @ means) / sizes.sum(axis=1, keepdims=True)
        slopes = means @ np.linalg.inv(within + _RIDGE * np.eye(sums.shape[-1]))
        return -(slopes * means).sum(axis=-1, keepdims=True) / 2, slopes

    return step


def _free(width: int, is_pooled: bool) -> NormalStep:
    """Each covariance is shrunk to the pooled one by two pseudo-rows for each column."""

    def step(sizes: Floats, sums: Floats) -> tuple[Floats, Floats]:
        rows, groups = sizes[..., None].astype(float), sums.shape[:2]
        means = sums[..., :width, None] / rows
        scatter = sums[..., width:].reshape(*groups, width, width) - rows * means * means.mT
        pooled = scatter.sum(axis=1, keepdims=True) / rows.sum(axis=1, keepdims=True)
        own_share = 0.0 * rows if is_pooled else rows / (rows + 2 * width)
        covariance = pooled + own_share * (scatter / rows - pooled) + _RIDGE * np.eye(width)
        precision = np.linalg.inv(covariance)
        slopes = precision @ means
        intercepts = (np.linalg.slogdet(precision)[1][..., None] - (means.mT @ slopes)[..., 0]) / 2
        return intercepts, np.concatenate([slopes[..., 0], -precision.reshape(*groups, -1) / 2], -1)

    return step


def _subspaces(n_tries: int, width: int, k: int, rng: np.random.Generator) -> Floats:
    """Each try's weights on the components, and then on the kurtosis axes: (tries, 2 × width).

    The tries take three subspaces in turn: the directions of least kurtosis, which separate
    clusters of even size; the leading components; and those again, with random weights.
    """
    view, fewest = np.arange(n_tries)[:, None] % 3, min(k - 1, width)
    reach = rng.integers(fewest, width + 1, size=(n_tries, 1))
    random_weights = np.where(view == 2, rng.exponential(size=(n_tries, width)) ** 2, 1.0)
    leading = np.where((np.arange(width) < reach) & (view > 0), random_weights, 0.0)
    flattest = (np.arange(width) < rng.integers(1, fewest + 2, size=(n_tries, 1))) & (view == 0)
    return np.asarray(np.c_[leading, flattest])


def kmeans(
    coordinates: Floats, emphasis: Floats, weights: Floats, k: int, rng: np.random.Generator
) -> Floats:
    """A few steps of k-means from k-means++ centres, as soft posteriors: (tries, k, rows).

    Parameters
    ----------
    coordinates : (rows, coordinates)
    emphasis : (tries, coordinates), the weight of each in a distance.
    weights : (tries, rows)
    """
    points, emphasis = coordinates.astype(np.float32), emphasis.astype(np.float32)[:, None]
    squares = stacked_product(emphasis, (points**2).T)

    def distances(centres: Floats) -> Floats:
        """Squared, and less each row's own square: (tries, centres, rows)."""
        scaled = emphasis * centres
        return stacked_product(-2 * scaled, points.T) + (scaled * centres).sum(-1, keepdims=True)

    centres = np.empty((len(weights), k, points.shape[1]), np.float32)
    chances, nearest = weights, np.full(weights.shape, np.inf, np.float32)
    for cluster in range(k):
        cumulative = np.cumsum(chances + 1e-9, axis=1, dtype=float)
        drawn = (cumulative < rng.random((len(weights), 1)) * cumulative[:, -1:]).sum(axis=1)
        centres[:, cluster] = points[drawn]
        nearest = np.minimum(nearest, (squares + distances(centres[:, [cluster]]))[:, 0])
        chances = weights * nearest.clip(0)
    for _ in range(STEPS // 3):
        checkpoint()
        to_centres = distances(centres)
        members = (to_centres == to_centres.min(axis=1, keepdims=True)).astype(np.float32)
        weighted = members * weights[:, None]
        centres = stacked_product(weighted, points) / (weighted.sum(-1, keepdims=True) + 1e-3)
    # A soft start escapes more optima, but a small cluster survives only a hard one.
    softness = np.resize(np.array([0.5, 0.5, 0, 0, 0.5], np.float32), len(weights))[:, None, None]
    return np.asarray((1 - softness) * members + softness * members.mean(axis=2, keepdims=True))
