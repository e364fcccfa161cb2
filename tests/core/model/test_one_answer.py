"""A table has one fit: by every route, in any order, in any units, and beside a column of noise."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score as ari

from benchmarks import accuracy_cases, populations
from mnar_core import Clusters, MNARMixture, load_model, select_k
from mnar_core.analysis.analysis import Analysis, run
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.model.gap_rules import rule_discovery
from mnar_core.model.valleys import valley_in
from mnar_core.tables.reading import read_frame
from tests.support.sample_tables import mixed_table, side_by_side


def frail_table(seed):
    """One cloud with ratings, answers and gaps. Its slices have many optima, so any difference in
    the search shows."""
    rng = np.random.default_rng(seed)
    n_rows = (90, 150, 2600)[seed % 3]
    values = rng.normal(size=(n_rows, 2)) @ rng.normal(size=(2, 7)) + rng.normal(size=(n_rows, 7))
    frame = pd.DataFrame(values, columns=list("abcdefg"))
    frame["e"] = pd.qcut(frame["e"], 4, labels=list("pqrs"))
    # These two have the same shares, so only their relations to the rest can order them.
    frame[["f", "g"]] = frame[["f", "g"]] > frame[["f", "g"]].median()
    frame[list("abc")] = frame[list("abc")].mask(rng.random((n_rows, 3)) < 0.1 * (seed % 2))
    return frame


def disguised(frame, seed):
    """In another order of rows and columns, under other names and in other units."""
    rng = np.random.default_rng(seed)
    other = frame.iloc[rng.permutation(len(frame)), rng.permutation(frame.shape[1])].copy()
    for name in other.select_dtypes(float):
        other[name] = other[name] * 10.0 ** rng.integers(-3, 6) + rng.integers(-50, 50)
    return other.set_axis([f"column {at}" for at in range(frame.shape[1])], axis=1)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("settings", [{}, {"preset": "paper", "n_init": 4}, {"values": "shared"}])
def test_order_and_units_never_change_a_fit(seed, settings):
    frame = frail_table(seed)
    other = disguised(frame, seed)
    first, second = (MNARMixture(4, random_state=1, **settings).fit(x) for x in (frame, other))
    assert first.values_ == second.values_
    assert (first.labels_[other.index] == second.labels_).all()


@pytest.mark.parametrize("seed", range(3))
def test_order_and_units_never_change_the_choice_of_k(seed):
    frame = frail_table(seed)
    first, second = (select_k(x, 5, 0) for x in (frame, disguised(frame, seed)))
    assert (first.cut_k, first.structure) == (second.cut_k, second.structure)
    assert first.on_number == second.on_number
    for column in ("reproducibility", "parameters", "smallest_cluster"):
        assert first.table[column].tolist() == pytest.approx(second.table[column].tolist(), 1e-4)


@pytest.mark.parametrize(
    ("frame", "settings"),
    [
        (frail_table(0), {}),
        (frail_table(1), {"preset": "classical"}),
        (frail_table(3), {"gaps": "ignore", "n_init": 7}),
        (populations.latent_classes(0, 3), {}),
        (pd.concat([frail_table(2), frail_table(5)], ignore_index=True), {}),
    ],
)
def test_every_route_gives_the_same_fit(frame, settings):
    selection = select_k(frame, 4, 3, model=MNARMixture(**settings))
    for k in (2, 3, 4):
        swept, fitted = selection.model(k), MNARMixture(k, random_state=3, **settings).fit(frame)
        named = MNARMixture(k, random_state=3, values=fitted.values_, **settings).fit(frame)
        assert swept.log_likelihood_ == fitted.log_likelihood_ == named.log_likelihood_
        assert swept.values_reason_ == fitted.values_reason_
        assert ari(swept.labels_, fitted.labels_) == 1
        assert swept.n_starts_ == fitted.n_starts_ == fitted.n_init
        assert swept.n_agreeing_starts_ == fitted.n_agreeing_starts_


def test_one_click_is_the_fit_that_is_told_its_k():
    data = PreparedData.from_table(read_frame(side_by_side(0)[0]))
    chosen = run(Analysis(data), check=False)
    told = Analysis(data, Settings(chosen.n_clusters)).fitted()
    assert (chosen.findings.probabilities == told.findings.probabilities).all()
    assert chosen.model.values_reason_ == told.model.values_reason_ != ""


@pytest.mark.parametrize("seed", range(3))
def test_a_column_that_tells_nothing_does_nothing(seed, tmp_path):
    rng = np.random.default_rng(100 + seed)
    frame = (side_by_side(seed)[0], mixed_table(seed, n=300, apart=3)[0])[seed % 2]
    noisy = frame.assign(noise=rng.normal(size=len(frame)), coin=rng.choice(["h", "t"], len(frame)))
    noisy["noise"] = noisy["noise"].mask(rng.random(len(frame)) < 0.1)
    plain, model = (MNARMixture(3, random_state=0).fit(x) for x in (frame, noisy))
    assert model.columns_used_ == plain.columns_used_
    np.testing.assert_allclose(model.predict_proba(noisy), plain.predict_proba(frame), atol=1e-4)
    assert np.ptp(model.density("noise", [-1, 0, 2]), axis=1).max() == 0
    assert np.ptp(model.tau_["noise"]) == 0
    assert any("“noise” and “coin”" in note for note in model.notes_)
    Clusters(model, noisy).save(tmp_path / "m.mnarmodel")
    assert load_model(tmp_path / "m.mnarmodel").columns_used_ == model.columns_used_


def test_a_column_is_used_for_its_spread_its_gaps_or_its_humps_alone():
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=1000)
    frame = pd.DataFrame(
        rng.normal(size=(1000, 6)), columns=[*"ab", "spread", "gaps", "humps", "c"]
    )
    frame[["a", "b"]] += 2.0 * classes[:, None]
    frame["spread"] *= 1 + 2 * classes
    frame["gaps"] = frame["gaps"].mask(rng.random(1000) < 0.4 * classes)
    frame["humps"] += 6 * rng.integers(2, size=1000)
    used = MNARMixture(random_state=0).fit(frame).columns_used_
    assert used == ["a", "b", "spread", "gaps", "humps"]
    assert "gaps" not in MNARMixture(gaps="ignore", random_state=0).fit(frame).columns_used_
    assert MNARMixture(preset="paper", n_init=2).fit(frame).columns_used_ == list(frame)


@pytest.mark.parametrize("seed", range(8))
def test_no_column_is_set_aside_where_the_rows_are_too_few_to_tell(seed):
    frame = populations.design(seed, 100)
    assert MNARMixture(3, n_init=1).fit(frame).columns_used_ == list(frame)


@pytest.mark.parametrize("seed", [1001, 1008, 7])
def test_a_few_gross_errors_do_not_make_a_column_look_idle(seed):
    frame = accuracy_cases.outliers(seed)[0]
    assert MNARMixture(3, n_init=1).fit(frame).columns_used_ == list(frame)


@pytest.mark.slow
def test_clusters_that_many_starts_find_beat_the_noise_of_a_wide_table():
    frame, labels = accuracy_cases.common_factors(1007, d=300)
    assert ari(labels, MNARMixture(3, random_state=1007).fit(frame).labels_) > 0.7


@pytest.mark.parametrize("seed", [0, 1])
def test_chance_gaps_in_more_columns_than_rows_do_not_hide_correlated_clusters(seed):
    frame, labels = accuracy_cases.common_factors(seed, n=300, d=400)
    assert ari(labels, MNARMixture(3, random_state=0).fit(frame).labels_) > 0.6


@pytest.mark.parametrize("seed", [0, 1])
def test_clusters_that_differ_slightly_in_more_columns_than_rows_are_found(seed):
    rng = np.random.default_rng(seed)
    labels = rng.integers(3, size=150)
    values = rng.normal(size=(150, 300)) + rng.normal(0, 0.25, (3, 300))[labels]
    frame = pd.DataFrame(values).mask(rng.random(values.shape) < 0.2)
    assert ari(labels, MNARMixture(3, random_state=0).fit(frame).labels_) > 0.7


def test_a_chance_hump_among_many_columns_does_not_make_the_others_idle():
    values = np.random.default_rng(0).normal(size=(60, 200))
    quantiles = stats.norm.ppf((np.arange(30) + 0.5) / 30)
    values[:, 0] = np.r_[quantiles - 2.2, quantiles + 2.2]
    valley = valley_in(values[:, 0])
    assert valley.is_real
    assert valley.z < 3.5
    assert len(MNARMixture(2, n_init=1).fit(pd.DataFrame(values)).columns_used_) == 200


def test_the_rules_of_a_large_table_are_sought_in_the_same_rows_in_any_order():
    frame = pd.concat([frail_table(5)] * 3, ignore_index=True).assign(word=list("xyz") * 2600)
    other = frame.sample(frac=1, random_state=0).iloc[:, ::-1]
    first, second = (rule_discovery._sample(x, None).reset_index(drop=True) for x in (frame, other))
    assert len(first) < len(frame)
    assert first.equals(second[first.columns])
