"""Starting points: short k-means runs on normal scores, levels and gaps, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.caching import cached_property
from mnar_core.model.cells import CellLayout
from mnar_core.model.preparation import Plan
from mnar_core.model.redundancy import normal_scores
from mnar_core.model.variables import Variable
from mnar_core.progress import checkpoint

_KMEANS_STEPS = 6
_MOST_LEVELS = 24
# How much the gap indicators count beside the values; the starts take these in turn.
_GAP_WEIGHTS = (0.0, 1.0, 0.25, 4.0)


@dataclass(frozen=True)
class Coordinates:
    """Rows as points. An unobserved coordinate is 0 and adds nothing to a distance."""

    points: Floats  # (rows, coordinates)
    observed: Floats  # (rows, coordinates), 0 or 1
    is_gap: Floats  # (coordinates,), 0 or 1

    @cached_property
    def squares(self) -> Floats:
        return self.points**2

    @classmethod
    def of(cls, variables: Sequence[Variable], columns: Sequence[Floats]) -> "Coordinates":
        parts, is_gap = [], []
        for variable, values in zip(variables, columns, strict=True):
            gaps = np.isnan(values)
            part = normal_scores(values)[:, None] if variable.is_continuous else _one_hot(values)
            part[gaps] = np.nan
            parts.append(part)
            is_gap += [0.0] * part.shape[1]
            if gaps.any():
                parts.append(2.0 * gaps[:, None])
                is_gap.append(1.0)
        points = np.hstack(parts)
        return cls(np.nan_to_num(points), 1.0 - np.isnan(points), np.array(is_gap))

    @classmethod
    def linear(cls, layout: CellLayout, columns: Sequence[Floats], whiten: bool) -> "Coordinates":
        """The continuous values as they lie on their grids. Whitened, their thin directions
        count as much as the long ones, and that is where correlated clusters differ."""
        pairs = zip(layout.grids, columns, strict=True)
        points = np.column_stack([grid.locate(values) for grid, values in pairs if grid])
        observed = 1.0 - np.isnan(points)
        counts = np.maximum(observed.sum(axis=0), 1)
        points = np.nan_to_num(points - np.nansum(points, axis=0) / counts)
        points /= np.sqrt((points**2).sum(axis=0) / counts) + 1e-9
        if whiten:
            points, observed = _whitened(points, observed), np.ones_like(observed)
        return cls(points, observed, np.zeros(points.shape[1]))


class Starts:
    """Makes starting posteriors, (starts, clusters, rows), that suit the variant."""

    def __init__(
        self, plan: Plan, columns: Sequence[Floats], n_clusters: int, rng: np.random.Generator
    ) -> None:
        self._n_clusters, self._rng, variant = n_clusters, rng, plan.variant
        self._spaces = [Coordinates.of(plan.layout.variables, columns)]
        if variant.values != "independent" and plan.layout.is_continuous.any():
            self._spaces.append(
                Coordinates.linear(plan.layout, columns, variant.values == "copula")
            )
        self._gap_weights = (0.0,) if variant.gaps == "ignore" else _GAP_WEIGHTS
        # A hard start would trap rows, since each props up the density of the cluster it is in.
        # A soft one would let a copula or a shared shape absorb the clusters instead.
        self._softness = 0.7 if variant.values == "independent" else 0.02

    def make(self, numbers: range, parent: Floats | None) -> Floats:
        """Fresh starts; or copies of `parent` that each take one cluster from a fresh start."""
        gap_weights = np.take(self._gap_weights, numbers, mode="wrap")
        shares = np.array_split(gap_weights, min(len(self._spaces), len(numbers)))
        pairs = zip(self._spaces[::-1], shares, strict=False)
        partitions = np.concatenate(
            [_kmeans(space, self._n_clusters, share, self._rng) for space, share in pairs]
        )
        if parent is not None:
            partitions = _reseeded(parent, partitions, self._rng)
        return self._softness / self._n_clusters + (1 - self._softness) * partitions


def _kmeans(
    space: Coordinates, n_clusters: int, gap_weights: Floats, rng: np.random.Generator
) -> Floats:
    """k-means partitions, (starts, clusters, rows)."""
    emphasis = (1 + np.outer(gap_weights - 1, space.is_gap))[:, None, :]
    centres = _spread_centres(space, emphasis, n_clusters, rng)
    clusters = np.arange(n_clusters)[:, None]
    for _ in range(_KMEANS_STEPS):
        checkpoint()
        nearest = _distances(space, centres, emphasis).argmin(axis=1)
        members = (nearest[:, None, :] == clusters).astype(float)
        counts, sums = (_times(members, part.T) for part in (space.observed, space.points))
        centres = np.where(counts > 0, sums / np.maximum(counts, 1), centres)
    return members


def _reseeded(best: Floats, donors: Floats, rng: np.random.Generator) -> Floats:
    """Copies of `best`, each with one cluster dissolved and a donor's cluster in its place."""
    shared = donors @ best.T
    union = donors.sum(axis=2)[:, :, None] + best.sum(axis=1) - shared
    novelty = (1 - (shared / union).max(axis=2)) ** 2 + 1e-9
    starts = np.repeat(best[None], len(donors), axis=0)
    for start, donor, chance in zip(starts, donors, novelty, strict=True):
        newcomer = donor[rng.choice(len(best), p=chance / chance.sum())]
        dissolved = rng.integers(len(best))
        start[dissolved] = 0
        start += 1e-3
        start *= (1 - newcomer) / start.sum(axis=0)
        start[dissolved] += newcomer
    return starts


