"""Groups, a continuum or nothing."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.decomposition import FactorAnalysis

from benchmarks import populations
from mnar_core import Clusters, InputError, MNARMixture, load_dataset
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.structure.common_factors import CommonFactors
from mnar_core.findings.structure.standard_points import Points
from mnar_core.findings.structure.structure_finding import Basis
from mnar_core.findings.structure.twins import twins_of
from mnar_core.sections.headline import headline_text


def findings_of(frame, k=1, weights=None, **options):
    model = MNARMixture(k, n_init=4, random_state=0, **options).fit(frame, sample_weight=weights)
    return Findings(model, frame, sample_weight=weights)


def points_of(frame):
    findings = findings_of(frame)
    return Points.of(findings.model.mixture_.layout.variables, findings.columns)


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
    assert set(findings.structure.columns) == {"height", "weight", "speed"}
    assert "rise while “speed” falls" in headline_text(findings)
    assert "are slices" in headline_text(findings)
    along = findings.spread.positions
    assert np.corrcoef(along, values @ [1, 1, -1, 0])[0, 1] > 0.99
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
    assert (findings.structure.basis, findings.structure.columns) == (Basis.HUMPS, ("dose",))
    assert 115 < findings.structure.cut < 135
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
    assert findings_of(populations.groups_in_gaps_alone(101)).structure.basis is Basis.GAPS
    without_rules = findings_of(populations.blocks_of_gaps(101), preset="paper")
    assert without_rules.structure.kind == "continuum"


def test_the_finding_ignores_order_units_and_survey_weights():
    frame, rng = populations.correlated(101, 1), np.random.default_rng(0)
    plain = findings_of(frame).structure
    assert (
        findings_of((frame * 1000 + 7).sample(frac=1, random_state=0)).structure.sentence
        == plain.sentence
    )
    assert findings_of(frame, weights=rng.integers(1, 5000, len(frame))).structure == plain


def test_twins_keep_the_values_the_gaps_and_the_correlations():
    points = points_of(populations.high_values_withheld(102))
    twin = twins_of(points, 2, np.random.default_rng(0))[1]
    assert not twin[~points.recorded].any()
    np.testing.assert_allclose(np.sort(twin, axis=0), np.sort(points.filled, axis=0), atol=1e-5)
    np.testing.assert_allclose(np.corrcoef(twin.T), np.corrcoef(points.filled.T), atol=0.03)
    assert abs(np.corrcoef(twin[:, 0], points.filled[:, 0])[0, 1]) < 0.2


def test_common_factors_reach_scikit_learns_likelihood():
    points = points_of(populations.correlated(102, 3))
    theirs = FactorAnalysis(3, svd_method="lapack").fit(points.values).score_samples(points.values)
    gain = theirs.sum() - stats.norm.logpdf(points.values).sum()
    assert CommonFactors.of(points, 3).gain == pytest.approx(gain, abs=1)


@pytest.mark.parametrize("n_rows", [3, 9, 10, 14, 26])
def test_tiny_and_constant_tables_get_a_sentence(n_rows):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=n_rows), "same": 1.0, "word": "a", "y": np.nan})
    frame.loc[1:, "y"] = rng.normal(size=n_rows - 1)
    expected = Basis.TOO_FEW if n_rows < 10 else Basis.UNRELATED
    assert findings_of(frame, 2).structure.basis is expected
