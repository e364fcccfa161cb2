import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mnar_core import InputError, MNARMixture, limits, read_table
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from tests.support.sample_files import WRITERS, clean_table, damaged, saved_as


@pytest.mark.parametrize("name", WRITERS)
def test_every_form_gives_the_clean_copys_clusters(name, tmp_path):
    clean = clean_table().drop(columns="id")
    data = PreparedData.from_table(read_table(saved_as(name, tmp_path)))
    features = data.features.reset_index(drop=True).astype({"kind": "str"})
    pd.testing.assert_frame_equal(features, clean)
    expected = MNARMixture(3, random_state=0).fit_predict(clean)
    assert (Analysis(data, Settings(3)).fitted().model.labels_ == expected).all()


def test_sheets_are_listed_and_chosen(tmp_path):
    path = saved_as("book.xlsx", tmp_path)
    cover = read_table(path, sheet="Cover")
    assert (cover.sheets, list(cover.frame)) == (["Cover", "Data"], ["About"])
    with pytest.raises(InputError, match="has “Cover” and “Data”"):
        read_table(path, sheet="Other")


def workbook_of(rows, **far_cells):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for address, value in far_cells.items():
        book.active[address] = value
    book.save(stream)
    return io.BytesIO(stream.getvalue())


def test_stored_numbers_are_not_reinterpreted_by_their_neighbours():
    rows = [["x", "y", "id"], [1.234, 1.234, "007a"], ["2,5", 2.125, 5], ["3,25", 3.5, "b"]]
    frame = read_table(workbook_of(rows)).frame
    assert frame.to_dict("list") == {
        "x": [1.234, 2.5, 3.25],
        "y": [1.234, 2.125, 3.5],
        "id": ["007a", "5", "b"],
    }


def test_a_cell_in_the_far_corner_is_refused_without_harm():
    with pytest.raises(InputError, match=r"far outside|limit"):
        read_table(workbook_of([["x"], [1]], XFD1048576="oops"))


def test_limits(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "MOST_COLUMNS", 50)
    wide = pd.DataFrame(np.ones((2, limits.MOST_COLUMNS + 1))).add_prefix("c")
    for content in (wide.to_csv(index=False).encode(), wide.to_parquet()):
        with pytest.raises(InputError, match="51 columns"):
            read_table(io.BytesIO(content))
    with pytest.raises(InputError, match="1,001 different values"):
        MNARMixture(2).fit(pd.DataFrame({"a": [f"v{i}" for i in range(1001)]}))

    monkeypatch.setattr(limits, "MOST_BYTES", 10_000)
    text, packed = b"a,b\n" + b"1,2\n" * 5000, io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", text)
    for content in (text, gzip.compress(text), packed.getvalue()):
        (tmp_path / "big").write_bytes(content)
        with pytest.raises(InputError, match="over the limit"):
            read_table(tmp_path / "big")


def read_or_refuse(content):
    try:
        table = read_table(io.BytesIO(content))
    except InputError:
        return False
    assert len(table.frame) == len(table.original) > 0
    assert table.original.columns.is_unique
    PreparedData.from_table(table)
    return True


@pytest.mark.parametrize("name", WRITERS)
def test_damaged_files_raise_only_our_error(name, tmp_path):
    content, rng = saved_as(name, tmp_path).read_bytes(), np.random.default_rng(0)
    assert read_or_refuse(content)
    for trial in range(4 if name.endswith(("sav", "dta", "xpt")) else 15):
        read_or_refuse(damaged(content, rng, cut=trial % 3 == 0))


PIECES = [*',,,;;\t |\n\n\n\r""#', "1", "2.5", "3,5", "1.234", "-9", "1e999", "<1", "NA", "é", "a"]
PIECES += ["Total", "00123", "sep=", "\x00", "$", "(", ")", "'", "=", "inf", "%", "２", "\ufeff"]


@pytest.mark.parametrize("seed", range(4))
def test_random_text_raises_only_our_error(seed):
    rng = np.random.default_rng(seed)
    texts = ["".join(rng.choice(PIECES, rng.integers(1, 60))) for _ in range(120)]
    outcomes = [
        read_or_refuse(text.encode(("utf-8", "cp1252")[seed % 2], "replace")) for text in texts
    ]
    assert 0 < sum(outcomes) < len(outcomes)
