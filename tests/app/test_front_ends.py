"""The app, the command line and Python make one analysis, and every output tells it alike."""

import io
import json
import re

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from mnar_app.session import Session
from mnar_core import analyse
from mnar_core.analysis.settings import Settings
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.figures.fits import convergence
from mnar_core.sections import outlines
from mnar_core.sections.blocks import Figures, Note, Table, Text, section
from tests.support.command import mnar
from tests.support.sample_tables import mixed_table, side_by_side
from tests.support.sessions import as_data, finished, in_a_new_tab, pressed, shown, with_folds_open


def with_label():
    frame, classes = mixed_table(0, 120, apart=4)
    return frame.round(3).assign(id=range(120), label=classes), classes


def slanted():
    frame, classes = side_by_side(0, 150, apart=3)
    return frame[["a", "b"]].round(3), classes


def one_column():
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=200)
    return pd.DataFrame({"x": rng.laplace(8 * classes).round(3)}), classes


@pytest.mark.slow
@pytest.mark.parametrize("make", [with_label, slanted, one_column])
def test_three_front_ends_give_the_same_clusters_and_sentences(make, tmp_path, capsys, monkeypatch):
    frame, classes = make()
    frame.to_csv(path := tmp_path / "t.csv", index=False)
    assert not mnar("fit", path, "--json")
    result = json.loads(capsys.readouterr().out)
    assert adjusted_rand_score(classes, result["clusters"]) > 0.85
    said = [result["headline"], result["checks_verdict"]]

    session = Session()
    session.load(as_data(frame))
    pressed(session, "Data", "Analyse")
    assert (session.analysis.findings.clusters + 1).tolist() == result["clusters"]
    with_folds_open(monkeypatch)
    views = [("Fit", {}), ("Clusters", {}), ("Clusters", {"tab": "Profiles"}), ("Checks", {})]
    pages = "\n".join(shown(in_a_new_tab(session), page, **tab) for page, tab in views)
    cards = pages.replace("\n- ", " ")
    # The pages say each sentence once, and leave the sizes and the differences to the cards.
    count, verdict = re.match(r"(.*?), of .*? rows\. (.*?\.)", result["headline"]).groups()
    reasons = re.split(r"(?<=\.) ", result["k_reason"])
    assert all(text in pages for text in [count, verdict, result["checks_verdict"], *reasons])
    assert all(f"{size} rows (" in pages for size in result["sizes"])
    assert all(sentence in pages for sentence in result["checks"].values())
    assert all(description in cards for description in result["descriptions"])

    for clusters in (analyse(path), analyse(frame)):
        assert (clusters.rows["cluster"].cat.codes + 1).tolist() == result["clusters"]
        assert clusters.model.log_likelihood_ == pytest.approx(result["log_likelihood"])
        assert [clusters.headline, clusters.check().headline] == said
        assert clusters.summary["description"].tolist() == result["descriptions"]
        assert set(clusters.check().verdicts["verdict"]) == set(result["checks"].values())
        assert " ".join(reasons[1:]) in repr(clusters)


@section("Widths")
def widths(analysis):
    yield Text(f"The widest of {analysis.n_clusters} clusters is <this> wide.")
    yield Note("Widths are rough.")
    yield Table(
        "Width: by cluster?",
        "The widths",
        pd.DataFrame({"width": [1234.5]}),
        pd.DataFrame({"Width": ["1,234"]}),
    )
    yield Figures(
        "Widths, drawn", lambda: {"widths": convergence(np.arange(3.0))}, "Wider is higher."
    )


def test_one_line_takes_a_new_result_to_every_output(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(outlines, "RESULTS", [*outlines.RESULTS, widths])
    with_folds_open(monkeypatch)
    frame = mixed_table(0, 40)[0][["a", "b"]]
    session = Session()
    session.load(as_data(frame), Settings(2, n_init=1))
    session.fit()
    analysis, app = finished(session).analysis, in_a_new_tab(session)
    files = {end: OUTPUTS[end].build(analysis, None) for end in (".docx", ".html", ".xlsx")}
    word, book = (
        docx.Document(io.BytesIO(files[".docx"])),
        openpyxl.load_workbook(io.BytesIO(files[".xlsx"])),
    )
    frame.to_csv(tmp_path / "t.csv", index=False)
    assert not mnar("fit", tmp_path / "t.csv", "-k", 2, "--starts", 1)
    texts = {
        "page": shown(app, "Clusters", tab="Profiles")
        + " ".join(t.value.to_string() for t in app.table).replace("\\", ""),
        "word": " ".join(node.text for node in word.element.xpath("//w:t")),
        "web": files[".html"].decode().replace("&lt;this&gt;", "<this>"),
        "terminal": capsys.readouterr().out,
        "workbook": " ".join(note for _, note in book["Notes"].values),
    }
    for output, text in texts.items():
        assert "The widest of 2 clusters is <this> wide." in text, output
        assert "Widths are rough." in text, output
        assert ("1,234" in text) == (output != "workbook"), output
        assert ("Wider is higher." in text) == (output in ("page", "word", "web")), output
    assert list(book["Width  by cluster "].values) == [("width",), (1234.5,)]
