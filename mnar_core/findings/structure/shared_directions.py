"""The directions along which a table's columns rise and fall together."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd

from mnar_core.arrays import Floats
from mnar_core.findings.structure.standard_points import Points

_SHUFFLES, _MOST = 10, 8
# A direction must carry this much more than it does in shuffled columns: in their standard
# deviations, and as a ratio, since many rows would make any trifle count.
_SURE, _WORTH_A_WORD = 3.0, 1.08


@dataclass(frozen=True)
class Directions:
    strengths: Floats  # by direction, from the strongest: how many columns' variance it carries
    positions: Floats  # by row: where it lies along the strongest, with variance 1
    correlations: Floats  # by column: with the positions

    @classmethod
    def of(cls, points: Points) -> "Directions":
        along, strengths = _components(points.filled, points)
        positions = along[:, 0] / max(along[:, 0].std(), 1e-12)
        spreads = np.sqrt(points.recorded.sum(axis=0) * (positions**2 @ points.recorded))
        correlations = positions @ points.filled / np.maximum(spreads, 1e-12)
        sign = 1 if (correlations**3).sum() >= 0 else -1
        return cls(strengths, sign * positions, sign * correlations)

    def count_beyond_chance(self, points: Points, rng: np.random.Generator) -> int:
        shuffles = (rng.permuted(points.filled, axis=0) for _ in range(_SHUFFLES))
        chance = np.array([_components(shuffled, points)[1][0] for shuffled in shuffles])
        least = max(chance.mean() + _SURE * chance.std(ddof=1), _WORTH_A_WORD * chance.mean())
        return int((self.strengths > least).sum())


def _components(filled: Floats, points: Points) -> tuple[Floats, Floats]:
    scaled = filled / np.sqrt(points.recorded.sum(axis=0))
    along, sizes, _ = randomized_svd(scaled, min(_MOST, *scaled.shape), n_iter=4, random_state=0)
    return along, sizes**2
