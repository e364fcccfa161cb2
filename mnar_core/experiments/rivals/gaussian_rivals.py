"""Mixtures of independent Gaussian and multinomial variables, fitted by EM."""

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Ints, normalise
from mnar_core.experiments.rivals.kmeans_rivals import seeded_centres
from mnar_core.experiments.rivals.rival_matrix import Matrix

_MOST_STEPS, _TOL = 300, 1e-5


def ignorable_gaussian(frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    """Uses each row's recorded values, and takes its gaps to say nothing."""
    matrix = Matrix.of(frame)
    return _best_by_bic(matrix, np.empty((len(frame), 0)), k, rng)


def gaussian_with_tau(frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    """The paper's model of the gaps, with normal curves for its densities."""
    gaps = frame.isna().to_numpy(float)
    return _best_by_bic(Matrix.of(frame), gaps[:, gaps.any(axis=0)], k, rng)


def _best_by_bic(matrix: Matrix, gaps: Floats, k: int, rng: np.random.Generator) -> Ints:
    """Between a variance for each cluster and one for all."""
    points = np.hstack([matrix.mean_filled, gaps])
    centres = seeded_centres(points, k, rng)
    nearest = ((centres**2).sum(axis=2)[..., None] - 2 * centres @ points.T).argmin(axis=1)
    start = 0.9 * (nearest[:, None, :] == np.arange(k)[:, None]) + 0.1 / k
    own, pooled = (_em(matrix, gaps, start, shared) for shared in (False, True))
    price = (k - 1) * (~matrix.is_level).sum() * np.log(len(points)) / 2
    return own[1] if own[0] - price > pooled[0] else pooled[1]


def _em(
    matrix: Matrix, gaps: Floats, posterior: Floats, shared_variance: bool
) -> tuple[float, Ints]:
    """All starts side by side: the best log-likelihood, and its labels."""
    seen = 1.0 - np.isnan(matrix.values)
    values, is_level = np.nan_to_num(matrix.values), matrix.is_level
    x, x_seen, levels = values[:, ~is_level], seen[:, ~is_level], values[:, is_level]
    before = np.full(len(posterior), -np.inf)
    for _ in range(_MOST_STEPS):
        sizes = posterior.sum(axis=2, keepdims=True) + 1e-9
        rows = posterior @ x_seen + 1e-9
        mean = posterior @ x / rows
        squares = np.maximum(posterior @ x**2 - rows * mean**2, 0)
        variance = squares.sum(axis=1, keepdims=True) / rows.sum(axis=1, keepdims=True) + 1e-6
        if not shared_variance:
            # One row at the pooled variance stops a cluster collapsing onto a point.
            variance = (squares + variance) / (rows + 1)
        shares = (posterior @ levels + 0.01) / (posterior @ seen[:, is_level] + 0.02)
        chance = (posterior @ gaps + 0.01) / (sizes + 0.02)
        scores = (
            np.log(sizes / len(x))
            + (mean / variance) @ x.T
            - (0.5 / variance) @ (x**2).T
            - 0.5 * (mean**2 / variance + np.log(variance)) @ x_seen.T
            + np.log(shares) @ levels.T
            + np.log(chance) @ gaps.T
            + np.log1p(-chance) @ (1 - gaps).T
        )
        posterior, by_row = normalise(scores)
        totals = by_row.sum(axis=1)
        if np.abs(totals - before)[totals >= np.median(totals)].max() < _TOL * len(x):
            break
        before = totals
    return float(totals.max()), posterior[totals.argmax()].argmax(axis=0)
