"""Counting a fit's parameters, and going on from a given posterior."""

import numpy as np
import pandas as pd
import pytest

from mnar_core import MNARMixture, simulate
from mnar_core.model.estimator import EncodedTable
from mnar_core.progress import Progress


def engine_of(frame, k, **settings):
    model = MNARMixture(k, values="independent", **settings)
    return EncodedTable.of(model, frame, None).engine(model, seed=0)


def n_parameters(frame, k, **settings):
    fit = engine_of(frame, k, **settings).fit(k, Progress())
    return fit.problem.n_parameters(fit.run.parameters)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_levels_are_counted_as_in_latent_class_analysis(k):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({n: rng.choice(list("abcd"[:n]), 200) for n in (2, 3, 4)})
    assert n_parameters(frame, k, n_init=2) == k - 1 + k * (1 + 2 + 3)


def test_a_column_with_gaps_adds_one_rate_a_cluster():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.choice(["yes", "no"], (200, 4)))
    frame.loc[:40, 0] = None
    assert n_parameters(frame, 2, n_init=2) == 1 + 2 * 4 + 2


def test_a_bell_shaped_column_costs_about_a_mean_and_a_spread():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 10)))
    assert 1.5 < n_parameters(frame, 1) / 10 < 4


def test_a_fit_goes_on_from_a_given_posterior():
    sample = simulate(300, random_state=0)
    truth = np.eye(3)[sample.labels]
    fit = engine_of(sample.features, 3).continued(truth.T, Progress())
    assert len(fit.agrees) == 1
    assert pd.crosstab(fit.labels, sample.labels).max(axis=1).sum() > 0.8 * 300
