"""Tell that a table has several rows for each person, and which column says when each was."""

import re
from collections.abc import Container, Iterator

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Ints
from mnar_core.errors import InputError
from mnar_core.progress import checkpoint
from mnar_core.tables.column_types import holds_numbers, is_named_as_number_of, is_named_as_person
from mnar_core.tables.conventions import Part, playing
from mnar_core.tables.long_layout import intervals_in, keys_for, says_when, slots_of
from mnar_core.tables.schedules import schedule_of
from mnar_core.tables.spellings import DATE_OR_TIME
from mnar_core.tables.time_cells import as_times, without_gaps
from mnar_core.tables.visit_names import is_named_as_time
from mnar_core.tables.visits import MOST_VISITS
from mnar_core.wording import letters_of, quoted

_FEWEST_PEOPLE, _FEWEST_AGAIN = 8, 5
# A column that is not named like a person identifier needs this many people.
_FEWEST_UNNAMED = 15
_PROBED = 40
_LEADING_COLUMNS = 3
_OCCASION_ROWS = 20_000
# A column can say when each row was even if this share of the rows repeat a time, or lack one.
_SLIPS = 0.2
_NAMES_MEASURES = re.compile(
    r"\w*(param(eter|cd)?|test(cd)?|measure|variable|item|analyte|indicator|question|metric)"
    r"(name|code|id)?"
)
#: How the note on repeats opens.
REPEATS_NOTE = "There are several rows for each"


def repeats_note(ids: pd.Series) -> str:
    return (
        f"{REPEATS_NOTE} {quoted(ids.name)} (up to {ids.value_counts().max():,}), so "
        f"the table has only {ids.nunique():,} separate cases."
    )


