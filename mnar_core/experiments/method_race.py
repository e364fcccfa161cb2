"""The clustering methods that ours is compared with, and a race of all of them on one table.

Each method takes a table, K and a random generator, and returns a label for each row.

References
----------
Chi, Chi and Baraniuk (2016), The American Statistician 70, 91-99: k-POD.
Josse and Husson (2016), Journal of Statistical Software 70(1): regularised iterative PCA.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans, kmeans_plusplus
from sklearn.metrics import adjusted_rand_score

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.errors import InputError
from mnar_core.model.estimator import MNARMixture
from mnar_core.model.gaussian_mixture import mixed_type_step, nearest_centre_posterior, run_em
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.variable_encoding import describe_variables, encode_columns
from mnar_core.progress import Progress, ProgressCallback, checkpoint
from mnar_core.wording import counted

# The rivals make as many starts as our own method does by default.
_N_STARTS = 20
# The starts of k-means run in this many batches, so that a race can stop between them.
_BATCHES = 4
# These limits apply to EM and k-POD.
_MAX_ITER, _TOL = 300, 1e-5
_MAX_PCA_ITER, _PCA_TOL = 200, 1e-4

BAYES = "bayes"
# The rivals hold all their starts for all rows at once.
_MOST_ENTRIES = 10_000_000


@dataclass(frozen=True)
class Matrix:
    """A table as standardised numbers and one-hot levels."""

    values: Floats  # (rows, columns), with NaN for a gap
    is_level: Mask  # (columns,)
    owner: Ints  # (columns,): the variable that each column comes from

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Matrix":
        variables, parts, is_level, owner = describe_variables(frame, as_in_paper=True), [], [], []
        for index, (variable, column) in enumerate(
            zip(variables, encode_columns(frame, variables), strict=True)
        ):
            part = column[:, None]
            if isinstance(variable, Categorical):
                part = np.where(np.isnan(part), np.nan, part == np.arange(len(variable.levels)))
            else:
                part = (part - np.nanmean(part)) / np.nanstd(part)
            parts.append(part)
            is_level += [not variable.is_continuous] * part.shape[1]
            owner += [index] * part.shape[1]
        return cls(np.hstack(parts), np.array(is_level, dtype=bool), np.array(owner, dtype=int))

    @property
    def mean_filled(self) -> Floats:
        return np.where(np.isnan(self.values), np.nanmean(self.values, axis=0), self.values)


def ignorable_gaussian(frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    """A Gaussian mixture on the recorded values, which takes gaps to be missing at random."""
    return _gaussian_mixture(Matrix.of(frame), np.empty((len(frame), 0)), k, rng)


def gaussian_with_tau(frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    """The paper's model of the gaps, with Gaussian densities."""
    gaps = frame.isna().to_numpy(float)
    return _gaussian_mixture(Matrix.of(frame), gaps[:, gaps.any(axis=0)], k, rng)


def _gaussian_mixture(matrix: Matrix, gaps: Floats, k: int, rng: np.random.Generator) -> Ints:
    """The labels of the best start. BIC chooses between free and tied variances."""
    points = np.hstack([matrix.mean_filled, gaps])
    start = nearest_centre_posterior(_kmeans_plusplus(points, k, rng), points, softness=0.1)

    def fit(is_tied: bool) -> tuple[float, Ints]:
        step = mixed_type_step(matrix.values, matrix.is_level, gaps, is_tied)
        posterior, likelihoods = run_em(step, start, _MAX_ITER, _TOL)
        return likelihoods.max(), posterior[likelihoods.argmax()].argmax(axis=0)

    (free, free_labels), (tied, tied_labels) = fit(is_tied=False), fit(is_tied=True)
    penalty = (k - 1) * (~matrix.is_level).sum() * np.log(len(points)) / 2
    return free_labels if free - penalty > tied else tied_labels


