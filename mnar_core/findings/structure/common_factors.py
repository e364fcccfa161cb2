"""The continuum that rivals a mixture: one normal cloud, drawn out along a few factors."""

from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.findings.structure.standard_points import Points
from mnar_core.model.factor_analysis import factor_analysis_by_em


@dataclass(frozen=True)
class CommonFactors:
    gain: float  # the log-likelihood gained over unrelated columns
    scores: Floats  # (rows, factors)

    @classmethod
    def of(cls, points: Points, rank: int) -> "CommonFactors":
        return cls(
            *factor_analysis_by_em(points.filled, points.recorded, rank, points.least_variance)
        )

    def gain_on(self, gaps: Floats) -> float:
        """What the rates of gaps gain by following the factors, to second order."""
        total = 0.0
        for unit in gaps.T:
            asked = ~np.isnan(unit)
            centred, scores = unit[asked] - unit[asked].mean(), self.scores[asked]
            scores = scores - scores.mean(axis=0)
            fitted = scores @ np.linalg.lstsq(scores, centred)[0]
            total -= asked.sum() / 2 * np.log1p(-min(fitted.var() / centred.var(), 0.9))
        return float(total)
