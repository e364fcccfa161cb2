"""Counting a fit's parameters, and going on from a given posterior."""

import numpy as np
import pandas as pd
import pytest

from mnar_core import MNARMixture, simulate
from mnar_core.model.estimator import fit_in_detail
from mnar_core.progress import Progress


def fitted(frame, k, start=None, **settings):
    model = MNARMixture(k, values="independent", random_state=0, **settings)
    return fit_in_detail(model, frame, None, Progress(None), start)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_levels_are_counted_as_in_latent_class_analysis(k):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({n: rng.choice(list("abcd"[:n]), 200) for n in (2, 3, 4)})
    assert fitted(frame, k, n_init=2).count_parameters() == k - 1 + k * (1 + 2 + 3)


def test_a_column_with_gaps_adds_one_rate_a_cluster():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.choice(["yes", "no"], (200, 4)))
    frame.loc[:40, 0] = None
    assert fitted(frame, 2, n_init=2).count_parameters() == 1 + 2 * 4 + 2


def test_a_bell_shaped_column_costs_about_a_mean_and_a_spread():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 10)))
    assert 1.5 < fitted(frame, 1).count_parameters() / 10 < 4


def test_a_fit_goes_on_from_a_given_posterior():
    sample = simulate(300, random_state=0)
    truth = np.eye(3)[sample.labels]
    fit = fitted(sample.features, 3, start=truth)
    assert fit.n_starts == 1
    assert pd.crosstab(fit.labels, sample.labels).max(axis=1).sum() > 0.8 * 300
