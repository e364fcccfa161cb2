"""A name that is typed in a flag is matched whole, whatever the other columns are called."""

import json

import numpy as np
import pandas as pd
import pytest

from mnar_core import read_table
from tests.support.command import mnar


@pytest.fixture
def trial(tmp_path):
    person, week = np.divmod(np.arange(120), 4)
    columns = {
        "patient": person,
        "week": week,
        "w": person % 7 + 0.5,
        "score": np.random.default_rng(0).normal(size=120).round(2),
        "age": 50 + person,
        "age >= 65": np.where(person >= 15, "yes", "no"),
        "alcohol": np.where(person < 5, "yes", "no"),
        "drugs and alcohol": np.where(person < 10, "now and then", "never"),
    }
    pd.DataFrame(columns).to_csv(path := tmp_path / "trial.csv", index=False)
    return path


@pytest.mark.parametrize(
    ("where", "n_rows"),
    [
        ("age >= 65", 60),
        ("age >= 65 = no", 60),
        ("drugs and alcohol = now and then", 40),
        ("drugs and alcohol = now and then and alcohol = no and w recorded", 20),
    ],
)
def test_a_filter_finds_its_columns(trial, capsys, where, n_rows):
    assert not mnar("gaps", trial, "--json", "--as-is", "rows", "--where", where)
    assert json.loads(capsys.readouterr().out)["n_rows"] == n_rows


@pytest.mark.parametrize("where", ["week <= 1", "alcohol = no and week <= 1"])
def test_a_filter_on_the_visit_acts_before_spreading(trial, where):
    out = trial.with_name("out.csv")
    flags = "--one-row-per", "patient", "--visit", "week", "-k", 1, "--out", out
    assert not mnar("fit", trial, *flags, "--where", where)
    scores = [name for name in pd.read_csv(out) if name.startswith("score")]
    assert scores == ["score (week 0)", "score (week 1)"]


@pytest.mark.parametrize(
    ("flag", "text", "words"),
    [
        ("--where", "weight > 2", "no column named “weight”"),
        ("--where", "age > 60 and weight missing", "no column named “weight”"),
        ("--where", "age group = old", "no column named “age group”"),
        ("--where", "age over 60", "cannot be read"),
        ("--rule", "score, weight", "no column named “weight”"),
        ("--rule", "score when age", "cannot be read"),
    ],
)
def test_the_start_of_a_word_is_not_taken_for_a_name(trial, flag, text, words):
    assert words in mnar("gaps", trial, "--as-is", "rows", flag, text)


def test_a_code_for_missing_may_hold_a_sign(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("a=b,c\n" + "low,1\n<=0,2\nhigh,3\nlow,4\n" * 5)
    assert not mnar("gaps", path, "--missing", "a=b=<=0")
    assert "In “a=b”, 5 cells with a code for missing" in "".join(capsys.readouterr())


def test_a_code_is_not_credited_to_a_column_that_only_starts_alike(tmp_path):
    rows = "".join(f"{i // 2},{i % 2},{i + 0.5},{-9 if i == 3 else 60 + i}\n" for i in range(12))
    (path := tmp_path / "a.csv").write_text("id,week,w,weight\n" + rows)
    table = read_table(path, one_row_per="id", visit="week", missing={"w": -9, "weight": -9})
    assert table.holds_code("weight", "-9")
    assert not table.holds_code("w", "-9")
