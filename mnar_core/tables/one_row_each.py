"""Get one row for each person: keep one of their rows, or spread them into columns."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import chain
from typing import TypeVar

import numpy as np
import pandas as pd

from mnar_core import limits
from mnar_core.arrays import Ints, Mask
from mnar_core.errors import InputError
from mnar_core.progress import checkpoint
from mnar_core.tables.choice_lists import option_name
from mnar_core.tables.formats.column_naming import column_names
from mnar_core.tables.reading_draft import Draft, ReadingLog
from mnar_core.tables.repeated_rows import gaps_in, occasions_of
from mnar_core.wording import counted, quoted, value_text

#: The ways to get one row for each person.
REPEATS = ("spread", "first", "last")

Fact = TypeVar("Fact")
# An old column, and the row of it that each person gets, or -1 for none.
_Origin = tuple[str, Ints]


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
