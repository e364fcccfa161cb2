"""A large file takes a shorter way than a small one, and must come out the same."""

import io

import numpy as np
import pandas as pd
import pytest

from mnar_core import Cancelled, read_table
from mnar_core.progress import watched_by
from mnar_core.tables.formats import text_reader
from tests.support.sample_files import saved_as
from tests.support.sample_tables import mixed_table

FRAME = mixed_table(0, n=300)[0].round(4).assign(n=range(300))
TEXT = FRAME.to_csv(index=False)


def with_line(line, at=200):
    lines = TEXT.splitlines()
    return "\n".join([*lines[:at], line, *lines[at:]])


FILES = {
    "clean": TEXT,
    "Windows": "\ufeff" + TEXT.replace("\n", "\r\n"),
    "NA": FRAME.to_csv(index=False, na_rep="NA"),
    "row names": FRAME.to_csv(),
    "a total": FRAME.set_index("kind").to_csv() + "Total,1.5,2.5,3.5,4",
    "an empty row": with_line(",,,,"),
    "an empty line": with_line(""),
    "a late word": with_line("oops,1.5,2.5,u,3"),
    "a late NA": with_line("NA,1.5,2.5,u,3"),
    "an infinity": with_line("inf,nan,2.5,u,3"),
    "a comment": with_line("# note,,,,"),
    "a second header": with_line("a,b,c,kind,n"),
    "a cell of two lines": with_line('1.5,1.5,2.5,"u\nv",3'),
}


@pytest.fixture
def treat_as_large(monkeypatch):
    def shrink():
        for name in ("_SAMPLE_BYTES", "_LARGE_BYTES", "_PIECE_BYTES"):
            monkeypatch.setattr(text_reader, name, 2000)

    return shrink


@pytest.mark.parametrize("name", FILES)
def test_both_ways_agree(name, treat_as_large):
    small = read_table(io.StringIO(FILES[name]))
    treat_as_large()
    large = read_table(io.StringIO(FILES[name]))
    pd.testing.assert_frame_equal(large.frame, small.frame)
    pd.testing.assert_frame_equal(large.original, small.original)
    assert large.notes == small.notes


@pytest.mark.parametrize("name", ["clean", "Windows", "NA"])
def test_a_clean_file_is_read_as_pandas_reads_it_and_keeps_no_text(name, treat_as_large):
    treat_as_large()
    table = read_table(io.StringIO(FILES[name]))
    assert callable(table.cells)
    pd.testing.assert_frame_equal(table.frame, pd.read_csv(io.StringIO(TEXT)))
    table.frame.loc[0, ["a", "n"]] = 0
    assert np.isnan(table.frame["a"]).any()


@pytest.mark.parametrize("name", ["plain.csv", "book.xlsx", "spss.sav"])
def test_reading_can_be_stopped(name, tmp_path):
    def stop():
        raise Cancelled

    with watched_by(stop), pytest.raises(Cancelled):
        read_table(saved_as(name, tmp_path))
