"""The figures and the words on drop-out and on courses."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mnar_core import Clusters, MNARMixture
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.experiments.simulated_trial import TrialDesign
from mnar_core.findings.courses import _shape
from mnar_core.sections.courses import _shape_text
from mnar_core.sections.drop_out import story_of_visits
from mnar_core.tables.reading import read_frame

TRIAL = TrialDesign(400).draw(np.random.default_rng(2))


def data_of(frame):
    return PreparedData.from_table(read_frame(frame))


def story(frame):
    return " ".join(story_of_visits(Analysis(data_of(frame))))


def test_counts_by_visit_and_by_arm():
    arm = pd.Series(np.where(TRIAL.classes == 0, "placebo", "drug"))
    last = TRIAL.wide.apply(pd.Series.last_valid_index, axis=1).map(TRIAL.wide.columns.get_loc)
    data = data_of(TRIAL.wide.assign(arm=arm))
    assert data.drop_out.table["remaining"].tolist() == [(last >= at).sum() for at in range(6)]
    table = pd.crosstab(arm, last < 5)
    by_arm = data.drop_out.by(data.view(data.arm))
    assert by_arm.n_left.to_dict() == table[True].to_dict()
    assert by_arm.p_value == pytest.approx(stats.chi2_contingency(table, correction=False).pvalue)
    told = story(TRIAL.wide.assign(arm=arm))
    assert f"{table[True]['placebo']} of {(arm == 'placebo').sum()}" in told
    assert "no rule" not in told


def test_the_leavers_are_set_against_those_who_went_on_from_the_same_visit():
    frame = pd.DataFrame(
        [[10, None, None]] * 3 + [[0, 7, None]] * 3 + [[6, 2, 0], [6, 4, 1]] * 3,
        columns=["x_week0", "x_week1", "x_week2"],
        dtype=float,
    )
    found = data_of(frame).drop_out
    # Those who went on had means of 4 at week 0, and of 3 at week 1.
    scores = found.last_scores(found.series[0])
    assert (scores.leavers, scores.stayers) == pytest.approx((8.5, 3.5))


def test_leaving_at_random_seldom_seems_to_follow_the_score():
    design, rng = TrialDesign(150, leaving=(-2,) * 3, by_score=0), np.random.default_rng(0)
    found = (data_of(design.draw(rng).wide).drop_out for _ in range(60))
    assert sum(one.last_scores(one.series[0]).p_value < 0.05 for one in found) <= 7


def test_arms_whose_leavers_differ_in_opposite_ways_are_told_apart():
    rng = np.random.default_rng(0)
    designs = {
        arm: TrialDesign(250, effect=0, by_score=by) for arm, by in (("a", 0.3), ("b", -0.3))
    }
    frame = pd.concat(
        [one.draw(rng).wide.assign(arm=arm) for arm, one in designs.items()], ignore_index=True
    )
    first, second = story(frame).split("For “a”")[1].split("For “b”")
    assert "higher than" in first
    assert "lower than" in second


def test_gaps_at_random_are_not_called_drop_out():
    frame = TrialDesign(leaving=(-np.inf,) * 3, missed=0.2).draw(np.random.default_rng(0)).wide
    assert story(frame).endswith("Nothing shows that those who miss one stay away.")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([0, 0.4, -0.5, 0.2, 0], "changes little"),
        ([0, -5, -6, -6, -6.2], "falls early, then stays"),
        ([0, -5, -8, -9, -10], "falls fast, then slowly"),
        ([0, 1, 2, 3, 4], "rises steadily"),
        ([0, 0, -1, -3, -6], "falls late"),
        ([0, -4, -5, -2, 0], "falls, then rises again"),
        ([0, 0.3, 0.6, 1, 1.2], "rises a little"),
    ],
)
def test_shapes(changes, words):
    shape = _shape(np.arange(5.0), np.array(changes, float), np.full(5, 0.1), np.arange(5), 1.0)
    assert _shape_text(shape, "") == words


def test_cards_and_tables_speak_of_the_assigned_people():
    clusters = Clusters(MNARMixture(3, n_init=6, random_state=0).fit(TRIAL.wide), TRIAL.wide)
    names = clusters.summary["suggested_name"].tolist()
    assert names[0].startswith("Changes little; half have left by week ")
    assert names[1:] == ["Falls early, then stays", "Falls late"]
    by_cluster = TRIAL.wide.groupby(clusters.rows["cluster"])
    last = clusters.courses.query("time == 12").set_index("cluster")
    scores = by_cluster["score (week 12)"]
    np.testing.assert_allclose(last["mean"], scores.mean())
    np.testing.assert_allclose(last["share_remaining"], scores.count() / scores.size())
    reach = stats.t.ppf(0.975, scores.count() - 1) * scores.sem()
    np.testing.assert_allclose(last["high"], scores.mean() + reach)
    own = TRIAL.wide["score (week 12)"] - TRIAL.wide["score (week 0)"]
    np.testing.assert_allclose(last["change"], own.groupby(clusters.rows["cluster"]).mean())
