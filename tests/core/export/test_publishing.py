"""Pictures, LaTeX, Word, and the rows as SPSS, Stata and Parquet files."""

import io
import runpy
import sys
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import docx
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pyarrow import parquet

from mnar_core import Clusters, MNARMixture
from mnar_core.analysis.analysis import Analysis, run
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.settings import Settings
from mnar_core.experiments.method_race import TITLES
from mnar_core.experiments.studies import Study, run_sample
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.export.pictures import as_png, as_svg
from mnar_core.export.saving import open_analysis
from mnar_core.export.table_files import as_csv, as_latex
from mnar_core.figures.profiles import profile_plots
from mnar_core.figures.studies import study_boxes, study_trends
from mnar_core.progress import heard_by
from mnar_core.sections import outlines, profiles
from mnar_core.sections.blocks import Figures
from mnar_core.sections.checks import checks_sentence
from mnar_core.sections.headline import headline_text
from mnar_core.sections.number_of_clusters import Topic, decisions, decisions_so_far
from mnar_core.sections.relations import words_on
from mnar_core.sections.three_step_notes import in_words
from mnar_core.tables.table import Source
from tests.support.sample_files import AWKWARD_NAMES
from tests.support.sample_tables import mixed_table

NAMES = ["<script>&amp;", "$x^2$ \\input{a}", "'];alert(1)//\x07"]
SVG = "{http://www.w3.org/2000/svg}"


def texts_in(svg):
    return ["".join(text.itertext()) for text in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def related_sentences(analysis):
    results = [*analysis.related.outcomes.values(), analysis.related.predictors]
    return [in_words(words_on(result)) for result in results if result]


@pytest.fixture(scope="module")
def whole():
    frame, classes = mixed_table(0, 200, apart=3)
    rng = np.random.default_rng(0)
    frame = frame.assign(score=rng.normal(classes), died=1 * (rng.random(200) < 0.2 + classes / 4))
    frame["dose"] = rng.normal(0.5 * classes)
    data = PreparedData.from_source(
        Source("trial.csv", frame.round(3).to_csv(index=False).encode())
    )
    data, heard = data.with_roles(dict.fromkeys(["score", "died", "dose"], "carried along")), []
    with heard_by(heard.append):
        analysis = run(Analysis(data, Settings(n_init=4)))
    assert [list(decisions_so_far(step))[-1] for step in heard[:3]] == list(Topic)[1:4]
    relations = Relations(("score", "died"), ("dose",), 1)
    return replace(analysis, relations=relations)


def test_analyse_finds_k_and_lists_its_decisions(whole):
    assert whole.settings.n_clusters == 3
    assert "“score”, “died” and “dose” are left out" in decisions(whole)[Topic.COLUMNS]
    assert decisions(whole)[Topic.NUMBER].startswith("The best choice is 3 clusters")


def test_the_word_report_has_every_part_and_every_figure(whole):
    document = docx.Document(io.BytesIO(OUTPUTS[".docx"].build(whole, None)))
    text = "\n".join(paragraph.text for paragraph in document.paragraphs)
    for words in (
        headline_text(whole.findings),
        in_words(words_on(whole.related.outcomes["died"])),
        "Vermunt",
    ):
        assert words in text
    headings = [[cell.text for cell in table.rows[0].cells] for table in document.tables]
    for heading in ("BIC", "Odds ratio", "Standard error", "Rule", "statistic"):
        assert any(heading in row for row in headings)
    blocks = outlines.blocks_of(whole, outlines.report())
    figures = [f for block in blocks if isinstance(block, Figures) for f in block.figures.values()]
    assert len(document.inline_shapes) == len(figures) > 15
    for figure in figures:
        assert figure.layout.yaxis.title.text in texts_in(as_svg(figure))


def test_outcomes_are_saved_and_repeated_by_the_script(whole, tmp_path, monkeypatch, capsys):
    opened = open_analysis(OUTPUTS[".mnar"].build(whole, None))
    assert opened.relations == whole.relations
    assert related_sentences(opened) == related_sentences(whole)
    (tmp_path / "trial.csv").write_bytes(whole.data.table.source.content)
    (tmp_path / "again.py").write_bytes(OUTPUTS[".py"].build(whole, None))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["again.py"])
    names = runpy.run_path("again.py")
    printed = capsys.readouterr().out
    assert all(sentence in printed for sentence in related_sentences(whole))
    assert checks_sentence(whole.checks) in printed
    np.testing.assert_allclose(names["selection"].table["bic"], whole.selection.table["bic"])


def test_what_python_asked_for_reaches_its_files(tmp_path):
    frame, classes = mixed_table(0, 150)
    clusters = Clusters(MNARMixture(3, n_init=2, random_state=0).fit(frame), frame)
    summary = clusters.outcome(np.random.default_rng(0).normal(classes)).attrs["summary"]
    clusters.save(tmp_path / "saved.mnar")
    assert related_sentences(open_analysis((tmp_path / "saved.mnar").read_bytes())) == [summary]


