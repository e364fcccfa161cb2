"""Each table is built with known rules, which the search must find, and find no others."""

import numpy as np
import pandas as pd
import pytest

from mnar_core import Clusters, MNARMixture, explain_gaps, simulate
from mnar_core.experiments.simulation import DESIGN_MECHANISMS
from mnar_core.figures.gaps import rule_picture
from mnar_core.findings.gap_story import NOT_ASKED, TOGETHER, GapStory, gap_picture
from mnar_core.model.gap_rules.rule_discovery import find_rules
from mnar_core.sections.gaps import story_headline, story_remarks
from tests.support.sample_tables import questionnaire


def noise(seed, names, n=600):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.normal(size=(n, len(names))), columns=list(names)), rng


def story_of(frame):
    return GapStory.of(frame, list(frame), find_rules(frame, set(frame)), frame.index + 1)


def test_blocks_and_gates_are_listed_by_column():
    frame = questionnaire(0)[0]
    found, n_absent = explain_gaps(frame), frame["lab1"].isna().sum()
    assert list(found.columns) == ["missing", "block", "gate", "rule"]
    pd.testing.assert_series_equal(found["missing"], frame.isna().mean()[4:], check_names=False)
    assert found["block"].tolist() == [1, 1, pd.NA, 2, 2, 2]
    assert found["gate"].tolist() == ["age", "age", "smokes", pd.NA, pd.NA, pd.NA]
    assert found["rule"].unique().tolist() == [
        "“wage” and “hours” are recorded only where “age” is 18 or more.",
        "“cigarettes” is recorded only where “smokes” is “yes”.",
        f"“lab1”, “lab2” and “lab3” are missing together in {n_absent} rows.",
    ]


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ("age <= 44", "only where “age” is 44 or less"),
        ("20 <= age <= 59", "only where “age” is from 20 to 59"),
        ("site in ['b', 'd']", "only where “site” is “b” or “d”"),
        ("sex == 'f' and age >= 30", "only where “sex” is “f” and “age” is 30 or more"),
        ("visit == visit and sex == 'm'", "only where “sex” is “m” and “visit” is recorded"),
        ("visit != visit", "only where “visit” is missing"),
        ("site != 'a' or sex != 'f'", "except where"),
    ],
)
def test_each_form_of_gate(asked, words):
    frame, rng = noise(0, ["visit", "other", "answer"], 1500)
    frame["visit"] = frame["visit"].mask(rng.random(1500) < 0.3)
    frame["age"], frame["sex"] = rng.integers(1, 80, 1500), rng.choice(["f", "m"], 1500)
    frame["site"] = rng.choice(list("abcd"), 1500)
    frame["answer"] = frame["answer"].where(frame.eval(asked))
    assert words in explain_gaps(frame).loc["answer", "rule"]


