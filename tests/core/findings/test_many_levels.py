"""Groups, predictors, adjusters and outcomes with as many levels as states or hospitals have."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mnar_core import InputError
from mnar_core.findings.groups import permutation
from mnar_core.findings.three_step import classification
from mnar_core.sections import groups
from tests.support.studies import clusters_of, cohort

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def study():
    """The clusters are certain. Of the 50 states, the last ten are small."""
    frame, classes = cohort(n=1200, k=3)
    chances = np.r_[[1.0] * 40, [0.15] * 10]
    states = np.random.default_rng(1).choice(50, len(frame), p=chances / chances.sum())
    frame["state"] = [f"s{at:02}" for at in states]
    frame["score"] += states / 10
    frame.loc[states == 7, "a"] += 3
    return clusters_of(frame, k=3, values="independent"), frame, classes


def test_adjusting_for_states_is_least_squares_with_a_term_for_each(study):
    clusters, frame, classes = study
    design = np.hstack([np.eye(3)[classes], pd.get_dummies(frame["state"], drop_first=True)])
    expected = np.linalg.lstsq(design, frame["score"])[0][:3]
    means = clusters.outcome("score", adjust=["state"])["mean"]
    np.testing.assert_allclose(np.diff(np.sort(means)), np.diff(np.sort(expected)), atol=1e-6)


def test_the_test_of_a_predictor_with_many_levels_is_pearsons_for_certain_clusters(study):
    clusters, frame, classes = study
    expected = stats.chi2_contingency(pd.crosstab(frame["state"], classes)).pvalue
    assert f"p = {expected:.2f}" in clusters.predictors(["state"]).attrs["summary"]


def test_the_forest_keeps_other_predictors_beside_many_levels(study):
    labels = study[0].plot_predictors(["state", "sex"]).layout.yaxis.ticktext
    assert len(labels) == 30
    assert labels[-1].startswith("sex")


def test_an_outcome_pools_its_rarest_levels(study):
    clusters, frame, _ = study
    shares = clusters.outcome("state")
    assert shares.columns[-1] == f"the other {frame['state'].nunique() - 29} values"
    np.testing.assert_allclose(shares.sum(axis=1), 1)


def test_the_odd_one_of_many_groups_is_named_in_the_picture(study):
    figure = study[0].plot_groups("state")
    assert len(figure.data) == 3
    assert figure.data[-1].text[0] == "s07"


def test_the_laws_of_only_the_largest_groups_are_tested(study, monkeypatch):
    for module in (permutation, groups):
        monkeypatch.setattr(module, "MOST_WITH_OWN_LAWS", 10)
    clusters, frame, _ = study
    n_large = (frame["state"].value_counts() >= 15).sum()
    with pytest.warns(UserWarning, match=f"uses the 10 largest of the {n_large} groups"):
        assert clusters.compare_groups("state")["p"].iloc[1:].between(0, 1).all()


def test_too_many_levels_or_cells_are_refused(study, monkeypatch):
    clusters, frame, _ = study
    with pytest.raises(InputError, match="600 different values, and at most 500"):
        clusters.compare_groups(frame.index // 2)
    monkeypatch.setattr(classification, "_MOST_TERM_CELLS", 1000)
    with pytest.raises(InputError, match="on 1,200 rows the limit is 100"):
        clusters.predictors(pd.DataFrame({"ward": (frame.index % 150).astype(str)}))