def imputed_mixture(frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    """PCA imputation, and then the paper's mixture on the filled table."""
    matrix = Matrix.of(frame)
    filled, columns = pca_impute(matrix, max(2, k - 1)), {}
    for variable in np.unique(matrix.owner):
        part = filled[:, matrix.owner == variable]
        is_level = matrix.is_level[matrix.owner == variable][0]
        columns[variable] = part.argmax(axis=1).astype(str) if is_level else part[:, 0]
    return MNARMixture(k, preset="paper", random_state=rng).fit(pd.DataFrame(columns)).labels_


def pca_impute(matrix: Matrix, rank: int) -> Floats:
    """The values, (rows, columns), with gaps filled by regularised iterative PCA."""
    gaps, filled = np.isnan(matrix.values), matrix.mean_filled
    rank = min(rank, min(filled.shape) - 1)
    for _ in range(_MAX_PCA_ITER if gaps.any() and rank > 0 else 0):
        checkpoint()
        mean = filled.mean(axis=0)
        variances, axes = np.linalg.eigh((filled - mean).T @ (filled - mean))
        kept = 1 - variances[:-rank].mean() / np.maximum(variances[-rank:], 1e-12)
        fitted = mean + ((filled - mean) @ axes[:, -rank:] * kept) @ axes[:, -rank:].T
        change, filled = np.abs(fitted - filled)[gaps].max(), np.where(gaps, fitted, filled)
        if change < _PCA_TOL:
            break
    return filled


def mean_fill(frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    """Mean imputation, and then k-means."""
    return np.asarray(_kmeans(Matrix.of(frame).mean_filled, k, rng).labels_)


def drop_rows(frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    """Complete-case k-means. So that all rows are scored, each dropped row then joins the centre
    that is nearest to its recorded values."""
    values = Matrix.of(frame).values
    centres = _kmeans(values[~np.isnan(values).any(axis=1)], k, rng).cluster_centers_
    distances = np.array([np.nansum((values - centre) ** 2, axis=1) for centre in centres])
    return distances.argmin(axis=0)


def k_pod(frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    """k-POD: k-means that fills each gap from the centre of the row's cluster."""
    matrix = Matrix.of(frame)
    gaps, ends = np.isnan(matrix.values), []
    for centres in _kmeans_plusplus(matrix.mean_filled, k, rng):
        filled, loss = matrix.mean_filled, np.inf
        for _ in range(_MAX_ITER):
            checkpoint()
            labels = ((centres**2).sum(axis=1) - 2 * filled @ centres.T).argmin(axis=1)
            members = labels == np.arange(k)[:, None]
            sizes = members.sum(axis=1, keepdims=True)
            centres = np.where(sizes > 0, members @ filled / np.maximum(sizes, 1), centres)
            filled = np.where(gaps, centres[labels], matrix.values)
            before, loss = loss, ((filled - centres[labels]) ** 2).sum()
            if before - loss <= _TOL * loss:
                break
        ends.append((loss, labels))
    return np.asarray(min(ends, key=lambda end: end[0])[1])


def _kmeans_plusplus(points: Floats, k: int, rng: np.random.Generator) -> Floats:
    """Centres from scikit-learn's greedy k-means++: (starts, clusters, columns)."""
    seeds = rng.integers(2**31, size=_N_STARTS)
    return np.array([kmeans_plusplus(points, k, random_state=seed)[0] for seed in seeds])


def _kmeans(points: Floats, k: int, rng: np.random.Generator) -> KMeans:
    if (distinct := len(np.unique(points[:10_000], axis=0))) < k:
        raise InputError(f"Only {counted(distinct, 'distinct usable row')} for {k} clusters.")
    state, fits = np.random.RandomState(rng.integers(2**31)), []
    for _ in range(_BATCHES):
        checkpoint()
        fits.append(KMeans(k, n_init=_N_STARTS // _BATCHES, random_state=state).fit(points))
    return min(fits, key=lambda fit: fit.inertia_)


@dataclass(frozen=True)
class Method:
    title: str
    explanation: str
    cluster: Callable[[pd.DataFrame, int, np.random.Generator], Ints]


def _ours(preset: str, frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    return MNARMixture(k, preset=preset, random_state=rng).fit(frame).labels_


METHODS = {
    "auto": Method(
        "Robust method",
        "The paper's model, made robust and adapted to each cluster.",
        partial(_ours, "auto"),
    ),
    "paper": Method(
        "The paper's method",
        "Curves of any shape, and a chance of each gap, for each cluster.",
        partial(_ours, "paper"),
    ),
    "gaussian_tau": Method(
        "Gaussian mixture with τ",
        "Bell curves, and a chance of each gap, for each cluster.",
        gaussian_with_tau,
    ),
    "gaussian": Method(
        "Gaussian, gaps ignored",
        "Bell curves on the recorded values; gaps are taken to say nothing.",
        ignorable_gaussian,
    ),
    "kpod": Method(
        "k-POD", "k-means that fills each gap from the centre of the row's cluster.", k_pod
    ),
    "imputed": Method(
        "PCA fill, then mixture",
        "Fills the gaps from the other columns, then clusters as the paper does.",
        imputed_mixture,
    ),
    "mean_fill": Method(
        "Mean fill, then k-means", "Fills each gap with its column's mean.", mean_fill
    ),
    "drop_rows": Method(
        "Drop incomplete rows",
        "k-means on the complete rows. To be scored, the others then join the nearest centre.",
        drop_rows,
    ),
}
TITLES = {BAYES: "Best possible (Bayes rule)"} | {name: m.title for name, m in METHODS.items()}


@dataclass(frozen=True)
class Score:
    method: str
    ari: float | None
    status: str = "ok"  # or "failed: " and the cause


def race(
    frame: pd.DataFrame,
    labels: pd.Series,
    seed: int,
    methods: Sequence[str] = tuple(METHODS),
    progress: ProgressCallback | None = None,
) -> Iterator[Score]:
    """K is the number of classes. A method's result does not depend on which others run."""
    codes, classes = pd.factorize(labels)
    for index, name in enumerate(methods):
        Progress(progress)(index / len(methods))
        try:
            if not 0 < len(classes) <= len(frame) / 2:
                raise InputError(f"{len(classes)} classes cannot be found in {len(frame)} rows.")
            if name not in ("auto", "paper") and frame.size * len(classes) > _MOST_ENTRIES:
                raise InputError("The table is too large for this method.")
            found = METHODS[name].cluster(frame, len(classes), np.random.default_rng(seed))
        except (ValueError, MemoryError) as error:
            yield Score(name, None, f"failed: {' '.join(str(error).split())}")
        else:
            yield Score(name, float(adjusted_rand_score(codes[codes >= 0], found[codes >= 0])))
