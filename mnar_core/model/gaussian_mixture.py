"""EM for the parametric mixtures that serve as rivals and as tests for groups.

`run_em` is the one loop, and each model is a `Step`. Many starts run side by side, so a posterior
is (starts, clusters, rows).
"""

from collections.abc import Callable

import numpy as np

from mnar_core.arrays import Floats, Mask, normalise, stacked_product
from mnar_core.progress import checkpoint

#: An M-step from a posterior, followed by the log joint density of each row and cluster. Terms
#: that are equal in all clusters may be left out, and are then returned as a sum for each start.
Step = Callable[[Floats], tuple[Floats, Floats | float]]


def run_em(
    step: Step, posterior: Floats, max_iter: int, tol: float | None = None
) -> tuple[Floats, Floats]:
    """The final posterior, and each start's log-likelihood up to a constant: (starts,). With
    `tol`, EM stops once no start in the better half gains that much per row."""
    before: Floats | float = -np.inf
    for _ in range(max_iter):
        checkpoint()
        log_joint, common = step(posterior)
        posterior, by_row = normalise(log_joint)
        totals = by_row.sum(axis=-1, dtype=float) + common
        if tol is not None:
            gains = np.abs(totals - before)[totals >= np.median(totals)]
            if gains.max() < tol * posterior.shape[-1]:
                break
        before = totals
    return posterior, totals


def nearest_centre_posterior(centres: Floats, points: Floats, softness: float) -> Floats:
    """A start that gives each row to its nearest centre, apart from a uniform share `softness`.
    `centres` is (starts, clusters, columns), and `points` is (rows, columns)."""
    n_clusters, squares = centres.shape[-2], (centres**2).sum(axis=-1, keepdims=True)
    nearest = (stacked_product(centres, points.mT) - squares / 2).argmax(axis=-2)
    is_nearest = nearest[..., None, :] == np.arange(n_clusters)[:, None]
    return (1 - softness) * is_nearest + softness / n_clusters


def mixed_type_step(values: Floats, is_level: Mask, flags: Floats, is_tied: bool) -> Step:
    """`values` is (rows, columns), with NaN for a gap, and `is_level` marks its one-hot columns.
    `flags` is (rows, more columns) of 0 and 1. If `is_tied`, the clusters share their variances."""
    seen, filled = 1.0 - np.isnan(values), np.nan_to_num(values)
    x, x_seen = filled[:, ~is_level], seen[:, ~is_level]
    levels, levels_seen = filled[:, is_level], seen[:, is_level]

    def step(posterior: Floats) -> tuple[Floats, float]:
        sizes = posterior.sum(axis=2, keepdims=True) + 1e-9
        rows = posterior @ x_seen + 1e-9
        mean = posterior @ x / rows
        squares = np.maximum(posterior @ x**2 - rows * mean**2, 0)
        variance = squares.sum(axis=1, keepdims=True) / rows.sum(axis=1, keepdims=True) + 1e-6
        if not is_tied:
            # One pseudo-row at the pooled variance stops a cluster collapsing onto a point.
            variance = (squares + variance) / (rows + 1)
        shares = (posterior @ levels + 0.01) / (posterior @ levels_seen + 0.02)
        rates = (posterior @ flags + 0.01) / (sizes + 0.02)
        log_joint = (
            np.log(sizes / len(x))
            + (mean / variance) @ x.T
            - (0.5 / variance) @ (x**2).T
            - 0.5 * (mean**2 / variance + np.log(variance)) @ x_seen.T
            + np.log(shares) @ levels.T
            + np.log(rates) @ flags.T
            + np.log1p(-rates) @ (1 - flags).T
        )
        return log_joint, 0.0

    return step


def best_by_em(step: Step, starts: Floats, n_steps: int) -> tuple[Floats, float]:
    """The best start's posterior and log-likelihood. Only it goes on past the first steps."""
    posteriors, totals = run_em(step, starts, n_steps // 4)
    posteriors, totals = run_em(step, posteriors[[totals.argmax()]], n_steps)
    return posteriors[0], float(totals[0])


def forgy_starts(points: Floats, k: int, rng: np.random.Generator, count: int = 12) -> Floats:
    """Starts, (count, k, rows), whose centres are k random rows."""
    seeds = np.array([rng.choice(len(points), k, replace=False) for _ in range(count)])
    return nearest_centre_posterior(points[seeds], points, softness=0.2)
