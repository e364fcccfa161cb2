"""The continuum that rivals a mixture: one normal cloud, drawn out along a few factors."""

from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.findings.structure.standard_points import Points

_STEPS = 30


@dataclass(frozen=True)
class CommonFactors:
    gain: float  # the log-likelihood gained over unrelated columns
    scores: Floats  # (rows, factors)

    @classmethod
    def of(cls, points: Points, rank: int) -> "CommonFactors":
        """By maximum likelihood on the recorded values."""
        values, recorded = points.filled, points.recorded.astype(float)
        counts, squares = recorded.sum(axis=0), (values**2).sum(axis=0)
        strengths, axes = np.linalg.eigh(values.T @ values / np.sqrt(np.outer(counts, counts)))
        loadings = (axes * np.sqrt(np.maximum(strengths - 0.7, 0.05)))[:, -rank:]
        rank, own = loadings.shape[1], np.full(len(counts), 0.7)
        for _ in range(_STEPS):
            slopes = loadings / own[:, None]
            by_column = (slopes[:, :, None] * loadings[:, None]).reshape(len(own), -1)
            precisions = np.eye(rank) + (recorded @ by_column).reshape(-1, rank, rank)
            spreads, pulls = np.linalg.inv(precisions), values @ slopes
            scores = np.einsum("nab,nb->na", spreads, pulls)
            misfit = (squares / own + counts * np.log(own)).sum() - (scores * pulls).sum()
            moments = (spreads + scores[:, :, None] * scores[:, None]).reshape(len(scores), -1)
            sums = values.T @ scores
            totals = (recorded.T @ moments).reshape(-1, rank, rank)
            loadings = np.linalg.solve(totals, sums[..., None])[..., 0]
            own = (squares - (loadings * sums).sum(axis=1)) / counts
            own = np.maximum(own, points.least_variance)
            # Taking the factors' own spread into the loadings saves most of the steps.
            loadings = loadings @ np.linalg.cholesky(moments.mean(axis=0).reshape(rank, rank))
        gain = (squares.sum() - misfit - np.linalg.slogdet(precisions)[1].sum()) / 2
        return cls(float(gain), scores)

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
