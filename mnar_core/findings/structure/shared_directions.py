"""The directions along which a table's columns rise and fall together."""

from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.findings.structure.standard_points import Points
from mnar_core.model.factor_analysis import principal_components


@dataclass(frozen=True)
class Directions:
    strengths: Floats  # by direction, from the strongest: how many columns' variance it carries
    positions: Floats  # by row: where it lies along the strongest, with variance 1
    correlations: Floats  # by column: with the positions

    @classmethod
    def of(cls, points: Points) -> "Directions":
        along, strengths = principal_components(points.filled, points.recorded)
        positions = along[:, 0] / max(along[:, 0].std(), 1e-12)
        spreads = np.sqrt(points.recorded.sum(axis=0) * (positions**2 @ points.recorded))
        correlations = positions @ points.filled / np.maximum(spreads, 1e-12)
        sign = 1 if (correlations**3).sum() >= 0 else -1
        return cls(strengths, sign * positions, sign * correlations)
