import json

import pandas as pd
import pytest

from mnar_core.tables.datasets import dataset_info
from tests.support.command import mnar
from tests.support.sample_tables import questionnaire

ECHO = dataset_info("echocardiogram").path


def test_fit_then_predict(tmp_path, capsys):
    model, rows = tmp_path / "m.mnarmodel", tmp_path / "rows.csv"
    options = ["--label", "still_alive", "--preset", "paper", "--out", model, "--out", rows]
    assert not mnar("fit", ECHO, "-k", 3, "--json", *options)
    fitted = json.loads(capsys.readouterr().out)
    assert fitted["sizes"] == [88, 33, 11]
    assert fitted["ari"] == pytest.approx(0.249, abs=0.001)
    assert pd.read_csv(rows)["cluster"].tolist() == fitted["clusters"]
    assert not mnar("predict", model, ECHO, "--json")
    assert json.loads(capsys.readouterr().out)["clusters"] == fitted["clusters"]


@pytest.mark.slow
def test_k_auto_and_checks_reach_the_report(tmp_path, capsys):
    report = tmp_path / "report.html"
    options = ["--ignore", "still_alive", "--checks", "--json", "--out", report]
    assert not mnar("fit", ECHO, "-k", "auto", *options)
    result = json.loads(capsys.readouterr().out)
    assert result["k"] in (2, 3)
    for heading in ("How many clusters?", *result["checks"]):
        assert heading in report.read_text()
    assert len(result["checks"]) == 5


def test_without_k_it_chooses_fits_and_checks_and_leaves_outcomes_out(capsys):
    flags = ["--outcome", "still_alive", "--predictor", "age", "--reference", 2, "--json"]
    assert not mnar("fit", ECHO, *flags)
    result = json.loads(capsys.readouterr().out)
    assert result["k_reason"]
    assert len(result["checks"]) == 5
    assert result["roles"]["age"] == result["roles"]["still_alive"] == "carried along"
    assert result["outcomes"]["still_alive"]["n_left_out"] == 1
    assert {row["level"] for row in result["outcomes"]["still_alive"]["estimates"]} == set(
        pd.read_csv(ECHO, dtype=str)["still_alive"].dropna()
    )
    assert result["predictors"]["reference"] == "Cluster 2"
    assert result["predictors"]["n_left_out"] == pd.read_csv(ECHO)["age"].isna().sum()


def test_a_sure_code_is_a_gap_unless_that_is_taken_back(tmp_path, capsys):
    path = tmp_path / "coded.csv"
    pd.read_csv(ECHO).fillna({"epss": -999}).to_csv(path, index=False)
    counts = []
    as_is = ["--as-is", "codes"]
    told = ["--accept-codes"], ["--missing", "epss=-999"], ["--missing=-999"]
    for options in ([], as_is, *([*as_is, *flags] for flags in told)):
        assert not mnar("fit", path, "-k", 1, "--json", "--as-is", "outcomes", *options)
        counts.append(json.loads(capsys.readouterr().out)["n_missing"])
    assert counts == [46, 31, 46, 46, 46]


@pytest.fixture
def form(tmp_path):
    questionnaire(0)[0].to_csv(tmp_path / "form.csv", index=False)
    return tmp_path / "form.csv"


def test_gaps_and_fit_tell_the_story(form, capsys):
    sentence = "“wage” and “hours” are recorded only where “age” is 18 or more."
    for command in (["gaps", form], ["fit", form, "-k", 2]):
        assert not mnar(*command)
        assert sentence in capsys.readouterr().out.splitlines()
    own = "x, y if smokes = yes and age < 40"
    assert not mnar("gaps", form, "--json", "--no-rule", "cigarettes", "--rule", own)
    result = json.loads(capsys.readouterr().out)
    assert [column["gate"] for column in result["columns"].values()] == ["age"] * 2 + [None] * 4
    assert result["rules"][-1]["asked"] == {"smokes": ["yes"], "age": {"max": 39}}


@pytest.mark.parametrize(
    ("where", "query"),
    [
        ("age>17", "age >= 18"),
        ("age = 10 to 20", "10 <= age <= 20"),
        ("age != 7 | 8.0", "age not in [7, 8]"),
        ("smokes = no and lab1 missing", "smokes == 'no' and lab1 != lab1"),
    ],
)
def test_where_leaves_rows_out(form, capsys, where, query):
    assert not mnar("fit", form, "-k", 2, "--starts", 2, "--json", "--where", where)
    clusters = json.loads(capsys.readouterr().out)["clusters"]
    assert [cluster is not None for cluster in clusters] == pd.read_csv(form).eval(query).tolist()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fit", "nowhere.csv", "-k", 2], "Cannot open"),
        (["fit", ECHO, "-k", "many"], "-k"),
        (["fit", ECHO, "-k", 2, "--outcome", "alive"], "no column named “alive”"),
        (["fit", ECHO, "-k", 2, "--reference", 2], "needs --predictor"),
        (["fit", ECHO, "-k", 2, "--predictor", "age", "--reference", 3], "no cluster “3”"),
        (["fit", ECHO, "-k", 999], "fewer clusters"),
        (["fit", ECHO, "-k", 2, "--label", "alive"], "no column named “alive”"),
        (["fit", ECHO, "-k", 2, "--out", "x.doc"], "End it in"),
        (["fit", ECHO, "-k", 2, "--out", ECHO], "is an input"),
        (["gaps", ECHO, "--where", "height > 2"], "no column named “height”"),
        (["fit", ECHO, "-k", 2, "--count-kinds"], "two or more kinds"),
        (["gaps", ECHO, "--where", "age > old"], "not a number"),
        (["gaps", ECHO, "--where", "age >= 200"], "no rows where"),
        (["gaps", ECHO, "--rule", "epss"], "two columns"),
        (["gaps", ECHO, "--not-asked", "-8"], "No gap is of the kind"),
        (["fit", ECHO, "-k", 2, "--rule", "epss, lvdd", "--gaps", "tree"], "need the default"),
        (["predict", ECHO, ECHO], "not a file that MNAR Explorer saved"),
    ],
)
def test_bad_input_ends_with_one_line(arguments, words):
    message = mnar(*arguments)
    assert words in message
    assert "\n" not in message
