"""A table's visits: from the names of a wide table, and from the times of a long one."""

import numpy as np
import pandas as pd
import pytest

from mnar_core import InputError
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.experiments.simulated_trial import TrialDesign
from mnar_core.tables.attendance import Attendance
from mnar_core.tables.visit_names import find_visits
from tests.support.read_helpers import cells, read, said

TRIAL = TrialDesign(200).draw(np.random.default_rng(0))
NOBODY_LEAVES = (-np.inf,) * 3


def spread(frame, **options):
    return read(frame.to_csv(index=False), one_row_per="id", **options)


def assert_is_the_trial(table):
    np.testing.assert_array_equal(table.frame[table.visits.columns], TRIAL.wide)


def found_by(names, frame=TRIAL.wide):
    return find_visits(frame.iloc[:, : len(names)].set_axis(names, axis=1))


@pytest.mark.parametrize(
    ("names", "times", "unit"),
    [
        ("bdi.pre bdi.2m bdi.4m bdi.8m", [0, 2, 4, 8], "month"),
        ("phq9_wk0 phq9_wk2 phq9_wk12", [0, 2, 12], "week"),
        ("painBaseline painDay7 painDay28", [0, 7, 28], "day"),
        ("Week0 Week4 Week8", [0, 4, 8], "week"),
        ("t1_mood t2_mood t3_mood", [1, 2, 3], "visit"),
        ("hb_bl hb_6wk hb_12wk hb_1y", [0, 6, 12, 52.179], "week"),
        ("score_pre score_post score_followup", [0, 1, 2], ""),
        ("score_0 score_2 score_4 score_12", [0, 2, 4, 12], ""),
    ],
)
def test_names_give_the_times(names, times, unit):
    found = found_by(names.split())
    assert found.is_sure
    assert (found.visits.columns, found.visits.unit) == (names.split(), unit)
    np.testing.assert_allclose(found.visits.times, times)


def test_visits_stand_in_order_of_time_and_measures_share_them():
    names = ["a_week10", "b_week0", "a_week0", "a_week2", "b_week10", "age"]
    assert found_by(names).visits.plain["measures"] == {
        "a": ["a_week0", "a_week2", "a_week10"],
        "b": ["b_week0", None, "b_week10"],
    }


@pytest.mark.parametrize(
    "names", ["q1 q2 q3 q4", "V1 V2 V3 V4", "x0 x1 x2 x3", "bfi1 bfi2 bfi3", "ALQ111 ALQ121 ALQ142"]
)
def test_a_questionnaire_that_is_broken_off_is_no_study(names):
    assert not found_by(names.split()).is_sure


def test_metres_are_not_months():
    frame = pd.DataFrame(np.random.default_rng(0).normal([11, 50, 260], 1, (60, 3)))
    assert found_by(["run_100m", "run_400m", "run_1500m"], frame) is None
    assert not found_by(["wind_2m", "wind_10m", "wind_80m"], frame - frame.mean()).is_sure


def test_a_few_visits_among_many_other_columns_are_only_offered():
    others = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 40)))
    assert not find_visits(TRIAL.wide.join(others.rename(columns=lambda j: "a" * (j + 1)))).is_sure


@pytest.mark.parametrize("seed", range(4))
def test_visits_that_are_days_off_go_to_their_scheduled_time(seed):
    rng = np.random.default_rng(seed)
    long = TRIAL.long(3, rng)
    table = spread(long.sample(frac=1, random_state=seed).sort_values("id", kind="stable"))
    assert_is_the_trial(table)
    np.testing.assert_allclose(table.visits.times, 7 * TRIAL.weeks, atol=1)
    assert_is_the_trial(spread(long.assign(day=long["day"] / 7).rename(columns={"day": "week"})))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"])
def test_dates_count_from_each_persons_first(form):
    long = TRIAL.long(3, np.random.default_rng(1))
    dates = pd.Timestamp("2024-01-08") + pd.to_timedelta(long.pop("day") + long["id"] * 3, "D")
    table = spread(long.assign(seen=dates.dt.strftime(form)))
    assert_is_the_trial(table)
    assert table.visits.names == tuple(f"week {week}" for week in (0, 2, 4, 6, 9, 12))


