"""Tables in which a person has several rows, such as one for each visit."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.progress import checkpoint
from mnar_core.tables.column_types import holds_numbers
from mnar_core.tables.identifiers import is_named_as_person
from mnar_core.tables.spellings import DATE_OR_TIME, SURE_GAPS
from mnar_core.wording import quoted

_FEWEST_PEOPLE = 8
# With no telling name to go by, it takes this many, each seen at most once on each occasion.
_FEWEST_UNNAMED = 15
_MOST_OCCASIONS = 60
_PROBED = 40
_LEADING_COLUMNS = 3
_OCCASION_ROWS = 20_000


@dataclass(frozen=True)
class Repeats:
    person: str
    n_people: int
    most_rows: int

    @property
    def sentence(self) -> str:
        return (
            f"There are several rows for each {quoted(self.person)} (up to {self.most_rows:,}), so "
            f"the table has only {self.n_people:,} separate cases. Every row is counted as one, "
            "which makes the results look more certain than they are."
        )


def find_repeats(frame: pd.DataFrame, group_labels: Container[str]) -> Repeats | None:
    """A label that the file wrote once for a group is no person, unless its name says so."""
    named = [name for name in frame if is_named_as_person(str(name))]
    for name in named or frame.columns[:_LEADING_COLUMNS]:
        column = frame[name]
        if types.is_float_dtype(column) and (column.iloc[:_PROBED] % 1 > 0).any():
            continue
        if not named and (
            name in group_labels or not _could_name_people(column, name == frame.columns[0])
        ):
            continue
        # A few values show whether there are repeats, at a fraction of the cost of counting all.
        probe = column.iloc[:: max(1, len(column) // _PROBED)].dropna().unique()
        if not 1.2 * len(probe) < column.isin(probe).sum() <= 10 * _MOST_OCCASIONS * len(probe):
            continue
        counts = column.value_counts()
        counts = counts[counts > 0]
        if len(counts) < _FEWEST_PEOPLE or counts.mean() < 1.25:
            continue
        if named or _is_a_panel(frame, name, counts):
            return Repeats(str(name), len(counts), int(counts.max()))
    return None


def _could_name_people(column: pd.Series, is_first: bool) -> bool:
    """Numbers may be doses or days, so they must come first and keep their rows together."""
    head = column.iloc[:_OCCASION_ROWS].dropna()
    values = head.unique()
    if len(values) < _FEWEST_UNNAMED or DATE_OR_TIME.fullmatch(str(values[0])):
        return False
    return not holds_numbers(column) or (is_first and (head.diff() != 0).sum() == len(values))


def _is_a_panel(frame: pd.DataFrame, person: str, counts: pd.Series) -> bool:
    """Whether most are seen on most occasions, and never twice on one, beyond what chance gives."""
    if not (occasions := occasions_of(frame, person)):
        return False
    n_occasions, n_pairs = frame[occasions[0]].nunique(), (counts * (counts - 1) / 2).sum()
    return bool(counts.mean() > 0.6 * n_occasions and (1 - 1 / n_occasions) ** n_pairs < 1e-6)


def occasions_of(frame: pd.DataFrame, person: str) -> list[str]:
    """The columns that tell a person's rows apart with few values, the fewest first."""
    ids = frame[person].dropna().unique()[: _OCCASION_ROWS // 10]
    rows = frame[frame[person].isin(ids)]
    people = pd.factorize(rows[person])[0]
    most = min(_MOST_OCCASIONS, 2 * np.bincount(people).max())
    found: dict[str, int] = {}
    for name, column in rows.drop(columns=person).items():
        checkpoint()
        codes, levels = pd.factorize(column.mask(gaps_in(column)))
        if codes.min() >= 0 and len(levels) <= most:
            is_once_each = len(np.unique(people * len(levels) + codes)) == len(codes)
            found |= {name: len(levels)} if is_once_each else {}
    return sorted(found, key=found.__getitem__)


def gaps_in(cells: pd.Series) -> pd.Series:
    if isinstance(cells.dtype, pd.StringDtype):
        return cells.isna() | cells.str.strip().str.lower().isin(SURE_GAPS | {"na"})
    return cells.isna()
