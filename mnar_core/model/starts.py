"""Starting points: short k-means runs on normal scores, levels and gaps, side by side.

References
----------
Arthur and Vassilvitskii (2007), SODA, 1027-1035: k-means++.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, normal_scores
from mnar_core.caching import cached_property
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.gap_rules.gap_events import GAP, NO_EVIDENCE
from mnar_core.model.gaussian_mixture import stacked_product
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import checkpoint

# A start need only be near an optimum, and unfinished runs differ more from each other.
_KMEANS_STEPS = 6
# Only a variable's commonest levels become coordinates, which bounds the work.
_MOST_LEVELS = 24
#: The starts take these in turn as the weight of the gap indicators beside the values.
GAP_WEIGHTS = (0.0, 1.0, 0.25, 4.0)


@dataclass(frozen=True)
class Coordinates:
    """Rows as points. An unobserved coordinate is 0 and adds nothing to a distance."""

    points: Floats  # (rows, coordinates)
    observed: Floats  # (rows, coordinates), 0 or 1
    is_gap: Floats  # (coordinates,), 0 or 1

    @cached_property
    def squares(self) -> Floats:
        return self.points**2

    def emphasis(self, gap_weights: Floats) -> Floats:
        """The weight of each coordinate in each start: (starts, 1, coordinates)."""
        return (1 + np.outer(gap_weights - 1, self.is_gap))[:, None, :]

    @classmethod
    def of(cls, layout: CellLayout, rows: Rows) -> "Coordinates":
        parts, is_gap = [], []
        triples = zip(layout.variables, rows.columns, layout.design.is_free, strict=True)
        for variable, values, is_free in triples:
            gaps = np.isnan(values)
            part = normal_scores(values)[:, None] if variable.is_ordered else _one_hot(values)
            part[gaps] = np.nan
            parts.append(part)
            is_gap += [0.0] * part.shape[1]
            if is_free and gaps.any():
                parts.append(2.0 * gaps[:, None])
                is_gap.append(1.0)
        for states in rows.events:
            if (states == GAP).any():
                parts.append(np.where(states == NO_EVIDENCE, np.nan, 2.0 * states)[:, None])
                is_gap.append(1.0)
        points = np.hstack(parts)
        return cls(np.nan_to_num(points), 1.0 - np.isnan(points), np.array(is_gap))

    @classmethod
    def linear(cls, layout: CellLayout, columns: Sequence[Floats]) -> "Coordinates":
        """The continuous values as they lie on their grids, standardised."""
        chosen = np.flatnonzero(layout.is_continuous).tolist()
        points = np.column_stack([layout.axes[j].locate(columns[j]) for j in chosen])
        observed = 1.0 - np.isnan(points)
        counts = np.maximum(observed.sum(axis=0), 1)
        points = np.nan_to_num(points - np.nansum(points, axis=0) / counts)
        points /= np.sqrt((points**2).sum(axis=0) / counts) + 1e-9
        return cls(points, observed, np.zeros(points.shape[1]))


@dataclass(frozen=True)
class Starts:
    """Makes starting posteriors, (starts, clusters, rows), shared out among the spaces."""

    spaces: Sequence[Coordinates]
    gap_weights: Sequence[float]
    softness: float  # the share of each start that is uniform
    n_clusters: int
    rng: np.random.Generator

    def make(self, numbers: range, parent: Floats | None) -> Floats:
        """Fresh starts; or copies of `parent` that each take one cluster from a fresh start."""
        gap_weights = np.take(self.gap_weights, numbers, mode="wrap")
        shares = np.array_split(gap_weights, min(len(self.spaces), len(numbers)))
        pairs = zip(self.spaces[::-1], shares, strict=False)
        partitions = np.concatenate(
            [
                kmeans(space, self.n_clusters, space.emphasis(share), self.rng)
                for space, share in pairs
            ]
        )
        if parent is not None:
            partitions = _reseeded(parent, partitions, self.rng)
        return self.softness / self.n_clusters + (1 - self.softness) * partitions


def kmeans(
    space: Coordinates, n_clusters: int, emphasis: Floats, rng: np.random.Generator
) -> Floats:
    """k-means partitions, (starts, clusters, rows). `emphasis` weights each start's coordinates."""
    centres = _kmeans_plusplus(space, emphasis, n_clusters, rng)
    clusters = np.arange(n_clusters)[:, None]
    for _ in range(_KMEANS_STEPS):
        checkpoint()
        nearest = _distances(space, centres, emphasis).argmin(axis=1)
        members = (nearest[:, None, :] == clusters).astype(float)
        counts, sums = (stacked_product(members, part) for part in (space.observed, space.points))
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


def _kmeans_plusplus(
    space: Coordinates, emphasis: Floats, n_clusters: int, rng: np.random.Generator
) -> Floats:
    """Centres, (starts, clusters, coordinates). Each is a row, drawn in proportion to its squared
    distance from the nearest earlier centre, over its observed coordinates.
    """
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
        stacked_product(emphasis, space.squares.T)
        - stacked_product(2 * weighted, space.points.T)
        + stacked_product(weighted * centres, space.observed.T)
    )
    # Rounding makes ties fall the same way whatever the order of the sums.
    return np.maximum(distances, 0).round(9)


def _one_hot(codes: Floats) -> Floats:
    levels, counts = np.unique(codes[~np.isnan(codes)], return_counts=True)
    commonest = levels[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]]
    return np.sqrt(2) * (codes[:, None] == commonest)
