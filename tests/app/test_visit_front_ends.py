"""A study with visits goes through the command line, every output, saving and scoring."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mnar_core import Clusters
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.decisions import Doubt
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.scoring import Scorer
from mnar_core.analysis.settings import Settings
from mnar_core.experiments.simulated_trial import TrialDesign
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.export.saving import open_analysis, open_model, save_analysis, save_model
from mnar_core.sections import outlines
from mnar_core.tables.conditions import Between, Gate
from mnar_core.tables.table import ReadOptions, Source
from tests.support.command import mnar

TRIAL = TrialDesign(200).draw(np.random.default_rng(0))
LONG = TRIAL.long(3, np.random.default_rng(0)).assign(arm=lambda rows: rows["id"] % 2)
SPREAD = ReadOptions(one_row_per="id", visit="day")
SAVED = Path(__file__).parents[1] / "core" / "export" / "saved" / "v2"


def source(frame):
    return Source("trial.csv", frame.to_csv(index=False).encode())


def fit(frame, options=SPREAD, **settings):
    data = PreparedData.from_source(source(frame), options)
    return Analysis(data, Settings(3, n_init=4, **settings)).fitted()


@pytest.fixture(scope="module")
def analysis():
    return fit(LONG)


def test_every_output_of_the_command(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["out.py"])
    LONG.to_csv("trial.csv", index=False)
    outs = [part for end in ("xlsx", "py", "mnar") for part in ("--out", f"out.{end}")]
    flags = ["--one-row-per", "id", "--visit", "day", "-k", "2", "--starts", "4", "--json"]
    assert not mnar("fit", "trial.csv", *flags, "--where", "day < 70", *outs)
    result = json.loads(capsys.readouterr().out)
    remains = np.logical_or.accumulate(TRIAL.is_seen[:, 4::-1], axis=1).sum(axis=0)[::-1]
    assert [visit["remaining"] for visit in result["drop_out"]] == remains.tolist()
    assert result["drop_out"][0]["visit"] == "day 0"
    assert (runpy.run_path("out.py")["model"].labels_ + 1).tolist() == result["clusters"]
    assert {"Courses", "Visits", "Courses by arm"} <= set(
        pd.read_excel("out.xlsx", None, engine="openpyxl")
    )
    reopened = open_analysis(Path("out.mnar").read_bytes())
    assert (reopened.findings.clusters + 1).tolist() == result["clusters"]
    assert reopened.data.table.options.where == (Gate((Between("day", high=66),)),)


def test_the_command_follows_a_long_table_unasked(tmp_path, capsys):
    LONG.to_csv(path := tmp_path / "trial.csv", index=False)
    assert not mnar("gaps", path)
    assert "200 people, each followed over “day”" in capsys.readouterr().err
    assert "needs --one-row-per" in mnar("gaps", path, "--visit", "day")


def test_numbered_columns_become_visits_with_a_schedule(tmp_path, capsys):
    TRIAL.wide.set_axis([f"pain{j}" for j in range(1, 7)], axis=1).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    for flags, times in [([], None), (["--schedule", "0,2,4,6,9,12"], TRIAL.weeks.tolist())]:
        assert not mnar("gaps", path, "--json", *flags)
        visits = json.loads(capsys.readouterr().out)["visits"]
        assert (visits and visits["times"]) == times


@pytest.mark.parametrize("values", ["auto", "change"])
def test_a_saved_model_scores_its_own_file_as_it_was_fitted(values):
    analysis = fit(LONG, values=values)
    scored = open_model(save_model(analysis)).score(source(LONG))
    np.testing.assert_allclose(scored.probabilities, analysis.findings.probabilities)
    reopened = open_analysis(save_analysis(analysis))
    assert reopened.data.identity == analysis.data.identity
    assert reopened.data.visits == analysis.data.visits


def test_people_who_were_seen_only_twice_so_far_have_not_left(analysis):
    scorer, early = open_model(save_model(analysis)), LONG[LONG["day"] < 20]
    so_far = analysis.model.predict_proba(analysis.data.features.iloc[:, :2])
    scored = scorer.score(source(early))
    np.testing.assert_allclose(scored.probabilities, so_far)
    assert "still in the study" in scored.notes[-1]
    np.testing.assert_allclose(
        scorer.score(source(early[early["id"] == 1])).probabilities, so_far[:1]
    )
    wide = analysis.data.frame.copy()
    wide[analysis.data.visits.columns[2:]] = np.nan
    np.testing.assert_allclose(scorer.score(source(wide)).probabilities, so_far)
    left = scorer.score(source(early), is_ongoing=False)
    np.testing.assert_allclose(left.probabilities, analysis.model.predict_proba(wide))


def test_nobody_is_said_to_have_left_while_the_last_visits_are_to_come(analysis):
    features = analysis.data.features
    assert "had left" in str(Clusters(analysis.model, features))
    so_far = Clusters(analysis.model, features.iloc[:, :3])
    assert "left" not in str(so_far)
    assert so_far.drop_out.to_dict("list") == {"seen": [*features.iloc[:, :3].count(), 0, 0, 0]}
    assert "too early to tell who has left" in so_far.drop_out.attrs["summary"]
    assert so_far.courses["share_remaining"].isna().all()


def test_new_people_with_dates_from_another_year():
    def dated(start):
        dates = pd.Timestamp(start) + pd.to_timedelta(LONG["day"] + LONG["id"], "D")
        return LONG.assign(day=dates)

    analysis = fit(dated("2023-01-01"))
    scored = Scorer.of(analysis).score(source(dated("2025-06-01")))
    np.testing.assert_allclose(scored.probabilities, analysis.findings.probabilities)


def test_spread_visits_that_version_2_saved_score_as_they_did():
    content = (SAVED / "spread-weeks.mnar").read_bytes()
    opened = open_analysis(content)
    assert opened.data.visits is None
    assert "sex" in opened.data.variables
    rows = Source("new.csv", (SAVED / "spread-weeks-new.csv").read_bytes())
    expected = json.loads((SAVED / "spread-weeks-scores.json").read_text())
    for scorer in (open_model(content), open_model(save_analysis(opened))):
        np.testing.assert_allclose(scorer.score(rows).probabilities[:, 0], expected, atol=1e-8)


def test_a_filter_on_the_visits_goes_with_the_rows_both_ways():
    gate = Gate((Between("day", high=50),))
    long = PreparedData.from_source(source(LONG)).decided({Doubt.ROWS})
    long = long.with_gap_choices(long.gap_choices.with_filter(gate))
    wide = long.read_with(SPREAD)
    assert (len(wide.visits.names), wide.lost) == (4, ())
    back = wide.read_with(replace(wide.table.options, one_row_per=None))
    assert back.identity == long.identity


def _odd_tables():
    rng, wide = np.random.default_rng(0), TRIAL.wide
    return {
        "yes or no": (wide > 18).map({True: "yes", False: "no"}.get).where(wide.notna()),
        "ratings": (wide // 6).clip(0, 5),
        "counts": np.exp(wide / 8 - 2).apply(np.floor),
        "the same start": wide.sub(wide.iloc[:, 0], axis=0),
        "no gaps": pd.DataFrame(TRIAL.scores, columns=wide.columns),
        "a few people": wide.head(14),
        "an empty visit": wide.assign(**{wide.columns[2]: np.nan}),
        "never seen": wide.mask(pd.Series(rng.random(200) < 0.1), axis=0).assign(
            age=rng.normal(size=200)
        ),
        "six measures": pd.concat(
            [(wide + rng.normal(0, 4, wide.shape)).add_prefix(f"<b>{n} ") for n in "abcdef"], axis=1
        ),
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", _odd_tables())
@pytest.mark.parametrize("settings", [{}, {"preset": "classical"}, {"gaps": "tree"}])
def test_odd_studies_are_checked_reported_and_saved(name, settings):
    analysis = fit(_odd_tables()[name], ReadOptions(), **settings).checked()
    assert analysis.findings.courses
    assert len(outlines.blocks_of(analysis, outlines.terminal())) > 5
    page = OUTPUTS[".html"].build(analysis, None).decode()
    assert "The course of" in page
    assert "<b>a" not in page
    reopened = open_analysis(save_analysis(analysis))
    np.testing.assert_allclose(reopened.findings.probabilities, analysis.findings.probabilities)
