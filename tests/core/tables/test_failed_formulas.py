"""A spreadsheet's errors, and formulas with no stored value, are gaps whose cause is told."""

import io
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from mnar_core import InputError, read_table
from mnar_core.tables.formats import text_reader
from tests.support.read_helpers import cells, read, said


def by_openpyxl(rows, corner=(1, 1)):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["=1+1"])
    sheet = book.create_sheet("Data")
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            sheet.cell(corner[0] + down, corner[1] + across, cell)
    book.save(stream)
    return read_table(io.BytesIO(stream.getvalue()), sheet="Data")


def by_xlsxwriter(stored):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["a", "twice"])
        for row, value in enumerate(stored, 1):
            sheet.write(row, 0, row)
            sheet.write_formula(row, 1, f"=2*A{row + 1}", None, value)
    return stream.getvalue()


def rewritten(content, old, new):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(stream, "w") as target:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return stream.getvalue()


@pytest.mark.parametrize("corner", [(1, 1), (3, 27)])
def test_both_causes_are_told_with_their_columns_and_counts(corner):
    rows = [[1, 0.5, "=1"], [2, "#DIV/0!", "=2"], [3, "#REF!", "=3"], [4, 1.5, "=4"]]
    # A formula that was filled down past the data makes no case, and no gap.
    table = by_openpyxl([["a", "ratio", "sum"], *rows, [None, "#DIV/0!"]], corner)
    assert cells(table)["ratio"] == [0.5, None, None, 1.5]
    errors, unstored = table.warnings
    assert "(“#DIV/0!” and “#REF!”) were read as gaps: 2 cells in “ratio”" in errors
    assert "no stored value were read as gaps: 4 cells in “sum”. Open the file" in unstored


def test_a_sheet_of_nothing_but_unstored_formulas_is_refused_with_the_cause():
    with pytest.raises(InputError, match="no stored value"):
        by_openpyxl([["a", "b"], ["=1", "=2"], ["=3", "=4"]])


def test_zeros_that_stand_in_for_every_formula_are_no_values():
    table = read_table(io.BytesIO(by_xlsxwriter([0, 0, 0])))
    assert cells(table)["twice"] == [None] * 3
    assert said(table, "no stored value were read as gaps: 3 cells in “twice”")


def test_stored_zeros_and_empty_texts_are_values():
    table = read_table(io.BytesIO(rewritten(by_xlsxwriter([0, 4, "blank", 8]), b"blank<", b"<")))
    assert cells(table)["twice"] == [0, 4, None, 8]
    assert not table.warnings


def test_both_causes_are_told_in_opendocument():
    stream = io.BytesIO()
    frame = pd.DataFrame({"a": [1, 2, 3, 4], "b": [0.5, 71, 72, 1.5]})
    frame.to_excel(stream, engine="odf", index=False)
    content = stream.getvalue()
    calc = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
    replacements = {
        71: f'table:formula="of:=1/0" office:value-type="float" office:value="0" xmlns:c="{calc}" '
        'c:value-type="error"><text:p>#DIV/0!</text:p>',
        72: 'table:formula="of:=1+1">',
    }
    for number, cell in replacements.items():
        old = f'office:value-type="float" office:value="{number}.0"><text:p>{number}.0</text:p>'
        content = rewritten(content, old.encode(), cell.encode())
    table = read_table(io.BytesIO(content))
    assert cells(table)["b"] == [0.5, None, None, 1.5]
    assert said(table, "(“#DIV/0!”) were read as gaps: 1 cell in “b”")
    assert said(table, "no stored value were read as gaps: 1 cell in “b”")


@pytest.mark.parametrize("error", ["#N/A", "#WERT!", "#¡DIV/0!", "#ДЕЛ/0!", "Err:502"])
def test_error_values_in_text_are_counted(error):
    table = read(f"x;y;word\n1.5;1,5;a\n{error};{error};{error}\n;2,5;b\n2.5;{error};a\n")
    assert table.frame.isna().sum().tolist() == [2, 2, 1]
    assert said(table, f"(“{error}”) were read as gaps: 4 cells in “x”, “y” and “word”")


def test_error_values_in_a_large_text_are_counted(monkeypatch):
    monkeypatch.setattr(text_reader, "_LARGE_BYTES", 0)
    table = read("x,y\n" + "1.5,2.5\n#NUM!,3.5\n4.5,0.5\n" * 20)
    assert "20 cells in “x”" in table.warnings[0]
