"""What is decided about a table, what is asked, and that a clean table is left alone."""

import numpy as np
import pandas as pd
import pytest

from mnar_core import InputError
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.decisions import Doubt
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.model.weighted_rows import Rows
from mnar_core.sections.decisions import decisions
from tests.support.doubtful_tables import (
    MEASURES,
    eyes,
    followed_up,
    oversampled,
    trial,
    two_groups,
)
from tests.support.read_helpers import read
from tests.support.sessions import as_data


def said(data):
    return " ".join(note.text for note in decisions(Analysis(data)))


def with_code(values, code, count=8):
    values = np.array(values, dtype=float)
    values[:count] = code
    return values


RNG = np.random.default_rng(0)
AGES, SCALE = RNG.integers(18, 36, 160), RNG.integers(1, 6, 160)


@pytest.mark.parametrize(
    ("values", "code", "count"),
    [
        (RNG.normal(5, 1, 160).round(1), -9999, 1),
        (RNG.normal(0, 3, 160).round(1), -99, 8),
        (RNG.normal(200, 35, 160).round(), 999, 8),
        (RNG.normal(25, 3, 160).round(1), 99.9, 8),
        (RNG.lognormal(10.5, 0.6, 160).round(), 9_999_999, 8),
        (RNG.integers(0, 31, 160), -8, 4),
        (SCALE, 99, 8),
    ],
)
def test_a_code_that_cannot_be_a_value_is_a_gap(values, code, count):
    data = as_data(two_groups()[0].assign(x=with_code(values, code, count)))
    assert data.frame["x"].isna().tolist() == [True] * count + [False] * (160 - count)
    assert f"{code} in “x”" in said(data)
    back = data.decided({Doubt.CODES})
    assert (back.frame["x"] == code).sum() == count
    assert back.decided().identity == data.identity


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (AGES, 99),
        (RNG.normal(80, 8, 160).round(), 0),
        (AGES, -1),
        (100 * SCALE - 1, 999),
        (10 * SCALE - 0.01, 99.99),
        (50 * SCALE, 999),
        (RNG.normal(30, 20, 160).round(), -1000),
    ],
)
def test_a_code_that_could_be_a_value_is_only_suspected(values, code):
    data = as_data(two_groups()[0].assign(x=with_code(values, code)))
    assert (data.frame["x"] == code).sum() == 8
    assert (data.table.suspected_codes, said(data)) == ({"x": [code]}, "")


def test_a_nine_beside_several_short_scales_is_a_gap():
    frame = pd.DataFrame({name: with_code(np.roll(SCALE, at), 9) for at, name in enumerate("abc")})
    assert as_data(frame).frame.isna().sum().tolist() == [8, 8, 8]


def test_read_table_does_as_it_is_told():
    text = (
        two_groups()[0].assign(x=with_code(SCALE, -999), y=["<2", "3.5"] * 80).to_csv(index=False)
    )
    assert (read(text).frame["x"].min(), read(text).frame["y"].count()) == (-999, 80)
    told = PreparedData.from_table(read(text, limits_as_gaps=True)).decided()
    assert (told.frame["x"].min(), told.frame["y"].count()) == (1, 80)


def test_whatever_restates_the_outcome_goes_with_it_whatever_its_name():
    frame, days, ends, rng = followed_up()
    risk = np.where(rng.random(240) < 0.2 + 0.6 * ends, "high", "low")
    restating = {
        "v1": np.where(ends, "b", "a"),
        "v2": (days / 30.4).round(1),
        "v3": ends * (rng.random(240) < 0.7),
        "v4": np.maximum(ends, rng.random(240) < 0.3),
        "v5": np.minimum(days, rng.integers(20, 400, 240)),
        "v6": np.where(ends, rng.normal(size=240), np.nan),
        "v7": np.where(days < 200, "early", "late"),
    }
    data = as_data(frame.assign(risk=risk, futime=days, deceased=ends, **restating))
    assert data.variables == [*MEASURES, "risk"]
    assert set(data.gap_setup.possible_gates) == set(data.variables)
    assert len(data.decided({Doubt.OUTCOMES}).variables) == 14
    assert "bound to differ" in said(data.decided({Doubt.OUTCOMES}))
    unnamed = as_data(frame.assign(risk=risk, a=days, b=ends, **restating))
    assert len(unnamed.variables) == 14
    assert unnamed.with_outcomes(["a"], "b").variables == [*MEASURES, "risk"]


