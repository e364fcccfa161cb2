"""The table of fits by K, and the bootstrap test."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from benchmarks import populations
from mnar_core import InputError, MNARMixture, select_k
from mnar_core.figures.fits import splits
from mnar_core.findings.k_choice.bootstrap_test import table_from
from mnar_core.findings.refitting import Refitter
from mnar_core.model.estimator import encode_for

# Stouffer and Toby's four dilemmas: how many of 216 people gave each pattern, from 1111 to 2222.
PATTERNS = pd.DataFrame(product("12", repeat=4), columns=list("ABCD"))
COUNTS = np.array([20, 2, 9, 2, 6, 1, 4, 1, 38, 7, 24, 6, 25, 6, 23, 42])
ANSWERS = PATTERNS.loc[PATTERNS.index.repeat(COUNTS)].reset_index(drop=True)


@pytest.mark.parametrize(("frame", "weights"), [(ANSWERS, None), (PATTERNS, COUNTS)])
def test_the_figures_are_those_that_polca_publishes(frame, weights):
    row = select_k(frame, 2, 0, sample_weight=weights).table.loc[2]
    published = {"log_likelihood": -504.4677, "parameters": 9, "aic": 1026.935, "bic": 1057.313}
    assert row[list(published)].to_dict() == pytest.approx(published, abs=0.002)
    assert row["sabic"] == pytest.approx(2 * 504.4677 + 9 * np.log(218 / 24), abs=0.002)
    # These are the figures of the usual analysis: classes of 145 and 71, and an entropy of 0.72.
    assert (row["smallest_cluster"], row["entropy"]) == pytest.approx((71, 0.72), abs=0.005)
    assert row["icl"] - row["bic"] == pytest.approx(2 * (1 - row["entropy"]) * 216 * np.log(2))


@pytest.mark.slow
def test_the_bootstrap_test_keeps_two_classes_and_stops_there():
    p = select_k(ANSWERS, 4, 0, model=MNARMixture(n_init=2), n_bootstrap=19).table["bootstrap_p"]
    assert p[2] == 1 / 20
    assert p[3] > 0.05
    assert p[[1, 4]].isna().all()
    with pytest.raises(InputError, match="Fewer cannot give"):
        select_k(ANSWERS, n_bootstrap=5)


def test_drawn_tables_keep_the_models_correlations_and_blocks():
    frame, rng = populations.correlated(102, 1).iloc[:, :6], np.random.default_rng(0)
    frame.loc[rng.random(len(frame)) < 0.3, [0, 1, 2]] = np.nan
    model = MNARMixture(1, values="copula").fit(frame)
    drawn = table_from(model, Refitter.on_sample(model, frame, encode_for(model, frame), rng), rng)
    assert set(drawn.isna().sum(axis=1)) == {0, 3}
    np.testing.assert_allclose(drawn.corr(), frame.corr(), atol=0.15)
    np.testing.assert_allclose(drawn.std(), frame.std(), rtol=0.15)
    assert not drawn[5].duplicated().sum() > 5


@pytest.mark.parametrize("k", [2, 4])
def test_correlated_groups_are_counted_under_the_copula(k):
    selection = select_k(populations.correlated_groups(102, k), 6, 0)
    assert (selection.best_k, selection.structure) == (k, "groups")
    assert "may be correlated" in selection.note
    assert "effective" in selection.note
    assert min(min(trace.x) for trace in splits(selection).data if trace.mode == "markers") == 1


def test_a_correlated_cloud_is_one_cluster_though_slices_fit_better():
    selection = select_k(
        populations.correlated(101, 1), 4, 0, model=MNARMixture(values="independent")
    )
    assert (selection.best_k, selection.evidence, selection.structure) == (1, "none", "continuum")
    assert selection.table["bic"].idxmin() > 1
    assert f"one cluster, whose best cut is into {selection.cut_k} slices." in selection.reason


def test_a_large_table_is_sampled_unless_all_rows_are_asked_for():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(3500, 2)))
    sampled, whole = (select_k(frame, 1, 0, all_rows=asked) for asked in (False, True))
    assert (sampled.is_sampled, sampled.table.loc[1, "smallest_cluster"]) == (True, 3000)
    assert (whole.is_sampled, whole.table.loc[1, "smallest_cluster"]) == (False, 3500)
