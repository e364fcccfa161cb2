"""Tables of one population, and tables with a known number of groups. Each is a function of a
seed, which also draws its size, its width and the strength of its correlations."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from mnar_core import simulate
from mnar_core.arrays import Floats
from mnar_core.experiments.simulation import DESIGN_MECHANISMS, LAWS

Population = Callable[[int], pd.DataFrame]
_ROWS = (150, 300, 1000, 3000)
_CELLS = list(product(DESIGN_MECHANISMS, LAWS))


def _normal(rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    return rng.normal(size=shape)


def _cloud(
    seed: int,
    n_factors: int | None = None,
    law: Callable[[np.random.Generator, tuple[int, int]], Floats] = _normal,
) -> tuple[Floats, np.random.Generator]:
    """Standard columns. Those that share a factor are correlated, by 0.2 to 0.7."""
    rng = np.random.default_rng(seed)
    n, d, tie = _ROWS[seed % len(_ROWS)], int(rng.integers(6, 16)), rng.uniform(0.2, 0.7)
    n_factors = n_factors or int(rng.choice([1, 3]))
    factors = law(rng, (n, n_factors))[:, np.arange(d) % n_factors]
    return np.sqrt(tie) * factors + np.sqrt(1 - tie) * rng.normal(size=(n, d)), rng


def correlated(seed: int, n_factors: int) -> pd.DataFrame:
    return pd.DataFrame(_cloud(seed, n_factors)[0])


def unrelated(seed: int) -> pd.DataFrame:
    values, rng = _cloud(seed)
    return pd.DataFrame(rng.permuted(values, axis=0)).mask(rng.random(values.shape) < 0.1)


def log_normal(seed: int) -> pd.DataFrame:
    return pd.DataFrame(np.exp(_cloud(seed)[0]))


def ratings(seed: int, n_levels: int = 5) -> pd.DataFrame:
    values, rng = _cloud(seed)
    cuts = special.ndtri(np.arange(1, n_levels) / n_levels) * 1.3
    answers = 1 + np.digitize(values + rng.normal(0, 0.4, values.shape[1]), cuts)
    return pd.DataFrame(answers).astype(pd.CategoricalDtype(range(1, n_levels + 1), ordered=True))


def blocks_of_gaps(seed: int) -> pd.DataFrame:
    """One or two blocks, and in half of the tables scattered gaps as well."""
    values, rng = _cloud(seed)
    for block in np.array_split(np.arange(values.shape[1]), 3)[: rng.integers(1, 3)]:
        values[np.ix_(rng.random(len(values)) < rng.uniform(0.2, 0.5), block)] = np.nan
    return pd.DataFrame(values).mask(rng.random(values.shape) < rng.choice([0, 0, 0.05, 0.1]))


def high_values_withheld(seed: int) -> pd.DataFrame:
    values, rng = _cloud(seed)
    return pd.DataFrame(values).mask(rng.random(values.shape) < special.expit(values - 1.5))


def heavy_tails(seed: int) -> pd.DataFrame:
    """Student's law with five degrees: some rows are extreme in every column."""
    values, rng = _cloud(seed)
    return pd.DataFrame(values / np.sqrt(rng.chisquare(5, (len(values), 1)) / 5))


def skewed_factors(seed: int) -> pd.DataFrame:
    return pd.DataFrame(_cloud(seed, law=lambda rng, shape: rng.gamma(2, 0.5**0.5, shape))[0])


def even_factors(seed: int) -> pd.DataFrame:
    return pd.DataFrame(_cloud(seed, law=lambda rng, shape: rng.uniform(0, 12**0.5, shape))[0])


def growth_curves(seed: int) -> pd.DataFrame:
    """Each column levels off with age, at its own pace."""
    noise, rng = _cloud(seed)
    age = rng.random((len(noise), 1))
    curves = 1 - np.exp(-age * rng.uniform(0.5, 5, noise.shape[1]))
    return pd.DataFrame(curves / curves.std(axis=0) + 0.3 * rng.normal(size=noise.shape))


