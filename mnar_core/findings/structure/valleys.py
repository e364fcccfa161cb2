"""Thin stretches between crowds of rows, which groups have and a continuum has not."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from mnar_core.arrays import Floats, Ints

# A column's rows are counted in windows of these widths, in its standard deviations.
_WIDTHS = (0.35, 0.5, 0.7, 1.0)
_PLACES = 120
# A value that this share of the rows have, such as an amount of zero, is a spike and no hump.
_SPIKE = 0.12
_FEWEST_DISTINCT = 12
# The smaller hump must be at least this share of the rows, and the valley below this share of it.
_LEAST_SHARE, _DEEP = 0.05, 0.6
# Between clusters, rows are counted by a kernel of this many deviations within a cluster.
_KERNEL = 0.45
_HANDFUL = 0.015
# The share of rows in heaps, not counting the largest, from which a column is heaped.
_HEAPED = 0.25


@dataclass(frozen=True)
class Valley:
    place: float
    strength: float  # by how many standard errors the lower hump beats the valley


def valley_in(values: Floats) -> Valley | None:
    """The surest deep valley in one column's values."""
    recorded = values[~np.isnan(values)]
    distinct, counts = np.unique(recorded, return_counts=True)
    if len(distinct) < _FEWEST_DISTINCT:
        return None
    low, high = np.quantile(recorded, [0.01, 0.99])
    places = np.linspace(low, high, _PLACES)
    # People round to favourite numbers. A valley must still show once those heaps are cut down.
    padded = np.r_[counts[1], counts, counts[-2]]
    fewer, more = np.sort([padded[:-2], padded[2:]], axis=0)
    levelled = np.where(counts > _SPIKE * len(recorded), fewer, np.minimum(counts, more + 1))
    halves = recorded.std() * np.array(_WIDTHS)[:, None] / 2
    strengths = np.minimum(*(_strengths(distinct, c, places, halves) for c in (counts, levelled)))
    if not strengths.any():
        return None
    return Valley(float(places[strengths.max(axis=0).argmax()]), float(strengths.max()))


def is_heaped(values: Floats) -> bool:
    """Whether many rows sit on a few favourite numbers, as when "twice a week" is stored as 104 a
    year. The shape of such a column is that of its rounding."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    steps = np.diff(distinct)
    is_near = steps <= 2.5 * np.quantile(steps, 0.25)
    beside = np.maximum(np.r_[0, counts[:-1] * is_near], np.r_[counts[1:] * is_near, 0])
    heaps = np.maximum(counts - beside - 1, 0)
    return bool(heaps.sum() - heaps.max() > _HEAPED * counts.sum())


def _strengths(distinct: Floats, counts: Ints, places: Floats, halves: Floats) -> Floats:
    """By window and place, and 0 where there is no deep valley."""
    # Rounded values are spread back over their step, or every step would be a valley.
    edges = np.r_[distinct[0], (distinct[1:] + distinct[:-1]) / 2, distinct[-1]]
    below = np.r_[0, np.cumsum(counts)]
    inside = np.interp(places + halves, edges, below) - np.interp(places - halves, edges, below)
    lower, share = _lower_hump(inside), np.interp(places, edges, below) / below[-1]
    is_valley = (np.minimum(share, 1 - share) >= _LEAST_SHARE) & (inside < _DEEP * lower)
    return np.where(is_valley, np.sqrt(2 * lower + 0.8) - np.sqrt(2 * inside + 0.8), 0)


def _lower_hump(crowds: Floats) -> Floats:
    """At each place, the smaller of the highest crowds to its left and to its right."""
    right = np.maximum.accumulate(crowds[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(np.minimum(np.maximum.accumulate(crowds, axis=-1), right))


def deepest_dip(points: Floats, members: Floats) -> float:
    """How thin the rows become on the way from one side of these clusters to the other, as a share
    of the smaller crowd. It is 1 if no thin stretch parts them."""
    sizes = members.sum(axis=1)
    is_crowd = sizes >= max(4, _HANDFUL * len(points))
    members, sizes = members[is_crowd], sizes[is_crowd]
    means = members @ points / sizes[:, None]
    within = (points.T * members.sum(axis=0) @ points - means.T * sizes @ means) / sizes.sum()
    inverse = np.linalg.inv(within + 0.02 * np.eye(len(within)))
    dips = np.zeros((len(sizes), len(sizes)))
    for first, second in combinations(range(len(sizes)), 2):
        apart = means[second] - means[first]
        distance = np.sqrt(max(apart @ inverse @ apart, 1e-9))
        along = (points - means[first]) @ inverse @ apart / distance
        weights = members[first] + members[second]
        places = np.linspace(0, distance, 15)[:, None]
        crowd = np.exp(-(((along - places) / _KERNEL) ** 2) / 2) @ weights
        dip = np.minimum((crowd + np.sqrt(crowd) / 2 + 1) / (_lower_hump(crowd) + 1), 1)
        # A few far rows are a heavy tail sooner than a group, so they need a deeper valley.
        is_small = sizes[[first, second]].min() < _LEAST_SHARE * len(points)
        dips[first, second] = 2 - min(dip.min() * (1 + is_small), 1)
    # A third cluster may bridge a pair's valley, so only the tree of the shallowest dips counts.
    return float(2 - max(minimum_spanning_tree(dips).max(), 1)) if len(sizes) > 1 else 1.0
