"""Rules, kinds of gap and row filters, from the file to everything that is saved."""

import io
import runpy
import sys
from functools import partial

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from mnar_core import Clusters, InputError, MNARMixture, load_model, read_table
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.analysis.links import LinkReader, to_link
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.remedies import (
    AllowForRules,
    IgnoreGaps,
    OnlyRowsAsked,
    remedied,
    ways_past,
)
from mnar_core.analysis.settings import Settings
from mnar_core.analysis.synthetic import Injection
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.export.saving import open_analysis, open_model, save_analysis, save_model
from mnar_core.model.gap_rules.rules import Rule
from mnar_core.sections.gaps import main_rules, story_headline, story_lines, story_remarks
from mnar_core.sections.headline import headline_text
from mnar_core.sections.rows import rows_in_brief
from mnar_core.tables.conditions import Among, Between, Gate
from mnar_core.tables.table import Source
from tests.support.sample_tables import questionnaire

SETTINGS = Settings(2, values="independent", n_init=4)
ADULTS = Gate((Between("age", 18),))


def source_of(frame):
    return Source("t.csv", frame.to_csv(index=False).encode())


def data_of(frame, **choices):
    return PreparedData.from_source(source_of(frame)).with_gap_choices(GapChoices(**choices))


def assert_survives(analysis, tmp_path, monkeypatch):
    """In a saved file, and in a script that is run."""
    reopened = open_analysis(save_analysis(analysis))
    assert reopened.data.identity == analysis.data.identity
    assert story_lines(reopened.data.gap_setup.story) == story_lines(analysis.data.gap_setup.story)
    assert (reopened.findings.probabilities == analysis.findings.probabilities).all()
    (tmp_path / "table").write_bytes(analysis.data.table.source.content)
    (tmp_path / "run.py").write_bytes(OUTPUTS[".py"].build(analysis, None))
    monkeypatch.setattr(sys, "argv", ["run.py", str(tmp_path / "table")])
    model = runpy.run_path(str(tmp_path / "run.py"))["model"]
    assert model.log_likelihood_ == pytest.approx(analysis.model.log_likelihood_)


def test_rules_are_rejected_added_and_ignored(tmp_path, monkeypatch):
    frame = questionnaire(0)[0]
    own = Rule(("x", "lab3"), Gate((Among("smokes", ("yes", "no")),)))
    data = data_of(frame, rejected=("wage", "hours"), added=(own,), ignored=("cigarettes",))
    analysis = Analysis(data, SETTINGS).fitted()
    assert analysis.model.gap_rules_ == [{"columns": ["lab1", "lab2"]}, own.plain]
    assert analysis.model.tau_["cigarettes"].tolist() == pytest.approx(
        [frame["cigarettes"].notna().mean()] * 2
    )
    assert_survives(analysis, tmp_path, monkeypatch)


def test_a_carried_column_can_be_a_gate_but_the_label_cannot():
    frame = questionnaire(0)[0]
    data = data_of(frame).with_roles({"age": "carried along", "smokes": "label"})
    assert data.gap_setup.carried == ["age"]
    analysis = Analysis(data.with_roles({"smokes": "carried along"}), SETTINGS).fitted()
    frame.loc[frame.index % 2 == 0, "smokes"] = frame["smokes"].str.upper()
    for rows in (frame, frame[frame.index % 2 == 0]):
        scored = open_model(save_model(analysis)).score(source_of(rows))
        np.testing.assert_allclose(
            scored.probabilities, analysis.findings.probabilities[rows.index]
        )
    lacking = open_model(save_model(analysis)).score(source_of(frame.drop(columns="age")))
    assert any("needs “age”" in note for note in lacking.notes)


@pytest.mark.parametrize(
    ("gate", "query"),
    [
        (ADULTS, "age >= 18"),
        (
            Gate((Among("smokes", ("no",)), Between("age", 9, 30)), True),
            "smokes != 'no' or not 9 <= age <= 30",
        ),
        (Gate((Among.recorded("lab1"),)), "lab1 == lab1"),
        (Gate((Between("wage", high=1, takes_gaps=True),)), "not wage > 1"),
    ],
)
def test_filtered_rows_stay_in_the_exports(gate, query, tmp_path, monkeypatch):
    frame = questionnaire(0)[0]
    analysis, is_kept = (
        Analysis(data_of(frame, filters=(gate,)), SETTINGS).fitted(),
        frame.eval(query),
    )
    for ending, read in [
        (".csv", pd.read_csv),
        (".xlsx", partial(pd.read_excel, engine="calamine")),
    ]:
        rows = read(io.BytesIO(OUTPUTS[ending].build(analysis, None)))
        pd.testing.assert_frame_equal(rows[frame.columns], frame)
        assert rows["analysed"].tolist() == np.where(is_kept, "yes", "left out").tolist()
        assert rows["cluster"][is_kept].tolist() == (analysis.model.labels_ + 1).tolist()
        assert rows["probability_1"].notna().equals(is_kept)
    assert rows_in_brief(analysis, np.array([5])).index[0] == frame.index[is_kept][5] + 1
    assert f"{is_kept.sum()} of 400 rows" in OUTPUTS[".html"].build(analysis, None).decode()
    assert_survives(analysis, tmp_path, monkeypatch)


