"""Survival, groups, a design and the classical figures reach every output, and all agree."""

import io
import json
import runpy
from dataclasses import replace

import docx
import pandas as pd
import pytest

from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.remedies import OtherModel, remedied
from mnar_core.analysis.settings import Settings
from mnar_core.export.saving import open_analysis
from mnar_core.sections import outlines
from mnar_core.sections.three_step_notes import in_words
from tests.support.command import mnar
from tests.support.sessions import as_data, finished, in_a_new_tab, pressed, shown
from tests.support.studies import VALUES, clusters_of, cohort

FLAGS = "-k 2 --time days --event status --outcome score --adjust age --group sex --ignore died "
FLAGS += "--strata stratum --sampling-unit psu --compare-classical"


@pytest.fixture
def path(tmp_path):
    frame = cohort(0, 300, apart=1.8)[0]
    frame["a"] = frame["a"].mask((frame["a"] > 1) & (frame.index % 2 == 0))
    frame.to_csv(tmp_path / "cohort.csv", index=False)
    return tmp_path / "cohort.csv"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("preset", ["classical", pytest.param("auto", marks=pytest.mark.slow)])
def test_every_output_says_the_same(path, preset, capsys, monkeypatch):
    monkeypatch.chdir(path.parent)
    monkeypatch.setattr("sys.argv", ["out.py"])
    outs = [
        part for ending in ("html", "xlsx", "py", "mnar") for part in ("--out", f"out.{ending}")
    ]
    kept = ["--where", "score >= 5"]
    assert not mnar("fit", path, *FLAGS.split(), "--preset", preset, "--json", *outs, *kept)
    result = json.loads(capsys.readouterr().out)
    asked = [result[key]["summary"] for key in ("survival", "groups")]
    asked.append(result["outcomes"]["score"]["summary"])
    others = [result[key]["summary"] for key in ("design", "other_model")]
    assert all("adjusted" in asked[at].lower() for at in (0, 2))

    runpy.run_path("out.py")
    printed = capsys.readouterr().out
    assert all(summary in printed for summary in asked)
    sheets = pd.read_excel("out.xlsx", None)
    assert {"Survival", "Survival curves", "Group tests", "Sizes by group", "Shares"} <= set(sheets)
    assert ("Bivariate residuals" in sheets) == (preset == "classical") == bool(result["classical"])
    reopened = open_analysis((path.parent / "out.mnar").read_bytes())
    words = in_words(outlines.blocks_of(reopened, outlines.report()))
    for summary in (*asked, *others):
        assert summary in words
        assert summary in sheets["Notes"]["note"].tolist()
    page = (path.parent / "out.html").read_text("utf-8")
    assert all(part in page for part in ("Aalen-Johansen", "Taylor linearisation", "At risk"))


@pytest.mark.slow
def test_what_python_asks_goes_into_a_word_report(tmp_path):
    frame = cohort(1, 200)[0]
    clusters = clusters_of(frame[VALUES]).with_design(sampling_unit=frame["stratum"])
    found = clusters.survival(frame["days"], frame["status"] == 2, frame[["age"]])
    clusters.save(tmp_path / "r.docx")
    text = " ".join(
        p.text for p in docx.Document(io.BytesIO((tmp_path / "r.docx").read_bytes())).paragraphs
    )
    assert found.attrs["summary"] in text
    assert "allow for 10 sampling units (“stratum”)" in text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--time days", "--time needs --event."),
        ("--adjust age", "--adjust needs --outcome or --time."),
        ("--group town", "no column named “town”"),
        ("--preset classical --values copula", "classical model ignores the gaps"),
    ],
)
def test_flags_that_cannot_work_are_refused(path, flags, words):
    assert words in mnar("fit", path, "-k", 2, *flags.split())


def test_the_terminal_proposes_the_pair_and_uses_the_design(path, capsys):
    assert not mnar("fit", path, "-k", 2, "--ignore", "status")
    notes = capsys.readouterr().out
    assert "--time days --event died" in notes
    assert "allow for the survey's design, in “stratum” and “psu”" in notes


def test_the_page_proposes_the_pair_and_uses_the_design_until_told_not_to(path):
    session = Session()
    session.load(as_data(pd.read_csv(path).drop(columns="status")).with_only(VALUES), Settings(2))
    session.fit()
    finished(session)
    pressed(session, "Outcomes", "Compare survival, by “days” and “died”", tab="Survival")
    words = shown(in_a_new_tab(finished(session)), "Outcomes", tab="Survival")
    assert "In “died”, “1” is taken for the event" in words
    assert "Errors allow for the survey's design." in words
    assert "See survival, by “days” and “died”" in shown(in_a_new_tab(session), "Outcomes")
    session.undo()
    assert session.analysis.relations == Relations()
    assert "may be too narrow" in pressed(session, "Clusters", "Ignore the design")
    assert (session.outdated_by, session.analysis.related.design) == (None, None)
    pressed(session, "Data", "Use the design")
    assert session.analysis.design == ("stratum", "psu")


def test_a_remedy_that_the_classical_model_lacks_leads_to_the_default(path):
    analysis = Analysis(as_data(pd.read_csv(path)), Settings(2, "classical"))
    expected = replace(analysis.settings, preset="auto", values="copula")
    assert remedied(analysis, OtherModel("copula")).settings == expected
