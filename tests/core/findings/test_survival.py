import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight, survdiff

from mnar_core import Clusters, InputError
from mnar_core.analysis.column_hints import outcome_like, survival_pair
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.survival.comparison import survival_of
from mnar_core.findings.survival.status import Status
from tests.support.studies import clusters_of, cohort


@pytest.fixture(scope="module")
def certain():
    """With no row in doubt, ordinary methods are the oracle."""
    frame, classes = cohort(k=3)
    clusters = clusters_of(frame, k=3)
    assert (clusters.model.labels_ == classes).all()
    return frame, classes, clusters


def curve_of(curves, k):
    return curves[curves["cluster"] == f"Cluster {k + 1}"].set_index("time")


@pytest.mark.parametrize("adjust", [[], ["age", "sex"]])
def test_hazard_ratios_of_certain_clusters_are_coxs(certain, adjust):
    frame, classes, clusters = certain
    design = np.column_stack([classes == 1, classes == 2, frame["age"], frame["sex"] == "m"])
    cox = PHReg(
        frame["days"], design[:, : 2 + len(adjust)] * 1.0, frame["died"], ties="efron"
    ).fit()
    found = clusters.survival("days", "died", adjust)
    assert found["cluster"].tolist() == ["Cluster 2", "Cluster 3"]
    np.testing.assert_allclose(found["log_hazard_ratio"], cox.params[:2], atol=1e-4)
    np.testing.assert_allclose(found["se"], cox.bse[:2], rtol=1e-3)
    log_rank = survdiff(frame["days"], frame["died"], classes)[0]
    assert found.attrs["tests"]["log-rank"]["statistic"] == pytest.approx(log_rank)


def test_curves_of_certain_clusters_are_kaplan_and_meiers(certain):
    frame, classes, clusters = certain
    curves = clusters.survival_curves("days", "died")
    summary = clusters.survival("days", "died").attrs["by_cluster"]
    for k, rows in frame.groupby(classes):
        expected = SurvfuncRight(rows["days"], rows["died"])
        own = curve_of(curves, k).loc[expected.surv_times]
        np.testing.assert_allclose(own["survival"], expected.surv_prob, atol=1e-6)
        np.testing.assert_allclose(own["at_risk"], expected.n_risk)
        data = stats.CensoredData.right_censored(rows["days"], rows["died"] == 0)
        survival, inner = stats.ecdf(data).sf, own.index[:-3]
        with warnings.catch_warnings(action="ignore"):
            band = survival.confidence_interval(method="log-log")
        np.testing.assert_allclose(own["low"][inner], band.low.evaluate(inner), atol=1e-4)
        np.testing.assert_allclose(own["high"][inner], band.high.evaluate(inner), atol=1e-4)
        figures = summary[f"Cluster {k + 1}"]
        assert figures["median"] == expected.surv_times[expected.surv_prob <= 0.5][0]
        # Days are whole, so the area under the curve is a plain sum.
        heights = survival.evaluate(np.arange(figures["horizon"]))
        assert figures["restricted_mean"] == pytest.approx(heights.sum(), abs=1e-4)
        is_within = expected.surv_times < figures["horizon"]
        areas = heights[::-1].cumsum()[::-1][expected.surv_times[is_within].astype(int)]
        events, at_risk = expected.n_events[is_within], expected.n_risk[is_within]
        variance = areas**2 @ (events / at_risk / np.maximum(at_risk - events, 1))
        assert figures["restricted_mean_se"] == pytest.approx(np.sqrt(variance), rel=1e-4)


