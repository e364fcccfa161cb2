"""Samples from the paper's simulation design.

`simulate` draws a sample. `Design` holds the true model and its Bayes rule, and `calibrated` finds
the γ and δ that give a missing rate and a Bayes error.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from mnar_core import limits
from mnar_core.arguments import Seed, generator
from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.errors import InputError
from mnar_core.experiments.gap_mechanisms import mechanism_name
from mnar_core.wording import listed

LAWS: dict[str, Any] = {
    "gaussian": stats.norm(),
    "student": stats.t(3),
    "laplace": stats.laplace(),
    # The paper says shape 3, but its tables of γ and δ are those of shape 2.
    "skewed": stats.skewnorm(2),
}
DESIGN_MECHANISMS = ("mcar", "logit_z", "logit_x", "censoring")
_CALIBRATION_ROWS = 2**14
_WIDEST_SHIFT = 40.0

_BLOCK_ROWS = 100_000


@dataclass(frozen=True)
class Design:
    """Variable j is shifted by `delta` in cluster k where (j - k) mod K = 0. The first cluster
    is twice as heavy as each other one."""

    d: int
    n_clusters: int
    law: str
    mechanism: str
    gamma: float
    delta: float

    @property
    def weights(self) -> Floats:
        return np.r_[2.0, np.ones(self.n_clusters - 1)] / (self.n_clusters + 1)

    @property
    def is_shifted(self) -> Mask:
        """Whether each cluster shifts each variable: (clusters, variables)."""
        return np.arange(self.d) % self.n_clusters == np.arange(self.n_clusters)[:, None]

    def chance_missing(self, values: Floats, clusters: Ints) -> Floats:
        """For values (rows, variables) of rows in the given clusters."""
        if self.mechanism == "censoring":
            return (values < self.gamma).astype(float)
        if self.mechanism == "logit_x":
            return special.expit(-self.gamma - values)
        by_row = 2.0 * (clusters[:, None] + 1) if self.mechanism == "logit_z" else 0.0
        return np.broadcast_to(special.expit(-self.gamma - by_row), values.shape)

    def missing_rates(self) -> Floats:
        """The expected share of gaps: (clusters, variables)."""
        noise, k = _quantiles(self.law), self.n_clusters
        plain, shifted = (
            self.chance_missing(np.tile(noise + shift, (k, 1)), np.arange(k)).mean(axis=1)
            for shift in (0, self.delta)
        )
        return np.where(self.is_shifted, shifted[:, None], plain[:, None])

    def posterior(self, observed: Floats) -> Floats:
        """(rows, clusters) under the true parameters, from the values and the gaps."""
        gaps, rates = np.isnan(observed), self.missing_rates()
        values = np.where(gaps, 0, observed)
        evidence = _log_density(self.law, values - self.delta) - _log_density(self.law, values)
        scores = np.where(gaps, 0, evidence) @ self.is_shifted.T + np.log(self.weights)
        scores += gaps @ np.log(np.maximum(rates, 1e-300)).T
        # Under the other mechanisms, a value's chance of being seen is the same in every cluster.
        if self.mechanism == "logit_z":
            scores += ~gaps @ np.log(np.maximum(1 - rates, 1e-300)).T
        return special.softmax(scores, axis=1)

    def realise(self, clusters: Ints, noise: Floats, coins: Floats) -> tuple[Floats, Floats]:
        """The complete values, and the same with gaps."""
        complete = noise + self.delta * self.is_shifted[clusters]
        return complete, np.where(coins < self.chance_missing(complete, clusters), np.nan, complete)

    def bayes_error(self) -> float:
        picks, noise, coins = _calibration_sample(self.law, self.d)
        clusters = np.searchsorted(np.cumsum(self.weights), picks)
        observed = self.realise(clusters, noise, coins)[1]
        return float(1 - self.posterior(observed).max(axis=1).mean())


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` returns."""

    features: pd.DataFrame  # with gaps
    labels: pd.Series  # the true clusters, from 0
    complete: pd.DataFrame  # before the gaps
    bayes_labels: pd.Series  # the best possible guess from `features`
    design: Design  # has the calibrated `gamma` and `delta`

    def __repr__(self) -> str:
        shape = "{:,} × {:,}".format(*self.features.shape)
        return f"A sample of {shape}, with .features, .labels, .complete and .bayes_labels."