def _spread_centres(
    space: Coordinates, emphasis: Floats, n_clusters: int, rng: np.random.Generator
) -> Floats:
    """k-means++: each centre is a row, drawn by its squared distance from those before it."""
    n_starts = len(emphasis)
    centres = np.empty((n_starts, n_clusters, space.points.shape[1]))
    chance: Floats = np.ones((n_starts, len(space.points)))
    for cluster in range(n_clusters):
        cumulative = np.cumsum(chance + 1e-9, axis=1)
        drawn = (cumulative < rng.random((n_starts, 1)) * cumulative[:, -1:]).sum(axis=1)
        centres[:, cluster] = space.points[drawn]
        distances = _distances(space, centres[:, [cluster]], emphasis)[:, 0]
        chance = np.minimum(chance, distances) if cluster else distances
    return centres


def _distances(space: Coordinates, centres: Floats, emphasis: Floats) -> Floats:
    """Squared distances, (starts, centres, rows)."""
    weighted = emphasis * centres
    distances = (
        _times(emphasis, space.squares)
        - _times(2 * weighted, space.points)
        + _times(weighted * centres, space.observed)
    )
    # Rounded, so that ties fall the same way whatever the order of the sums.
    return np.maximum(distances, 0).round(9)


def _times(stacked: Floats, matrix: Floats) -> Floats:
    """`stacked @ matrix.T` as one product, which reads the matrix once for all starts."""
    return (stacked.reshape(-1, matrix.shape[1]) @ matrix.T).reshape(*stacked.shape[:2], -1)


def _whitened(points: Floats, observed: Floats) -> Floats:
    """Gaps are first filled from the other values, lest they stand out as a thin direction."""
    for _ in range(1 if observed.all() else 20):
        variances, axes = np.linalg.eigh(points.T @ points / len(points))
        variances = np.maximum(variances, 0) + 1e-4
        precision = (axes / variances) @ axes.T
        points = points - 0.5 * (1 - observed) * (points @ precision) / precision.diagonal()
    return points @ (axes / np.sqrt(variances))


def _one_hot(codes: Floats) -> Floats:
    levels, counts = np.unique(codes[~np.isnan(codes)], return_counts=True)
    commonest = levels[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]]
    return np.sqrt(2) * (codes[:, None] == commonest)
