"""Tables with known classes for the accuracy benchmark. Each is a function of a seed."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from mnar_core import inject_missingness, load_dataset, read_table, simulate
from mnar_core.experiments.simulation import DESIGN_MECHANISMS, LAWS

Sample = tuple[pd.DataFrame, np.ndarray]
Case = Callable[[int], Sample]


def design_cases(n: int) -> dict[str, Case]:
    def draw(law: str, mechanism: str, cell: int, seed: int) -> Sample:
        sample = simulate(n, law=law, mechanism=mechanism, random_state=16 * seed + cell)
        return sample.features, sample.labels.to_numpy()

    cells = enumerate(product(DESIGN_MECHANISMS, LAWS))
    return {f"{m} {law}": partial(draw, law, m, cell) for cell, (m, law) in cells}


def bundled_cases() -> dict[str, Case]:
    def draw(name: str, mechanism: str | None, seed: int) -> Sample:
        data = load_dataset(name)
        frame = data.features
        if mechanism:
            frame = inject_missingness(frame, mechanism, 0.3, data.labels, seed)
        return frame, data.labels.to_numpy()

    def mistyped(seed: int) -> Sample:
        frame, labels = draw("banknote", None, seed)
        for column, row in enumerate(np.random.default_rng(seed).choice(200, 6, replace=False)):
            frame.iloc[row, column] *= 1000
        return frame, labels

    grid = product(("banknote", "wine"), (None, "mcar", "by_class", "partial_censoring"))
    cases: dict[str, Case] = {f"{n} {m or 'complete'}": partial(draw, n, m) for n, m in grid}
    return cases | {"banknote mistyped": mistyped}


def folder_cases(folder: Path) -> dict[str, Case]:
    """The last column is the label. A numeric column of at most ten values is categorical."""

    def draw(path: Path, _seed: int) -> Sample:
        frame = read_table(path).frame
        features = frame.iloc[:, :-1]
        few = [name for name in features if features[name].nunique() <= 10]
        return features.astype(dict.fromkeys(few, "category")), frame.iloc[:, -1].to_numpy()

    return {path.stem: partial(draw, path) for path in sorted(folder.glob("*.csv"))}


def _shifted(
    rng: np.random.Generator, n: int, weights: list[float], apart: float, d: int = 6
) -> tuple[np.ndarray, np.ndarray]:
    labels = rng.choice(len(weights), n, p=weights)
    return rng.normal(size=(n, d)) + apart * (
        np.arange(d) % len(weights) == labels[:, None]
    ), labels


def _with_gaps(values: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> Sample:
    return pd.DataFrame(values).mask(rng.random(values.shape) < 0.1), labels


def unequal_spreads(seed: int) -> Sample:
    rng = np.random.default_rng(seed)
    labels = rng.choice(3, 300, p=[0.5, 0.3, 0.2])
    centres, spreads = rng.normal(0, 1, (3, 5)), np.array([0.4, 1, 2])
    return pd.DataFrame(rng.normal(centres[labels], spreads[labels, None])), labels


def log_normal(seed: int) -> Sample:
    rng = np.random.default_rng(seed)
    values, labels = _shifted(rng, 300, [0.4, 0.3, 0.3], 2.2)
    return _with_gaps(np.exp(values), labels, rng)


def zero_inflated(seed: int) -> Sample:
    """Half the columns are zero in 60% of rows, whatever the cluster."""
    rng = np.random.default_rng(seed)
    values, labels = _shifted(rng, 300, [0.4, 0.3, 0.3], 2.5)
    values[:, 3:] = np.exp(values[:, 3:] / 2) * (rng.random((300, 3)) > 0.6)
    return _with_gaps(values, labels, rng)


def rounded(seed: int) -> Sample:
    rng = np.random.default_rng(seed)
    values, labels = _shifted(rng, 300, [0.4, 0.3, 0.3], 2.2)
    return _with_gaps(np.round(values / 1.5), labels, rng)


def outliers(seed: int) -> Sample:
    rng = np.random.default_rng(seed)
    values, labels = _shifted(rng, 300, [0.4, 0.3, 0.3], 2.2)
    values += (rng.random(values.shape) < 0.03) * rng.normal(0, 50, values.shape)
    return _with_gaps(values, labels, rng)


def noise_columns(seed: int) -> Sample:
    rng = np.random.default_rng(seed)
    values, labels = _shifted(rng, 200, [0.4, 0.3, 0.3], 2.2)
    return _with_gaps(np.hstack([values, rng.normal(size=(200, 24))]), labels, rng)


def small_cluster(seed: int) -> Sample:
    rng = np.random.default_rng(seed)
    return _with_gaps(*_shifted(rng, 500, [0.57, 0.4, 0.03], 3.5), rng)


def two_humps(seed: int) -> Sample:
    """Clusters with the same means and variances, told apart by shape alone."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(2, size=400)
    humps = rng.choice([-0.95, 0.95], (400, 6)) + rng.normal(0, 0.31, (400, 6))
    return pd.DataFrame(np.where(labels[:, None], humps, rng.laplace(0, 0.707, (400, 6)))), labels


