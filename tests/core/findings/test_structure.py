"""Groups, a continuum or nothing."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.covariance import oas
from sklearn.decomposition import FactorAnalysis

from benchmarks import populations
from mnar_core import Clusters, InputError, MNARMixture, load_dataset
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.structure.classes_or_traits import gain_of_traits
from mnar_core.findings.structure.table_structure import Basis
from mnar_core.model.valleys import Valley, _shrunken_covariance, least_depth, separate_sets
from mnar_core.sections.headline import headline_text


def findings_of(frame, k=1, weights=None, **options):
    model = MNARMixture(k, n_init=4, random_state=0, **options).fit(frame, sample_weight=weights)
    return Findings(model, frame, sample_weight=weights)


def sets_in(points, labels, k):
    return separate_sets(points, np.isfinite(points), labels, k)


@pytest.mark.parametrize("name", populations.SINGLE_GROUPS)
def test_one_population_is_not_called_groups(name):
    kinds = [
        findings_of(populations.SINGLE_GROUPS[name](s)).structure.kind for s in (100, 101, 102)
    ]
    assert kinds.count("nothing" if name == "unrelated columns" else "continuum") >= 2


@pytest.mark.parametrize(
    "frame",
    [
        *(populations.correlated_groups(100, k) for k in (2, 5)),
        populations.design(100, 500),
        populations.latent_classes(101, 3),
        load_dataset("banknote").features,
        load_dataset("wine").features,
    ],
)
def test_groups_are_found(frame):
    assert headline_text(findings_of(frame)).startswith("The table holds")


def test_a_continuum_names_its_columns_and_its_clusters_are_slices():
    rng = np.random.default_rng(0)
    values = np.outer(rng.normal(size=400), [2, 2, -2, 0]) + rng.normal(size=(400, 4))
    frame = pd.DataFrame(values, columns=["height", "weight", "speed", "noise"])
    findings = findings_of(frame, 3)
    assert set(findings.continuum.columns) == {"height", "weight", "speed"}
    assert "rise while “speed” falls" in headline_text(findings)
    assert "may be slices of a continuum" in headline_text(findings)
    along = findings.continuum.positions
    assert (
        np.corrcoef(along, np.transpose(findings.sample.rows.columns) @ [1, 1, -1, 0])[0, 1] > 0.99
    )
    bars = Clusters(findings.model, frame).plot_continuum().data
    assert [sum(bar.y) for bar in bars] == pytest.approx(findings.sizes / 400)


def test_clusters_in_noise_are_called_arbitrary():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 5)))
    clusters = Clusters(findings_of(frame, 3).model, frame)
    assert clusters.structure == "nothing"
    assert "arbitrary cuts" in clusters.headline
    with pytest.raises(InputError, match="no continuum to draw"):
        clusters.plot_continuum()


def test_two_humps_in_one_column_are_placed_and_clusters_that_miss_them_say_so():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(2 * rng.normal(size=(500, 1)) + rng.normal(size=(500, 9)))
    frame["dose"] = rng.normal(100 + 50 * (rng.random(500) < 0.4), 10)
    findings = findings_of(frame, 2, values="independent")
    column, cut = findings.structure.details
    assert (findings.structure.basis, column) == (Basis.HUMPS, "“dose”")
    assert 115 < float(cut.split()[-1]) < 135
    assert "do not follow that split" in headline_text(findings)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.random(1000),
        lambda rng: rng.exponential(size=1000),
        lambda rng: rng.lognormal(3, 0.4, 1000) * (rng.random(1000) < 0.6),
        lambda rng: (x := rng.normal(130, 17, 1000)) - x % rng.choice([10, 10, 10, 5, 2], 1000),
        lambda rng: rng.poisson(3, 1000) * rng.choice([12, 52, 52, 52, 365], 1000, replace=True),
    ],
    ids=["flat", "skewed", "many zeros", "favourite numbers", "times a week, month or day"],
)
def test_odd_but_ordinary_columns_have_no_humps(draw):
    frame = pd.DataFrame({"x": np.round(draw(np.random.default_rng(0)), 3) * 1.0})
    assert findings_of(frame).structure.kind == "nothing"


def test_groups_in_the_gaps_alone_are_found_but_a_block_is_none():
    assert findings_of(populations.groups_in_gaps_alone(101)).structure.has_groups
    without_rules = findings_of(populations.blocks_of_gaps(101), preset="paper")
    assert without_rules.structure.kind == "continuum"


def test_the_finding_ignores_order_units_and_survey_weights():
    frame, rng = populations.correlated(101, 1), np.random.default_rng(0)
    plain = findings_of(frame).structure
    assert (
        findings_of((frame * 1000 + 7).sample(frac=1, random_state=0)).structure.sentence
        == plain.sentence
    )
    assert (
        findings_of(frame, weights=rng.integers(1, 5000, len(frame))).structure.sentence
        == plain.sentence
    )


@pytest.mark.parametrize("n_traits", [1, 2])
def test_traits_reach_scikit_learns_likelihood(n_traits):
    rng = np.random.default_rng(0)
    values = 0.7 * rng.normal(size=(500, 2))[:, np.arange(8) % 2] + rng.normal(size=(500, 8))
    points = findings_of(pd.DataFrame(values)).sample.points
    theirs = FactorAnalysis(n_traits, svd_method="lapack").fit(points.values)
    gain = theirs.score_samples(points.values).sum() - stats.norm.logpdf(points.values).sum()
    assert gain_of_traits(points, n_traits) == pytest.approx(gain, abs=2)


def test_the_shrinkage_is_scikit_learns():
    values = populations.correlated(100, 1).to_numpy()[:30]
    centred = values - values.mean(axis=0)
    np.testing.assert_allclose(_shrunken_covariance(centred), oas(centred)[0], atol=1e-5)


@pytest.mark.parametrize("apart", [3.5, 4, 6])
def test_a_valleys_floor_is_that_of_two_smoothed_normal_laws(apart):
    one = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    valley = Valley.between(np.r_[one, one + apart], np.arange(4000) >= 2000)
    law = stats.norm(0, np.hypot(1, 0.5))
    assert valley.floor == pytest.approx(
        2 * law.pdf(apart / 2) / (law.pdf(0) + law.pdf(apart)), abs=0.02
    )
    assert valley.place == pytest.approx(apart / 2, abs=0.15)


@pytest.mark.parametrize("k", [2, 3, 5, 8])
def test_slices_are_one_set_and_a_far_group_is_another(k):
    rng = np.random.default_rng(k)
    cloud = 2 * rng.normal(size=(400, 1)) + rng.normal(size=(400, 5))
    slices = pd.qcut(cloud.sum(axis=1), k, labels=False)
    assert sets_in(cloud, slices, k) == [list(range(k))]
    points = np.r_[cloud, rng.normal(size=(80, 5)) + np.array([6, -6, 0, 0, 0])]
    assert sets_in(points, np.r_[slices, [k] * 80], k + 1) == [list(range(k)), [k]]


@pytest.mark.parametrize("seed", range(5))
def test_rows_that_only_lack_a_column_have_no_valley_to_the_rest_of_their_group(seed):
    frame = pd.DataFrame(np.random.default_rng(seed).normal(size=(100, 2)))
    frame.iloc[60:] += 12
    frame.iloc[80:, 1] = np.nan
    sample = findings_of(frame).sample
    is_high, lacks = sample.rows.columns[0] > 6, np.isnan(sample.rows.columns[1])
    assert sample.sets_of(is_high.astype(int) + lacks, 3) == [[0], [1, 2]]


@pytest.mark.parametrize("seed", [5008, 5024, 5025, 5044, 5056])
def test_a_long_tail_is_no_second_hump(seed):
    assert findings_of(populations.growth_curves(seed)).structure.kind == "continuum"


@pytest.mark.parametrize("apart", [0, 2, 4.5, 12])
def test_the_least_depth_is_that_of_the_nearest_two_clusters(apart):
    labels = np.repeat([0, 1, 2], 3000)
    points = np.random.default_rng(0).normal(size=(9000, 1)) + np.c_[[0, apart, 40]][labels]
    # A kernel of half a standard deviation widens each normal density.
    density = stats.norm(scale=np.sqrt(1.25)).pdf
    floor = 2 * density(apart / 2) / (density(0) + density(apart))
    depth = least_depth(points, np.isfinite(points), labels, 3)
    assert depth == pytest.approx(max(1 - floor / 0.6, 0), abs=0.05)


def test_a_line_that_parts_few_rows_in_many_columns_by_chance_is_no_border():
    rng = np.random.default_rng(0)
    assert sets_in(rng.normal(size=(90, 80)), np.arange(90) % 2, 2) == [[0, 1]]


def test_the_headline_says_which_clusters_stand_apart_and_which_run_together():
    rng = np.random.default_rng(0)
    age = np.r_[rng.uniform(10, 20, 450), rng.normal(1, 0.5, 150)]
    frame = pd.DataFrame(
        {"age": age, "height": age + rng.normal(size=600), "mass": age + rng.normal(0, 2, 600)}
    )
    clusters = Clusters(findings_of(frame, 3, values="independent").model, frame)
    young = clusters.rows["cluster"].iloc[-1]
    assert sorted(map(len, clusters.separate_sets)) == [1, 2]
    assert [young] in clusters.separate_sets
    assert f"{young} stands apart, with lower" in clusters.headline
    assert "run together, and may be slices of “age”" in clusters.headline
    assert "distinct groups" not in clusters.headline


@pytest.mark.parametrize("n_rows", [3, 8, 9, 10, 14, 26])
def test_tiny_and_constant_tables_get_a_sentence(n_rows):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=n_rows), "same": 1.0, "word": "a", "y": np.nan})
    frame.loc[1:, "y"] = rng.normal(size=n_rows - 1)
    expected = Basis.TOO_FEW if n_rows < 9 else Basis.UNRELATED
    assert findings_of(frame, 2).structure.basis is expected


@pytest.mark.parametrize("n_levels", [3, 4, 7])
def test_the_answers_to_one_question_are_no_groups(n_levels):
    rng = np.random.default_rng(n_levels)
    frame = pd.DataFrame(rng.choice(list("abcdefg"[:n_levels]), (800, 3))).assign(x=rng.random(800))
    sample = findings_of(frame).sample
    assert sample.structure.kind == "nothing"
    answers = sample.rows.columns[0].astype(int)
    assert len(sets_in(sample.points.smooth, answers, n_levels)) == 1
