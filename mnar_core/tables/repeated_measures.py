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
# With no telling name to go by, it takes this many, each seen at most once on each occasion.
_FEWEST_UNNAMED = 15
_MOST_OCCASIONS = 60
_PROBED = 40
_LEADING_COLUMNS = 3
_OCCASION_ROWS = 20_000

#: The ways to get one row for each person.
REPEATS = ("spread", "first", "last")

Fact = TypeVar("Fact")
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


def one_row_each(draft: Draft, person: str, log: ReadingLog) -> Draft:
    if person not in draft.original.columns[int(draft.has_row_names) :]:
        raise InputError(f"The table has no column named {quoted(person)}.")
    ids = draft.original[person].mask(gaps_in(draft.original[person]))
    if ids.isna().all():
        raise InputError(f"{quoted(person)} is empty, so it cannot say whose each row is.")
    # A row with no identifier stays a row of its own.
    codes = pd.factorize(ids.str.strip() if isinstance(ids.dtype, pd.StringDtype) else ids)[0]
    people = pd.factorize(np.where(codes < 0, -1 - np.arange(len(codes)), codes))[0]
    rows = pd.Series(np.arange(len(people))).groupby(people)
    if log.options.repeats == "spread":
        return _spread(draft, person, people, log)
    kept = (rows.first() if log.options.repeats == "first" else rows.last()).to_numpy()
    log.note(
        f"Kept the {log.options.repeats} row in the file of each {quoted(person)}: "
        f"{len(kept):,} of {counted(len(people), 'row')}."
    )
    picked = _picked(draft, {name: (name, kept) for name in draft.original})
    return replace(picked, lines=None if draft.lines is None else draft.lines[kept])


def _spread(draft: Draft, person: str, people: Ints, log: ReadingLog) -> Draft:
    cells = draft.original.assign(**{person: people})
    occasion, turns = _turns(cells.iloc[:, int(draft.has_row_names) :], person, log.expected)
    labels = _in_order(turns, people)
    limits.check_shape(people.max() + 1, len(labels))
    places = np.full((len(labels), people.max() + 1), -1)
    places[pd.Index(labels).get_indexer(turns), people] = np.arange(len(people))
    fixed: list[tuple[str, _Origin]] = []
    by_turn: dict[str, list[tuple[str, _Origin]]] = {label: [] for label in labels}
    nobody = np.full(places.shape[1], -1)
    for name, column in list(draft.original.items())[int(draft.has_row_names) :]:
        checkpoint()
        has_value = ~gaps_in(column).to_numpy()
        wanted = _expected_turns(name, log.expected)
        if name == person or (not wanted and _stays_whole(name, column, has_value, people, log)):
            first = pd.Series(np.flatnonzero(has_value)).groupby(people[has_value]).first()
            fixed.append(
                (name, (name, first.reindex(range(len(nobody)), fill_value=-1).to_numpy()))
            )
        elif name != occasion:
            rows_of = dict(zip(labels, places, strict=True))
            used = [turn for turn, rows in rows_of.items() if has_value[rows[rows >= 0]].any()]
            for turn in dict.fromkeys([*used, *wanted]):
                origin = name, rows_of.get(turn, nobody)
                by_turn.setdefault(turn, []).append((spread_name(name, turn), origin))
    names, sources = zip(*fixed, *chain(*by_turn.values()), strict=True)
    limits.check_shape(len(nobody), len(names))
    by = quoted(occasion) if occasion else "row, in the file's order"
    log.note(
        f"Spread {counted(len(people), 'row')} into {places.shape[1]:,}, one for each "
        f"{quoted(person)}. A column that changes within a person became one column for each {by}."
    )
    picked = _picked(draft, dict(zip(column_names(list(names), log), sources, strict=True)))
    return replace(picked, has_row_names=False, lines=None)


def spread_name(name: str, turn: str) -> str:
    return f"{name} ({turn})"


def is_spread_from(new: str, name: str) -> bool:
    return new.startswith(spread_name(name, "")[:-1])


def _expected_turns(name: str, expected: Collection[str]) -> list[str]:
    """Of a list of choices, a model has only the options, whose names go on after the turn."""
    pattern = re.compile(rf"{re.escape(name)} \((.*?)\)(?:$|: )")
    return list(dict.fromkeys(turn[1] for new in expected if (turn := pattern.match(new))))


def _stays_whole(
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


def _in_order(turns: pd.Series, people: Ints) -> list[str]:
    """By their numbers if they differ in nothing else, or else in their usual order."""
    places = turns.groupby(people).cumcount().groupby(turns, sort=False).mean()
    labels = list(places.sort_values(kind="stable").index)
    if len({re.sub("[0-9]{1,9}", "", label) for label in labels}) > 1:
        return labels
    return sorted(labels, key=lambda label: list(map(int, re.findall("[0-9]{1,9}", label))))


def _turns(
    cells: pd.DataFrame, person: str, expected: Collection[str]
) -> tuple[str | None, pd.Series]:
    """The column that names the occasions, if one does, and each row's occasion."""
    for name in occasions_of(cells, person):
        turns = cells[name].astype(object).map(value_text).str.strip()
        turns = f"{name} " + turns if turns.str.isdecimal().all() else turns
        endings = [spread_name("", turn) for turn in turns.unique()]
        is_known = not expected or any(ending in new for new in expected for ending in endings)
        if (
            is_known
            and not pd.DataFrame({"person": cells[person], "turn": turns}).duplicated().any()
        ):
            return name, turns
    return None, (cells.groupby(person).cumcount() + 1).astype(str)


def _picked(draft: Draft, sources: dict[str, _Origin]) -> Draft:
    def pick(columns: dict[str, pd.Series]) -> dict[str, pd.Series]:
        return {
            new: columns[old].reindex(rows).reset_index(drop=True).rename(new)
            for new, (old, rows) in sources.items()
            if old in columns
        }

    def renamed(facts: dict[str, Fact]) -> dict[str, Fact]:
        return {new: facts[old] for new, (old, _) in sources.items() if old in facts}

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