def block_of_gaps(seed: int) -> Sample:
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.arange(400) % 2)
    values = rng.normal(labels[:, None], 1, (400, 10))
    values[rng.random(400) < 0.4, :5] = np.nan
    return pd.DataFrame(values), labels


def correlated(seed: int) -> Sample:
    """Three Gaussian clusters, each with its own strong correlations."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(3, size=450)
    common = rng.normal(0, 1.5, (5, 1))
    values = rng.normal(0, 0.6, (450, 5)) + rng.normal(0, 1, (3, 5))[labels]
    for cluster in range(3):
        loadings = np.hstack([common, rng.normal(0, 0.6, (5, 1))])
        rows = labels == cluster
        values[rows] += rng.normal(size=(rows.sum(), 2)) @ loadings.T
    return pd.DataFrame(values), labels


def common_factors(seed: int, n: int = 1000, d: int = 10) -> Sample:
    """Three clusters under two strong common factors, with 20% gaps and every third column
    log-normal. The centres lie 5.1 noise deviations apart, in directions that the factors miss."""
    rng = np.random.default_rng(seed)
    labels, noise = rng.integers(3, size=n), rng.uniform(0.5, 1, d)
    loadings = rng.normal(0, 1.5, (d, 2))
    axes = np.linalg.qr(np.c_[loadings / noise[:, None], rng.normal(size=(d, 3))])[0]
    values = noise * (3.6 * axes[:, 2:].T[labels] + rng.normal(size=(n, d)))
    values += rng.normal(size=(n, 2)) @ loadings.T
    values[:, ::3] = np.exp(values[:, ::3] / values[:, ::3].std(axis=0))
    return pd.DataFrame(values).mask(rng.random((n, d)) < 0.2), labels


def as_ratings(case: Case, seed: int) -> Sample:
    """Each column cut into five ordered levels, of uneven shares."""
    frame, labels = case(seed)
    return frame.apply(pd.qcut, q=[0, 0.1, 0.3, 0.6, 0.85, 1], labels=range(1, 6)), labels


def repeated_questions(seed: int) -> Sample:
    """Twelve yes-or-no answers, in threes that nearly repeat each other. No model has this."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(2, size=1000)
    shared = np.repeat(rng.normal(0, 0.8, (1000, 4)), 3, axis=1)
    return pd.DataFrame(shared + rng.normal(1.6 * labels[:, None], 0.6, (1000, 12)) > 0.6), labels


def one_laplace_column(seed: int) -> Sample:
    rng = np.random.default_rng(seed)
    labels = (rng.random(400) < 0.35).astype(int)
    return pd.DataFrame({"x": rng.laplace(8.0 * labels)}), labels


HARD_CASES: dict[str, Case] = {
    case.__name__.replace("_", " "): case
    for case in (
        unequal_spreads,
        log_normal,
        zero_inflated,
        rounded,
        outliers,
        noise_columns,
        small_cluster,
        two_humps,
    )
}
CORRELATED_CASES: dict[str, Case] = {
    "two factors, 300 × 10": partial(common_factors, n=300),
    "two factors, 1,000 × 10": common_factors,
    "two factors, 1,000 × 300": partial(common_factors, d=300),
    "two factors, 10,000 × 30": partial(common_factors, n=10_000, d=30),
    "two factors as ratings, 1,000 × 20": partial(as_ratings, partial(common_factors, d=20)),
    "each cluster's own factors, 450 × 5": correlated,
    "repeated yes-or-no questions, 1,000 × 12": repeated_questions,
}