def test_shared_dates_show_a_late_entry():
    long = TRIAL.long(2, np.random.default_rng(1)).query("day > 0 or id > 20")
    dates = pd.Timestamp("2024-01-08") + pd.to_timedelta(long.pop("day"), "D")
    data = PreparedData.from_table(spread(long.assign(date=dates)))
    assert data.drop_out.table["yet_to_enter"].iloc[0] == TRIAL.is_seen[:20, 1:].any(axis=1).sum()


def test_a_rare_time_far_from_the_others_is_a_visit_of_its_own_and_a_near_one_is_not():
    long = TRIAL.long()
    long.loc[long.index[long["day"] == 28][:3], "day"] = 29
    assert_is_the_trial(spread(long))
    long.loc[long["day"] == 29, "day"] = 35
    assert spread(long).visits.times == (0, 14, 28, 35, 42, 63, 84)
    assert spread(long, schedule=[0, 14, 30, 42, 63, 84]).visits.names[2] == "day 30"


def test_the_day_beside_a_visits_name_is_not_clustered_on():
    long = TRIAL.long(3, np.random.default_rng(1))
    long["visit"] = np.nonzero(TRIAL.is_seen)[1] + 1
    data = PreparedData.from_table(spread(long.assign(sex=long["id"] % 2)))
    assert [measure.name for measure in data.visits.measures] == ["score"]
    assert data.proposals["day (visit 2)"].reason == "It says when the visit was."
    assert data.roles["sex"] == "carried along"


def test_a_measure_in_bands_is_not_counted_twice():
    long = TRIAL.long()
    noise = np.random.default_rng(0).normal(0, 3, len(long))
    long = long.assign(band=pd.cut(long["score"], 4, labels=[*"abcd"]))
    long = long.assign(rating=pd.cut(long["score"] + noise, 5, labels=False))
    data = PreparedData.from_table(spread(long))
    assert [measure.name for measure in data.visits.measures] == ["score", "rating"]


def test_two_rows_for_one_visit():
    text = "id,week,a,b\n1,0,1,5\n1,4,2,\n1,4,3,7\n2,0,4,1\n2,4,5,2\n2,,6,3\n2,30,7,4\n"
    table = read(text, one_row_per="id", visit="week", schedule=[0, 4])
    assert (cells(table)["a (week 4)"], cells(table)["b (week 4)"]) == ([2, 5], [7, 2])
    assert "Left out 2 rows whose “week” is missing or outside the schedule" in table.warnings[0]
    assert "1 row repeats a visit that the person already has, such as row 3" in table.warnings[1]
    nearer = read(
        "id,day,a\n1,0,1\n1,11,2\n1,15,3\n", one_row_per="id", visit="day", schedule=[0, 14]
    )
    assert cells(nearer)["a (day 14)"] == [3]


def test_named_visits_take_their_order_from_their_names_or_else_from_the_file():
    def visits_of(*orders, **options):
        rows = [
            (who, name, who + at)
            for who, own in enumerate(orders)
            for at, name in enumerate(own.split())
        ]
        return spread(pd.DataFrame(rows, columns=["id", "when", "x"]), visit="when", **options)

    named = visits_of("month_12_arm_1 baseline_arm_1 month_3_arm_1").visits
    assert (named.names[0], named.times) == ("baseline", (0, 3, 12))
    assert visits_of("seed leaf fruit", "seed fruit").visits.names == ("seed", "leaf", "fruit")
    unordered = visits_of("home lab bus", "lab bus home")
    assert unordered.visits is None
    assert said(unordered, "have no order")
    given = visits_of("home lab bus", "lab bus home", schedule=["bus", "lab", "home"])
    assert given.visits.names == ("bus", "lab", "home")


def test_a_single_visit_is_named_as_the_cause():
    table = read("id,week,a\n1,0,1\n2,0,4\n", one_row_per="id", visit="week")
    assert (cells(table)["a"], table.visits) == ([1, 4], None)
    assert said(table, "“week” gives a single visit")


