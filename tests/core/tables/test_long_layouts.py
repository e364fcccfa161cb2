"""No row or measure is lost on the way to one row a person, and visits follow the evidence."""

import numpy as np
import pandas as pd
import pytest

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.settings import Settings
from mnar_core.export.saving import open_model, save_model
from mnar_core.tables.table import Source
from tests.support.doubtful_tables import WEEKS, trial
from tests.support.read_helpers import read, said
from tests.support.sessions import as_data

LONG = trial()
WIDE = LONG.pivot(index="participant", columns="week", values="pain").to_numpy()
N_LEAVERS = np.isnan(WIDE[:, -1]).sum()


def named(names, frame=LONG):
    return frame.assign(week=frame["week"].map(dict(zip(WEEKS, names, strict=True)))).rename(
        columns={"week": "visit"}
    )


def assert_is_the_trial(data, measure="pain"):
    columns = {one.name: one.columns for one in data.visits.measures}
    np.testing.assert_array_equal(data.frame[columns[measure]], WIDE)
    assert data.drop_out.table["left"].sum() == N_LEAVERS


def shuffled(frame):
    return frame.sample(frac=1, random_state=0).sort_values("participant", kind="stable")


@pytest.mark.parametrize(
    "names",
    [
        ["Screening", "C1D1", "C1D8", "C2D1", "C11D1"],
        ["Baseline", "Year 1 Month 6", "Year 2 Month 1", "Year 2 Month 6", "Year 10 Month 1"],
        [
            "Baseline",
            "Visit 1 (week 4)",
            "Visit 2 (week 8)",
            "Visit 3 (week 12)",
            "Visit 10 (week 24)",
        ],
    ],
)
@pytest.mark.parametrize("arrange", [shuffled, lambda f: f.sort_values(["participant", "visit"])])
def test_names_with_several_numbers_are_in_order_of_time(names, arrange):
    assert_is_the_trial(as_data(arrange(named(names))))


MISLEADING = ["Day 30 before", "Day 1", "Day 14", "Follow-up day 7", "Follow-up day 10"]


def test_an_order_that_all_people_share_outweighs_the_names():
    assert_is_the_trial(as_data(named(MISLEADING)))


@pytest.mark.parametrize("clock", ["seen_on", "sort_key", "study_day"])
def test_a_column_of_dates_or_numbers_outweighs_the_names(clock):
    days = 7 * LONG["week"] + LONG.index % 3
    clocks = {
        "seen_on": pd.Timestamp("2023-03-01") + pd.to_timedelta(days + LONG["participant"], "D"),
        "sort_key": 10 * LONG["week"] + 5,
        "study_day": days,
    }
    data = as_data(shuffled(named(MISLEADING).assign(**{clock: clocks[clock]})))
    assert_is_the_trial(data)
    assert [measure.name for measure in data.visits.measures] == ["pain"]


def test_neither_a_reversed_file_nor_the_alphabet_gives_an_order():
    backwards = named([f"Week {week}" for week in WEEKS]).iloc[::-1]
    assert_is_the_trial(as_data(backwards.sort_values("participant", kind="stable")))
    seasons = named(["spring", "summer", "autumn", "winter", "thaw"])
    data = as_data(seasons.sort_values(["participant", "visit"]))
    assert (data.visits, len(data.variables)) == (None, 5)


@pytest.mark.parametrize("closing", ["Exit interview", "Wrap-up", "Early termination", 99])
def test_a_closing_visit_hides_no_leaving_and_is_kept(closing):
    long = named(WEEKS if closing == 99 else [f"Week {week}" for week in WEEKS])
    last = long.groupby("participant").tail(1).assign(visit=closing, pain=lambda f: f["pain"] + 1)
    data = as_data(pd.concat([long, last]).sort_values("participant", kind="stable"))
    assert_is_the_trial(data)
    kept = next(name for name in data.frame if str(closing) in name)
    np.testing.assert_allclose(data.frame[kept], last["pain"])
    assert kept not in data.variables


def test_a_last_visit_that_leavers_miss_stays_in_the_course():
    assert_is_the_trial(as_data(named(["Week 0", "Week 4", "Week 8", "Week 12", "Final"])))


@pytest.mark.parametrize(
    ("column", "seen", "filled"),
    [("origin", "observed", "carried forward"), ("imputed", 0, 1), ("method", None, "BOCF")],
)
def test_imputed_rows_are_visits_that_did_not_happen(column, seen, filled):
    every = pd.MultiIndex.from_product(
        [LONG["participant"].unique(), WEEKS], names=LONG.columns[:2]
    )
    long = LONG.set_index(["participant", "week"]).reindex(every).reset_index()
    long[column] = np.where(long["pain"].isna(), filled, seen)
    data = as_data(long.assign(pain=long["pain"].ffill()))
    assert_is_the_trial(data)
    assert data.variables == data.visits.columns


def stacked():
    sleep = LONG.assign(pain=np.random.default_rng(1).normal(7, 1, len(LONG)).round(1))
    height = LONG[LONG["week"] == 0].assign(pain=lambda f: f["participant"] / 3)
    parts = {("pain", "points"): LONG, ("sleep", "hours"): sleep, ("height", "cm"): height}
    long = pd.concat(parts, names=["what", "unit"]).reset_index(["what", "unit"])
    return long.rename(columns={"pain": "result"}).reset_index(drop=True), sleep