def test_a_filter_that_leaves_nothing_is_refused():
    with pytest.raises(InputError, match="no rows where “age” is 99 or more"):
        data_of(questionnaire(0)[0], filters=(Gate((Between("age", 99),)),))


def test_each_remedy_ends_the_restating():
    frame, classes = questionnaire(0, apart=1.5)
    data = data_of(frame[["x", "y", "lab1", "lab2", "lab3"]])
    before = Analysis(data, Settings(2, gaps="independent", values="independent")).fitted()
    remedies = ways_past(before.findings.restating)
    assert list(map(type, remedies)) == [AllowForRules, IgnoreGaps, OnlyRowsAsked]
    for remedy in remedies:
        after = remedied(before, remedy).fitted()
        assert after.findings.restating is None
        # The best possible rule sets a row's mean against the midpoint between the groups.
        truth, best = classes[after.data.kept], after.data.features.mean(axis=1) > 0.75
        assert ari(truth, after.model.labels_) > ari(truth, best) - 0.07


def test_choices_and_joint_gaps_travel_in_a_link():
    data = PreparedData.from_bundled("wine")
    data = data.with_injection(Injection("gate", 0.3, ("hue", "colour"), driver="alcohol"))
    choices = GapChoices(
        ("hue",), (Rule(("hue", "colour")),), ("hue",), (), True, (Gate((Between("alcohol", 12),)),)
    )
    data = data.with_gap_choices(choices)
    reader = LinkReader(to_link(data, SETTINGS), [])
    assert reader.read()[0].identity == data.identity
    for text in ("{", "[]", '{"added": 3}', '{"filters": [{"asked": {"z": "missing"}}]}'):
        reader = LinkReader({"data": ["wine"], "rules": [text]}, [])
        assert reader.read()[0].gap_choices == GapChoices()
        assert len(reader.notes) == 1


def test_a_model_from_python_keeps_its_own_rules_when_saved(tmp_path):
    frame = questionnaire(0)[0]
    rules = [{"columns": ["wage"], "asked": {"age": {"min": 18}}}]
    model = MNARMixture(2, gap_rules=rules, carried=["age"], ignore_gaps=["lab1"], random_state=0)
    Clusters(model.fit(frame), frame).save(tmp_path / "a.mnar")
    loaded = load_model(tmp_path / "a.mnar")
    assert loaded.gap_rules_ == rules
    np.testing.assert_allclose(loaded.predict_proba(frame), model.predict_proba(frame))
    opened = open_analysis((tmp_path / "a.mnar").read_bytes())
    refit = Analysis(opened.data, opened.settings).fitted().model
    assert refit.log_likelihood_ == pytest.approx(model.log_likelihood_)


def coded(n=600):
    """One group refuses and the other does not know, equally often. A third are never asked."""
    rng = np.random.default_rng(0)
    classes, is_skipped = rng.integers(2, size=n), rng.random(n) < 0.33
    frame = pd.DataFrame(
        rng.normal(0.4 * classes[:, None], 1, (n, 5)).round(3), columns=list("abcde")
    )
    for name in "abcd":
        frame[name] = frame[name].mask(rng.random(n) < 0.5, -97.0 - classes)
    frame["a"] = frame["a"].mask(is_skipped, -99)
    return frame, classes, is_skipped


WORDS = {-97: "Refused", -98: "Don't know", -99: "Not applicable"}


def saved_with_kinds(frame, path):
    names = list("abcd")
    if path.suffix == ".sav":
        labels, ranges = dict.fromkeys(names, WORDS), {n: [{"lo": -99, "hi": -97}] for n in names}
        pyreadstat.write_sav(frame, path, variable_value_labels=labels, missing_ranges=ranges)
    elif path.suffix == ".dta":
        letters = dict(zip(WORDS, "abc", strict=True))
        lettered = frame.astype(dict.fromkeys(names, object)).replace(letters)
        labels = {name: {letters[code]: WORDS[code] for code in WORDS} for name in names}
        missing = {name: list("abc") for name in names}
        pyreadstat.write_dta(
            lettered, path, variable_value_labels=labels, missing_user_values=missing
        )
    else:
        frame.astype(object).replace(WORDS).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("name", ["t.sav", "t.dta", "t.csv"])