def test_hundreds_of_times_with_no_schedule_go_into_intervals_and_every_row_is_accounted_for():
    rng = np.random.default_rng(0)
    long = pd.DataFrame({"id": np.arange(1200) // 6, "day": rng.integers(400, size=1200)})
    table = spread(long.assign(x=rng.normal(size=1200)), visit="day")
    assert said(table, "show no schedule")
    assert 4 < len(table.visits.names) < 16
    n_placed = table.frame[table.visits.columns].notna().sum().sum()
    assert said(table, f"{1200 - n_placed} rows repeat a visit")


def test_rows_are_filtered_before_they_are_spread():
    table = spread(TRIAL.long(), where=[{"asked": {"day": {"max": 42}}}])
    np.testing.assert_array_equal(table.frame.iloc[:, 1:], TRIAL.wide.iloc[:, :4])
    assert f"{TRIAL.is_seen[:, :4].sum()} of {TRIAL.is_seen.sum()}" in table.warnings[0]


def test_the_last_row_is_the_latest_visit():
    table = read("id,week,a\n1,9,1\n1,2,5\n", one_row_per="id", visit="week", repeats="last")
    assert cells(table)["a"] == [1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"visit": "day"}, "needs the column that says whose"),
        ({"one_row_per": "id", "visit": "dya"}, "“dya” is not in the table"),
        ({"one_row_per": "id", "visit": "id"}, "says whose each row is"),
        ({"one_row_per": "id", "schedule": ["soon", "late"]}, "“day” holds numbers or dates"),
        ({"one_row_per": "id", "where": [{"asked": {"day": {"min": 99}}}]}, "There are no rows"),
    ],
)
def test_refusals_name_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        read(TRIAL.long().to_csv(index=False), **options)


def test_leaving_missing_and_entering_late_by_hand():
    people = ["1111", "1100", "1011", "0110", "0000"]
    seen = Attendance(np.array([[mark == "1" for mark in row] for row in people]).T)

    def marks(mask):
        return ["".join(map(str, row)) for row in mask.T.astype(int)]

    assert marks(seen.leaves) == ["0000", "0010", "0000", "0001", "0000"]
    assert marks(seen.is_at_risk) == ["0111", "0110", "0111", "0011", "0000"]
    assert marks(seen.could_miss & ~seen.is_seen) == ["0000", "0000", "0100", "1000", "0000"]


def test_drop_out_is_told_from_gaps_at_random():
    rng = np.random.default_rng(0)

    def n_found(draw):
        return sum(Attendance(draw().T).shows_drop_out for _ in range(40))

    assert n_found(lambda: TrialDesign(150, missed=0.1).draw(rng).is_seen) == 40
    assert n_found(lambda: rng.random((300, 6)) > 0.25) <= 1
    assert n_found(lambda: rng.random((300, 6)) > np.linspace(0, 0.5, 6)) <= 2
    assert n_found(lambda: rng.random((300, 6)) > rng.beta(1, 4, (300, 1))) <= 3


def test_the_arms_in_the_names_of_events_share_their_visits():
    long = TRIAL.long()
    event = (
        "week_" + (long.pop("day") // 7).astype(str) + "_arm_" + (1 + long["id"] % 2).astype(str)
    )
    table = spread(long.assign(redcap_event_name=event))
    assert_is_the_trial(table)
    assert table.frame["arm"].tolist() == [2, 1] * 100
    timed = spread(long.assign(redcap_event_name=event), schedule=[0, 1, 2, 3, 4, 9])
    assert timed.visits.times[-1] == 9


def test_a_schedule_for_dates_is_in_the_unit_that_was_shown():
    long = TRIAL.long(3, np.random.default_rng(1))
    long["day"] = pd.Timestamp("2024-01-08") + pd.to_timedelta(long["day"] + long["id"] * 3, "D")
    long["event"] = (
        "e" + pd.Series(np.nonzero(TRIAL.is_seen)[1]).astype(str) + (long["id"] % 2).astype(str)
    )
    data = PreparedData.from_table(spread(long, visit="day", schedule=TRIAL.weeks))
    np.testing.assert_array_equal(data.features, TRIAL.wide)
    assert not data.with_roles({"score": "carried along"}).variables


def test_a_last_visit_by_name_joins_the_numbered_ones():
    names = ["HAMD_BL", "HAMD_W2", "HAMD_EOT", "HAMD_W4"]
    assert found_by(names).visits.names == ("baseline", "week 2", "week 4", "end")
