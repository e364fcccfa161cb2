"""The shortcuts for many rows, each held to the plain way."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from mnar_core import MNARMixture, simulate
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.export.saving import open_model, save_model
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.cell_counts import CellMatrix
from mnar_core.model.factor_analysis import sweep_inverse
from mnar_core.model.family import Family
from mnar_core.tables.table import Source
from tests.support.sample_tables import mixed_table


@pytest.fixture(scope="module")
def rounded():
    frame = mixed_table(0, n=24_000, apart=1.5)[0].round(6)
    data = PreparedData.from_source(Source("t.csv", frame.to_csv(index=False).encode()))
    analysis = Analysis(data, Settings(3, n_init=2)).fitted()
    assert all(grid.rounds for grid in analysis.model.mixture_.layout.axes[:3])
    return analysis


def test_points_score_and_count_as_interpolation_does(rounded):
    mixture, rows = rounded.model.mixture_, rounded.findings.rows
    matrix = CellMatrix(mixture.layout, rows)
    scores = matrix.score(mixture.log_table.T)
    np.testing.assert_allclose(scores, np.add(*mixture.variable_scores(rows)).sum(axis=0))
    members = np.random.default_rng(0).random(scores.shape)
    assert (matrix.count(members) * mixture.log_table.T).sum() == pytest.approx(
        (members * scores).sum()
    )


def test_a_row_scores_the_same_alone_in_bulk_and_saved(rounded):
    model, frame = rounded.model, rounded.data.features
    assert (model.predict(frame) == model.labels_).all()
    for scorer in (model, open_model(save_model(rounded)).model):
        np.testing.assert_allclose(
            scorer.predict_proba(frame[:50]), rounded.findings.probabilities[:50]
        )


def test_rounding_moves_a_value_by_a_sixteenth_of_a_node_at_most(rounded):
    grid, values = rounded.model.mixture_.layout.axes[0], rounded.findings.columns[0]
    moved = grid.locate(values) - replace(grid, rounds=False).locate(values)
    assert 0.06 < np.nanmax(np.abs(moved)) <= 1 / 16


@pytest.mark.parametrize(("preset", "k"), [("auto", 3), ("paper", 3), ("auto", 2)])
def test_leaps_keep_the_ascent_and_reach_the_plain_optimum_sooner(preset, k, monkeypatch):
    frame = simulate(6000, bayes_error=0.2, random_state=k).features
    model = MNARMixture(k, preset=preset, values="independent", n_init=2, tol=1e-8, random_state=0)
    leaping = model.fit(frame).log_likelihood_trace_

    monkeypatch.setattr(Family, "has_exact_ascent", False)
    plain = model.fit(frame).log_likelihood_trace_
    assert np.diff(leaping).min() > -1e-7
    assert leaping[-1] == pytest.approx(plain[-1], abs=0.02)
    assert len(leaping) < len(plain)


def test_many_rows_do_not_lead_the_copula_to_merge_shifted_clusters():
    sample = simulate(60_000, 12, missing_rate=0, random_state=0)
    model = MNARMixture(3, values="copula", n_init=4, random_state=0).fit(sample.features)
    best = ari(sample.labels, sample.bayes_labels)
    assert Findings(model, sample.features, sample.labels).agreement.ari > best - 0.03


@pytest.mark.parametrize("size", [1, 5, 15])
def test_swept_inverses_are_lapacks(size):
    roots = np.random.default_rng(size).normal(size=(2, 4, size, size + 3))
    matrices = roots @ roots.swapaxes(2, 3)
    inverses, log_dets = sweep_inverse(np.moveaxis(matrices, 1, 3).copy())
    np.testing.assert_allclose(np.moveaxis(inverses, 3, 1), np.linalg.inv(matrices), atol=1e-9)
    np.testing.assert_allclose(log_dets, np.linalg.slogdet(matrices)[1])