def test_a_risk_factor_without_which_nobody_died_is_kept():
    frame, _, rng = two_groups(n=900)
    exposed = rng.random(900) < 0.5
    data = as_data(frame.assign(exposed=exposed * 1, died=exposed * (rng.random(900) < 0.25) * 1))
    assert data.variables == [*MEASURES, "exposed"]


@pytest.mark.parametrize("event", ["dead", "Verstorben", "décès", "MORTSTAT"])
def test_a_time_with_no_telling_name_goes_with_its_event(event):
    frame, days, ends, _ = followed_up()
    data = as_data(frame.assign(**{"zz": np.where(ends, days, days + 400), event: ends}))
    assert (data.variables, data.survival_pair) == (MEASURES, ("zz", event))


def test_words_that_are_no_endings_make_no_outcome():
    frame, classes, rng = two_groups()
    race = frame.assign(event=np.where(classes, "100m", "200m"), time=rng.normal(15, 3, 160))
    assert len(as_data(race).variables) == 6


def test_the_measure_that_an_outcome_is_cut_from_goes_with_it():
    frame, classes, rng = two_groups()
    level = rng.normal(7, 1, 160).round(2)
    data = as_data(frame.assign(a=level, b=11 * level - 23, ok=1 * (level < 7), group=classes))
    assert data.with_outcomes(["ok", "group"], None).variables == MEASURES


def test_outcomes_stay_where_they_are_all_there_is():
    _, days, ends, _ = followed_up()
    assert as_data(pd.DataFrame({"days": days, "died": ends})).variables == ["days", "died"]


def test_a_lone_weight_is_used_and_its_functions_are_not_clustered_on():
    frame, classes, weights, rng = oversampled()
    derived = {"p": 1 / weights, "q": np.log(weights), "scaled": weights / weights.mean()}
    derived |= {f"b{j}": weights * rng.poisson(1, 200) for j in range(30)}
    data = as_data(frame.assign(urban=classes, survey_wt=weights, **derived))
    assert (data.weight, data.weight_kind) == ("survey_wt", "sampling")
    assert data.variables == [*MEASURES, "urban"]
    back = data.decided({Doubt.WEIGHT})
    assert (back.weight, back.variables) == (None, data.variables)
    assert "all shares are the sample's" in said(back)


def test_replicates_give_away_a_weight_with_a_doubtful_name():
    frame, _, weights, rng = oversampled()
    halves = {f"r{j}": weights * rng.choice([0.5, 1.5], 200) for j in range(16)}
    data = as_data(frame.assign(weight=weights, **halves))
    assert (data.weight, data.variables) == ("weight", MEASURES)


def test_of_several_weights_none_is_used():
    frame, _, weights, rng = oversampled()
    data = as_data(frame.assign(perwt=weights, hhwt=weights * rng.uniform(1, 3, 200)))
    assert (data.weight, data.offered_weights) == (None, ["perwt", "hhwt"])
    assert "all shares are the sample's" in said(data)


def test_the_users_own_weight_takes_its_functions_with_it():
    frame, _, weights, _ = oversampled()
    data = as_data(frame.assign(u=weights, v=1 / weights))
    assert data.with_roles({"u": "weight"}).variables == MEASURES


def test_body_weights_are_no_survey_weights():
    frame, _, rng = two_groups()
    mass = rng.lognormal(3, 0.5, 160)
    series = {f"weight_{c}": mass * rng.normal(1, 0.05, 160) for c in "abcdefghijkl"}
    data = as_data(frame.assign(weight=mass, repwt=mass.round(), **series))
    assert (data.weight, len(data.variables), said(data)) == (None, 18, "")


def test_rows_that_may_be_cases_or_visits_are_asked_about():
    data = as_data(eyes())
    with pytest.raises(InputError, match=r"one_row_per='patient_id'.*as_is='rows'"):
        raise data.question
    assert data.decided({Doubt.ROWS}).question is None
    assert data.with_roles({"side": "label"}).question is None


def test_a_label_that_changes_within_a_person_makes_the_row_the_case():
    long = trial()
    data = as_data(long.assign(label=np.where(long["pain"] > 35, "bad", "fair")))
    assert (len(data.frame), data.question, data.people.max()) == (len(long), None, 59)


