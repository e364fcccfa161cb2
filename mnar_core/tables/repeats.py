"""Tables in which a person has several rows, such as one for each visit."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core import limits
from mnar_core.arrays import Ints
from mnar_core.errors import InputError
from mnar_core.progress import checkpoint
from mnar_core.tables.column_types import holds_numbers
from mnar_core.tables.draft import Draft, Log
from mnar_core.tables.formats.naming import column_names
from mnar_core.tables.identifiers import is_named_as_person
from mnar_core.tables.spellings import DATE_OR_TIME, SURE_GAPS
from mnar_core.wording import counted, quoted, value_text

#: The ways to get one row for each person.
REPEATS = ("spread", "first", "last")
_FEWEST_PEOPLE = 8
# With no telling name to go by, it takes this many, each seen at most once on each occasion.
_FEWEST_UNNAMED = 15
_MOST_OCCASIONS = 60
_PROBED = 40
_LEADING_COLUMNS = 3
_OCCASION_ROWS = 20_000

Fact = TypeVar("Fact")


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


def find_repeats(frame: pd.DataFrame) -> Repeats | None:
    named = [name for name in frame if is_named_as_person(str(name))]
    for name in named or frame.columns[:_LEADING_COLUMNS]:
        column = frame[name]
        if types.is_float_dtype(column) and (column.iloc[:_PROBED] % 1 > 0).any():
            continue
        if not named and not _could_name_people(column, name == frame.columns[0]):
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
    if not (occasions := _occasions(frame, person)):
        return False
    n_occasions, n_pairs = frame[occasions[0]].nunique(), (counts * (counts - 1) / 2).sum()
    return bool(counts.mean() > 0.6 * n_occasions and (1 - 1 / n_occasions) ** n_pairs < 1e-6)


def _occasions(frame: pd.DataFrame, person: str) -> list[str]:
    """The columns that tell a person's rows apart with few values, the fewest first."""
    ids = frame[person].dropna().unique()[: _OCCASION_ROWS // 10]
    rows = frame[frame[person].isin(ids)]
    people = pd.factorize(rows[person])[0]
    most = min(_MOST_OCCASIONS, 2 * np.bincount(people).max())
    found: dict[str, int] = {}
    for name, column in rows.drop(columns=person).items():
        checkpoint()
        codes, levels = pd.factorize(column.mask(_is_gap(column)))
        if codes.min() >= 0 and len(levels) <= most:
            is_once_each = len(np.unique(people * len(levels) + codes)) == len(codes)
            found |= {name: len(levels)} if is_once_each else {}
    return sorted(found, key=found.__getitem__)


def _is_gap(cells: pd.Series) -> pd.Series:
    if isinstance(cells.dtype, pd.StringDtype):
        return cells.isna() | cells.str.strip().str.lower().isin(SURE_GAPS | {"na"})
    return cells.isna()


def one_row_each(draft: Draft, person: str, log: Log) -> Draft:
    if person not in draft.original.columns[int(draft.has_row_names) :]:
        raise InputError(f"The table has no column named {quoted(person)}.")
    ids = draft.original[person].mask(_is_gap(draft.original[person]))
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


def _spread(draft: Draft, person: str, people: Ints, log: Log) -> Draft:
    cells = draft.original.assign(**{person: people})
    occasion, turns = _turns(cells.iloc[:, int(draft.has_row_names) :], person, log.expected)
    codes, labels = pd.factorize(turns)
    limits.check_shape(people.max() + 1, len(labels))
    places = np.full((len(labels), people.max() + 1), -1)
    places[codes, people] = np.arange(len(people))
    names, sources = [], []
    for name, column in list(draft.original.items())[int(draft.has_row_names) :]:
        checkpoint()
        has_value = ~_is_gap(column).to_numpy()
        is_fixed = (
            name == person or not (column[has_value].groupby(people[has_value]).nunique() > 1).any()
        )
        wanted = [new for new in log.expected if new.startswith(f"{name} (")]
        if name in log.expected or (is_fixed and not wanted):
            first = pd.Series(np.flatnonzero(has_value)).groupby(people[has_value]).first()
            names.append(name)
            sources.append((name, first.reindex(range(places.shape[1]), fill_value=-1).to_numpy()))
        elif name != occasion:
            by_turn = {
                f"{name} ({label})": rows for label, rows in zip(labels, places, strict=True)
            }
            used = [new for new, rows in by_turn.items() if has_value[rows[rows >= 0]].any()]
            for new in dict.fromkeys([*used, *wanted]):
                names.append(new)
                sources.append((name, by_turn.get(new, np.full(places.shape[1], -1))))
        limits.check_shape(places.shape[1], len(names))
    by = quoted(occasion) if occasion else "row, in the file's order"
    log.note(
        f"Spread {counted(len(people), 'row')} into {places.shape[1]:,}, one for each "
        f"{quoted(person)}. A column that changes within a person became one column for each {by}."
    )
    picked = _picked(draft, dict(zip(column_names(names, log), sources, strict=True)))
    return replace(picked, has_row_names=False, lines=None)


def _turns(
    cells: pd.DataFrame, person: str, expected: Collection[str]
) -> tuple[str | None, pd.Series]:
    """The column that names the occasions, if one does, and each row's occasion."""
    for name in _occasions(cells, person):
        turns = cells[name].astype(object).map(value_text).str.strip()
        turns = f"{name} " + turns if turns.str.isdecimal().all() else turns
        endings = tuple(f" ({turn})" for turn in turns.unique())
        is_known = not expected or any(new.endswith(endings) for new in expected)
        if (
            is_known
            and not pd.DataFrame({"person": cells[person], "turn": turns}).duplicated().any()
        ):
            return name, turns
    return None, (cells.groupby(person).cumcount() + 1).astype(str)


def _picked(draft: Draft, sources: dict[str, tuple[str, Ints]]) -> Draft:
    """Each new column from an old one's rows, where -1 stands for no row."""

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