@pytest.mark.parametrize("arrange", [shuffled, lambda frame: frame])
def test_each_stacked_measure_is_its_own(arrange):
    long, sleep = stacked()
    data = as_data(arrange(long))
    assert_is_the_trial(data)
    assert sorted(measure.name for measure in data.visits.measures) == ["pain", "sleep"]
    assert data.frame.filter(like="sleep").sum(axis=None) == pytest.approx(sleep["pain"].sum())
    assert data.frame["height"].notna().all()


def test_the_last_row_is_kept_for_each_stacked_measure():
    table = read(stacked()[0].to_csv(index=False), one_row_per="participant", repeats="last")
    assert table.frame["pain"].tolist() == LONG.groupby("participant")["pain"].last().tolist()
    assert table.frame[["sleep", "height"]].notna().all(axis=None)


def test_one_new_person_with_stacked_measures_scores_as_in_the_file():
    long = stacked()[0]
    analysis = Analysis(as_data(long), Settings(2, n_init=2)).fitted()
    scorer = open_model(save_model(analysis))
    one = long[long["participant"] == 501]
    scored = scorer.score(Source("new.csv", one.to_csv(index=False).encode()))
    np.testing.assert_allclose(scored.probabilities, analysis.findings.probabilities[1:2])
    painless = one[one["what"] != "sleep"].to_csv(index=False).encode()
    assert np.isfinite(scorer.score(Source("new.csv", painless)).probabilities).all()


def test_two_readings_at_every_visit_are_both_kept():
    again = LONG.assign(pain=LONG["pain"] + 0.5)
    data = as_data(pd.concat([LONG, again]).sort_values(["participant", "week"], kind="stable"))
    assert_is_the_trial(data, "pain 1")
    np.testing.assert_allclose(data.frame.filter(like="pain 2"), WIDE + 0.5)


def test_columns_that_only_tell_the_time_are_no_measures_whatever_their_names():
    rng = np.random.default_rng(0)
    born = rng.uniform(40, 70, 600)[LONG["participant"]]
    long = LONG.assign(
        x1=7 * LONG["week"] + rng.integers(3, size=len(LONG)),
        x2=LONG.index + 1,
        x3=(born + LONG["week"] / 52).round(2),
    )
    assert [measure.name for measure in as_data(long).visits.measures] == ["pain"]


def test_steady_growth_is_followed_where_it_is_all_there_is():
    growth = LONG.assign(pain=LONG["week"] * 3 + LONG["participant"] % 7 / 10)
    assert as_data(growth).visits.measures[0].name == "pain"


@pytest.mark.parametrize("is_redcap", [True, False])
def test_a_log_beside_the_visits_is_carried_along(is_redcap):
    rng = np.random.default_rng(0)
    log = LONG.loc[LONG.index.repeat(rng.integers(4, size=len(LONG))), ["participant", "week"]]
    log = log.assign(minutes=rng.integers(5, 500, len(log)), cost=rng.normal(9, 2, len(log)))
    long = pd.concat([LONG, log]).sort_values(["participant", "week"], kind="stable")
    if is_redcap:
        turn = long.groupby(["participant", "week"]).cumcount()
        long = long.assign(**{"Repeat Instrument": np.where(turn, "Calls", "")})
        long = long.assign(**{"Repeat Instance": turn.where(turn > 0)})
    data = as_data(long)
    assert_is_the_trial(data)
    assert data.variables == data.visits.columns == [f"pain (week {week})" for week in WEEKS]
    assert data.frame.filter(like="minutes").sum(axis=None) == log["minutes"].sum()


def test_a_standards_derived_columns_are_not_clustered_on():
    long = named([f"Week {week}" for week in WEEKS])
    base = long.groupby("participant")["pain"].transform("first")
    long.columns = ["USUBJID", "AVISIT", "AVAL"]
    data = as_data(long.assign(BASE=base, CHG=long["AVAL"] - base, PARAMCD="PAIN"))
    assert_is_the_trial(data, "AVAL")
    assert data.variables == data.visits.columns


def test_an_event_on_the_last_row_is_the_persons():
    is_last = ~LONG["participant"].duplicated(keep="last")
    long = LONG.assign(fate=np.where(is_last & (LONG["week"] < 24), "gone", "here"))
    for way in ("spread", "first"):
        table = read(long.to_csv(index=False), one_row_per="participant", repeats=way)
        assert (table.frame["fate"] == "gone").sum() == N_LEAVERS
        assert said(table, "last row gives their “fate”")


def test_beside_it_a_rising_time_gives_the_length_of_follow_up():
    is_last = ~LONG["participant"].duplicated(keep="last")
    long = LONG.assign(
        fu=7 * LONG["week"] + LONG.index % 5, died=1 * (is_last & (LONG["week"] < 24))
    )
    assert as_data(long).frame["fu"].tolist() == long["fu"][is_last].tolist()


@pytest.mark.parametrize("sodium", ["NA", "Na"])
def test_sodium_is_a_measure_and_no_gap(sodium):
    long = stacked()[0].drop(columns="unit").replace({"pain": sodium, "sleep": "K", "height": "HT"})
    assert_is_the_trial(as_data(long), sodium)


def test_shuffled_rows_are_told_by_a_panel_of_identifiers():
    long = LONG.rename(columns={"participant": "pidp"}).sample(frac=1, random_state=0)
    np.testing.assert_array_equal(as_data(long).frame.sort_values("pidp").iloc[:, 1:], WIDE)
