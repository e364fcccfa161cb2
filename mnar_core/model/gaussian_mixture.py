"""Starts for correlated clusters: quick Gaussian mixtures on a few whitened components.

Correlated clusters often differ along a thin direction, which k-means overlooks for the long
ones. Whitening gives every direction the same length.
"""

import numpy as np

from mnar_core.arrays import Floats, Ints, normalise
from mnar_core.model.factor_analysis import Factors
from mnar_core.model.starts import Coordinates, kmeans
from mnar_core.model.value_models import ProposedStart
from mnar_core.progress import checkpoint

# Up to this many components are all kept, since the clusters may differ in the thinnest.
_FEW_COMPONENTS = 6
# These many EM steps rank the starts. The copula finishes the climb.
_SHARED_STEPS, _OWN_STEPS = 25, 15
# No direction has less variance than this within clusters, lest tied values become a cluster.
_LEAST_VARIANCE = 1e-3
# A cluster's covariance borrows this many rows for each component from the pooled one.
_BORROWED_ROWS = 2
# The arrays of one batch of starts hold about this many numbers each.
_BATCH_ENTRIES = 1_000_000


def gaussian_starts(
    factors: Factors, n_clusters: int, count: int, rng: np.random.Generator
) -> list[ProposedStart]:
    """The best of `count` mixtures whose clusters share a covariance, and the best once each
    cluster has its own."""
    points = factors.components[:, : max(factors.rank + 1, n_clusters, _FEW_COMPONENTS)]
    batch = max(1, _BATCH_ENTRIES // (n_clusters * len(points)))
    shared, own = _Best(), _Best()
    for first in range(0, count, batch):
        members = _partitions(points, n_clusters, range(first, min(first + batch, count)), rng)
        members, fits = _with_shared_covariance(points, members)
        shared.see(members, fits)
        own.see(*_with_own_covariances(points, members))
    return [ProposedStart(best.posterior, best.tries) for best in (own, shared)]


class _Best:
    """Keeps the best posterior of several batches, and of the rest only their partitions."""

    posterior: Floats

    def __init__(self) -> None:
        self.fit, self.tries = -np.inf, list[Ints]()

    def see(self, posteriors: Floats, fits: Floats) -> None:
        self.tries.extend(posteriors.argmax(axis=1))
        if fits.max() > self.fit:
            self.fit, self.posterior = fits.max(), posteriors[fits.argmax()].copy()


def _partitions(
    points: Floats, n_clusters: int, numbers: range, rng: np.random.Generator
) -> Floats:
    """k-means runs that each see only a few directions, since the rest are noise to them.

    The starts take three views in turn: the directions of least kurtosis, along which clusters of
    even size lie; the leading components; and those again, stressed at random.
    """
    count, width = len(numbers), points.shape[1]
    flattest_first = np.linalg.eigh((points.T * (points**2).sum(axis=1)) @ points)[1]
    coordinates = np.c_[points, points @ flattest_first]
    view, fewest = np.array(numbers)[:, None] % 3, min(n_clusters - 1, width)
    reach = rng.integers(fewest, width + 1, size=(count, 1))
    stress = np.where(view == 2, rng.exponential(size=(count, width)) ** 2, 1.0)
    leading = np.where((np.arange(width) < reach) & (view > 0), stress, 0.0)
    flattest = (np.arange(width) < rng.integers(1, fewest + 2, size=(count, 1))) & (view == 0)
    space = Coordinates(coordinates, np.ones_like(coordinates), np.zeros(2 * width))
    return kmeans(space, n_clusters, np.c_[leading, flattest][:, None, :], rng)


def _with_shared_covariance(points: Floats, members: Floats) -> tuple[Floats, Floats]:
    """EM from these memberships. Returns the new ones, and each start's log-likelihood."""
    (n_rows, width), groups = points.shape, members.shape[:2]
    total = (1 + _LEAST_VARIANCE) * np.eye(width)
    for _ in range(_SHARED_STEPS):
        checkpoint()
        sizes = members.sum(axis=2, keepdims=True) + 1e-9
        means = (members.reshape(-1, n_rows) @ points).reshape(*groups, width) / sizes
        # The points are white, so what does not lie between the clusters lies within them.
        precision = np.linalg.inv(total - (means * (sizes / n_rows)).swapaxes(1, 2) @ means)
        slopes = means @ precision
        scores = (slopes.reshape(-1, width) @ points.T).reshape(members.shape)
        scores += np.log(sizes / n_rows) - (slopes * means).sum(axis=2, keepdims=True) / 2
        members, by_row = normalise(scores)
    common = np.linalg.slogdet(precision)[1] - np.einsum("saa->s", precision)
    return members, by_row.sum(axis=1) + n_rows * common / 2


def _with_own_covariances(points: Floats, members: Floats) -> tuple[Floats, Floats]:
    """As above. Both steps are one product with the points' powers: x xᵀ, x and 1."""
    (n_rows, width), groups = points.shape, members.shape[:2]
    squares = (points[:, :, None] * points[:, None]).reshape(n_rows, -1)
    powers, borrowed = np.c_[squares, points, np.ones(n_rows)], _BORROWED_ROWS * width
    for _ in range(_OWN_STEPS):
        checkpoint()
        sums = (members.reshape(-1, n_rows) @ powers).reshape(*groups, -1, 1)
        sizes = sums[:, :, -1:] + 1e-9
        means = sums[:, :, width**2 : -1] / sizes
        scatter = sums[:, :, : width**2].reshape(*groups, width, width)
        scatter = scatter - sizes * means * means.swapaxes(2, 3)
        pooled = scatter.sum(axis=1, keepdims=True) / n_rows + _LEAST_VARIANCE * np.eye(width)
        precision = np.linalg.inv((scatter + borrowed * pooled) / (sizes + borrowed))
        slopes = precision @ means
        level = np.log(sizes / n_rows) - means.swapaxes(2, 3) @ slopes / 2
        level += np.linalg.slogdet(precision)[1][..., None, None] / 2
        terms = np.concatenate([-precision.reshape(*groups, -1, 1) / 2, slopes, level], axis=2)
        scores = terms.reshape(-1, powers.shape[1]) @ powers.T
        members, by_row = normalise(scores.reshape(members.shape))
    return members, by_row.sum(axis=1)
