"""Factor analysis and principal components of a table with gaps.

The model is x = loadings · f + noise, with standard normal factors f and independent noise whose
variances are the uniquenesses. `factor_analysis_by_bic` is an approximate fit, which chooses the
rank and suits any number of columns. `FactorPosterior` is the E-step of the copula's exact one.

References
----------
Rubin and Thayer (1982), Psychometrika 47, 69-76: EM for factor analysis.
Horn (1965), Psychometrika 30, 179-185: parallel analysis.
Goodnight (1979), The American Statistician 33, 149-158: the sweep operator.
"""

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.progress import checkpoint

#: A step of the copula costs the square of its rank, and further factors are seldom strong.
MOST_FACTORS = 10
# Each round is one step of subspace iteration. The leading directions settle within this many.
_ROUNDS = 6
# Oversampling by this many directions makes the leading ones converge sooner.
_SPARE_DIRECTIONS = 4
#: Noise is at least this share of a column's variance, which prevents Heywood cases.
LEAST_NOISE = 1e-3
#: This keeps a covariance invertible, also in a cluster that has emptied.
JITTER = 1e-6

_PERMUTATIONS = 10
# In parallel analysis an eigenvalue must exceed the permuted tables' mean by this many standard
# deviations. It must also exceed it by this ratio, or many rows would make any excess count.
_LEAST_Z, _LEAST_RATIO = 3.0, 1.08


@dataclass(frozen=True)
class Factors:
    loadings: Floats  # (columns, factors)
    uniqueness: Floats  # (columns,): the variance that no factor explains
    components: Floats  # (rows, directions): uncorrelated, of variance 1, the strongest first

    @property
    def rank(self) -> int:
        return self.loadings.shape[1]


def factor_analysis_by_bic(centred: Floats, most: int = MOST_FACTORS) -> Factors:
    """Iterated eigendecomposition of `centred`, (rows, columns) with NaN for a gap.

    Each round scales the columns by their uniquenesses, keeps up to `most` factors that lower BIC,
    and imputes the gaps from them. Subspace iteration avoids forming a covariance matrix of a wide
    table, so time and memory are linear in rows and in columns.
    """
    n_rows, n_columns = centred.shape
    missing = np.isnan(centred)
    filled, gap_rate = np.where(missing, 0, centred), missing.mean(axis=0)
    uniqueness = (filled**2).mean(axis=0) / np.maximum(1 - gap_rate, 1 / n_rows) + JITTER
    least = LEAST_NOISE * uniqueness
    width = min(n_columns, most + _SPARE_DIRECTIONS)
    # These first directions do not depend on the order of the columns.
    axes = (filled / np.sqrt(uniqueness)).T @ np.random.default_rng(0).normal(size=(n_rows, width))
    penalties = (n_columns - np.arange(width)) * np.log(max(n_rows, 2)) / 2
    for _ in range(_ROUNDS):
        checkpoint()
        scale = np.sqrt(uniqueness)
        scaled = filled / scale
        if width == n_columns:
            eigenvalues, axes = np.linalg.eigh(scaled.T @ scaled / n_rows + np.diag(gap_rate))
        else:
            basis = np.linalg.qr(scaled.T @ (scaled @ axes))[0]
            projected = scaled @ basis
            # An imputed value has no noise, so that variance is added back on the diagonal.
            within = projected.T @ projected / n_rows + (basis.T * gap_rate) @ basis
            eigenvalues, rotation = np.linalg.eigh(within)
            axes = basis @ rotation
        eigenvalues, axes = np.maximum(eigenvalues[::-1], 1), axes[:, ::-1]
        # Only recorded pairs of values carry covariance, so gaps attenuate each eigenvalue.
        paired = np.maximum((1 - gap_rate) @ axes**2, 1 / n_rows) ** 2
        excess = (eigenvalues - 1) / paired
        is_kept = n_rows * paired / 2 * (excess - np.log1p(excess)) > penalties
        rank = min(int(np.cumprod(is_kept).sum()), most, n_columns - 1)
        loadings = scale[:, None] * axes[:, :rank] * np.sqrt(eigenvalues[:rank] - 1)
        variance = (filled**2).mean(axis=0) + gap_rate * uniqueness
        uniqueness = np.maximum(variance - (loadings**2).sum(axis=1), least)
        components = scaled @ axes
        if gap_rate.any():
            explained = (components[:, :rank] * (1 - 1 / eigenvalues[:rank])) @ axes[:, :rank].T
            np.copyto(filled, explained * scale, where=missing)
    return Factors(loadings, uniqueness, whitened(components[:, : most_components(n_rows)]))


