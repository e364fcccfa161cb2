import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import accuracy_cases, populations
from mnar_core import Cancelled, MNARMixture, load_dataset, simulate
from mnar_core.analysis.analysis import Analysis, run
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.findings import association
from mnar_core.findings.checks import stability
from mnar_core.findings.checks.all_checks import check_fit
from mnar_core.findings.checks.contract import Bench
from mnar_core.findings.checks.ignorability import equal_tau_permutation_test
from mnar_core.findings.checks.independence import Independence
from mnar_core.findings.checks.relevance import Relevance
from mnar_core.findings.checks.stability import Stability
from mnar_core.findings.comparison import against_column, compare
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.missingness import little_test
from mnar_core.progress import Progress, heard_by
from mnar_core.sections.checks import checks_sentence
from mnar_core.sections.comparisons import association_sentence
from mnar_core.tables.reading import read_frame
from tests.support.sample_tables import mixed_table


def findings_of(frame, k, **options):
    return Findings(MNARMixture(k, random_state=0, **options).fit(frame), frame)


def independence_of(findings):
    return Independence.run(Bench.of(findings, np.random.default_rng(0)), Progress())


@pytest.mark.parametrize(
    ("cluster", "upper_triangle"),
    [
        (1, [0.11, 0.21, 0.77, 0.41, 0.87, 0.52, 0.32, 0.01, 0.58, 0.48]),
        (0, [0.50, 0.84, 0.22, 0.65, 0.06, 0.17, 0.80, 0.10, 0.24, 0.03]),
    ],
)
def test_the_papers_tables_of_p_values(cluster, upper_triangle):
    check = independence_of(findings_of(load_dataset("echocardiogram").features, 3, preset="paper"))
    names = ["age", "shortening", "epss", "lvdd", "wall_motion"]
    ours = check.matrix(cluster, "values", "p_value").loc[names, names].to_numpy()
    np.testing.assert_allclose(ours[np.triu_indices(5, 1)], upper_triangle, atol=0.005)
    assert not check.verdict.is_concern


def test_pair_tests_agree_with_scipy():
    rng = np.random.default_rng(0)
    codes, flags = rng.integers(3, size=80), rng.integers(2, size=(2, 80))
    values = rng.normal(0.3 * codes)
    anova = stats.f_oneway(*(values[codes == code] for code in range(3)))
    assert association.correlation_ratio(codes * 1.0, values)[1] == pytest.approx(anova.pvalue)
    yates = stats.chi2_contingency(pd.crosstab(*flags))
    assert association.cramers_v(*flags.astype(float))[1] == pytest.approx(yates.pvalue)
    corrected = association.holm(np.array([0.04, np.nan, 0.01, 0.03]))
    np.testing.assert_allclose(corrected, [0.06, np.nan, 0.03, 0.06])


def test_dependence_points_to_the_model_that_allows_for_it():
    sliced = independence_of(
        findings_of(accuracy_cases.correlated(0)[0], 2, values="independent")
    ).verdict
    assert [remedy.settings for remedy in sliced.remedies] == [
        {"values": "copula"},
        {"n_components": 3},
    ]
    frame, _ = mixed_table(0, n=400, apart=6, missing=0)
    frame.loc[::3, ["a", "kind"]] = np.nan
    linked = independence_of(findings_of(frame, 3, gaps="independent")).verdict
    assert {"gaps": "tree"} in [remedy.settings for remedy in linked.remedies]
    # The default counts the two gaps as one, so no tie is left.
    assert independence_of(findings_of(frame, 3)).verdict.sentence.startswith("Yes")


@pytest.mark.parametrize(("mechanism", "fewest", "most"), [("mcar", 0, 1), ("logit_z", 9, 10)])
def test_equal_tau_is_rejected_only_when_false(mechanism, fewest, most):
    rng, rejections = np.random.default_rng(0), 0
    for seed in range(10):
        frame = simulate(200, mechanism=mechanism, random_state=seed).features
        refitter = Bench.of(findings_of(frame, 3, n_init=2), seed).refitter
        rejections += equal_tau_permutation_test(refitter, rng, Progress()) < 0.05
    assert fewest <= rejections <= most


def test_littles_test_has_its_closed_form_in_any_units():
    rng = np.random.default_rng(0)
    x = rng.normal(size=200)
    gaps = rng.random(200) < 0.2 + 0.1 * (x > 0)
    frame = pd.DataFrame({"x": x * 1e9, "y": np.where(gaps, np.nan, rng.normal(x) * 1e-9)})
    # With one incomplete column, Little's statistic is n times R² of the other on the gap.
    result = little_test(frame)
    assert result.statistic == pytest.approx(200 * np.corrcoef(x, gaps)[0, 1] ** 2, rel=1e-4)
    assert result.degrees == 1
    assert little_test(frame[["x"]].assign(z=x**2)) is None


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, {"gaps": "tree", "values": "copula"}])
def test_contributions_add_up_to_the_log_odds(options):
    frame, _ = mixed_table(0, n=150, apart=1.5)
    frame.loc[::4, ["a", "b"]] = np.nan
    findings = findings_of(frame, 3, n_init=2, **options)
    probabilities = findings.model.predict_proba(frame)
    for row in range(0, 150, 7):
        first, second, parts = findings.explain(row)
        odds = probabilities[row, first] / probabilities[row, second]
        assert parts["evidence"].sum() == pytest.approx(np.log(odds), abs=1e-6)
        assert first == findings.clusters[row]