def test_exceptions_are_named_by_the_index():
    frame = questionnaire(1)[0].rename(index="p{}".format)
    children = frame.index[frame["age"] < 10][:2]
    frame.loc[children, "wage"] = 1.0
    rule = explain_gaps(frame).loc["wage", "rule"]
    assert rule.endswith(
        f"18 or more, with 2 exceptions. Rows {children[0]} and {children[1]} are exceptions."
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_block_survives_slips_both_ways(seed):
    frame, rng = noise(seed, "abcdefgh")
    hidden = (rng.random((600, 1)) < 0.4) ^ (rng.random((600, 5)) < 0.03)
    frame.iloc[:, 3:] = frame.iloc[:, 3:].mask(hidden)
    assert explain_gaps(frame)["block"].tolist() == [1] * 5


def test_drop_out_is_blocks_inside_blocks():
    frame, rng = noise(0, [f"{test}{visit}" for visit in range(4) for test in "abc"])
    last = rng.integers(4, size=600)
    frame = frame.mask(np.repeat(np.arange(4), 3) > last[:, None])
    found = explain_gaps(frame)
    assert found["block"].tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert found["gate"].tolist() == [pd.NA] * 3 + ["a1"] * 3 + ["a2"] * 3


def test_a_gate_inside_a_block_is_found():
    frame, rng = noise(0, "abcdefg", 1500)
    frame["age"] = rng.integers(20, 80, 1500)
    frame.iloc[:, :7] = frame.iloc[:, :7].mask(rng.random((1500, 7)) < 0.02)
    frame.loc[rng.random(1500) < 0.4, list("abcdefg")] = np.nan
    frame.loc[frame["age"] > 69, "g"] = np.nan
    found = explain_gaps(frame)
    assert found["block"][:6].tolist() == [1] * 6
    assert "“age” is 69 or less" in found.loc["g", "rule"]


@pytest.mark.parametrize("mechanism", DESIGN_MECHANISMS)
def test_the_papers_mechanisms_give_no_rule(mechanism):
    for seed, n in enumerate([60, 200, 1000, 3000]):
        frame = simulate(n, mechanism=mechanism, random_state=seed).features
        assert explain_gaps(frame)[["block", "gate"]].isna().all(axis=None)


@pytest.mark.parametrize("seed", range(5))
def test_nearly_empty_columns_give_no_rule(seed):
    frame, rng = noise(seed, range(20), 300)
    frame.iloc[:, 8:] = frame.iloc[:, 8:].mask(rng.random((300, 12)) < 0.97)
    assert explain_gaps(frame)[["block", "gate"]].isna().all(axis=None)


def test_the_order_of_rows_and_the_units_change_nothing():
    frame = questionnaire(2)[0]
    other = frame.sample(frac=1, random_state=0).assign(age=lambda f: 12 * f["age"])
    columns = ["missing", "block", "gate"]
    pd.testing.assert_frame_equal(explain_gaps(other)[columns], explain_gaps(frame)[columns])


def test_odd_tables():
    assert explain_gaps(pd.DataFrame({"id": range(30)})).shape == (0, 4)
    assert explain_gaps(np.array([[1.0, np.nan]]))["rule"].tolist() == [
        "“1” is empty in every row."
    ]
    frame = noise(0, "abc")[0].assign(id=range(600), day=pd.date_range("2020", periods=600))
    frame.loc[400:, ["a", "b"]] = np.nan
    assert explain_gaps(frame)["gate"].isna().all()


def test_the_story_accounts_for_every_gap():
    frame = questionnaire(0)[0]
    n_ruled = frame.isna().sum().sum()
    frame.loc[:59, "x"] = np.nan
    story, rest = story_of(frame), 60 / (n_ruled + 60)
    assert story_headline(story).startswith(f"{1 - rest:.0%} of the gaps follow a rule.")
    assert "“age” (2 columns) and “smokes” (1 column)" in story_headline(story)
    assert story_remarks(story) == "The other gaps follow no rule."


def test_the_picture_shows_each_rule_at_its_size():
    frame = questionnaire(0)[0]
    picture = gap_picture(story_of(frame))
    lines = {line.columns[0]: line.states for line in picture.lines}
    assert (lines["wage"] == NOT_ASKED).tolist() == (frame["age"].sort_values() < 18).tolist()
    assert (lines["lab1"] == TOGETHER).sum() == frame["lab1"].isna().sum()
    assert rule_picture(picture).layout.yaxis.ticktext == ("wage + 1", "cigarettes", "lab1 + 2")


def test_the_headline_says_when_clusters_restate_a_block():
    frame = questionnaire(0, apart=0.5)[0].drop(columns=["wage", "hours", "cigarettes"])
    misled = Clusters(MNARMixture(2, gaps="independent", random_state=0).fit(frame), frame)
    assert misled.headline.startswith("The clusters mostly restate one set of gaps: whether “lab1”")
    assert "ignore those gaps, or analyse only the rows" in misled.headline
    frame = questionnaire(0)[0]
    assert "restate" not in Clusters(MNARMixture(2, random_state=0).fit(frame), frame).headline
