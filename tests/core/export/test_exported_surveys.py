"""What the reader made of an export lasts through saving, scripts, reports and scoring."""

import io
import runpy
import sys
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pyreadstat
import pytest

from mnar_core import InputError, read_table
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.decisions import Doubt
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.export.saving import open_analysis, open_model, save_analysis, save_model
from mnar_core.sections.decisions import decisions
from mnar_core.tables.table import ReadOptions, Source
from tests.support.sample_files import QUESTION, sas_catalogue, survey_export

SOURCE = Source("survey.csv", survey_export().encode())


@pytest.fixture(scope="module")
def analysis():
    options = ReadOptions(one_row_per="record_id", missing={"mood": ("-9",)})
    return Analysis(PreparedData.from_source(SOURCE, options), Settings(2)).fitted()


def test_the_variables(analysis):
    options = {f"travel: {option}" for option in ("Bus", "Car, van", "Tram", "On foot")}
    assert set(analysis.data.variables) == {"mood (pre)", "mood (post)", "cat", "dog", *options}


def test_a_saved_analysis_keeps_the_reading(analysis):
    before, after = analysis.data, open_analysis(save_analysis(analysis)).data
    for field in ("options", "detected", "descriptions", "grid", "set_aside"):
        assert getattr(after.table, field) == getattr(before.table, field)
    assert after.proposals == before.proposals


def test_the_script_repeats_the_fit(analysis, tmp_path, monkeypatch):
    (tmp_path / SOURCE.name).write_bytes(SOURCE.content)
    (tmp_path / "again.py").write_bytes(OUTPUTS[".py"].build(analysis, None))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["again.py"])
    assert (runpy.run_path("again.py")["model"].labels_ == analysis.model.labels_).all()


def test_questions_reach_the_report_and_labelled_files(analysis):
    report = docx.Document(io.BytesIO(OUTPUTS[".docx"].build(analysis, None)))
    assert any(cell.text == QUESTION for t in report.tables for row in t.rows for cell in row.cells)
    for ending in (".parquet", ".sav"):
        table = read_table(io.BytesIO(OUTPUTS[ending].build(analysis, None)))
        assert QUESTION in table.descriptions.values()


@pytest.mark.parametrize("person", range(6))
def test_one_new_person_is_scored_as_in_the_whole_file(analysis, person):
    lines = survey_export().splitlines(keepends=True)
    text = "".join(lines[:3] + lines[3 + 2 * person : 5 + 2 * person])
    scored = open_model(save_model(analysis)).score(Source("new.csv", text.encode()))
    np.testing.assert_allclose(scored.probabilities, analysis.findings.probabilities[[person]])


def test_a_model_finds_its_names_in_another_row_of_the_header():
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)).round(2))
    text = "Left,,Right,\nx,y,x,y\n" + values.to_csv(index=False, header=False)
    source = Source("a.csv", text.encode())
    fitted = Analysis(
        PreparedData.from_source(source, ReadOptions(skip_rows=1)), Settings(2)
    ).fitted()
    scored = open_model(save_model(fitted)).score(source)
    np.testing.assert_allclose(scored.probabilities, fitted.findings.probabilities)


def test_choices_about_columns_survive_a_new_layout_where_they_still_apply(analysis):
    data = analysis.data.with_codes({"mood (post)": [3]}).with_roles({"cat": "carried along"})
    data = data.read_with(replace(data.table.options, one_row_per=None))
    assert (data.table.options.missing, data.roles["cat"]) == ({"mood": ("-9",)}, "carried along")


def test_a_column_that_was_left_out_stays_out_when_spread():
    data = PreparedData.from_source(SOURCE).decided({Doubt.ROWS})
    data = data.with_roles({"mood": "carried along"})
    spread = data.read_with(replace(data.table.options, one_row_per="record_id"))
    assert {spread.roles["mood (pre)"], spread.roles["mood (post)"]} == {"carried along"}
    assert "Every row counts as a case" in decisions(Analysis(data))[0].text
    assert not any("row" in note.text for note in decisions(Analysis(spread)))


def test_an_unseen_option_is_named(analysis):
    renamed = Source("new.csv", SOURCE.content.replace(b"Tram", b"Boat"))
    assert any("“Boat”" in note for note in open_model(save_model(analysis)).score(renamed).notes)


def test_a_sas_catalogue_is_saved_and_needed_for_scoring(tmp_path):
    frame = pd.DataFrame({"mood": [1, 2, 3] * 10, "x": np.arange(30) * 1.5})
    pyreadstat.write_xport(frame, tmp_path / "a.xpt", variable_format={"mood": "MOODF."})
    bare = Source("a.xpt", (tmp_path / "a.xpt").read_bytes())
    data = PreparedData.from_source(bare).with_catalogue(Source("f.sas7bcat", sas_catalogue()))
    saved = save_analysis(Analysis(data, Settings(2)).fitted())
    reopened = open_analysis(saved).data.with_codes({"x": [0]})
    assert set(reopened.frame["mood"]) == {"Low", "Middle", "High"}
    with pytest.raises(InputError, match="catalogue"):
        open_model(saved).score(bare)


def test_codes_and_roles_follow_a_column_that_gets_another_name():
    as_read = PreparedData.from_source(SOURCE).decided(as_is=Doubt)
    data = as_read.with_codes({"mood": [-9]}).with_roles({"wave": "label"})
    renamed = data.read_with(replace(data.table.options, row_roles={2: "names"}))
    assert (renamed.table.options.missing, renamed.label) == ({QUESTION: ("-9",)}, "Survey wave")
    assert renamed.read_with(replace(renamed.table.options, row_roles={})).identity == data.identity


def test_decisions_are_made_again_when_the_persons_column_gets_another_name():
    data = PreparedData.from_source(SOURCE)
    renamed = data.read_with(replace(data.table.options, row_roles={2: "names"}))
    assert (data.decisions.person, renamed.decisions.person) == ("record_id", "Record")
    assert list(renamed.decisions.codes) == [f"{QUESTION} (pre)", f"{QUESTION} (post)"]
    assert renamed.read_with(replace(renamed.table.options, row_roles={})).identity == data.identity


def test_codes_stay_a_decision_when_the_spreading_is_taken_back():
    long = PreparedData.from_source(SOURCE).decided(as_is=[Doubt.ROWS])
    assert (len(long.frame), long.decisions.codes) == (120, {"mood": ("-9",)})
    assert long.decided(as_is=Doubt).frame["mood"].min() == -9


def test_a_code_for_a_mistyped_column_is_refused_when_scoring(analysis):
    with pytest.raises(InputError, match="no column named “mod”"):
        open_model(save_model(analysis)).score(SOURCE, ReadOptions(missing={"mod": ("-9",)}))
