import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, special, stats
from sklearn.linear_model import LogisticRegression

from mnar_core import Clusters, InputError, MNARMixture
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.three_step.predictors import predictors_of
from tests.support.sample_tables import mixed_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
VALUES = list("abcdef")


def blurred(seed, n=1500):
    """About 15% of rows are misplaced. `y` differs by 1, and `x` has a slope of 1."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    classes = rng.random(n) < special.expit(x - 0.5)
    frame = pd.DataFrame(rng.normal(size=(n, 6)) + 0.85 * classes[:, None], columns=VALUES)
    answer = np.where(rng.random(n) < 0.2 + 0.5 * classes, "yes", "no")
    return frame.assign(x=x, y=classes + rng.normal(size=n), answer=answer)


def clusters_of(frame, columns=VALUES, k=2, weights=None):
    model = MNARMixture(k, n_init=3, random_state=0).fit(frame[columns], sample_weight=weights)
    return Clusters(model, frame)


@pytest.fixture(scope="module")
def clear():
    """Clusters so far apart that nothing needs correcting, so ordinary methods are the oracle."""
    frame, classes = mixed_table(0, 240, apart=14, missing=0)
    rng = np.random.default_rng(1)
    frame = frame.assign(y=rng.normal(0.4 * classes, 1 + classes), z=rng.normal(50, 10, 240))
    frame["answer"] = np.array(list("pqr"))[(classes + rng.integers(3, size=240) // 2) % 3]
    frame["answer"] = frame["answer"].mask(rng.random(240) < 0.4, rng.choice(list("pqr"), 240))
    return frame, clusters_of(frame, list("abc"), 3)


def test_the_correction_removes_the_bias_of_misplaced_rows():
    found = []
    for seed in range(12):
        frame = blurred(seed)
        clusters = clusters_of(frame)
        plain = frame["y"].groupby(clusters.rows["cluster"]).mean()
        estimates = plain, clusters.outcome("y")["mean"], clusters.outcome("answer")["yes"]
        slope = clusters.predictors(["x"])["coefficient"].iloc[1]
        found.append([*(part.diff().iloc[1] for part in estimates), slope])
    np.testing.assert_allclose(np.mean(found, axis=0), [0.7, 1, 0.5, 1], atol=0.07)


def test_the_likelihood_of_the_third_step_written_out():
    frame = blurred(0, 600)
    clusters = clusters_of(frame)
    chances = clusters.rows[["probability_1", "probability_2"]].to_numpy()
    says_second = chances[:, 1] > 0.5
    from_first, from_second = says_second @ chances / chances.sum(axis=0)

    def chance(x, intercept, slope):
        return from_first + (from_second - from_first) * special.expit(intercept + slope * x)

    def loss(b):
        return -stats.bernoulli.logpmf(says_second, chance(frame["x"], *b)).sum()

    best = optimize.minimize(loss, [0, 0], method="Nelder-Mead", options={"xatol": 1e-7}).x
    steps = 1e-3 * np.eye(2)
    hessian = [
        [
            loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b)
            for a in steps
        ]
        for b in steps
    ]
    result = clusters.predictors(frame[["x"]])
    np.testing.assert_allclose(result["coefficient"], best, atol=1e-4)
    errors = np.sqrt(np.linalg.inv(np.array(hessian) / 4e-6).diagonal())
    np.testing.assert_allclose(result["se"], errors, rtol=1e-3)


def test_without_misplaced_rows_outcomes_are_the_ordinary_ones(clear):
    frame, clusters = clear
    groups = frame["y"].groupby(clusters.rows["cluster"])
    result, tests = clusters.outcome(frame["y"]), clusters.outcome_tests("y")
    np.testing.assert_allclose(result[["mean", "se"]], groups.agg(["mean", "sem"]), atol=1e-5)
    welch = stats.ttest_ind(*(values for _, values in list(groups)[:2]), equal_var=False)
    assert tests["statistic"].iloc[1] == pytest.approx(welch.statistic**2, rel=1e-4)
    assert tests["df"].tolist() == [2, 1, 1, 1]
    shares = pd.crosstab(clusters.rows["cluster"], frame["answer"], normalize="index")
    np.testing.assert_allclose(clusters.outcome("answer"), shares, atol=1e-5)
    assert clusters.outcome_tests("answer")["df"].tolist() == [4, 2, 2, 2]


def test_without_misplaced_rows_an_adjusted_outcome_is_a_plain_regression(clear):
    frame, clusters = clear
    frame = frame.assign(cluster=clusters.rows["cluster"], is_p=(frame["answer"] == "p") * 1.0)
    fit = smf.ols("y ~ cluster + z + answer", frame).fit(cov_type="HC0")
    pair = clusters.outcome_tests("y", adjust=["z", "answer"]).iloc[1]
    assert -pair["difference"] == pytest.approx(fit.params["cluster[T.Cluster 2]"], abs=1e-5)
    assert pair["se"] == pytest.approx(fit.bse["cluster[T.Cluster 2]"], rel=0.02)
    fit = smf.ols("is_p ~ cluster + y", frame).fit()
    everyone = [fit.predict(frame.assign(cluster=name)).mean() for name in clusters.summary.index]
    np.testing.assert_allclose(clusters.outcome("answer", "y")["p"], everyone, atol=1e-5)


def test_adjusting_removes_a_difference_that_a_covariate_makes_even_with_misplaced_rows():
    found = []
    for seed in range(8):
        frame = blurred(seed)
        clusters, confounded = clusters_of(frame), (frame["y"] + frame["x"]).rename("z")
        means = (clusters.outcome(confounded, adjust)["mean"] for adjust in (None, ["x"]))
        found.append([part.diff().iloc[1] for part in means])
    unadjusted, adjusted = np.mean(found, axis=0)
    assert unadjusted > 1.6
    assert adjusted == pytest.approx(1, abs=0.08)


def test_without_misplaced_rows_predictors_are_a_plain_regression(clear):
    frame, clusters = clear
    design = pd.get_dummies(frame[["y", "z", "answer"]], drop_first=True)
    plain = LogisticRegression(C=np.inf, solver="newton-cg", tol=1e-10)
    plain.fit(design, clusters.rows["cluster"])
    expected = np.column_stack([plain.intercept_, plain.coef_])
    result = clusters.predictors(frame[["y", "z", "answer"]], reference="Cluster 2")
    assert result["term"].tolist()[:5] == ["intercept", "y", "z", "answer: q", "answer: r"]
    assert result["cluster"].unique().tolist() == ["Cluster 1", "Cluster 3"]
    np.testing.assert_allclose(
        result["coefficient"], (expected[[0, 2]] - expected[1]).ravel(), atol=1e-3
    )


@pytest.mark.parametrize("levels", [0, 3])
def test_the_overall_test_holds_its_level(levels):
    clusters, rng = clusters_of(blurred(1, 300)), np.random.default_rng(0)
    draws = (
        rng.choice(list("pqr"), 300, p=[0.6, 0.35, 0.05]) if levels else rng.normal(size=300)
        for _ in range(200)
    )
    p_values = [clusters.outcome_tests(values)["p"].iloc[0] for values in draws]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_whole_weights_are_repeats_and_survey_weights_have_no_scale():
    frame, weights = blurred(2, 400), 1 + np.arange(400) % 3
    model = MNARMixture(2, n_init=3, random_state=0).fit(frame[VALUES], sample_weight=weights)
    weighted, repeated = (
        Clusters(model, frame),
        Clusters(model, frame.loc[frame.index.repeat(weights)]),
    )
    pd.testing.assert_frame_equal(weighted.outcome("y"), repeated.outcome("y"))
    pd.testing.assert_frame_equal(weighted.predictors(["x"]), repeated.predictors(["x"]))
    small, large = (clusters_of(frame, weights=weights * scale) for scale in (0.37, 3700.1))
    pd.testing.assert_frame_equal(small.outcome("y"), large.outcome("y"), atol=1e-4)
    assert (small.outcome("y")["se"] > 1.3 * weighted.outcome("y")["se"]).all()
    assert (small.predictors(["x"])["se"] > 1.3 * weighted.predictors(["x"])["se"]).all()


def test_rows_are_matched_by_index_and_those_left_out_are_counted(clear):
    frame, clusters = clear
    pd.testing.assert_frame_equal(clusters.outcome(frame["y"][::-1]), clusters.outcome("y"))
    with pytest.warns(UserWarning, match="7 rows with no value for “y” were left out"):
        assert clusters.outcome(frame["y"].iloc[7:]).attrs["left_out"] == 7
    with pytest.warns(UserWarning, match="9 rows with no value for “y” or “z”"):
        clusters.predictors(frame[["y", "z"]].assign(z=frame["z"].iloc[9:]))


def test_a_level_that_lacks_a_cluster_is_no_baseline_and_still_counts_as_evidence(clear):
    frame, clusters = clear
    assigned = clusters.rows["cluster"]
    levels = pd.Series(np.where(frame["z"] > 50, "b", "c"), frame.index, name="town")
    levels[(assigned == "Cluster 2") & (frame.index % 2 == 0)] = "a"
    model = MNARMixture(3, n_init=3, random_state=0).fit(frame[list("abc")])
    result = predictors_of(Findings(model, frame[list("abc")]), [levels], None)
    assert result.terms[0].baseline != "a"
    assert result.slopes.query("term != 'town: a'")["odds_ratio"].between(0.2, 5).all()
    # The clusters are so clear that this is the usual G test of the cross table.
    g_test = stats.chi2_contingency(pd.crosstab(levels, assigned), lambda_="log-likelihood")
    assert np.log(result.p_values["town"]) == pytest.approx(np.log(g_test.pvalue), rel=0.05)


def test_separation_is_reported_only_for_the_clusters_that_it_strikes(clear):
    frame, clusters = clear
    assigned, rng = clusters.rows["cluster"], np.random.default_rng(0)
    u, v = rng.random((2, len(frame))) < 0.5
    never = pd.DataFrame({"u": u & (assigned != "Cluster 2"), "v": v & (assigned != "Cluster 3")})
    words = "for “u: True” in Cluster 2, nor for “v: True” in Cluster 3 against Cluster 1"
    with pytest.warns(UserWarning, match=words):
        result = clusters.predictors(never)
    assert result["coefficient"].isna().tolist() == [True, True, False, True, False, True]


def test_a_time_to_an_event_is_not_passed_off_as_survival(clear):
    frame, clusters = clear
    with pytest.warns(UserWarning, match="not survival times"):
        clusters.outcome(frame["y"].rename("follow_up_time"))


def test_separation_and_tiny_clusters_get_words_and_no_number(clear):
    frame, clusters = clear
    is_third = clusters.rows["cluster"] == "Cluster 3"
    never = (frame["z"] > 50) & ~is_third
    with pytest.warns(UserWarning, match="“never: True” in Cluster 3 .* separation"):
        result = clusters.predictors(frame[["y"]].assign(never=never))
    assert result["coefficient"].isna().tolist() == [False, False, False, True, False, True]
    with pytest.raises(InputError, match="separation"):
        clusters.predictors(frame["z"] + 1000 * clusters.rows["probability_1"].round())
    with pytest.warns(UserWarning, match="Cluster 3 is too small to compare: it has 2 usable rows"):
        result = clusters.outcome(frame["y"].mask(is_third & (is_third.cumsum() > 2)))
    assert result["mean"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda c, f: c.outcome(np.log(f["a"] + 99)), "were fitted on “a”"),
        (lambda c, f: c.outcome(-2 * f["b"].to_numpy()), "only repeats “b”"),
        (lambda c, f: c.predictors(f[["y", "c"]]), "were fitted on “c”"),
        (lambda c, f: c.predictors(f[["y"]].assign(w=2 * f["y"])), "“w” follows exactly"),
        (lambda c, f: c.predictors(["y"], reference=4), "no cluster “4”"),
        (lambda c, f: c.outcome(f["y"].astype(str)), "240 different values"),
        (lambda c, f: c.outcome(f["y"] * 0), "the same value"),
        (lambda c, f: c.outcome(f["y"].to_numpy()[:9]), "9 values for 240 rows"),
        (lambda c, f: c.outcome(f["y"].mask(f.index == 3, np.inf)), "infinite value"),
        (lambda c, f: c.outcome("nothing"), "no column named"),
        (lambda c, f: clusters_of(f, list("abc"), 1).outcome("y"), "one cluster"),
    ],
)
def test_refusals(clear, ask, words):
    with pytest.raises(InputError, match=words):
        ask(clear[1], clear[0])