def test_a_picture_puts_points_where_the_figure_has_them(whole):
    [figure] = profile_plots(whole.findings)
    root, (low, high) = ElementTree.fromstring(as_svg(figure)), figure.layout.yaxis.range
    groups = [
        g for g in root.iter(f"{SVG}g") if g.get("class", "").startswith("mark-symbol role-mark")
    ]
    drawn = [float(dot.get("transform").rstrip(")").split(",")[1]) for g in groups for dot in g]
    shares = (high - np.concatenate([line.y for line in figure.data])) / (high - low)
    np.testing.assert_allclose(drawn, shares * (figure.layout.height - 80), atol=0.01)
    assert as_png(figure).startswith(b"\x89PNG")


def test_users_text_stays_text_in_svg_and_word(analysis):
    named = analysis.with_names(NAMES)
    shown = [name.replace("\x07", "") for name in NAMES]
    picture = profiles.picture(named)[0].figures["picture"]
    for figure in (profile_plots(named.findings)[0], picture):
        svg = as_svg(figure)
        assert set(shown) <= {text.strip() for text in texts_in(svg)}
        assert b"<script" not in svg
    labels = " ".join(texts_in(as_svg(profile_plots(named.findings)[0])))
    assert all(name in labels for name in analysis.data.variables)
    content = OUTPUTS[".docx"].build(named, None)
    words = "".join(
        ElementTree.fromstring(
            zipfile.ZipFile(io.BytesIO(content)).read("word/document.xml")
        ).itertext()
    )
    assert all(name in words for name in [*shown, *AWKWARD_NAMES])


def test_users_text_stays_text_in_latex_and_csv():
    table = pd.DataFrame({"50% & up": ["[a]\\input{x}", "=1+1"], "n_τ": [1.5, np.nan]})
    assert as_latex(table).decode().splitlines()[1:-1] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"50\% \& up & n\_\ensuremath{\tau} \\",
        r"\midrule",
        r"{[}a]\textbackslash{}input\{x\} & 1.5 \\",
        r"=1+1 &  \\",
        r"\bottomrule",
    ]
    assert as_csv(table).decode("utf-8-sig").splitlines()[2] == "'=1+1,"


@pytest.fixture(scope="module")
def from_spss(tmp_path_factory):
    frame, classes = mixed_table(0, 60, apart=6)
    frame = frame.assign(kind=np.where(np.arange(60) % 10, classes + 1.0, 9.0), note="é")
    path = tmp_path_factory.mktemp("spss") / "survey.sav"
    pyreadstat.write_sav(
        frame,
        path,
        column_labels={"kind": "Which kind?"},
        variable_value_labels={"kind": {1: "Low", 2: "Mid", 3: "High", 9: "Refused"}},
        missing_ranges={"kind": [9]},
    )
    analysis = Analysis(
        PreparedData.from_source(Source(path.name, path.read_bytes())), Settings(3)
    ).fitted()
    return frame, analysis.with_names(["x", "y", "z"])


@pytest.mark.parametrize(("ending", "refused"), [(".sav", 9), (".dta", "a")])
def test_rows_go_back_with_their_codes_and_labels(from_spss, ending, refused):
    frame, analysis = from_spss
    read = getattr(pyreadstat, f"read_{ending[1:]}")
    rows, about = read(io.BytesIO(OUTPUTS[ending].build(analysis, None)), user_missing=True)
    pd.testing.assert_frame_equal(rows[list("abc")], frame[list("abc")])
    assert rows["kind"].tolist() == [refused if code == 9 else code for code in frame["kind"]]
    assert set(rows["note"]) == {"é"}
    assert about.column_names_to_labels["kind"] == "Which kind?"
    assert about.variable_value_labels["kind"] == {
        1: "Low",
        2: "Mid",
        3: "High",
        refused: "Refused",
    }
    assert about.variable_value_labels["cluster"] == {1: "x", 2: "y", 3: "z"}
    assert (rows["cluster"] - 1).tolist() == analysis.model.labels_.tolist()
    assert read(io.BytesIO(OUTPUTS[ending].build(analysis, None)))[0]["kind"].isna().sum() == 6


def test_parquet_keeps_labels_and_types(from_spss):
    table = parquet.read_table(io.BytesIO(OUTPUTS[".parquet"].build(from_spss[1], None)))
    assert table.schema.field("kind").metadata == {b"label": b"Which kind?"}
    assert table.to_pandas()["kind"].cat.categories.tolist() == ["Low", "Mid", "High"]


@pytest.mark.parametrize("ending", [".sav", ".dta"])
def test_a_name_that_a_format_forbids_is_kept_as_the_label(analysis, ending):
    read = getattr(pyreadstat, f"read_{ending[1:]}")
    rows, about = read(io.BytesIO(OUTPUTS[ending].build(analysis, None)))
    assert about.column_labels[1:6] == AWKWARD_NAMES
    np.testing.assert_array_equal(rows.iloc[:, 1], analysis.data.table.frame[AWKWARD_NAMES[0]])


def test_a_study_s_figures_name_their_methods_without_the_page():
    study = Study(n=(40, 60), mechanism=("mcar",), repeats=2, methods=("kpod",))
    results = pd.DataFrame(
        [row for sample in study.samples() for row in run_sample(sample, ["kpod"])]
    )
    for figure in (*study_boxes(results), *study_trends(results)):
        assert TITLES["kpod"] in texts_in(as_svg(figure))
