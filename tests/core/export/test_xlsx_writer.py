import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd

from mnar_core.export import xlsx_writer
from mnar_core.progress import Progress


def written(sheets, shares=()):
    return io.BytesIO(xlsx_writer.as_xlsx(sheets, shares, Progress()))


def test_any_text_comes_back_as_it_was():
    texts = [" a ", "two\r\nlines", "bell\x07", "_x0041_", "<r>&amp;</r>", "=1+1", "😀\t"]
    book = written({'"A" & B': pd.DataFrame({"<t>": texts})})
    assert pd.read_excel(book, '"A" & B', engine="calamine")["<t>"].tolist() == texts


def test_each_kind_of_value_gets_its_cell():
    cells = [
        (0.1 + 0.2, 0.1 + 0.2, "General"),
        (np.int8(-128), -128, "General"),
        (np.True_, 1, "General"),
        (10**15 + 1, "1000000000000001", "General"),
        (-np.inf, "-inf", "General"),
        (pd.NA, None, "General"),
        (pd.Timestamp("2261-01-02").as_unit("ns"), datetime(2261, 1, 2), "yyyy-mm-dd"),
        (pd.Timestamp("2020-01-02 03:04"), datetime(2020, 1, 2, 3, 4), "yyyy-mm-dd hh:mm:ss"),
        (pd.Timestamp("1900-02-28"), "1900-02-28", "General"),
        (pd.Timedelta(hours=30), timedelta(hours=30), "[h]:mm:ss"),
    ]
    frame = pd.DataFrame({"x": pd.Series([cell[0] for cell in cells], dtype=object), "p": 0.5})
    sheet = openpyxl.load_workbook(written({"Rows": frame}, ["p"]))["Rows"]
    assert [(c.value, c.number_format) for c in sheet["A"][1:]] == [cell[1:] for cell in cells]
    assert (sheet["B2"].number_format, sheet["B1"].font.bold) == ("0.0%", True)
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", "A1:B11")


def test_a_long_table_goes_on_in_further_sheets(monkeypatch):
    monkeypatch.setattr(xlsx_writer, "SHEET_ROWS", 2)
    wide = pd.DataFrame(np.arange(4000).reshape(5, 800)).add_prefix("x")
    sheets = pd.read_excel(written({"Rows": wide, "Notes": wide[:1]}), None, engine="openpyxl")
    assert list(sheets) == ["Rows", "Rows 2", "Rows 3", "Notes"]
    assert pd.concat(list(sheets.values())[:3], ignore_index=True).equals(wide)