def test_kinds_of_gap_are_kept_shown_and_counted(name, tmp_path, monkeypatch):
    frame, classes, is_skipped = coded()
    table = read_table(saved_with_kinds(frame, tmp_path / name))
    assert table.gap_kinds["a"].astype("str").equals(frame["a"].map(WORDS).astype("str"))
    data = PreparedData.from_table(table)
    assert (
        f"The file marks {is_skipped.sum()} gaps as not asked"
        in main_rules(data.gap_setup.story)[0]
    )
    plain = Analysis(data, SETTINGS).fitted()
    answered = (~frame["a"][~is_skipped].isin(WORDS)).mean()
    assert plain.model.weights_ @ plain.model.tau_["a"] == pytest.approx(answered, abs=0.01)
    counting = Analysis(data.with_gap_choices(GapChoices(counts_kinds=True)), SETTINGS).fitted()
    assert ari(classes, plain.model.labels_) < 0.3 < 0.75 < ari(classes, counting.model.labels_)
    is_first = counting.model.labels_ == 0
    share = (frame["a"][is_first & ~is_skipped] == -97).mean()
    assert counting.gap_kinds.table.loc[("a", "Refused"), "Cluster 1"] == pytest.approx(share)
    assert "The clusters differ most in" in OUTPUTS[".html"].build(counting, None).decode()
    assert_survives(counting, tmp_path, monkeypatch)
    scored = open_model(save_model(counting)).score(table.source)
    np.testing.assert_allclose(scored.probabilities, counting.findings.probabilities)


def test_accepted_codes_are_kinds_and_the_user_says_which_is_by_design():
    frame, _, is_skipped = coded()
    data = data_of(frame).with_codes(dict.fromkeys("abcd", WORDS))
    assert sorted(data.gap_setup.kind_counts.index) == ["-97", "-98", "-99"]
    assert data.gap_setup.rules == ()
    (account,) = data.with_gap_choices(GapChoices(not_asked=("-99",))).gap_setup.story.coverages
    assert (account.is_skipped == is_skipped).all()


def test_a_rejected_rule_can_still_be_restated_and_taken_back():
    frame = questionnaire(0, apart=1)[0][["x", "y", "lab1", "lab2", "lab3"]]
    data = data_of(frame, rejected=("lab1", "lab2", "lab3"))
    assert story_remarks(data.gap_setup.story) == "One rule that was found is set aside."
    analysis = Analysis(data, SETTINGS).fitted()
    assert "allow for the rules that the gaps follow" in headline_text(analysis.findings)
    allowing = ways_past(analysis.findings.restating)[0]
    assert remedied(analysis, allowing).data.gap_choices == GapChoices()


def test_a_rule_that_the_data_contradict_is_not_told_as_fact():
    frame = questionnaire(0)[0][["age", "x", "y", "wage"]]
    story = data_of(frame, added=(Rule(("x",), ADULTS), Rule(("age", "y")))).gap_setup.story
    n_children = (frame["age"] < 18).sum()
    assert "“age” (1 column)" in story_headline(story)
    assert f"there is a value in {n_children} of the {n_children} rows" in main_rules(story)[1]
    assert main_rules(story)[2].endswith("they do not go missing together.")


def test_new_rows_outside_the_filter_get_a_note():
    frame = questionnaire(0)[0]
    scorer = open_model(save_model(Analysis(data_of(frame, filters=(ADULTS,)), SETTINGS).fitted()))
    notes = " ".join(scorer.score(source_of(frame)).notes)
    assert f"of which this file has {(frame['age'] < 18).sum()}." in notes
    assert "fitted only" not in " ".join(scorer.score(source_of(frame.query("age > 20"))).notes)


def test_columns_named_by_tuples_can_be_saved(tmp_path):
    frame = questionnaire(0, n=150)[0]
    frame.columns = pd.MultiIndex.from_product([[2024], frame.columns])
    clusters = Clusters(MNARMixture(2, n_init=2, random_state=0).fit(frame), frame)
    clusters.save(tmp_path / "report.html")
    assert "is 18 or more" in (tmp_path / "report.html").read_text("utf-8")
