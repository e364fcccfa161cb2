"""The rivals built on k-means."""

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans, kmeans_plusplus

from mnar_core.arrays import Floats, Ints
from mnar_core.errors import InputError
from mnar_core.experiments.rivals.rival_matrix import N_STARTS, Matrix
from mnar_core.progress import checkpoint
from mnar_core.wording import counted

_MOST_STEPS = 300
# Of k-means starts, so that a race can stop between them.
_BATCHES = 4


def mean_fill(frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    return np.asarray(_kmeans(Matrix.of(frame).mean_filled, k, rng).labels_)


def drop_rows(frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    """k-means on the complete rows. So that all rows are scored, each dropped one then joins
    the centre nearest to the values that it has."""
    values = Matrix.of(frame).values
    centres = _kmeans(values[~np.isnan(values).any(axis=1)], k, rng).cluster_centers_
    return np.array([np.nansum((values - centre) ** 2, axis=1) for centre in centres]).argmin(
        axis=0
    )


def k_pod(frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    """Chi, Chi and Baraniuk's k-POD: k-means that fills each gap from the row's own centre."""
    matrix = Matrix.of(frame)
    gaps, ends = np.isnan(matrix.values), []
    for centres in seeded_centres(matrix.mean_filled, k, rng):
        filled, loss = matrix.mean_filled, np.inf
        for _ in range(_MOST_STEPS):
            checkpoint()
            labels = ((centres**2).sum(axis=1) - 2 * filled @ centres.T).argmin(axis=1)
            members = labels == np.arange(k)[:, None]
            sizes = members.sum(axis=1, keepdims=True)
            centres = np.where(sizes > 0, members @ filled / np.maximum(sizes, 1), centres)
            filled = np.where(gaps, centres[labels], matrix.values)
            before, loss = loss, ((filled - centres[labels]) ** 2).sum()
            if before - loss <= 1e-5 * loss:
                break
        ends.append((loss, labels))
    return np.asarray(min(ends, key=lambda end: end[0])[1])


def seeded_centres(points: Floats, k: int, rng: np.random.Generator) -> Floats:
    """(starts, clusters, columns), by k-means++."""
    seeds = rng.integers(2**31, size=N_STARTS)
    return np.array([kmeans_plusplus(points, k, random_state=seed)[0] for seed in seeds])


def _kmeans(points: Floats, k: int, rng: np.random.Generator) -> KMeans:
    if (distinct := len(np.unique(points[:10_000], axis=0))) < k:
        raise InputError(f"Only {counted(distinct, 'distinct usable row')} for {k} clusters.")
    state, fits = np.random.RandomState(rng.integers(2**31)), []
    for _ in range(_BATCHES):
        checkpoint()
        fits.append(KMeans(k, n_init=N_STARTS // _BATCHES, random_state=state).fit(points))
    return min(fits, key=lambda fit: fit.inertia_)
