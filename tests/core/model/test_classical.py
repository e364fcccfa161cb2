from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from sklearn.mixture import GaussianMixture
from statsmodels.tools.numdiff import approx_hess

from mnar_core import Clusters, InputError, MNARMixture, load_dataset, load_model, select_k
from tests.support.studies import answers, clusters_of, cohort

ITEMS = [f"q{j}" for j in range(5)]


def test_the_banknotes_have_mclusts_fit_and_scikit_learns():
    notes = load_dataset("banknote").features
    clusters = clusters_of(notes, list(notes), preset="classical")
    assert clusters.model.log_likelihood_ == pytest.approx(-903.486, abs=1e-3)
    assert clusters.summary["rows"].tolist() == [102, 98]
    assert clusters.estimates.attrs["parameters"] == 25
    peer = GaussianMixture(
        2, covariance_type="diag", reg_covar=0, tol=1e-9, max_iter=999, random_state=0
    ).fit(notes)
    assert clusters.estimates.attrs["bic"] == pytest.approx(peer.bic(notes), abs=1e-3)
    far = notes + np.linspace(-9, 9, 200)[:, None]
    with pytest.warns(UserWarning, match="outside the range"):
        clusters.model.predict(far)
    np.testing.assert_allclose(
        clusters.model.score_samples(far), peer.score_samples(far), rtol=1e-3
    )


def test_the_likelihood_and_the_errors_written_out():
    frame = cohort(0, 300, apart=1.6)[0][["a", "b"]].assign(q=answers(0, 300)["q0"])
    frame = frame.mask(np.random.default_rng(0).random(frame.shape) < 0.15)
    frame.iloc[-2:] = np.nan
    clusters = clusters_of(frame, list(frame), preset="classical", tol=1e-12)
    table = clusters.estimates.query("statistic != 'share of no'").drop(1)

    def log_likelihood(theta):
        mean_a, sd_a, mean_b, sd_b, yes = theta[1:].reshape(5, 2)
        logs = [
            stats.norm.logpdf(frame[["a"]], mean_a, sd_a),
            stats.norm.logpdf(frame[["b"]], mean_b, sd_b),
            stats.bernoulli.logpmf(frame[["q"]].map({"no": 0, "yes": 1}.get).astype(float), yes),
        ]
        return special.logsumexp(np.nansum(logs, axis=0), b=[theta[0], 1 - theta[0]], axis=1).sum()

    theta = table["estimate"].to_numpy()
    assert clusters.model.log_likelihood_ == pytest.approx(log_likelihood(theta))
    errors = np.sqrt(np.linalg.inv(-approx_hess(theta, log_likelihood)).diagonal())
    np.testing.assert_allclose(table["se"], errors, rtol=2e-3)
    assert table.attrs["rows"] == frame.notna().any(axis=1).sum() < 300
    assert clusters.shares()["se"].iloc[0] == pytest.approx(errors[0], rel=2e-3)
    odds = np.log(clusters.rows.iloc[0, 1:3].astype(float)).diff().abs().iloc[1]
    assert clusters.explain(0).sum() == pytest.approx(odds)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_g_squared_is_against_the_best_shares_of_all_patterns(missing):
    frame = answers(1, missing=missing)[ITEMS[:4]]
    fit = clusters_of(frame, ITEMS[:4], preset="classical").estimates.attrs
    cells = np.array(list(product(["no", "yes"], repeat=4)))
    could_be = ((frame.to_numpy()[:, None] == cells) | frame.isna().to_numpy()[:, None]).all(axis=2)
    best = optimize.minimize(lambda x: -np.log(could_be @ special.softmax(x)).sum(), np.zeros(16))
    assert fit["g_squared"] == pytest.approx(2 * (-best.fun - fit["log_likelihood"]), abs=0.01)
    assert (fit["df"], fit["caic"]) == (16 - 1 - 9, pytest.approx(fit["bic"] + 9))
    row = select_k(frame, 2, model=MNARMixture(preset="classical", n_init=3)).table.loc[2]
    for name in ("log_likelihood", "parameters", "bic", "caic", "g_squared", "df"):
        assert row[name] == pytest.approx(fit[name], abs=0.01)


def test_bivariate_residuals_are_pearsons_and_find_a_tied_pair():
    frame = answers(2)[ITEMS]
    one = clusters_of(frame, ITEMS, k=1, preset="classical").bivariate_residuals.iloc[0]
    counts = pd.crosstab(frame[one["first"]], frame[one["second"]])
    assert one["residual"] == pytest.approx(stats.chi2_contingency(counts, False).statistic)
    frame = cohort(2)[0]
    frame["b"] += 0.5 * frame["a"]
    residuals = clusters_of(frame, preset="classical").bivariate_residuals
    assert residuals.iloc[0, :2].tolist() == ["a", "b"]
    assert residuals["residual"][0] == pytest.approx(400 * 0.2, rel=0.3)
    assert residuals["residual"][1] < 8


@pytest.mark.slow
def test_the_bootstrap_test_stops_at_the_true_number():
    frame = cohort(3, 200, apart=2.5)[0][list("abcd")]
    model = MNARMixture(preset="classical")
    p_values = select_k(frame, 3, 0, model=model, n_bootstrap=39).table["bootstrap_p"]
    assert p_values[2] == 1 / 40
    assert p_values[3] > 0.05


def test_a_saved_classical_model_scores_as_it_did(tmp_path):
    frame = cohort(4, apart=2)[0].assign(**answers(4, 400, 0.1))[["a", "b", "q0", "q1"]]
    clusters = clusters_of(frame, list(frame), preset="classical")
    clusters.save(tmp_path / "m.mnarmodel")
    model = load_model(tmp_path / "m.mnarmodel")
    np.testing.assert_allclose(model.predict_proba(frame), clusters.model.predict_proba(frame))
    pd.testing.assert_frame_equal(Clusters(model, frame).estimates, clusters.estimates)
    assert model.bandwidths_.empty


def test_a_law_that_shrinks_onto_one_value_stays_finite_and_is_named():
    frame, classes = cohort(5)
    frame["d"] = frame["d"].round() * classes
    clusters = clusters_of(frame, preset="classical")
    assert np.isfinite(clusters.model.log_likelihood_)
    assert "shrunk onto one value: “d” in Cluster 1" in repr(clusters)


def test_what_the_classical_model_lacks_is_refused():
    frame = cohort()[0]
    for options in ({"values": "copula"}, {"gaps": "tree"}):
        with pytest.raises(InputError, match="classical model ignores the gaps"):
            clusters_of(frame, preset="classical", **options)
    with pytest.raises(InputError, match="Only a classical model"):
        _ = clusters_of(frame).estimates


@pytest.mark.parametrize("seed", range(2))
def test_a_flat_likelihood_gives_every_seed_the_same_maximum(seed):
    """Four classes in five rare answers are barely identified, so plain EM crawls and stalls."""
    rng = np.random.default_rng(seed)
    trait = rng.normal(size=(1500, 1))
    frame = pd.DataFrame(trait + rng.normal(size=(1500, 5)) > rng.uniform(1, 2.5, 5))
    models = [MNARMixture(4, preset="classical", random_state=s).fit(frame) for s in range(3)]
    assert all(model.converged_ for model in models)
    assert np.ptp([model.log_likelihood_ for model in models]) < 0.01
