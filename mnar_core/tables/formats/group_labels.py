"""Labels that a report writes once for a run of rows, leaving the cells under them blank."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mnar_core.arrays import Ints, Mask
from mnar_core.tables.formats.table_body import Column, is_text
from mnar_core.tables.spellings import is_gap, is_word
from mnar_core.wording import words_in

_FEWEST_ROWS = 8
_GROUP_WORDS = {"area", "batch", "block", "category", "class", "condition", "country", "county"}
_GROUP_WORDS |= {"department", "district", "family", "group", "gruppe", "plot", "province"}
_GROUP_WORDS |= {"region", "school", "sector", "site", "species", "state", "team", "treatment"}


def label_columns(columns: list[Column], blank: list[Mask], is_forced: bool) -> int:
    """How many of the first columns hold such labels. Their blanks are not gaps."""
    outer = np.zeros(len(blank[0]), dtype=bool)
    for at, (column, cells) in enumerate(zip(columns[:-1], blank, strict=False)):
        # An inner label is written again whenever the outer one changes.
        if not is_text(column) or cells[0] or not cells.any() or (outer & cells).any():
            return at
        if not (is_forced or _looks_grouped(column, ~cells, outer, blank[at + 1 :])):
            return at
        outer = ~cells
    return len(columns) - 1


def _looks_grouped(column: Column, written: Mask, outer: Mask, others: list[Mask]) -> bool:
    starts = np.flatnonzero(written)
    runs = np.diff([*starts, len(written)])
    if (
        len(starts) < 2
        or len(written) < _FEWEST_ROWS
        or (runs > 1).mean() < 0.9
        or all(cells.mean() > 0.1 for cells in others)
    ):
        return False
    labels = [text.strip() for text in column.filter(written).to_pylist()]
    in_groups = set(zip(np.cumsum(outer)[starts].tolist(), labels, strict=True))
    if len(in_groups) < len(labels) or any(map(is_gap, labels)):
        return False
    if all(label.isdecimal() and len(label) < 16 for label in labels):
        steps = np.diff([int(label) for label in labels])
        return bool(len(labels) > 2 and (steps == 1).all())
    return all(map(is_word, labels))


def are_borne_out(columns: list[Column], blank: Mask, name: str) -> bool:
    """A column of rare events looks the same if the first row has one, so more must point to
    groups: the name, runs of one length, numbered labels, or a next column that starts afresh."""
    starts = np.flatnonzero(~blank)
    runs = np.diff([*starts, len(blank)])
    labels = columns[0].filter(~blank).to_pylist()
    is_numbered = len({re.sub("[0-9]+", "", label) for label in labels}) == 1
    if (
        _GROUP_WORDS & set(words_in(name))
        or is_numbered
        or len(set(runs[: max(2, len(runs) - 1)])) == 1
    ):
        return True
    for column in filter(is_text, columns[1:3]):
        opening = column.take(starts).unique()
        count = pc.sum(pc.is_in(column, opening)).as_py()
        if len(opening) == 1 and count == len(starts):
            return True
    return False


def last_written(blank: Mask) -> Ints:
    """For each row, the nearest one at or above it that is not blank."""
    return np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))


def titles_by_row(titles: dict[int, str], rows: Ints) -> Column:
    """The title that each row stands under, or a blank."""
    texts = pa.array(["", *titles.values()], pa.large_string())
    return pa.chunked_array([pc.take(texts, np.searchsorted(list(titles), rows))])
