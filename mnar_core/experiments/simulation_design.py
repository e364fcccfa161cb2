"""The paper's simulation design: its laws, its mechanisms, their calibration, the Bayes rule."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.errors import InputError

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
    def n_components(self) -> int:
        """The name under which `simulate` takes it."""
        return self.n_clusters

    @property
    def weights(self) -> Floats:
        return np.r_[2.0, np.ones(self.n_clusters - 1)] / (self.n_clusters + 1)

    @property
    def is_shifted(self) -> Mask:
        """(clusters, variables)."""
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
        """(clusters, variables)."""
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
    """Fixed quasi-random numbers, which make the error a steady function of δ."""
    rows = _CALIBRATION_ROWS * 4 if d <= 4 else _CALIBRATION_ROWS // (1 if d <= 64 else 8)
    uniforms = stats.qmc.Sobol(2 * d + 1, rng=0).random(rows)
    quantiles = _quantiles(law)
    noise = quantiles[(uniforms[:, 1 : d + 1] * len(quantiles)).astype(int)]
    return uniforms[:, 0], noise, uniforms[:, d + 1 :]
