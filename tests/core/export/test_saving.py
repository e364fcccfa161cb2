import io
import json
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mnar_core import InputError, load_dataset, load_model, select_k
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.export.saving import open_analysis, open_model, save_analysis, save_model
from mnar_core.sections.blocks import for_document
from mnar_core.sections.checks import evidence
from mnar_core.sections.methods import search_sentence
from mnar_core.tables.reading import read_table
from mnar_core.tables.table import Source
from tests.support.sample_files import damaged, saved_as

SAVED = Path(__file__).with_name("saved")


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def archive_of(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return stream.getvalue()


def assert_reopens_the_same(analysis):
    reopened = open_analysis(save_analysis(analysis))
    assert reopened.settings == analysis.settings
    assert reopened.data.identity == analysis.data.identity
    pd.testing.assert_frame_equal(reopened.data.frame, analysis.data.frame)
    assert (reopened.findings.probabilities == analysis.findings.probabilities).all()
    assert search_sentence(reopened.model) == search_sentence(analysis.model)
    for ending in (".csv", ".py"):
        assert OUTPUTS[ending].build(reopened, None) == OUTPUTS[ending].build(analysis, None)
    refitted = Analysis(reopened.data, reopened.settings).fitted()
    assert (refitted.model.labels_ == analysis.model.labels_).all()


def test_save_then_reopen(analysis):
    assert_reopens_the_same(analysis)


@pytest.mark.parametrize("name", ["named.csv", "book.xlsx", "spss.sav", "stata.dta"])
def test_save_then_reopen_other_sources(name, tmp_path):
    data = PreparedData.from_table(read_table(saved_as(name, tmp_path)))
    assert_reopens_the_same(Analysis(data, Settings(2)).fitted())


@pytest.mark.parametrize(
    "variant", [{"preset": "paper"}, {"gaps": "tree", "values": "copula"}, {"values": "shifted"}]
)
def test_every_variant_saves_and_reports(analysis, variant):
    other = Analysis(analysis.data, Settings(2, n_init=2, **variant)).fitted()
    assert_reopens_the_same(other)
    report = OUTPUTS[".html"].build(other, None).decode()
    assert ("Gaps that go together" in report) == ("gaps" in variant)


def test_a_tree_with_no_edge_is_reported():
    data = PreparedData.from_bundled("banknote")
    report = OUTPUTS[".html"].build(
        Analysis(data, Settings(2, gaps="tree", n_init=1)).fitted(), None
    )
    assert b"No gaps go together here" in report


def test_a_model_file_holds_no_rows(analysis):
    content = save_model(analysis)
    assert set(parts_of(content)) == {"manifest.json", "model.json"}
    features = analysis.data.features
    assert (open_model(content).model.predict(features) == analysis.model.labels_).all()
    with pytest.raises(InputError, match="no rows"):
        open_analysis(content)


def test_a_version_1_file_opens():
    analysis = open_analysis((SAVED / "v1-echocardiogram.mnar").read_bytes())
    assert analysis.findings.agreement.confusion.to_numpy().tolist() == [[16, 21, 6], [72, 12, 4]]
    assert analysis.model.log_likelihood_ == pytest.approx(-1441.08, abs=0.15)
    assert len(analysis.checks.verdicts) == 4
    assert analysis.selection.best_k == 3


def test_newer_and_foreign_files_are_named(analysis):
    parts = parts_of(save_model(analysis))
    parts["manifest.json"] = parts["manifest.json"].replace(b'"version":4', b'"version":99')
    with pytest.raises(InputError, match="newer"):
        open_model(archive_of(parts))
    for content in (b"a,b\n1,2\n", archive_of({"x": "y"})):
        with pytest.raises(InputError, match="not a file that MNAR Explorer saved"):
            open_model(content)


def altered(document, rng):
    """The JSON with one value, anywhere, replaced or removed."""
    node = root = json.loads(document)
    while True:
        key = rng.choice(list(node)) if isinstance(node, dict) else rng.integers(len(node))
        if not isinstance(node[key], dict | list) or not node[key] or rng.random() < 0.25:
            break
        node = node[key]
    replacements = [None, -1, 0, 1e-320, 1e299, "x", [], {}, [[]], True, float("nan"), "label"]
    if rng.random() < 0.2:
        del node[key]
    else:
        node[key] = replacements[rng.integers(len(replacements))]
    return json.dumps(root)


@pytest.mark.parametrize("seed", range(3))
def test_altered_files_open_soundly_or_raise_our_error(analysis, seed):
    content, rng = save_analysis(analysis), np.random.default_rng(seed)
    parts, refused = parts_of(content), 0
    for trial in range(80):
        name = rng.choice(list(parts))
        if trial % 8 == 0:
            broken = damaged(content, rng, cut=trial % 16 == 0)
        elif name.endswith(".json"):
            broken = archive_of(parts | {name: altered(parts[name], rng)})
        else:
            broken = archive_of(parts | {name: damaged(parts[name], rng, cut=False)})
        try:
            assert np.isfinite(open_analysis(broken).findings.probabilities).all()
        except InputError:
            refused += 1
    assert refused > 20


def test_scoring_a_file_full_of_surprises():
    fitted = "x,y,grade\n" + "".join(
        f"{i % 2 * 9 + i / 50},{-9 if i < 4 else i / 7},{('<3', '>=3')[i % 2]}\n" for i in range(40)
    )
    data = PreparedData.from_table(read_table(io.StringIO(fitted))).with_codes({"y": [-9]})
    scorer = open_model(save_model(Analysis(data, Settings(2)).fitted()))

    def score(text):
        return scorer.score(Source("new", text.encode()))

    scored = score("grade,more,y,x\nodd,a,1,9.1\n<3,b,-9,\n>=3,c,2,1e9\n")
    assert np.isfinite(scored.probabilities).all()
    assert scored.table.frame["y"].isna().tolist() == [False, True, False]
    notes = " ".join(scored.notes)
    for words in ("never saw (“odd”)", "“x” has 1 value outside", "“x” has 1 gap but had none"):
        assert words in notes
    assert score("x,y,grade\n<0.1,1,<3\n0.2,1,<3\n").table.frame["grade"].tolist() == ["<3", "<3"]
    with pytest.raises(InputError, match="needs “y”"):
        score("x,grade\n1,<3\n")


@pytest.fixture(scope="module")
def checked(analysis):
    selection = select_k(analysis.data.features, 3, 0, model=analysis.model)
    return replace(analysis, selection=selection).checked()


def test_the_checks_and_the_choice_of_k_are_saved_too(checked):
    reopened = open_analysis(save_analysis(checked))
    assert reopened.checks.verdicts == checked.checks.verdicts
    pd.testing.assert_frame_equal(reopened.selection.table, checked.selection.table)
    # Plotly gives each figure a random id.
    reports = [
        re.sub(rb"[0-9a-f-]{36}", b"", OUTPUTS[".html"].build(each, None).split(b"<body>")[1])
        for each in (reopened, checked)
    ]
    assert reports[0] == reports[1]


def test_altered_evidence_is_drawn_or_refused(checked):
    parts, rng, refused = parts_of(save_analysis(checked)), np.random.default_rng(0), 0
    for _ in range(25):
        try:
            opened = open_analysis(
                archive_of(parts | {"evidence.json": altered(parts["evidence.json"], rng)})
            )
        except InputError:
            refused += 1
        else:
            checks = opened.checks.in_order if opened.checks else []
            proofs = [list(for_document(evidence(opened, name=check.name))) for check in checks]
            assert len(proofs) in (0, 5)
    assert refused > 10


def test_a_version_1_model_scores_as_it_did_when_it_was_saved():
    model, written = (
        load_model(SAVED / "v1-copula.mnarmodel"),
        SAVED / "v1-copula-probabilities.csv",
    )
    assert (model.gaps, model.values) == ("tree", "copula")
    scored = model.predict_proba(load_dataset("echocardiogram").features)
    np.testing.assert_allclose(scored, pd.read_csv(written), atol=1e-7)