def person_column(frame: pd.DataFrame, group_labels: Container[str]) -> str | None:
    """Find a person identifier that repeats. A group label counts only if it is named as one."""
    named = [name for name in frame if is_named_as_person(str(name))]
    for name in named or frame.columns[:_LEADING_COLUMNS]:
        column = frame[name]
        if types.is_float_dtype(column) and (column.iloc[:_PROBED] % 1 > 0).any():
            continue
        if not named and (
            name in group_labels or not _could_be_person_id(column, name == frame.columns[0])
        ):
            continue
        # A few values show whether there are repeats, at a fraction of the cost of counting all.
        probe = column.iloc[:: max(1, len(column) // _PROBED)].dropna().unique()
        most = len(frame) if named else 10 * MOST_VISITS
        if not 1.2 * len(probe) < column.isin(probe).sum() <= most * len(probe):
            continue
        counts = column.value_counts()
        counts = counts[counts > 0]
        # A heap at one value, such as a ceiling, is no sign of people who come back.
        if (
            len(counts) < _FEWEST_PEOPLE
            or counts.mean() < 1.25
            or (counts > 1).sum() < _FEWEST_AGAIN
        ):
            continue
        if (named and _groups_rows(frame, name)) or _is_a_panel(frame, name, counts):
            return str(name)
    return None


def with_person_from_index(frame: pd.DataFrame) -> pd.DataFrame:
    """With the levels of its index as columns too, if one of them says whose each row is."""
    levels = list(frame.index.names)
    are_free = None not in levels and not frame.columns.isin(levels).any()
    if not are_free or (len(levels) == 1 and frame.index.is_unique):
        return frame
    flat = frame.reset_index()
    return flat if person_column(flat.rename(columns=str), ()) in [*map(str, levels)] else frame


def people_in(ids: pd.Series) -> Ints:
    """Each row's person, from 0 in order of appearance. A row with no identifier is its own."""
    ids = without_gaps(ids)
    codes = pd.factorize(ids.str.strip() if isinstance(ids.dtype, pd.StringDtype) else ids)[0]
    return np.asarray(pd.factorize(np.where(codes < 0, -1 - np.arange(len(codes)), codes))[0])


def first_rows(ids: pd.Series) -> pd.Index:
    """The index of each person's first row."""
    return ids.index[np.unique(people_in(ids), return_index=True)[1]]


def visit_column(frame: pd.DataFrame, person: str) -> str | None:
    """The column that says when each of a person's rows was, or else one that tells them apart."""
    rows = _some_people(frame, person)
    people, others = people_in(rows[person]), rows.drop(columns=person)
    exact = occasion_columns(frame, person)
    return next(_clocks(others, people, exact), next(iter(exact), None))


def _clocks(rows: pd.DataFrame, people: Ints, exact: list[str]) -> Iterator[str]:
    """From the likeliest."""
    yield from _varied(rows, playing(Part.VISIT, rows))
    yield from (intervals_in(rows, people) or ())[:1]
    timed = sorted((n for n in rows if says_when(rows[n])), key=lambda n: rows[n].nunique())
    yield from sorted((n for n in timed if n in exact), key=lambda n: not is_named_as_time(n))
    slots = {name: slots_of(rows[name], people) for name in timed}
    n_people = people.max() + 1
    for name, own in slots.items():
        n_slips = len(own) - own.max() - 1
        if n_slips <= _SLIPS * (len(own) - n_people) and _runs_forward(rows[name], people):
            yield name
    # Each visit may have several rows, as when each holds one measure.
    for name, own in slots.items():
        stand_together = np.count_nonzero(np.diff(own)) < 1.05 * own.max()
        if own.max() >= 1.25 * n_people and (stand_together or keys_for(rows, own)):
            yield name
    yield from _varied(rows, playing(Part.INSTANCE, rows))


def _varied(rows: pd.DataFrame, names: list[str]) -> Iterator[str]:
    return (name for name in names if without_gaps(rows[name]).nunique() > 1)


def can_be_spread(frame: pd.DataFrame, person: str) -> bool:
    """Whether the rows are plainly records of one case: they are its visits, each with a place in
    a schedule, or its different measures, or do not differ."""
    rows = _some_people(frame, person)
    people, others = people_in(rows[person]), rows.drop(columns=person)
    exact = occasion_columns(frame, person)
    if (when := next(_clocks(others, people, exact), None)) is None:
        are_measures = any(_NAMES_MEASURES.fullmatch(letters_of(name)) for name in exact)
        return are_measures or bool(others.groupby(people).nunique().le(1).all(axis=None))
    times = without_gaps(others[when])
    try:
        visits = schedule_of(times, people, others.drop(columns=when)).visits
    except InputError:
        return False
    n_places = slots_of(pd.Series(visits).where(visits >= 0), people).max()
    return bool(n_places >= (1 - _SLIPS) * slots_of(times, people).max())


def _runs_forward(times: pd.Series, people: Ints) -> bool:
    """A measure can be named like a time, as hours of sleep are. But a visit's name is one of a
    few, and its time rises down each person's rows, or lies near a time that others share."""
    values, are_dates = as_times(times)
    if are_dates or times.nunique() <= min(MOST_VISITS, np.bincount(people).max() + 2):
        return True
    numbers = pd.Series(values)
    steps = numbers.groupby(people).diff().dropna()
    if steps.empty:
        return False
    return bool(
        (steps >= 0).mean() > 0.95 or numbers.groupby(people).min().std() < steps.abs().median() / 5
    )


def _could_be_person_id(column: pd.Series, is_first: bool) -> bool:
    """Numbers may be doses or days, so they need "id" in their name, or must come first in runs."""
    head = column.iloc[:_OCCASION_ROWS].dropna()
    values = head.unique()
    if len(values) < _FEWEST_UNNAMED or DATE_OR_TIME.fullmatch(str(values[0])):
        return False
    if not holds_numbers(column) or "id" in letters_of(str(column.name)):
        return True
    return is_first and bool((head.diff() != 0).sum() == len(values))


def _groups_rows(frame: pd.DataFrame, name: str) -> bool:
    """A name such as "resp" or "subject" is no proof. A person's rows stand in order or share some
    other value, and otherwise the column must be written as identifiers are."""
    rows = _some_people(frame, name)
    ids, people = rows[name], pd.factorize(rows[name])[0]
    if is_named_as_number_of(name) or (
        not holds_numbers(ids) and ids.astype("str").str.contains("[0-9]").all()
    ):
        return True
    # A file may also go through all people once for each visit, or for each measure.
    steps = np.diff(people)
    if np.count_nonzero(steps < 0) < 0.1 * np.count_nonzero(steps):
        return True
    for _, column in rows.drop(columns=name).iloc[:, :_PROBED].items():
        codes = pd.factorize(column)[0]
        is_varied = np.bincount(codes + 1).max() < 0.9 * len(codes)
        if is_varied and len(np.unique(people * (codes.max() + 2) + codes)) == people.max() + 1:
            return True
    return False


def _is_a_panel(frame: pd.DataFrame, person: str, counts: pd.Series) -> bool:
    """Whether the panel is nearly balanced, and chance is unlikely to explain that nobody is
    seen twice on one occasion."""
    if not (occasions := occasion_columns(frame, person)):
        return False
    n_occasions, n_pairs = frame[occasions[0]].nunique(), (counts * (counts - 1) / 2).sum()
    return bool(counts.mean() > 0.6 * n_occasions and (1 - 1 / n_occasions) ** n_pairs < 1e-6)


def occasion_columns(frame: pd.DataFrame, person: str) -> list[str]:
    """The columns that identify each of a person's rows, those with the fewest levels first."""
    rows = _some_people(frame, person)
    people = pd.factorize(rows[person])[0]
    most = min(MOST_VISITS, 2 * np.bincount(people).max())
    found: dict[str, int] = {}
    for name, column in rows.drop(columns=person).items():
        checkpoint()
        codes, levels = pd.factorize(without_gaps(column))
        if codes.min() >= 0 and len(levels) <= most:
            is_once_each = len(np.unique(people * len(levels) + codes)) == len(codes)
            found |= {name: len(levels)} if is_once_each else {}
    return sorted(found, key=found.__getitem__)


def _some_people(frame: pd.DataFrame, person: str) -> pd.DataFrame:
    return frame[frame[person].isin(frame[person].dropna().unique()[: _OCCASION_ROWS // 10])]
