import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mnar_core import InputError
from tests.support.studies import answers, clusters_of, cohort

ITEMS = [f"q{j}" for j in range(5)]


def test_the_classical_models_are_the_separate_fits_and_the_pooled_one():
    frame = answers(missing=0.05)
    clusters = clusters_of(frame, ITEMS, preset="classical")
    table = clusters.compare_groups("town")
    apart = [
        clusters_of(rows, ITEMS, preset="classical").model for _, rows in frame.groupby("town")
    ]
    expected = [clusters.model.log_likelihood_, sum(model.log_likelihood_ for model in apart)]
    np.testing.assert_allclose(table["log_likelihood"].iloc[[0, 2]], expected, atol=0.01)
    assert table["parameters"].tolist() == [11, 12, 22]
    gains = 2 * np.diff(table["log_likelihood"])
    np.testing.assert_allclose(table["p"].iloc[1:], stats.chi2.sf(gains, [1, 10]))
    assert "Their sizes differ (p < 0.001)" in table.attrs["summary"]


def test_with_certain_clusters_the_sizes_are_those_of_the_cross_table():
    frame, classes = cohort(1)
    frame["sex"] = frame["sex"].mask((classes == 1) & (frame.index % 3 == 0), "f")
    clusters, counts = clusters_of(frame, preset="classical"), pd.crosstab(frame["sex"], classes)
    g_test = stats.chi2_contingency(counts, False, "log-likelihood")
    assert clusters.compare_groups("sex")["p"].iloc[1] == pytest.approx(g_test.pvalue, rel=1e-3)
    shares, totals = clusters.shares(by="sex"), np.repeat(counts.sum(axis=1).to_numpy(), 2)
    np.testing.assert_allclose(shares["share"], counts.to_numpy().ravel() / totals, atol=1e-6)
    binomial = np.sqrt(shares["share"] * (1 - shares["share"]) / totals)
    np.testing.assert_allclose(shares["se"], binomial, rtol=1e-4)


@pytest.mark.parametrize("preset", ["auto", "classical"])
def test_a_shift_in_one_column_is_found_and_placed(preset):
    frame, _ = cohort(2, 600, apart=2)
    frame["c"] += frame["sex"] == "m"
    clusters = clusters_of(frame, preset=preset)
    table = clusters.compare_groups("sex")
    assert table["p"].iloc[2] <= 0.005
    assert "where the mean of “c” is" in table.attrs["summary"]
    assert clusters.plot_groups("sex").layout.yaxis.ticktext[0].startswith("c<br>")


@pytest.mark.slow
def test_other_sizes_alone_do_not_pass_for_other_clusters():
    p_values = []
    for seed in range(30):
        frame, classes = cohort(seed, 300, apart=1.5)
        groups = np.random.default_rng(seed + 50).random(300) < 0.25 + 0.5 * classes
        p_values.append(clusters_of(frame).compare_groups(groups)["p"].iloc[1:].tolist())
    of_sizes, of_margins = np.array(p_values).T
    assert (of_sizes < 0.05).all()
    assert stats.kstest(of_margins, "uniform").pvalue > 0.01


def test_a_borderline_likelihood_ratio_must_be_borne_out_by_shuffling():
    clusters = clusters_of(answers(1), ITEMS, preset="classical")
    with pytest.warns(UserWarning, match="the chi-square test gives p = 0.048"):
        row = clusters.compare_groups("town").iloc[2]
    assert stats.chi2.sf(row["deviance"], row["df"]) == pytest.approx(0.048, abs=5e-4)
    assert 0.049 < row["p"] < 0.2


def test_frequencies_count_as_rows():
    frame = answers(3)
    counted = frame.value_counts().reset_index()
    tables = [
        clusters_of(one, ITEMS, weights=weights, preset="classical").compare_groups("town")
        for one, weights in [(frame, None), (counted, counted["count"])]
    ]
    pd.testing.assert_frame_equal(*tables, atol=0.01)


def test_tiny_groups_and_gaps_are_left_out_in_words():
    frame = answers(2)
    clusters, town = clusters_of(frame, ITEMS, preset="classical"), frame["town"].copy()
    town[:3], town[3:5] = "north", None
    with pytest.warns(UserWarning, match=r"2 rows with no value.*leaves out “north” \(3 rows\)"):
        assert clusters.compare_groups(town).attrs["left_out"] == 5
    for values, words in [
        (town == "north", "two groups that each have 15 rows"),
        (np.arange(500), "500 different values in 500 rows"),
        ("q1", "were fitted on “q1”"),
    ]:
        with pytest.raises(InputError, match=words):
            clusters.compare_groups(values)
