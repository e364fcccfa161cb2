"""EM for the parametric mixtures that serve as starts, as rivals and as tests for groups.

`run_em` is the one loop. Each model is a function that takes the data and returns a `Step`:

- `tied_full_step`: Gaussians with one full covariance, on complete, whitened points
- `free_full_step`: Gaussians with a full covariance each, on complete points
- `mixed_type_step`: diagonal Gaussians with a ridge, and multinomial and Bernoulli variables

Many starts run side by side, so a posterior is (starts, clusters, rows).

References
----------
Dempster, Laird and Rubin (1977), Journal of the Royal Statistical Society B 39, 1-38: EM.
Celeux and Govaert (1995), Pattern Recognition 28, 781-793: tied and diagonal covariances.
"""

from collections.abc import Callable

import numpy as np

from mnar_core.arrays import Floats, Mask, normalise
from mnar_core.progress import checkpoint

# A cluster's full covariance is shrunk to the pooled one by this many pseudo-rows per column.
_PRIOR_ROWS = 2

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


def tied_full_step(white: Floats, ridge: float) -> Step:
    """`white` is (rows, columns), with mean 0 and identity covariance. `ridge` is added to
    the diagonal of the clusters' covariance."""
    n_rows, width = white.shape[-2:]
    total = (1 + ridge) * np.eye(width, dtype=white.dtype)

    def step(posterior: Floats) -> tuple[Floats, Floats]:
        sizes = posterior.sum(axis=-1, keepdims=True) + 1e-9
        means = stacked_product(posterior, white) / sizes
        # The covariance within clusters is the total less the covariance between them.
        precision = np.linalg.inv(total - (means * (sizes / n_rows)).mT @ means)
        slopes = means @ precision
        log_joint = stacked_product(slopes, white.mT)
        log_joint += np.log(sizes / n_rows) - (slopes * means).sum(axis=-1, keepdims=True) / 2
        common = np.linalg.slogdet(precision)[1] - np.einsum("...aa->...", precision)
        return log_joint, n_rows * common / 2

    return step


def free_full_step(points: Floats, ridge: float) -> Step:
    """`points` is (rows, columns). `ridge` is added to the diagonal of the pooled covariance. Each
    half of the step is one product with the sufficient statistics x xᵀ, x and 1."""
    n_rows, width = points.shape
    squares = (points[:, :, None] * points[:, None]).reshape(n_rows, -1)
    statistics, prior_rows = np.c_[squares, points, np.ones(n_rows)], _PRIOR_ROWS * width

    def step(posterior: Floats) -> tuple[Floats, float]:
        groups = posterior.shape[:2]
        sums = stacked_product(posterior, statistics)[..., None]
        sizes = sums[:, :, -1:] + 1e-9
        means = sums[:, :, width**2 : -1] / sizes
        scatter = sums[:, :, : width**2].reshape(*groups, width, width) - sizes * means * means.mT
        pooled = scatter.sum(axis=1, keepdims=True) / n_rows + ridge * np.eye(width)
        precision = np.linalg.inv((scatter + prior_rows * pooled) / (sizes + prior_rows))
        slopes = precision @ means
        intercept = np.log(sizes / n_rows) - means.mT @ slopes / 2
        intercept += np.linalg.slogdet(precision)[1][..., None, None] / 2
        natural = np.concatenate([-precision.reshape(*groups, -1, 1) / 2, slopes, intercept], 2)
        return stacked_product(natural[..., 0], statistics.T), 0.0

    return step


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


def stacked_product(stacked: Floats, matrix: Floats) -> Floats:
    """(starts, clusters, a) @ (a, b), as one product for all starts, which is faster."""
    flat = stacked.reshape(*stacked.shape[:-3], -1, stacked.shape[-1])
    return (flat @ matrix).reshape(*stacked.shape[:-1], -1)


def best_by_em(step: Step, starts: Floats, n_steps: int) -> tuple[Floats, float]:
    """The best start's posterior and log-likelihood. Only it goes on past the first steps."""
    posteriors, totals = run_em(step, starts, n_steps // 4)
    posteriors, totals = run_em(step, posteriors[[totals.argmax()]], n_steps)
    return posteriors[0], float(totals[0])


def forgy_starts(points: Floats, k: int, rng: np.random.Generator, count: int = 12) -> Floats:
    """Starts, (count, k, rows), whose centres are k random rows."""
    seeds = np.array([rng.choice(len(points), k, replace=False) for _ in range(count)])
    return nearest_centre_posterior(points[seeds], points, softness=0.2)
