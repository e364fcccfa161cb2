from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score as ari

from benchmarks import accuracy_cases
from mnar_core import MNARMixture
from mnar_core.findings.profiles import value_correlations
from mnar_core.model.densities.tamed_grid import Scale
from mnar_core.model.estimator import encode_for


def fit(frame, k, **options):
    return MNARMixture(k, values="copula", n_init=4, random_state=0, **options).fit(frame)


def with_factors(seed, n, d, rank):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(d, rank))
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.3, 1, d))
    correlation = covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2))
    return pd.DataFrame(rng.multivariate_normal(np.zeros(d), correlation, n)), correlation


def dense_log_ratios(model, frame, cluster):
    """One row at a time, with a whole covariance matrix and SciPy's densities."""
    mixture, columns = model.mixture_, encode_for(model, frame).columns
    copula, joined = mixture.values, mixture.values.joined(mixture.layout)
    axes, columns = [mixture.layout.axes[j] for j in joined], [columns[j] for j in joined]
    ends = np.cumsum([axis.size for axis in axes])[:-1]
    means, reliabilities = (
        np.transpose(
            [
                np.interp(axis.locate(values), np.arange(axis.size), table)
                for axis, values, table in zip(axes, columns, np.split(part, ends), strict=True)
            ]
        )
        for part in (copula.scores[0, cluster], copula.reliability[0, cluster])
    )
    loadings, ratios = copula.loadings[0, cluster], []
    covariance = loadings @ loadings.T + np.diag(copula.uniqueness[0, cluster])
    for mean, reliability in zip(means, reliabilities, strict=True):
        if not (seen := reliability > 0).any():
            ratios.append(0)
            continue
        reading, noise = mean[seen] / reliability[seen], 1 / reliability[seen] - 1
        joint = stats.multivariate_normal(
            copula.centres[0, cluster, seen], covariance[np.ix_(seen, seen)] + np.diag(noise)
        )
        ratios.append(
            joint.logpdf(reading) - stats.norm.logpdf(reading, 0, np.sqrt(1 + noise)).sum()
        )
    return ratios


@pytest.mark.parametrize(("gaps", "has_levels"), [(0, False), (0.3, False), (0.2, True)])
def test_low_rank_scores_equal_the_dense_calculation(gaps, has_levels):
    frame, kinds = with_factors(0, 150, 7, 2)[0], None
    if has_levels:
        frame[0], frame[1] = np.sign(frame[0].round()), np.floor(np.exp(frame[1]))
        kinds = {0: "ordinal", 1: "count"}
    frame = frame.mask(np.random.default_rng(0).random(frame.shape) < gaps)
    frame.iloc[: int(gaps > 0)] = np.nan
    model = fit(frame, 2, kinds=kinds)
    mixture = model.mixture_
    assert mixture.values.n_factors > 0
    ours = mixture.joint_scores(mixture.values, encode_for(model, frame))
    for cluster in (0, 1):
        np.testing.assert_allclose(
            ours[cluster], dense_log_ratios(model, frame, cluster), atol=1e-8
        )


def test_two_columns_joint_density_integrates_to_one():
    frame = with_factors(3, 500, 2, 1)[0]
    model, points = fit(frame, 1), np.linspace(-3.6, 3.6, 120)
    assert model.mixture_.values.n_factors == 1
    grid = pd.DataFrame(np.reshape(np.meshgrid(points, points), (2, -1)).T)
    area = np.exp(model.score_samples(grid)).sum() * (points[1] - points[0]) ** 2
    assert area == pytest.approx(1, abs=0.02)


def test_ratings_get_nearly_the_probabilities_of_a_cut_normal():
    law, cuts = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]), [-9, -1, 0, 0.5, 1.3, 9]
    values = pd.DataFrame(law.rvs(4000, random_state=0))
    model = fit(values.apply(pd.cut, bins=cuts, labels=range(5)), 1, tol=1e-7)
    cells = np.array(list(np.ndindex(5, 5)))
    exact = [law.cdf(np.take(cuts, cell + 1), lower_limit=np.take(cuts, cell)) for cell in cells]
    np.testing.assert_allclose(np.exp(model.score_samples(pd.DataFrame(cells))), exact, atol=0.008)


@pytest.mark.parametrize("rank", [0, 1, 3])
def test_the_rank_and_the_correlations_are_found_through_gaps_and_skew(rank):
    frame, correlation = with_factors(rank, 1500, 12, rank)
    frame[[0, 1]] = np.exp(frame[[0, 1]])
    mixture = fit(frame.mask(np.random.default_rng(0).random(frame.shape) < 0.2), 1).mixture_
    assert mixture.values.n_factors == rank
    # A column that is related to no other is left out, so its correlations are zero.
    found = value_correlations(mixture, 12)[0].reindex(range(12), columns=range(12))
    np.testing.assert_allclose(found.fillna(pd.DataFrame(np.eye(12))), correlation, atol=0.1)


def test_a_cluster_keeps_its_own_correlation_only_where_its_rows_support_one():
    rng = np.random.default_rng(0)
    sign = rng.choice([-1, 1], 600)
    factor = rng.normal(size=(600, 1)) * np.c_[np.ones(600), sign, np.ones(600), sign]
    model = fit(pd.DataFrame(factor + rng.normal(3 * sign[:, None], 0.5, (600, 4))), 2)
    found = sorted(table.loc[0, 1] for table in value_correlations(model.mixture_, 4))
    np.testing.assert_allclose(found, [-0.8, 0.8], atol=0.08)

    wide = with_factors(0, 80, 40, 1)[0] + 5 * (np.arange(80) % 2)[:, None]
    first, second = value_correlations(fit(wide, 2).mixture_, 40)
    np.testing.assert_allclose(first, second)


def test_ratings_join_the_copula():
    frame, labels = accuracy_cases.as_ratings(partial(accuracy_cases.common_factors, d=20), 0)
    assert ari(labels, fit(frame, 3).labels_) > 0.6
    assert ari(labels, fit(frame, 3, categorical=list(frame)).labels_) < 0.1


def test_a_mistyped_value_is_left_out_of_the_copula_like_a_gap():
    frame = with_factors(0, 200, 4, 1)[0]
    model, rows = fit(frame, 2), frame[:1].loc[[0, 0, 0]].reset_index(drop=True)
    rows[0] = [1e4, np.nan, 1.0]
    scores = model.mixture_.joint_scores(model.mixture_.values, encode_for(model, rows))
    np.testing.assert_allclose(scores[:, 0], scores[:, 1])
    assert not np.allclose(scores[:, 2], scores[:, 1])


def test_tied_values_cannot_buy_unbounded_likelihood():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(1, 6, (300, 1)) * np.ones(4))
    assert fit(frame, 2).mixture_.values.uniqueness.min() > 0.02


@pytest.mark.parametrize("side", [-1, 1])
def test_a_skewed_scale_is_nearly_the_logarithm_and_can_be_undone(side):
    logs = np.random.default_rng(0).normal(size=2000)
    values = 7 + side * np.exp(logs)
    scale = Scale.of(values, np.ptp(values), 3.0, straightens=True)
    assert side * np.corrcoef(scale.tame(values), logs)[0, 1] > 0.995
    far = np.r_[values, -1e6, 1e6]
    np.testing.assert_allclose(scale.centre + scale.offsets(scale.tame(far)), far, atol=1e-9)
    assert Scale.of(logs, np.ptp(logs), 3.0, straightens=True).skew == 0
