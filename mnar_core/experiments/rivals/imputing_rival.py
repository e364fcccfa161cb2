"""PCA imputation, then the nonparametric mixture on the filled table."""

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Ints
from mnar_core.experiments.rivals.rival_matrix import Matrix
from mnar_core.model.estimator import MNARMixture
from mnar_core.progress import checkpoint

_MOST_STEPS = 200


def imputed_mixture(frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    matrix = Matrix.of(frame)
    filled, columns = pca_impute(matrix, max(2, k - 1)), {}
    for variable in np.unique(matrix.owner):
        part = filled[:, matrix.owner == variable]
        is_level = matrix.is_level[matrix.owner == variable][0]
        columns[variable] = part.argmax(axis=1).astype(str) if is_level else part[:, 0]
    return MNARMixture(k, preset="paper", random_state=rng).fit(pd.DataFrame(columns)).labels_


def pca_impute(matrix: Matrix, rank: int) -> Floats:
    """Josse and Husson's regularised iterative PCA."""
    gaps, filled = np.isnan(matrix.values), matrix.mean_filled
    rank = min(rank, min(filled.shape) - 1)
    for _ in range(_MOST_STEPS if gaps.any() and rank > 0 else 0):
        checkpoint()
        mean = filled.mean(axis=0)
        variances, axes = np.linalg.eigh((filled - mean).T @ (filled - mean))
        kept = 1 - variances[:-rank].mean() / np.maximum(variances[-rank:], 1e-12)
        fitted = mean + ((filled - mean) @ axes[:, -rank:] * kept) @ axes[:, -rank:].T
        change, filled = np.abs(fitted - filled)[gaps].max(), np.where(gaps, fitted, filled)
        if change < 1e-4:
            break
    return filled