def test_competing_events_get_cumulative_incidence(certain):
    frame, classes, clusters = certain
    rows, curves = frame[classes == 0], clusters.survival_curves("days", "status")
    expected = CumIncidenceRight(rows["days"], rows["status"])
    own = curve_of(curves, 0).loc[expected.times].iloc[10:-10]
    np.testing.assert_allclose(own["incidence"], expected.cinc[1][10:-10], atol=1e-6)
    left = 1 - own["incidence"]
    error = np.log(np.log1p(-own["incidence_high"]) / np.log(left)) * -left * np.log(left) / 1.96
    np.testing.assert_allclose(error, expected.cinc_se[1][10:-10], rtol=0.03)
    plain = clusters.survival_curves("days", "died")
    np.testing.assert_allclose(curves["survival"][:50], plain["survival"][:50])
    assert "“1” for a competing one" in curves.attrs["summary"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_the_correction_removes_the_bias_of_misplaced_rows():
    ratios, covered, errors = [], [], []
    for seed in range(16):
        frame, classes = cohort(seed, 1200, apart=1.04)
        rng = np.random.default_rng(seed + 100)
        times, clusters = rng.exponential(1 / np.exp(classes)), clusters_of(frame)
        found = clusters.survival(times.clip(0, 2), times < 2).iloc[0]
        ratios.append(found["log_hazard_ratio"])
        covered.append(found["low"] < np.e < found["high"])
        curve = curve_of(clusters.survival_curves(times.clip(0, 2), times < 2), 1)["survival"]
        assert curve.is_monotonic_decreasing
        assert curve.between(0, 1).all()
        errors.append(curve.asof(0.5) - np.exp(-0.5 * np.e))
    assert np.mean(ratios) == pytest.approx(1, abs=0.07)
    assert sum(covered) >= 13
    assert abs(np.mean(errors)) < 0.02


def test_the_tests_hold_their_levels():
    frame, _ = cohort(1, 300, apart=1.04)
    clusters, rng = clusters_of(frame), np.random.default_rng(0)
    draws = (clusters.survival(rng.exponential(size=300), rng.random(300) < 0.7) for _ in range(80))
    tests = pd.DataFrame({n: t["p"] for n, t in one.attrs["tests"].items()} for one in draws)
    assert len(tests.columns) == 4
    for _, p_values in tests.items():
        assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_curves_that_cross_lead_with_restricted_means():
    frame, classes = cohort(2, 800)
    times = 365 * np.random.default_rng(0).weibull(np.where(classes, 0.6, 2))
    frame = frame.assign(days=times.clip(1, 700), died=times < 700)
    summary = clusters_of(frame).survival("days", "died").attrs["summary"]
    assert summary.startswith("The clusters' hazards of “died” are not proportional (p < 0.001)")
    assert summary.index("restricted mean") < summary.index("The curves cross: at ")
    assert " days, " in summary


def test_quoted_shares_stand_beside_those_of_the_rows_as_placed(certain):
    frame, classes = cohort(4, 800, apart=1.04)
    times = np.random.default_rng(0).exponential(100 / np.exp(classes))
    clusters = clusters_of(frame.assign(days=times, died=True))
    summary = clusters.survival("days", "died").attrs["summary"]
    day = float(re.search(r"For example, at (\d+) days", summary)[1])
    quoted = re.search(r"misplaced rows, it is (\d+)% and (\d+)%", summary).groups()
    counted = [100 * np.mean(times[clusters.model.labels_ == k] > day) for k in range(2)]
    np.testing.assert_allclose(list(map(int, quoted)), counted, atol=0.55)
    assert "Before the correction" not in certain[2].survival("days", "died").attrs["summary"]


def test_whole_weights_are_repeats():
    frame, weights = cohort(3, 300, apart=1.5)[0], 1 + np.arange(300) % 3
    weighted = clusters_of(frame, weights=weights)
    repeated = Clusters(weighted.model, frame.loc[frame.index.repeat(weights)])
    for ask in (Clusters.survival, Clusters.survival_curves):
        pd.testing.assert_frame_equal(
            ask(weighted, "days", "status"), ask(repeated, "days", "status")
        )


@pytest.mark.parametrize(
    ("name", "values", "events", "censored"),
    [
        ("status", [0, 1], ("1",), ("0",)),
        ("status", [1, 2], ("2",), ("1",)),
        ("status", [0, 1, 2, 2], ("2", "1"), ("0",)),
        ("still_alive", [False, True], ("False",), ("True",)),
        ("censored", ["no", "yes"], ("no",), ("yes",)),
        ("alive", ["alive", "dead"], ("dead",), ("alive",)),
        (
            "end",
            ["Died", "Lost to follow-up", "Alive", "Moved", "Moved"],
            ("Died", "Moved"),
            ("Alive", "Lost to follow-up"),
        ),
        ("end", ["B", "A"], ("B",), ("A",)),
        ("end", ["Death", "End of study", "Lost"], ("Death",), ("End of study", "Lost")),
        ("event_free", [0, 1], ("0",), ("1",)),
        (
            "end",
            ["died of disease", "alive", "died of other causes", "died of other causes"],
            ("died of disease", "died of other causes"),
            ("alive",),
        ),
        ("event", [1, 1], ("1",), ()),
    ],
)
def test_a_status_is_read_as_people_write_it(name, values, events, censored):
    times = pd.Series(np.arange(1.0, 1 + len(values)))
    assert Status.guessed(pd.Series(values, name=name), times) == Status(events, censored)


def test_the_user_decides_what_the_event_is(certain):
    frame, _, clusters = certain
    flipped = clusters.survival("days", 1 - frame["died"], event_value=0)
    pd.testing.assert_frame_equal(flipped, clusters.survival("days", "died"))
    merged = clusters.survival_curves("days", "status", censored_values=[0, 1])
    pd.testing.assert_frame_equal(merged, clusters.survival_curves("days", "died"))


def test_an_unknown_status_is_a_gap_and_a_doubtful_one_is_asked_about(certain):
    frame, _, clusters = certain
    words = frame["died"].map({0: "Alive", 1: "Dead"})
    for status, gap in [(words, "Unknown"), (frame["died"], 99)]:
        with pytest.warns(UserWarning, match="9 rows with no value"):
            found, expected = (
                clusters.survival("days", status.mask(frame.index < 9, x)) for x in (gap, None)
            )
        pd.testing.assert_frame_equal(found, expected)
    in_two_words = words.replace("Dead", "deceased").where(frame.index < 150, words)
    pd.testing.assert_frame_equal(
        clusters.survival("days", in_two_words), clusters.survival("days", words)
    )
    with pytest.raises(InputError, match="If the event is “1”, pass event_value='1'"):
        clusters.survival("days", 2 - frame["died"])


def test_the_uncorrected_figures_are_those_of_the_assigned_clusters():
    frame = cohort(6, apart=1.04)[0]
    model = clusters_of(frame).model
    plain = survival_of(Findings(model, frame), frame["days"], frame["died"]).uncorrected
    cox = PHReg(frame["days"], model.labels_[:, None] * 1.0, frame["died"], ties="efron").fit()
    assert plain.table["log_hazard_ratio"][0] == pytest.approx(cox.params[0], abs=1e-4)
    first = frame[model.labels_ == 0]
    expected = SurvfuncRight(first["days"], first["died"])
    np.testing.assert_allclose(
        1 - plain.curves[0][0].at(expected.surv_times)[0], expected.surv_prob
    )


def test_the_pair_of_columns_is_proposed():
    frame = cohort()[0]
    frame = frame.assign(hospdead=frame["died"] * (frame["days"] < 9), surv6m=frame["age"] / 200)
    frame = frame[["hospdead", "surv6m", "age", "died", "days"]]
    assert survival_pair(frame, outcome_like(frame)) == ("days", "died")
    assert survival_pair(frame, ["died"]) is None


def test_no_events_in_a_cluster_and_separation_get_words_and_no_number(certain):
    frame, classes, clusters = certain
    with pytest.warns(
        UserWarning, match="no hazard ratio for Cluster 1, where the events are none"
    ):
        found = clusters.survival("days", frame["died"] * (classes > 0))
    assert found.attrs["reference"] == "Cluster 2"
    assert found["log_hazard_ratio"].isna().tolist() == [True, False]
    immune = ((frame["died"] == 0) & (frame["sex"] == "f")).rename("immune")
    with pytest.warns(UserWarning, match="“immune: True” all but decides who has the event"):
        found = clusters.survival("days", "died", immune)
    rest = clusters_of(frame[~immune], k=3).survival("days", "died")
    np.testing.assert_allclose(sorted(found["se"]), sorted(rest["se"]), rtol=0.2)
    with pytest.warns(UserWarning, match="Cluster 3 is too small to compare"):
        found = clusters.survival(frame["days"].mask((classes == 2) & (frame.index > 8)), "died")
    assert found["cluster"].tolist() == ["Cluster 2"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_tiny_and_awkward_cohorts_give_sound_figures_or_a_message(seed):
    rng = np.random.default_rng(seed)
    frame, _ = cohort(
        seed, rng.integers(25, 90), rng.choice([1.0, 2.0, 9.0]), k := rng.integers(2, 4)
    )
    frame["days"] = frame["days"] // rng.choice([1, 40, 120])
    frame["status"] *= rng.random(len(frame)) < rng.choice([0.15, 1])
    clusters = clusters_of(frame, k=k, weights=rng.lognormal(size=len(frame)) if seed % 2 else None)
    try:
        found = clusters.survival("days", "status", ["age", "sex"][: seed % 3])
        curves = clusters.survival_curves("days", "status")
    except InputError as error:
        assert str(error).endswith(".")  # noqa: PT017
        return
    assert "nan" not in found.attrs["summary"]
    assert (found["log_hazard_ratio"].dropna().abs() < 15).all()
    assert (curves["low"] <= curves["survival"] + 1e-9).all()
    assert curves[["survival", "low", "high"]].stack().between(0, 1).all()


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (
            lambda c, f: c.survival(f["days"].mask(f.index == 2, -4), "died"),
            r"negative \(-4\) in row 3",
        ),
        (lambda c, f: c.survival("days", f["died"] * 0), "There are no events"),
        (lambda c, f: c.survival("days", "age"), "so it is no status"),
        (lambda c, f: c.survival("sex", "died"), "must hold numbers"),
        (lambda c, f: c.survival("days", "days"), "two different columns"),
        (lambda c, f: c.survival("days", "died", event_value=7), "No row has “7”"),
        (lambda c, f: c.survival("days", "died", ["a"]), "were fitted on “a”"),
        (lambda c, f: c.survival("days", "died", ["days"]), "cannot be adjusted for itself"),
        (
            lambda c, f: c.survival("days", "died", f["b"].round(-1).rename("band")),
            "“band” all but separates",
        ),
        (lambda c, f: c.survival(pd.to_datetime(f["days"], unit="D"), "died"), "holds dates"),
    ],
)
def test_refusals(certain, ask, words):
    with pytest.raises(InputError, match=words):
        ask(certain[2], certain[0])