SINGLE_GROUPS: dict[str, Population] = {
    "unrelated columns": unrelated,
    "one factor": partial(correlated, n_factors=1),
    "three factors": partial(correlated, n_factors=3),
    "log-normal margins": log_normal,
    "ratings from 1 to 5": ratings,
    "yes-or-no answers": partial(ratings, n_levels=2),
    "blocks of gaps": blocks_of_gaps,
    "high values withheld": high_values_withheld,
    "heavy tails": heavy_tails,
    "skewed factors": skewed_factors,
    "evenly spread factors": even_factors,
    "growth curves": growth_curves,
}


def design(seed: int, n: int) -> pd.DataFrame:
    """Consecutive seeds go round the sixteen cells of the paper's design."""
    mechanism, law = _CELLS[seed % len(_CELLS)]
    return simulate(n, law=law, mechanism=mechanism, random_state=seed).features


def correlated_groups(seed: int, k: int) -> pd.DataFrame:
    """The nearest two centres are 5 to 7 deviations apart, by Mahalanobis's distance. In half of
    the tables a tenth of the values are missing."""
    rng = np.random.default_rng(seed)
    n, d, tie = (300, 600, 1500)[seed % 3], int(rng.integers(6, 13)), rng.uniform(0.3, 0.7)
    factor_of = np.arange(d) % rng.choice([1, 2])
    root = np.linalg.cholesky(tie * (factor_of[:, None] == factor_of) + (1 - tie) * np.eye(d))
    centres = rng.normal(size=(k, d))
    apart = np.linalg.norm(centres[:, None] - centres, axis=2)
    centres *= rng.uniform(5, 7) / apart[apart > 0].min()
    groups = rng.choice(k, n, p=rng.dirichlet(np.full(k, 15)))
    white = rng.normal(size=(n, d))
    if rng.random() < 0.5:
        values = (centres[groups] + white) @ root.T
    else:
        # The centres then differ mostly in directions in which the groups are thin.
        apart = np.linalg.norm((centres[:, None] - centres) @ np.linalg.inv(root).T, axis=2)
        values = centres[groups] * rng.uniform(5, 7) / apart[apart > 0].min() + white @ root.T
    return pd.DataFrame(values).mask(rng.random((n, d)) < rng.choice([0, 0.1]))


def humps_in_one_column(seed: int) -> pd.DataFrame:
    """Ten columns, unrelated or not, of which one has two humps 4 to 6 deviations apart."""
    rng = np.random.default_rng(seed)
    n, tie = (200, 500, 1500)[seed % 3], rng.choice([0, 0.5])
    values = np.sqrt(tie) * rng.normal(size=(n, 1)) + np.sqrt(1 - tie) * rng.normal(size=(n, 10))
    values[:, 0] = rng.normal(rng.uniform(4, 6) * (rng.random(n) < rng.uniform(0.3, 0.5)))
    return pd.DataFrame(values)


def groups_in_gaps_alone(seed: int) -> pd.DataFrame:
    """One group lacks a tenth of its values, and the other from half to four fifths."""
    values, rng = _cloud(seed)
    rates = np.where(rng.random((len(values), 1)) < 0.4, rng.uniform(0.5, 0.8), 0.1)
    return pd.DataFrame(values).mask(rng.random(values.shape) < rates)


def latent_classes(seed: int, k: int) -> pd.DataFrame:
    """Ten to fifteen questions with two to four answers, of which each class has a favourite."""
    rng = np.random.default_rng(seed)
    n, d, n_levels = (300, 600, 1500)[seed % 3], rng.integers(10, 16), int(rng.integers(2, 5))
    favourites = np.array([rng.permutation(np.arange(max(k, n_levels)))[:k] for _ in range(d)]).T
    answers = favourites[rng.integers(k, size=n)] % n_levels
    answers = np.where(rng.random((n, d)) < 0.4, rng.integers(n_levels, size=(n, d)), answers)
    return pd.DataFrame(np.array(list("abcd"))[answers])
