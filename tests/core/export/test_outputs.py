import csv
import io
import runpy
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.export.labelled_rows import LabelledRows
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.tables.reading import read_source, read_table
from mnar_core.tables.table import PASTED, Source
from tests.support.sample_files import AWKWARD_NAMES, awkward_csv, clean_table

ADDED = ["cluster", "probability_1", "probability_2", "probability_3", "uncertainty"]


def built(analysis, ending):
    return OUTPUTS[ending].build(analysis, None)


def csv_rows(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"))))


def test_csv_keeps_every_cell_and_defuses_only_formulas(analysis):
    ours, theirs = csv_rows(built(analysis, ".csv")), csv_rows(awkward_csv())
    assert ours[0][7:] == [f"mnar_{name}" for name in ADDED]
    expected = [[f"'{c}" if c[:1] in ("=", "@") else c for c in row] for row in theirs]
    assert [row[:7] for row in ours] == expected
    assert any(cell.startswith("-") for row in ours for cell in row)
    assert [int(row[7]) - 1 for row in ours[1:]] == analysis.model.labels_.tolist()
    again = read_source(Source("again", built(analysis, ".csv"))).frame
    assert again.iloc[:, :7].equals(read_source(Source("first", awkward_csv())).frame)


def test_csv_keeps_a_decimal_comma_dialect():
    table = read_source(Source("de", "größe;x\n1,50;-2+3\n-2,5;-\n".encode()))
    content = LabelledRows(table, np.array([[0.25, 0.75], [1, 0]])).to_csv()
    assert content.decode().splitlines() == [
        "\ufeffgröße;x;cluster;probability_1;probability_2;uncertainty",
        "1,50;'-2+3;2;0,25;0,75;0,25",
        "-2,5;-;1;1,0;0,0;0,0",
    ]


def test_workbook_has_numbers_as_numbers_text_as_text_and_no_formula(analysis):
    book = openpyxl.load_workbook(io.BytesIO(built(analysis, ".xlsx")))
    assert {"Rows", "Clusters", "Profile", "Against the label"} <= set(book.sheetnames)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"n", "s"}
    header, *rows = book["Rows"].values
    assert list(header[1:6]) == AWKWARD_NAMES
    for row, typed in zip(rows, csv_rows(awkward_csv())[1:], strict=True):
        assert (row[0], *row[4:6]) == (typed[0], typed[4] or None, typed[5])
        assert list(row[1:4]) == [float(cell) if cell else None for cell in typed[1:4]]


def test_report_escapes_users_text_and_states_the_digest(analysis):
    body = built(analysis, ".html").decode().split("<body>")[1]
    assert "&lt;b&gt;c&lt;/b&gt;" in body
    assert "<b>c" not in body
    assert body.count("<script") == body.count("</script>")
    assert analysis.data.table.source.digest in body


def run_script(analysis, tmp_path, monkeypatch):
    source = analysis.data.table.source
    (tmp_path / source.name).write_bytes(source.content if source.name != PASTED else b"")
    (tmp_path / "script.py").write_bytes(built(analysis, ".py"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["script.py"])
    model = runpy.run_path("script.py")["model"]
    assert (model.labels_ == analysis.model.labels_).all()
    assert model.log_likelihood_ == pytest.approx(analysis.model.log_likelihood_, abs=1e-9)


def test_script_repeats_every_step(analysis, tmp_path, monkeypatch):
    run_script(analysis, tmp_path, monkeypatch)


def test_script_repeats_survey_weights(tmp_path, monkeypatch):
    frame = clean_table().assign(people=lambda table: 1000 + 37 * table["id"])
    data = PreparedData.from_table(read_source(Source("w.csv", frame.to_csv(index=False).encode())))
    data = data.with_roles({"people": Role.WEIGHT})
    people = frame["people"]
    assert data.weights.sum() == pytest.approx(people.sum() ** 2 / (people**2).sum())
    run_script(Analysis(data, Settings(2)).fitted(), tmp_path, monkeypatch)


@pytest.mark.parametrize("pasted", [True, False])
def test_script_needs_no_file_for_pasted_or_bundled_data(pasted, tmp_path, monkeypatch):
    data = PreparedData.from_bundled("banknote")
    if pasted:
        data = PreparedData.from_table(read_source(Source(PASTED, awkward_csv())))
    run_script(Analysis(data, Settings(2)).fitted(), tmp_path, monkeypatch)


def test_a_workbooks_dates_come_back_as_dates(tmp_path):
    days = pd.date_range("2020-02-28", periods=60)
    clean_table().assign(day=days).to_excel(tmp_path / "in.xlsx", index=False)
    analysis = Analysis(
        PreparedData.from_table(read_table(tmp_path / "in.xlsx")), Settings(1)
    ).fitted()
    assert (
        pd.read_excel(io.BytesIO(built(analysis, ".xlsx")), engine="openpyxl")["day"].tolist()
        == days.tolist()
    )
    assert analysis.data.comparable == ["day"]
