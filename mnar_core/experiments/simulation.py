"""Samples from the paper's simulation design."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import pandas as pd

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.experiments.gap_mechanisms import mechanism_name
from mnar_core.experiments.simulation_design import (
    DESIGN_MECHANISMS,
    LAWS,
    Design,
    calibrated,
    with_rate,
)
from mnar_core.seeds import Seed, generator
from mnar_core.wording import listed

_BLOCK_ROWS = 100_000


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
    """Draw `n` rows of `d` variables from the paper's design.

    Parameters
    ----------
    law : of the noise: "gaussian", "student", "laplace" or "skewed".
    mechanism : "mcar", "logit_z", "logit_x" or "censoring".
    missing_rate : the expected share of missing values.
    bayes_error : the share of rows that even the true model misplaces. It sets the shift
        between clusters, unless `delta` gives that directly.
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
