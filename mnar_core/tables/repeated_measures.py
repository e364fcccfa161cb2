"""Detect long-format data, with several rows for each person, and reduce it to one row each."""

import re
from collections.abc import Collection, Container
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeVar

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core import limits
from mnar_core.arrays import Ints, Mask
from mnar_core.errors import InputError
from mnar_core.progress import checkpoint
from mnar_core.tables.column_types import holds_numbers, is_named_as_person
from mnar_core.tables.formats.header import column_names
from mnar_core.tables.spellings import DATE_OR_TIME, SURE_GAPS
from mnar_core.tables.table import Draft, ReadingLog, option_name
from mnar_core.wording import counted, quoted, value_text

_FEWEST_PEOPLE = 8
# A column that is not named like a person identifier needs this many people.
_FEWEST_UNNAMED = 15
_MOST_OCCASIONS = 60
_PROBED = 40
_LEADING_COLUMNS = 3
_OCCASION_ROWS = 20_000

#: The ways to get one row for each person.
REPEATS = ("spread", "first", "last")

_Value = TypeVar("_Value")
# An old column, and the row of it that each person gets, or -1 for none.
_Origin = tuple[str, Ints]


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
        if not 1.2 * len(probe) < column.isin(probe).sum() <= 10 * _MOST_OCCASIONS * len(probe):
            continue
        counts = column.value_counts()
        counts = counts[counts > 0]
        if len(counts) < _FEWEST_PEOPLE or counts.mean() < 1.25:
            continue
        if named or _is_a_panel(frame, name, counts):
            return Repeats(str(name), len(counts), int(counts.max()))
    return None


def one_row_per_person(draft: Draft, person: str, log: ReadingLog) -> Draft:
    """Keep each person's first or last row, or pivot their rows to wide format."""
    if person not in draft.original.columns[int(draft.has_row_names) :]:
        raise InputError(f"The table has no column named {quoted(person)}.")
    ids = draft.original[person].mask(_is_missing(draft.original[person]))
    if ids.isna().all():
        raise InputError(f"{quoted(person)} is empty, so it cannot say whose each row is.")
    # A row with no identifier stays a row of its own.
    codes = pd.factorize(ids.str.strip() if isinstance(ids.dtype, pd.StringDtype) else ids)[0]
    people = pd.factorize(np.where(codes < 0, -1 - np.arange(len(codes)), codes))[0]
    rows = pd.Series(np.arange(len(people))).groupby(people)
    if log.options.repeats == "spread":
        return _pivot_wide(draft, person, people, log)
    kept = (rows.first() if log.options.repeats == "first" else rows.last()).to_numpy()
    log.note(
        f"Kept the {log.options.repeats} row in the file of each {quoted(person)}: "
        f"{len(kept):,} of {counted(len(people), 'row')}."
    )
    picked = _take_rows(draft, {name: (name, kept) for name in draft.original})
    return replace(picked, lines=None if draft.lines is None else draft.lines[kept])


def is_spread_from(new: str, name: str) -> bool:
    return new.startswith(_wide_name(name, "")[:-1])


def _could_be_person_id(column: pd.Series, is_first: bool) -> bool:
    """Numbers may be doses or days, so they must be in the first column and in contiguous runs."""
    head = column.iloc[:_OCCASION_ROWS].dropna()
    values = head.unique()
    if len(values) < _FEWEST_UNNAMED or DATE_OR_TIME.fullmatch(str(values[0])):
        return False
    return not holds_numbers(column) or (is_first and (head.diff() != 0).sum() == len(values))


def _is_a_panel(frame: pd.DataFrame, person: str, counts: pd.Series) -> bool:
    """Whether the panel is nearly balanced, and chance is unlikely to explain that nobody is
    seen twice on one occasion."""
    if not (occasions := _occasion_columns(frame, person)):
        return False
    n_occasions, n_pairs = frame[occasions[0]].nunique(), (counts * (counts - 1) / 2).sum()
    return bool(counts.mean() > 0.6 * n_occasions and (1 - 1 / n_occasions) ** n_pairs < 1e-6)