@pytest.mark.parametrize(("noise", "n_each"), [(0.01, 1), (1.0, 2), (100.0, 12)])
def test_a_persons_rows_are_worth_what_the_design_effect_says(noise, n_each):
    """With an intraclass correlation of r, twelve rows are worth 12 / (1 + 11 r)."""
    rng, people = np.random.default_rng(0), np.arange(6000) // 12
    columns = [rng.normal(size=500)[people] + rng.normal(0, noise, 6000) for _ in range(3)]
    counts = np.bincount(people[Rows(columns, people=people).independent()])
    assert np.ptp(counts) == 0
    assert counts[0] == pytest.approx(n_each, rel=0.1)


def test_a_blank_means_0_only_where_the_user_says_so():
    table = read("a,b,c\n5,,1\n,2,2\nn/a,3,3\n-9,,4\n", blank_as_zero=["a"], missing={"a": -9})
    np.testing.assert_array_equal(
        table.frame[["a", "b"]].T, [[5, 0, np.nan, np.nan], [np.nan, 2, 3, np.nan]]
    )
    with pytest.raises(InputError, match="does not hold numbers"):
        read("a,b\nx,1\n,2\ny,3\n", blank_as_zero=["a"])


NAMES = ["age", "weight", "height", "score", "income", "price", "growth", "status", "time", "dose"]
NAMES += ["resp", "year", "count", "rating", "wt", "factor", "duration", "code", "group", "visits"]


def clean_table(rng):
    n, columns = int(rng.choice([30, 120, 600])), {}
    classes, common = rng.integers(3, size=n), rng.normal(size=n)
    for name in rng.choice(NAMES, rng.integers(3, 15), replace=False):
        z = 0.7 * rng.normal(size=n) + rng.choice([0, 0.7]) * common + rng.choice([0, 2]) * classes
        laws = [
            (rng.choice([0, 5, 100]) + rng.choice([1, 10, 30]) * z).round(rng.integers(3)),
            np.exp(rng.uniform(1, 9) + rng.uniform(0.3, 1) * z).round(),
            rng.poisson(np.exp(0.5 * z)),
            np.clip(np.rint(z + 2), 1, rng.choice([2, 5, 7])),
            np.array(list("abcde"))[np.clip(np.rint(z + 1), 0, 4).astype(int)],
            np.clip(np.rint(60 + 12 * z), 18, 99),
        ]
        column = pd.Series(laws[rng.integers(len(laws))])
        columns[name] = column.mask(rng.random(n) < rng.choice([0, 0.2]))
    frame = pd.DataFrame(columns)
    # Those two together are how a time to an event is written.
    return frame.drop(columns="time") if {"status", "time"} <= set(frame) else frame


@pytest.mark.parametrize("seed", range(4))
def test_nothing_is_decided_or_asked_about_a_clean_table(seed):
    rng = np.random.default_rng(seed)
    for _ in range(40):
        told = PreparedData.from_table(read(clean_table(rng).to_csv(index=False)))
        data = told.decided()
        assert (said(data), data.question) == ("", None), data.frame
        assert data.table is told.table
        assert data.roles == {name: guess.role for name, guess in told.guesses.items()}


@pytest.mark.parametrize(("word", "last"), [("BLQ", min), ("<LOD", min), ("> ULOQ", max)])
def test_a_limit_in_words_keeps_its_side(word, last):
    frame = two_groups()[0]
    data = as_data(frame.assign(anion=frame["anion"].astype(object).mask(frame.index < 50, word)))
    assert set(data.frame["anion"][:50]) == {last(frame["anion"][50:])}
    assert data.decided({Doubt.LIMITS}).frame["anion"].count() == 110


@pytest.mark.parametrize(
    ("low", "separator", "mark"), [("< 0,5", ";", ","), ("<0.5 mg/L", ",", ".")]
)
def test_a_limit_is_read_beside_a_decimal_comma_or_with_a_unit(low, separator, mark):
    values = np.random.default_rng(0).uniform(0.6, 9, 60).round(1)
    cells = [low] * 90 + [str(value).replace(".", mark) for value in values]
    text = "\n".join(f"{cell}{separator}{at % 7}" for at, cell in enumerate(["x", *cells]))
    data = PreparedData.from_table(read(text.replace("0\n", "y\n", 1))).decided()
    np.testing.assert_array_equal(data.frame["x"], [0.5] * 90 + [*values])