def most_components(n_rows: int) -> int:
    """With under ten rows for each component, a search finds clean splits in pure noise."""
    return min(max(2, n_rows // 10), MOST_FACTORS + _SPARE_DIRECTIONS)


def whitened(components: Floats) -> Floats:
    """Cholesky whitening: each column is its residual on the earlier ones, with variance 1."""
    centred = components - components.mean(axis=0)
    covariance = centred.T @ centred / len(centred) + JITTER * np.eye(centred.shape[1])
    return centred @ np.linalg.inv(np.linalg.cholesky(covariance)).T


@dataclass(frozen=True)
class FactorPosterior:
    """The normal margin of each row's factors, given its values, in several models ("groups").

    By the Woodbury identity, a row needs one matrix of factors by factors, and none of variables
    by variables. A last axis of length 1 holds for all rows.
    """

    deviations: Floats  # (groups, variables, rows): each value less its mean
    weights: Floats  # (groups, variables, rows or 1): the noise's precision, or 0 for a gap
    information: Floats  # (groups, factors, rows): the precision times `mean`
    mean: Floats  # (groups, factors, rows)
    covariance: Floats  # (groups, factors, factors, rows or 1)
    log_determinant: Floats  # (groups, rows or 1): of the precision

    @classmethod
    def of(cls, deviations: Floats, weights: Floats, loadings: Floats) -> "FactorPosterior":
        """`loadings` is (groups, variables, factors)."""
        n_groups, _, rank = loadings.shape
        precision = outer_products(loadings).mT @ weights
        precision = precision.reshape(n_groups, rank, rank, weights.shape[-1])
        covariance, log_determinant = sweep_inverse(precision + np.eye(rank)[..., None])
        information = loadings.mT @ (weights * deviations)
        if covariance.shape[-1] == 1:
            mean = covariance[..., 0] @ information
        else:
            mean = np.einsum("gabr,gbr->gar", covariance, information)
        return cls(deviations, weights, information, mean, covariance, log_determinant)


def principal_components(filled: Floats, recorded: Mask) -> tuple[Floats, Floats]:
    """The leading components, (rows, components) of unit length, and their eigenvalues.
    `filled` is (rows, columns), standardised, with 0 where a value is not `recorded`."""
    scaled = filled / np.sqrt(recorded.sum(axis=0))
    count = min(MOST_FACTORS, *scaled.shape)
    components, singular_values, _ = randomized_svd(scaled, count, n_iter=4, random_state=0)
    return components, singular_values**2


def parallel_analysis(
    eigenvalues: Floats, filled: Floats, recorded: Mask, sets: Ints, rng: np.random.Generator
) -> int:
    """Horn's parallel analysis: how many of the table's `eigenvalues` exceed chance.

    Chance is measured by permuting each column, and those in one of the `sets` alike. Unlike Horn,
    we compare every eigenvalue with the permuted tables' largest, which is stricter.
    """
    shape = len(filled), sets.max() + 1
    orders = (rng.random(shape).argsort(axis=0)[:, sets] for _ in range(_PERMUTATIONS))
    permuted = (np.take_along_axis(filled, order, axis=0) for order in orders)
    null = np.array([principal_components(table, recorded)[1][0] for table in permuted])
    threshold = max(null.mean() + _LEAST_Z * null.std(ddof=1), _LEAST_RATIO * null.mean())
    return int((eigenvalues > threshold).sum())


def outer_products(loadings: Floats) -> Floats:
    """The flattened outer product of each variable's loadings: (groups, variables, factors²)."""
    return (loadings[..., :, None] * loadings[..., None, :]).reshape(
        *loadings.shape[:2], loadings.shape[2] ** 2
    )


def sweep_inverse(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverses and log-determinants of positive definite matrices, (groups, m, m, rows). Many
    small ones are inverted in place by the sweep operator, and the rest by LAPACK."""
    size = matrices.shape[1]
    if size > MOST_FACTORS + _SPARE_DIRECTIONS or matrices.shape[3] == 1:
        stacked = np.moveaxis(matrices, 3, 1)
        return np.moveaxis(np.linalg.inv(stacked), 1, 3), np.linalg.slogdet(stacked)[1]
    # The matrices stay symmetric, so only their upper triangles are swept.
    pivots = np.empty((size, len(matrices), matrices.shape[3]))
    for at in range(size):
        column = np.concatenate([matrices[:, :at, at], matrices[:, at, at:]], axis=1)
        pivots[at] = column[:, at]
        scaled = column / pivots[at, :, None]
        for row in range(size):
            if row != at:
                matrices[:, row, row:] -= column[:, row, None] * scaled[:, row:]
        scaled[:, at] = -1 / pivots[at]
        matrices[:, :at, at], matrices[:, at, at:] = scaled[:, :at], scaled[:, at:]
    for row in range(1, size):
        matrices[:, row, :row] = matrices[:, :row, row]
    return -matrices, np.log(pivots).sum(axis=0)
