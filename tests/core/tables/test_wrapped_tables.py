"""Whatever is wrapped around a table comes off, and nothing comes off a table that has none."""

import numpy as np
import pandas as pd
import pytest

from mnar_core import read_table
from tests.support.wrapping import random_table, saved, wrapped


def assert_same_cells(table, frame):
    found = table.frame.drop(columns="section", errors="ignore")
    pd.testing.assert_frame_equal(found, frame, check_dtype=False)


def comes_back_unwrapped(seed):
    rng = np.random.default_rng(seed)
    frame = random_table(rng)
    file = wrapped(frame, rng)
    table = read_table(saved(file.rows, rng))
    assert_same_cells(table, frame.set_axis(file.names, axis=1))
    assert table.descriptions == file.descriptions


def stays_whole(seed):
    """With many gaps, and with the odd rows that real tables have at either end."""
    rng = np.random.default_rng(seed)
    frame = random_table(rng, gap_rate=rng.choice([0, 0.1, 0.5]))
    for row in (0, len(frame) - 1):
        if (draw := rng.random()) < 0.25:
            frame.iloc[row, 1:] = np.nan
        elif draw < 0.5:
            frame.loc[row, frame.dtypes == "float64"] *= 10
    if rng.random() < 0.3:
        frame = frame.sort_values(list(frame.columns[1:]), ignore_index=True)
    if rng.random() < 0.3:
        frame = frame.iloc[:, 1:].dropna(how="all", ignore_index=True)
    frame = frame.round(1)
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    assert_same_cells(read_table(saved([list(frame), *rows], rng)), frame)


@pytest.mark.parametrize("check", [comes_back_unwrapped, stays_whole])
@pytest.mark.parametrize("first", [0, 40])
def test_random_tables(check, first):
    for seed in range(first, first + 40):
        check(seed)


def test_a_case_with_one_cell_is_no_section_title():
    comes_back_unwrapped(3035)
    stays_whole(3280)
