"""A quick factor analysis that also chooses the number of factors. It only has to give a start."""

from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.progress import checkpoint

#: A step of the copula costs the square of its rank, and further factors are seldom strong.
MOST_FACTORS = 10
# Each round is one step of subspace iteration. The leading directions settle within this many.
_ROUNDS = 10
# Following a few directions more than are wanted makes those settle sooner.
_SPARE_DIRECTIONS = 4
# A column keeps this share of its variance as its own, or it would become a factor by itself.
_LEAST_UNIQUE_SHARE = 2e-3
# With fewer rows than this for each component, a search finds clean splits in pure noise.
_ROWS_A_COMPONENT = 10


@dataclass(frozen=True)
class Factors:
    loadings: Floats  # (columns, factors)
    uniqueness: Floats  # (columns,): the variance that no factor explains
    components: Floats  # (rows, directions): uncorrelated, of variance 1, the strongest first

    @property
    def rank(self) -> int:
        return self.loadings.shape[1]


def factor_analysis(centred: Floats, most: int = MOST_FACTORS) -> Factors:
    """Of rows by columns, with NaN for a gap. A factor is kept if it earns its price by BIC.

    Time and memory are linear in rows and in columns, since no covariance matrix is formed.
    """
    n_rows, n_columns = centred.shape
    missing = np.isnan(centred)
    filled, gap_rate = np.where(missing, 0, centred), missing.mean(axis=0)
    uniqueness = (filled**2).mean(axis=0) / np.maximum(1 - gap_rate, 1 / n_rows) + 1e-6
    least = _LEAST_UNIQUE_SHARE * uniqueness
    width = min(n_columns, most + _SPARE_DIRECTIONS)
    axes = np.random.default_rng(0).normal(size=(n_columns, width))
    prices = (n_columns - np.arange(width)) * np.log(max(n_rows, 2)) / 2
    for _ in range(_ROUNDS):
        checkpoint()
        scale = np.sqrt(uniqueness)
        scaled = filled / scale
        if width == n_columns:
            strengths, axes = np.linalg.eigh(scaled.T @ scaled / n_rows + np.diag(gap_rate))
        else:
            basis = np.linalg.qr(scaled.T @ (scaled @ axes))[0]
            along = scaled @ basis
            # A filled value lacks its own noise, which is added back on the diagonal.
            within = along.T @ along / n_rows + (basis.T * gap_rate) @ basis
            strengths, turn = np.linalg.eigh(within)
            axes = basis @ turn
        strengths, axes = np.maximum(strengths[::-1], 1), axes[:, ::-1]
        # A direction shows only in the pairs of values that are recorded, which dilutes it.
        paired = np.maximum((1 - gap_rate) @ axes**2, 1 / n_rows) ** 2
        excess = (strengths - 1) / paired
        earns = n_rows * paired / 2 * (excess - np.log1p(excess)) > prices
        rank = min(int(np.cumprod(earns).sum()), most, n_columns - 1)
        loadings = scale[:, None] * axes[:, :rank] * np.sqrt(strengths[:rank] - 1)
        variance = (filled**2).mean(axis=0) + gap_rate * uniqueness
        uniqueness = np.maximum(variance - (loadings**2).sum(axis=1), least)
        components = scaled @ axes
        if gap_rate.any():
            explained = (components[:, :rank] * (1 - 1 / strengths[:rank])) @ axes[:, :rank].T
            np.copyto(filled, explained * scale, where=missing)
    return Factors(
        loadings, uniqueness, _whitened(components[:, : max(2, n_rows // _ROWS_A_COMPONENT)])
    )


def _whitened(components: Floats) -> Floats:
    """Each column less what those before it explain, with variance 1."""
    centred = components - components.mean(axis=0)
    covariance = centred.T @ centred / len(centred) + 1e-6 * np.eye(centred.shape[1])
    return centred @ np.linalg.inv(np.linalg.cholesky(covariance)).T
