"""Starting points: short k-means runs on normal scores, levels and gaps, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, Ints
from mnar_core.model.variables import Variable

_KMEANS_STEPS = 6
_MOST_LEVELS = 24
_SOFTNESS = 0.7
# How much the gap indicators count beside the values; the starts take these in turn.
_GAP_WEIGHTS = (0.0, 1.0, 0.25, 4.0)


@dataclass(frozen=True)
class Coordinates:
    """Rows as points. An unobserved coordinate is 0 and adds nothing to a distance."""

    points: Floats  # (rows, coordinates)
    observed: Floats  # (rows, coordinates), 0 or 1
    is_gap: Floats  # (coordinates,), 0 or 1

    @classmethod
    def of(cls, variables: Sequence[Variable], columns: Sequence[Floats]) -> "Coordinates":
        parts, is_gap = [], []
        for variable, values in zip(variables, columns, strict=True):
            gaps = np.isnan(values)
            part = _normal_scores(values)[:, None] if variable.is_continuous else _one_hot(values)
            part[gaps] = np.nan
            parts.append(part)
            is_gap += [0.0] * part.shape[1]
            if gaps.any():
                parts.append(2.0 * gaps[:, None])
                is_gap.append(1.0)
        points = np.hstack(parts)
        return cls(np.nan_to_num(points), 1.0 - np.isnan(points), np.array(is_gap))


def canonical_order(columns: Sequence[Floats]) -> Ints:
    """An order of the rows that depends on neither their given order nor the columns' units."""
    key = np.zeros(len(columns[0]))
    for index, values in enumerate(columns):
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        scaled = (values - low) / (high - low if high > low else 1.0)
        key += np.sin(index + 1.0) * np.where(np.isnan(values), -np.e, scaled)
    return np.argsort(key)


def kmeans_partitions(
    space: Coordinates, n_clusters: int, starts: range, rng: np.random.Generator
) -> Floats:
    """k-means partitions, (starts, clusters, rows)."""
    gap_weights = np.take(_GAP_WEIGHTS, starts, mode="wrap")
    emphasis = (1 + np.outer(gap_weights - 1, space.is_gap))[:, None, :]
    centres = _spread_centres(space, emphasis, n_clusters, rng)
    clusters = np.arange(n_clusters)[:, None]
    for _ in range(_KMEANS_STEPS):
        nearest = _distances(space, centres, emphasis).argmin(axis=1)
        members = (nearest[:, None, :] == clusters).astype(float)
        counts = members @ space.observed
        centres = np.where(counts > 0, members @ space.points / np.maximum(counts, 1), centres)
    return members


def reseeded(best: Floats, donors: Floats, rng: np.random.Generator) -> Floats:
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


def softened(partitions: Floats) -> Floats:
    """A hard start would trap rows: each one props up the density of the cluster it is in."""
    return _SOFTNESS / partitions.shape[1] + (1 - _SOFTNESS) * partitions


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
        emphasis @ (space.points**2).T
        - 2 * weighted @ space.points.T
        + (weighted * centres) @ space.observed.T
    )
    # Rounded, so that ties fall the same way whatever the order of the sums.
    return np.maximum(distances, 0).round(9)


def _normal_scores(values: Floats) -> Floats:
    observed = ~np.isnan(values)
    _, rank, counts = np.unique(values[observed], return_inverse=True, return_counts=True)
    scores = np.zeros(len(values))
    scores[observed] = special.ndtri((np.cumsum(counts) - counts / 2) / counts.sum())[rank]
    return scores


def _one_hot(codes: Floats) -> Floats:
    levels, counts = np.unique(codes[~np.isnan(codes)], return_counts=True)
    commonest = levels[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]]
    return np.sqrt(2) * (codes[:, None] == commonest)
