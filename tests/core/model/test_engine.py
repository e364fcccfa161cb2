import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.metrics import adjusted_rand_score

from mnar_core import MNARMixture, load_dataset
from mnar_core.model.densities.paper_kernel import Grid
from tests.support.reference import paper_step
from tests.support.sample_tables import mixed_table


def paper(k, **options):
    return MNARMixture(k, preset="paper", random_state=0, **options)


@pytest.mark.parametrize("seed", range(12))
def test_likelihood_never_falls_and_probabilities_sum_to_one(seed):
    frame, _ = mixed_table(seed, apart=1.0 + seed % 3, missing=0.1 * (seed % 5))
    model = paper(2 + seed % 4, n_init=2, bandwidth=(0.3, 1, 2)[seed % 3]).fit(frame)
    assert len(model.log_likelihood_trace_) > 3
    assert np.diff(model.log_likelihood_trace_).min() > -1e-9
    probabilities = model.predict_proba(frame)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    assert (probabilities.argmax(axis=1) == model.labels_).all()
    assert (np.diff(model.weights_) <= 0).all()


@pytest.mark.parametrize("seed", range(6))
def test_fit_is_a_fixed_point_of_the_direct_algorithm(seed):
    frame, _ = mixed_table(seed, apart=2.0)
    new_rows, _ = mixed_table(seed + 100, n=30, apart=2.0)
    model = paper(3, tol=1e-11).fit(frame)
    ours = model.predict_proba(frame)
    theirs, log_likelihood = paper_step(frame, ours)
    assert model.log_likelihood_ == pytest.approx(log_likelihood, abs=0.05)
    np.testing.assert_allclose(ours, theirs, atol=0.005)
    expected, _ = paper_step(frame, ours, new_rows)
    np.testing.assert_allclose(model.predict_proba(new_rows), expected, atol=0.02)


def test_direct_algorithm_confirms_the_five_cluster_optimum():
    frame = load_dataset("echocardiogram").features
    _, log_likelihood = paper_step(frame, paper(5).fit(frame).predict_proba(frame))
    assert log_likelihood > -1418.85 + 0.3


def test_density_is_the_weighted_kernel_estimate():
    frame, _ = mixed_table(0)
    model = paper(3, bandwidth={"a": 0.4}, tol=1e-12).fit(frame)
    seen = frame["a"].notna()
    weights = model.predict_proba(frame)[seen]
    points = np.linspace(-6, 14, 80)
    kernels = norm.pdf(points[:, None], frame["a"][seen].to_numpy(), 0.4)
    expected = kernels @ weights / weights.sum(axis=0)
    np.testing.assert_allclose(model.density("a", points), expected, atol=1e-3)
    np.testing.assert_allclose(model.density("kind", list("uvw")).sum(axis=0), 1)


def test_bandwidths_follow_the_rule_and_the_overrides():
    frame = pd.DataFrame({"x": [0.0, 2, 4, *[np.nan] * 29], "y": np.arange(32.0)})
    # sd 2, and 32^(-1/5) is one half.
    assert paper(1).fit(frame).bandwidths_.loc[0, "x"] == pytest.approx(1.0)
    assert paper(1, bandwidth=3).fit(frame).bandwidths_.loc[0, "x"] == pytest.approx(3.0)
    chosen = paper(1, bandwidth={"y": 7}).fit(frame).bandwidths_.loc[0]
    assert chosen.to_dict() == pytest.approx({"x": 1.0, "y": 7.0})


def test_a_far_outlier_leaves_the_grid_fine_and_small():
    values = np.random.default_rng(0).normal(size=200)
    plain, stretched = Grid.covering(values, 0.3), Grid.covering(np.r_[values, 1e15], 0.3)
    assert stretched.step == plain.step
    assert stretched.size < plain.size + 200


def test_many_rows_are_screened_on_a_sample_and_fitted_in_blocks():
    frame, classes = mixed_table(0, n=40_000, apart=5, missing=0.05)
    model = paper(3).fit(frame)
    assert adjusted_rand_score(classes, model.labels_) > 0.98
    assert np.diff(model.log_likelihood_trace_).min() > -1e-7
    np.testing.assert_allclose(model.weights_ @ model.tau_, frame.notna().mean())


def test_clusters_that_only_gaps_reveal():
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=300)
    gaps = rng.random((300, 8)) < np.where(classes, 0.85, 0.1)[:, None]
    table = np.where(gaps, np.nan, rng.normal(size=(300, 8)))
    assert adjusted_rand_score(classes, paper(2).fit_predict(table)) > 0.9
