"""How far clusters stand apart, and which have a valley in the density of the rows between them.

References
----------
Chen, Wiesel, Eldar and Hero (2010), IEEE Transactions on Signal Processing 58, 5016-5029: the
oracle approximating shrinkage (OAS) of a covariance.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np
from scipy import linalg, special
from scipy.spatial import distance

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.progress import checkpoint

# A valley is real if its floor is below this share of the lower peak, by so many standard errors.
_DEEP, _SURE = 0.6, 2.5
# The kernel's width, in standard deviations within the two sides.
_BANDWIDTH = 0.5

Pair = tuple[tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True)
class Valley:
    floor: float = 1.0  # the lowest density between two sides, as a share of the lower peak
    z: float = 0.0  # by how many standard errors that peak beats the floor
    place: float = 0.0
    width: float = 0.0  # from one side's median to the other's

    @classmethod
    def between(cls, positions: Floats, is_second: Mask) -> "Valley":
        """From each row's position on a line, and its side."""
        sides = positions[~is_second], positions[is_second]
        spread = np.sqrt(sum(len(side) * side.var() for side in sides) / len(positions)) + 1e-9
        low, high = (float(np.median(side)) for side in sides)
        if high <= low:
            return cls()
        places = np.linspace(low - spread, high + spread, 40)
        # The factor gives each count the variance of a Poisson one.
        distances = (positions - places[:, None]) / (_BANDWIDTH * spread)
        counts = np.sqrt(2) * np.exp(-np.minimum(distances**2, 100) / 2).sum(axis=1)
        peaks = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
        z = (np.sqrt(2 * peaks + 1) - np.sqrt(2 * counts + 1)) * (low < places) * (places < high)
        at = z.argmax()
        return cls(float(counts[at] / peaks[at]), float(z[at]), float(places[at]), high - low)

    @property
    def is_real(self) -> bool:
        return self.floor < _DEEP and self.z > _SURE

    @property
    def depth(self) -> float:
        """From 0 for one that is barely real, or not at all, to 1 for an empty one."""
        return 1 - self.floor / _DEEP if self.is_real else 0.0


def separation(white: Floats, labels: Ints) -> float:
    """Minus the log of Wilks's lambda, less what chance gives, on points that are whitened. No
    linear change of the columns alters it, so it favours no family."""
    members = labels == np.unique(labels)[:, None]
    (n_rows, width), shares = white.shape, members.mean(axis=1)
    spread = members @ white / n_rows / np.sqrt(shares)[:, None]
    between = np.linalg.eigvalsh(spread @ spread.T)
    chance = -(len(shares) - 1) * np.log1p(-width / max(n_rows, width + 1))
    return float(-np.log(np.maximum(1 - between, 1e-3)).sum() - chance)


def gain_over_one_cloud(white: Floats, labels: Ints) -> float:
    """The nats a row that normal clusters gain over one normal cloud, net of naming them. It is
    below zero for slices of that cloud, and above for clusters that stand clear."""
    return separation(white, labels) / 2 - float(
        special.entr(np.bincount(labels) / len(labels)).sum()
    )


def valley_in(values: Floats) -> Valley:
    """Within one column that has no gaps. Its sides are those of Otsu's threshold."""
    values = np.sort(values)
    below, sums = np.arange(1, len(values)), np.cumsum(values - values.mean())[:-1]
    is_high = values > values[(sums**2 / below / below[::-1]).argmax()]
    return Valley.between(values, is_high) if is_high.any() else Valley()


def separate_sets(points: Floats, recorded: Mask, labels: Ints, n_clusters: int) -> list[list[int]]:
    """The clusters in sets, with a real valley between any two sets. `points` is complete, and
    `recorded` tells its own cells from imputed ones.

    Slices that are not neighbours have a valley, since the rows between them are left out. So sets
    without one are joined, from the nearest, and are then judged as one, until none are left.
    """

    @cache
    def border(pair: Pair) -> Valley:
        return _valley(points, recorded, *(np.isin(labels, clusters) for clusters in pair))

    distances = _distances(points, labels, n_clusters).tolist()

    def nearest(pair: Pair) -> float:
        return float(min(distances[first][second] for first, second in product(*pair)))

    sets: list[tuple[int, ...]] = [(cluster,) for cluster in range(n_clusters)]
    while True:
        pairs = sorted(combinations(sets, 2), key=nearest)
        if not (open_pair := next((pair for pair in pairs if not border(pair).is_real), None)):
            break
        # Few rows can fail to show a valley even to a far set, so they join the nearest.
        small = min(open_pair, key=lambda one: np.isin(labels, one).sum())
        pair = min((pair for pair in pairs if small in pair), key=lambda pair: border(pair).width)
        sets = sorted([*(one for one in sets if one not in pair), tuple(sorted(pair[0] + pair[1]))])
    return [list(one) for one in sets]


def least_depth(points: Floats, recorded: Mask, labels: Ints, n_clusters: int) -> float:
    """The `Valley.depth` of the shallowest border between any two clusters."""
    distances, least = _distances(points, labels, n_clusters), 1.0
    # The nearest pairs are the likeliest to have no valley, which ends the search.
    for first, second in sorted(combinations(range(n_clusters), 2), key=distances.__getitem__):
        least = min(least, _valley(points, recorded, labels == first, labels == second).depth)
        if not least:
            break
    return least


def _distances(points: Floats, labels: Ints, n_clusters: int) -> Floats:
    members = labels == np.arange(n_clusters)[:, None]
    centres = members @ points / np.maximum(members.sum(axis=1, keepdims=True), 1)
    return np.asarray(distance.cdist(centres, centres))


def _valley(points: Floats, recorded: Mask, first: Mask, second: Mask) -> Valley:
    checkpoint()
    if min(first.sum(), second.sum()) < 3:
        return Valley()
    # Imputed values lie off the recorded ones, so a column that one side lacks would part the two.
    is_shared = np.abs(recorded[first].mean(axis=0) - recorded[second].mean(axis=0)) < 0.5
    if not is_shared.any():
        return Valley()
    is_second, both = second[first | second], points[np.ix_(first | second, is_shared)]
    return Valley.between(_discriminant(both, is_second), is_second)


def _discriminant(points: Floats, is_second: Mask, n_folds: int = 5) -> Floats:
    """Each row's place on Fisher's linear discriminant, in standard deviations within a side. It
    is cross-fitted, since a line that is fitted to the same rows parts them by chance."""
    folds, positions = is_second.argsort(kind="stable").argsort() % n_folds, np.empty(len(points))
    for fold in range(n_folds):
        seen, sides = points[folds != fold], is_second[folds != fold]
        means = np.array([seen[~sides].mean(axis=0), seen[sides].mean(axis=0)])
        within = _shrunken_covariance(seen - means[sides.astype(int)])
        direction = linalg.solve(within, means[1] - means[0], assume_a="pos", check_finite=False)
        direction /= np.sqrt(direction @ within @ direction) + 1e-12
        positions[folds == fold] = (points[folds == fold] - means.mean(axis=0)) @ direction
    return positions


def _shrunken_covariance(centred: Floats) -> Floats:
    n_rows, width = centred.shape
    covariance = centred.T @ centred / n_rows
    scale, squares = np.trace(covariance) / width, np.mean(covariance**2)
    share = min((squares + scale**2) / ((n_rows + 1) * (squares - scale**2 / width) + 1e-12), 1)
    return np.asarray((1 - share) * covariance + (share * scale + 1e-6) * np.eye(width))