def _occasion_columns(frame: pd.DataFrame, person: str) -> list[str]:
    """The columns that identify each of a person's rows, those with the fewest levels first."""
    ids = frame[person].dropna().unique()[: _OCCASION_ROWS // 10]
    rows = frame[frame[person].isin(ids)]
    people = pd.factorize(rows[person])[0]
    most = min(_MOST_OCCASIONS, 2 * np.bincount(people).max())
    found: dict[str, int] = {}
    for name, column in rows.drop(columns=person).items():
        checkpoint()
        codes, levels = pd.factorize(column.mask(_is_missing(column)))
        if codes.min() >= 0 and len(levels) <= most:
            is_once_each = len(np.unique(people * len(levels) + codes)) == len(codes)
            found |= {name: len(levels)} if is_once_each else {}
    return sorted(found, key=found.__getitem__)


def _pivot_wide(draft: Draft, person: str, people: Ints, log: ReadingLog) -> Draft:
    cells = draft.original.assign(**{person: people})
    occasion, waves = _waves(cells.iloc[:, int(draft.has_row_names) :], person, log.expected)
    labels = _sorted_waves(waves, people)
    limits.check_shape(people.max() + 1, len(labels))
    places = np.full((len(labels), people.max() + 1), -1)
    places[pd.Index(labels).get_indexer(waves), people] = np.arange(len(people))
    fixed: list[tuple[str, _Origin]] = []
    by_wave: dict[str, list[tuple[str, _Origin]]] = {label: [] for label in labels}
    nobody = np.full(places.shape[1], -1)
    for name, column in list(draft.original.items())[int(draft.has_row_names) :]:
        checkpoint()
        has_value = ~_is_missing(column).to_numpy()
        wanted = _expected_waves(name, log.expected)
        if name == person or (
            not wanted and _is_time_invariant(name, column, has_value, people, log)
        ):
            first = pd.Series(np.flatnonzero(has_value)).groupby(people[has_value]).first()
            fixed.append(
                (name, (name, first.reindex(range(len(nobody)), fill_value=-1).to_numpy()))
            )
        elif name != occasion:
            rows_of = dict(zip(labels, places, strict=True))
            used = [wave for wave, rows in rows_of.items() if has_value[rows[rows >= 0]].any()]
            for wave in dict.fromkeys([*used, *wanted]):
                origin = name, rows_of.get(wave, nobody)
                by_wave.setdefault(wave, []).append((_wide_name(name, wave), origin))
    names, sources = zip(*fixed, *chain(*by_wave.values()), strict=True)
    limits.check_shape(len(nobody), len(names))
    by = quoted(occasion) if occasion else "row, in the file's order"
    log.note(
        f"Spread {counted(len(people), 'row')} into {places.shape[1]:,}, one for each "
        f"{quoted(person)}. A column that changes within a person became one column for each {by}."
    )
    picked = _take_rows(draft, dict(zip(column_names(list(names), log), sources, strict=True)))
    return replace(picked, has_row_names=False, lines=None)


def _waves(
    cells: pd.DataFrame, person: str, expected: Collection[str]
) -> tuple[str | None, pd.Series]:
    """The column that names the waves, if there is one, and each row's wave."""
    for name in _occasion_columns(cells, person):
        waves = cells[name].astype(object).map(value_text).str.strip()
        waves = f"{name} " + waves if waves.str.isdecimal().all() else waves
        endings = [_wide_name("", wave) for wave in waves.unique()]
        is_known = not expected or any(ending in new for new in expected for ending in endings)
        if (
            is_known
            and not pd.DataFrame({"person": cells[person], "turn": waves}).duplicated().any()
        ):
            return name, waves
    return None, (cells.groupby(person).cumcount() + 1).astype(str)


def _sorted_waves(waves: pd.Series, people: Ints) -> list[str]:
    """Sort by number if the labels differ in nothing else, or else by their mean position."""
    places = waves.groupby(people).cumcount().groupby(waves, sort=False).mean()
    labels = list(places.sort_values(kind="stable").index)
    if len({re.sub("[0-9]{1,9}", "", label) for label in labels}) > 1:
        return labels
    return sorted(labels, key=lambda label: list(map(int, re.findall("[0-9]{1,9}", label))))


def _expected_waves(name: str, expected: Collection[str]) -> list[str]:
    """The waves of this column that a model needs. An indicator is named "name (wave): option"."""
    pattern = re.compile(rf"{re.escape(name)} \((.*?)\)(?:$|: )")
    return list(dict.fromkeys(wave[1] for new in expected if (wave := pattern.match(new))))


def _is_time_invariant(
    name: str, column: pd.Series, has_value: Mask, people: Ints, log: ReadingLog
) -> bool:
    """Whether the column has one value for each person, however many rows give it."""
    if any(new == name or new.startswith(option_name(name, "")) for new in log.expected):
        return True
    values = column[has_value]
    # Where there is only one value, such as a tick, a blank is the other answer.
    if values.nunique() == 1:
        return not (pd.Series(has_value).groupby(people).nunique() > 1).any()
    return not (values.groupby(people[has_value]).nunique() > 1).any()


def _wide_name(name: str, wave: str) -> str:
    return f"{name} ({wave})"


def _take_rows(draft: Draft, sources: dict[str, _Origin]) -> Draft:
    def pick(columns: dict[str, pd.Series]) -> dict[str, pd.Series]:
        return {
            new: columns[old].reindex(rows).reset_index(drop=True).rename(new)
            for new, (old, rows) in sources.items()
            if old in columns
        }

    def renamed(by_column: dict[str, _Value]) -> dict[str, _Value]:
        return {new: by_column[old] for new, (old, _) in sources.items() if old in by_column}

    stored = pick({name: pd.Series(numbers) for name, numbers in draft.stored_numbers.items()})
    return replace(
        draft,
        original=pd.DataFrame(pick(dict(draft.original.items()))),
        typed=pick(draft.typed),
        stored_numbers={name: numbers.to_numpy() for name, numbers in stored.items()},
        gap_kinds=pick(draft.gap_kinds),
        labelled_codes=renamed(draft.labelled_codes),
        code_labels=renamed(draft.code_labels),
        descriptions=renamed(draft.descriptions),
        set_aside=renamed(draft.set_aside),
        sources={new: old for new, (old, _) in sources.items()},
    )


def _is_missing(cells: pd.Series) -> pd.Series:
    if isinstance(cells.dtype, pd.StringDtype):
        return cells.isna() | cells.str.strip().str.lower().isin(SURE_GAPS | {"na"})
    return cells.isna()