def test_real_clusters_are_stable_and_noise_columns_are_flagged():
    frame, _ = mixed_table(0, n=200, apart=4)
    frame["noise"] = np.random.default_rng(5).normal(size=200)
    checks = check_fit(findings_of(frame, 3), 0)
    assert checks[Stability].jaccard.min() > 0.85
    assert checks[Relevance].verdict.sentence.endswith("The fit makes no use of “noise”.")
    in_paper = check_fit(findings_of(frame, 3, preset="paper"), 0)
    assert in_paper[Relevance].verdict.remedies[0].without == ("noise",)
    weights = checks[Stability].intervals.query("variable == ''")
    assert ((weights["low"] < 1 / 3) & (weights["high"] > 1 / 3)).all()
    # A binomial interval for a third of 200 rows is 0.13 wide.
    assert (weights["high"] - weights["low"]).between(0.12, 0.2).all()


def test_clusters_in_noise_are_unstable_and_checks_can_be_cancelled():
    findings = findings_of(pd.DataFrame(np.random.default_rng(0).normal(size=(100, 4))), 3)
    assert check_fit(findings, 0)[Stability].verdict.is_concern
    with pytest.raises(Cancelled):
        check_fit(findings, progress=lambda share: share < 0.2)


def test_ties_that_the_model_explains_or_that_move_no_row_are_no_concern():
    frame = populations.correlated_groups(102, 3)
    explained = independence_of(findings_of(frame, 3, values="copula")).verdict
    assert explained.sentence.startswith("They need not be")
    far_apart, _ = mixed_table(0, n=300, apart=9, missing=0)
    far_apart["again"] = far_apart["a"] + np.random.default_rng(0).normal(0, 0.5, 300)
    harmless = independence_of(findings_of(far_apart, 3, values="independent")).verdict
    assert "“a” and “again”" in harmless.sentence
    assert not harmless.is_concern
    assert not harmless.has_doubt


def test_a_repeated_question_that_makes_the_clusters_is_a_concern():
    rng = np.random.default_rng(0)
    kind = rng.random((600, 1)) < 0.5
    repeated = kind ^ (rng.random((600, 1)) < 0.3)
    answers = np.hstack(
        [kind ^ (rng.random((600, 5)) < 0.25), repeated ^ (rng.random((600, 2)) < 0.05)]
    )
    assert independence_of(findings_of(pd.DataFrame(answers), 2)).verdict.is_concern


def test_equal_tau_holds_its_level_where_gaps_are_few():
    rng, frame, p_values = np.random.default_rng(0), load_dataset("banknote").features, []
    for _ in range(30):
        gappy = frame.mask(rng.random(frame.shape) < 0.05)
        refitter = Bench.of(findings_of(gappy, 2, n_init=2), 0).refitter
        p_values.append(equal_tau_permutation_test(refitter, rng, Progress()))
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_slices_lead_the_verdict_and_results_are_announced_one_by_one():
    heard = []
    with heard_by(heard.append):
        checks = check_fit(findings_of(populations.correlated(100, 1), 2), 0)
    assert checks_sentence(checks).startswith("Do not report these clusters as groups")
    assert [len(early.results) for early in heard] == [1, 2, 3, 4, 5]
    assert list(heard[0].results) == ["groups"]


def test_the_stability_check_makes_no_search_after_k_was_chosen(monkeypatch):
    frame, _ = mixed_table(0, n=150, apart=9)
    chosen = run(Analysis(PreparedData.from_table(read_frame(frame))), check=False)
    afresh = check_fit(chosen.findings, 0)[stability.Stability].jaccard
    monkeypatch.delattr(stability, "CrossValidation")
    assert chosen.checked().checks[stability.Stability].jaccard.tolist() == afresh.tolist()
    assert afresh.min() > 0.95


def test_comparisons():
    frame, classes = mixed_table(0, apart=8, missing=0)
    three, two = findings_of(frame, 3), findings_of(frame, 2)
    assert len(compare(three, three).moved) == 0
    assert len(compare(three, two).moved) in np.bincount(classes)
    found = against_column(three, pd.Series(classes * 10 + np.arange(90) / 90, name="z"))
    assert "differs strongly" in association_sentence("z", found)
    assert found.counts.sum(axis=1).between(17, 19).all()