def simulate(
    n: int = 100,
    d: int = 6,
    n_components: int = 3,
    *,
    law: str = "gaussian",
    mechanism: str = "mcar",
    missing_rate: float = 0.3,
    bayes_error: float = 0.1,
    delta: float | None = None,
    random_state: Seed = None,
) -> Simulation:
    """Draw a sample from the paper's design.

    Parameters
    ----------
    n, d, n_components : int
        The numbers of rows, variables and clusters.
    law : {"gaussian", "student", "laplace", "skewed"}
        The distribution of the noise.
    mechanism : {"mcar", "logit_z", "logit_x", "censoring"}
        How values go missing.
    missing_rate : float
        The expected share of missing values.
    bayes_error : float
        The share of rows that even the true model misplaces. It sets the shift between clusters.
    delta : float, optional
        That shift itself, in place of `bayes_error`.
    random_state : int, Generator or None
        The same seed gives the same sample.

    Returns
    -------
    Simulation
        Its `features` have the gaps and `complete` has none; both are of shape (n, d). Its `labels`
        are the true clusters and `bayes_labels` the best possible guess; both are of shape (n,).
    """
    _check_count(n, "rows (n)")
    design = calibrated_design(d, n_components, law, mechanism, missing_rate, bayes_error, delta)
    limits.check_shape(n, d)
    rng = generator(random_state)
    labels = rng.choice(n_components, size=n, p=design.weights)
    complete, observed = np.empty((n, d), order="F"), np.empty((n, d), order="F")
    guesses = np.empty(n, dtype=int)
    for first in range(0, n, _BLOCK_ROWS):
        rows = slice(first, first + _BLOCK_ROWS)
        shape = complete[rows].shape
        noise = LAWS[design.law].rvs(size=shape, random_state=rng)
        complete[rows], observed[rows] = design.realise(labels[rows], noise, rng.random(shape))
        guesses[rows] = design.posterior(observed[rows]).argmax(axis=1)
    names = [f"x{j + 1}" for j in range(d)]
    return Simulation(
        features=pd.DataFrame(observed, columns=names, copy=False),
        labels=pd.Series(labels, name="class"),
        complete=pd.DataFrame(complete, columns=names, copy=False),
        bayes_labels=pd.Series(guesses, name="bayes"),
        design=design,
    )


def calibrated_design(
    d: int, k: int, law: str, mechanism: str, rate: float, error: float, delta: float | None = None
) -> Design:
    _check_count(d, "variables (d)")
    _check_count(k, "clusters")
    limits.check_shape(1, d)
    law, mechanism = str(law).lower(), mechanism_name(mechanism)
    for value, choices in [(law, LAWS), (mechanism, DESIGN_MECHANISMS)]:
        if value not in choices:
            names = listed(map(repr, choices), last="or")
            raise InputError(f"The design has no {value!r}. Choose {names}.")
    if not isinstance(rate, Real) or not 0 <= float(rate) <= 0.99:
        raise InputError(f"The missing rate is {rate!r}. Choose a share from 0 to 0.99.")
    if delta is not None:
        if not isinstance(delta, Real) or not np.isfinite(delta):
            raise InputError(f"The shift (delta) is {delta!r}. Choose a number.")
        return with_rate(d, k, law, mechanism, rate, delta)
    if not isinstance(error, Real) or not 0 < float(error) < 1:
        raise InputError(f"The Bayes error is {error!r}. Choose a share between 0 and 1.")
    return calibrated(d, k, law, mechanism, rate, error)


def _check_count(value: object, what: str) -> None:
    if not isinstance(value, Integral) or value < 1:
        raise InputError(f"The number of {what} is {value!r}. Choose a whole number from 1 up.")


def with_rate(d: int, k: int, law: str, mechanism: str, rate: float, delta: float) -> Design:
    """The design whose γ gives this overall missing rate."""

    def excess(gamma: float) -> float:
        design = Design(d, k, law, mechanism, gamma, delta)
        return float(design.weights @ design.missing_rates().mean(axis=1)) - rate

    if rate == 0:
        return Design(d, k, law, mechanism, -np.inf if mechanism == "censoring" else np.inf, delta)
    reach = 200 + abs(delta) + 2 * k
    return Design(d, k, law, mechanism, optimize.brentq(excess, -reach, reach, xtol=1e-4), delta)


@lru_cache(maxsize=512)
def calibrated(d: int, k: int, law: str, mechanism: str, rate: float, error: float) -> Design:
    """The design with this missing rate and Bayes error. Where the gaps alone already give a
    smaller error, δ is 0."""

    def excess(delta: float) -> float:
        return with_rate(d, k, law, mechanism, rate, delta).bayes_error() - error

    low, high = 0.0, 2.0
    if excess(low) <= 0:
        return with_rate(d, k, law, mechanism, rate, 0.0)
    while (left := excess(high)) > 0:
        if high > _WIDEST_SHIFT:
            raise InputError(
                f"The Bayes error of this design cannot go below {error + left:.1%}. "
                "Allow more error, or use more variables or fewer gaps."
            )
        low, high = high, 2 * high
    return with_rate(d, k, law, mechanism, rate, optimize.brentq(excess, low, high, xtol=3e-3))


@cache
def _quantiles(law: str) -> Floats:
    return np.asarray(LAWS[law].ppf((np.arange(2000) + 0.5) / 2000))


def _log_density(law: str, values: Floats) -> Floats:
    """Up to a constant. Several times as fast as SciPy's general `logpdf`."""
    if law == "student":
        return -2 * np.log1p(values**2 / 3)
    if law == "laplace":
        return -np.abs(values)
    return -(values**2) / 2 + (special.log_ndtr(2 * values) if law == "skewed" else 0)


@lru_cache(maxsize=4)
def _calibration_sample(law: str, d: int) -> tuple[Floats, Floats, Floats]:
    """A fixed Sobol sample. Common random numbers make the error a stable function of δ."""
    rows = _CALIBRATION_ROWS * 4 if d <= 4 else _CALIBRATION_ROWS // (1 if d <= 64 else 8)
    uniforms = stats.qmc.Sobol(2 * d + 1, rng=0).random(rows)
    quantiles = _quantiles(law)
    noise = quantiles[(uniforms[:, 1 : d + 1] * len(quantiles)).astype(int)]
    return uniforms[:, 0], noise, uniforms[:, d + 1 :]
