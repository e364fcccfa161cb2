"""Flags, lists of choices, codes for missing and repeated rows."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from mnar_core import InputError, MNARMixture, read_table
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.sections.cautions import suspected_codes
from tests.support.read_helpers import cells, read, said

N = 80
rng = np.random.default_rng(1)
TICKS = rng.random((N, 5)) < 0.4
MEASURE = rng.normal(80, 9, N).round(1)


def table_of(options=None, **columns):
    return read(pd.DataFrame(columns).to_csv(index=False), **options or {})


def yes_or_no(option):
    return [("yes" if row[option] else "no") if row.any() else None for row in TICKS]


@pytest.mark.parametrize("flag", [" e", "*", " (p)", "[2]", "²", "r", " bp"])
def test_flags_come_off_numbers(flag):
    flagged = [f"{x}{flag * (at % 3 == 0)}" for at, x in enumerate(MEASURE)]
    table = table_of(x=[*flagged, ":", ": c"], n=range(N + 2))
    assert cells(table)["x"] == [*MEASURE, None, None]
    assert said(table, f"“{flag.strip()}”")


@pytest.mark.parametrize(
    "texts",
    [
        ["1", "2a", "2b", "3"] * 20,
        [f"{x}{' k' * (at % 2)}{' M' * (at % 4 == 0)}" for at, x in enumerate(MEASURE)],
        [f"{at}{'ab'[at % 2] * (at % 3 > 0)}" for at in range(N)],
    ],
)
def test_stages_and_multipliers_are_not_flags(texts):
    assert cells(table_of(x=texts, y=MEASURE))["x"] == texts


@pytest.mark.parametrize(
    ("options", "divider"),
    [
        (["Bus", "Car", "On foot", "Tram", "Yes, a van"], ","),
        (["Books, films", "Sport", "Trips (air, sea)", "Food", "Art"], ", "),
        (["a", "b", "c", "d", "e"], ";"),
        (["bus", "car", "foot", "tram", "van"], " "),
        (["1", "2", "3", "4", "5"], ","),
    ],
)
def test_a_list_becomes_a_column_for_each_option(options, divider):
    table = table_of(x=MEASURE, q=[divider.join(np.array(options)[row]) for row in TICKS])
    assert table.frame.shape[1] == 2 + len(options)
    for at, option in enumerate(options):
        assert cells(table)[f"q: {option}"] == yes_or_no(at)
    assert PreparedData.from_table(table).roles["q"] == "carried along"
    assert list(table.original) == ["x", "q"]


@pytest.mark.parametrize(
    "texts",
    [
        [f"{x:g}".replace(".", ",") for x in (MEASURE / 20).round(1)],
        ["1", "1,5", "2", "2,5", "3", "3,5", "4,5", "5"] * 10,
        ["1", "1,3", "1,7", "2", "2,3", "2,7", "3", "3,7"] * 10,
        [f"{town}, {state}" for town in ("Salem", "Troy", "Ely", "Avon") for state in "ABCD"] * 5,
        ["Yes, always", "Yes, at times", "No", "No, never"] * 20,
        ["A|G", "G|G", "A|A", "G|A"] * 20,
    ],
)
def test_decimals_and_phrases_are_not_lists(texts):
    assert list(table_of(q=texts, n=range(N)).frame) == ["q", "n"]


def test_a_list_of_two_numbers_is_overruled_either_way():
    pairs = [",".join(str(n + 1) for n in np.flatnonzero(row)[:2]) or "3" for row in TICKS]
    assert "q: 5" in table_of(q=pairs, n=MEASURE).frame
    decimals = [float(pair.replace(",", ".")) for pair in pairs]
    for options in ({"choices": {"q": False}}, {"numeric": ["q"]}):
        assert cells(table_of(options, q=pairs, n=MEASURE))["q"] == decimals
    assert cells(read('q,n\n"1,2",1\n3,2\n', choices={"q": True}))["q: 2"] == ["yes", "no"]


def test_a_role_for_the_list_reaches_its_options():
    data = PreparedData.from_table(
        table_of(x=MEASURE, q=[";".join(np.array([*"abcde"])[r]) for r in TICKS])
    )
    assert data.with_roles({"q": "carried along"}).variables == ["x"]
    assert data.with_roles({"q": "categorical"}).variables == ["x", "q"]


@pytest.mark.parametrize("tick", ["x", "1", None])
def test_ticked_or_blank_columns(tick):
    names = ["Bus", "Car", "Foot", "Tram", "Van"]
    boxes = {name: np.where(TICKS[:, at], tick or name, "") for at, name in enumerate(names)}
    table = table_of(x=MEASURE, **boxes)
    assert [cells(table)[name] for name in names] == [yes_or_no(at) for at in range(5)]


def test_constants_with_gaps_are_not_boxes():
    table = table_of(
        x=MEASURE, a=np.where(TICKS[:, 0], "0.5", ""), b=np.where(TICKS[:, 1], "mg", "")
    )
    assert table.frame["a"].count() == TICKS[:, 0].sum()


def test_zero_is_suspected_only_far_below_a_measurement():
    is_zero = np.arange(N) % 10 == 0
    table = table_of(
        pressure=np.where(is_zero, 0, MEASURE),
        visits=rng.poisson(6, N) * ~is_zero,
        spent=np.where(is_zero, 0, rng.lognormal(4, 1, N).round(2)),
        hours=np.where(np.arange(N) % 2, 0, MEASURE / 2),
    )
    assert table.suspected_codes == {"pressure": [0]}


def test_a_labelled_code_can_be_accepted_after_spreading(tmp_path):
    frame = pd.DataFrame({"id": np.arange(60) // 2, "wave": [1, 2] * 30, "q": [1, 2, 9] * 20})
    labels = {"q": {1: "Low", 2: "High", 9: "Refused"}}
    pyreadstat.write_sav(frame, path := tmp_path / "a.sav", variable_value_labels=labels)
    suspects = read_table(path, one_row_per="id").suspected_codes
    table = read_table(path, one_row_per="id", missing=suspects)
    assert table.frame.isna().sum().tolist() == [0, 10, 10]
    assert table.suspected_codes == {}
    assert MNARMixture(1).fit(table.frame[["q (wave 1)"]]).levels_ == {
        "q (wave 1)": ["Low", "High"]
    }


def test_labels_that_give_a_reason_are_suspected(tmp_path):
    labels = {
        "mood": {-7: "Filtro", -1: "Refused", 1: "Low", 2: "Medium", 3: "High"},
        "trend": {-1: "Down", 0: "Level", 1: "Up"},
        "trust": {1: "Poca", 2: "Mucha", 7: "No procede", 8: "No sabe"},
        "job": {1: "Knowledge worker", 2: "Refuse collector", 8: "Don't know"},
    }
    frame = pd.DataFrame({name: np.resize(list(codes), 30) for name, codes in labels.items()})
    path = tmp_path / "a.dta"
    pyreadstat.write_dta(
        frame, path, variable_value_labels=labels, column_labels={"mood": "Your mood"}
    )
    table = read_table(path)
    assert table.suspected_codes == {"mood": [-7, -1], "trust": [7, 8], "job": [8]}
    assert table.descriptions == {"mood": "Your mood"}
    assert "-1 (“Refused”)" in suspected_codes(Analysis(PreparedData.from_table(table)))[0].text
    accepted = read_table(path, missing=table.suspected_codes)
    assert cells(accepted)["mood"][:5] == [None, None, "Low", "Medium", "High"]
    assert accepted.gap_kinds["mood"][:2].tolist() == ["Filtro", "Refused"]
    assert (accepted.suspected_codes, PreparedData.from_table(accepted).roles["mood"]) == (
        {},
        "ordinal",
    )


VISITS = "who,visit,sex,pulse\nann,pre,f,60\nann,post,,-9\nbo,post,m,75\n,pre,m,80\n"


def test_one_row_each():
    assert cells(read(VISITS, one_row_per="who", missing={"pulse": -9})) == {
        "who": ["ann", "bo", None],
        "sex": ["f", "m", "m"],
        "pulse (pre)": [60, None, 80],
        "pulse (post)": [None, 75, None],
    }
    assert cells(read(VISITS, one_row_per="who", repeats="first"))["pulse"] == [60, 75, 80]
    assert cells(read(VISITS, one_row_per="who", repeats="last"))["pulse"] == [-9, 75, 80]
    with pytest.raises(InputError, match="no column named “id”"):
        read(VISITS, one_row_per="id")


@pytest.mark.parametrize(("name", "prefix"), [("record_id", ""), ("Proband", "P"), ("Küken", "K")])
def test_repeated_rows_are_pointed_out(name, prefix):
    table = table_of(
        **{name: [f"{prefix}{at // 4}" for at in range(N)]}, week=[0, 1, 2, 3] * 20, x=MEASURE
    )
    assert said(table, f"several rows for each “{name}” (up to 4), so the table has only 20")
    assert PreparedData.from_table(table).variables == ["week", "x"]


def test_a_variable_that_repeats_is_not_a_person():
    table = table_of(age=np.sort(rng.integers(20, 45, N)), sex=rng.choice([*"fm"], N), x=MEASURE)
    assert table.person is None
    assert table_of(id=[*range(N - 2), 0, 1], x=MEASURE).person is None


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("gbk", ["北京", "上海", "广州"]),
        ("gbk", ["张三", "李四"]),
        ("cp949", ["서울", "부산"]),
        ("big5", ["台北", "高雄"]),
    ],
)
def test_short_east_asian_files(encoding, words):
    assert cells(read("k,x\n" + "".join(f"{word},1\n" for word in words), encoding))["k"] == words


def test_ticks_are_spread_by_occasion():
    boxes = {f"pet_{at}": np.where(TICKS[:, at], "x", "") for at in range(5)}
    columns = {"id": np.arange(N) // 2, "wave": [2, 1] * (N // 2), **boxes}
    table = table_of({"one_row_per": "id"}, **columns)
    assert list(table.frame)[1:3] == ["pet_0 (wave 1)", "pet_1 (wave 1)"]
    assert cells(table)["pet_3 (wave 2)"] == yes_or_no(3)[::2]


def test_a_list_beside_its_own_columns_is_not_counted_twice():
    options = np.array(["well", "tap", "river"])
    own = {f"water/{name}": TICKS[:, at].astype(int) for at, name in enumerate(options)}
    table = table_of(water=[" ".join(options[row[:3]]) for row in TICKS], **own)
    assert PreparedData.from_table(table).variables == list(own)


def test_the_ends_of_a_capped_range_are_not_negative_numbers():
    table = table_of(x=["2,500-", "250,000+", *range(30_000, 30_040)], n=range(42))
    assert cells(table)["x"][:3] == [None, None, 30_000]
