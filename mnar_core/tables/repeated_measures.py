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
from mnar_core.progress import Progress, checkpoint
from mnar_core.tables.column_types import holds_numbers, is_named_as_number_of, is_named_as_person
from mnar_core.tables.conditions import check_gate
from mnar_core.tables.formats.header import column_names
from mnar_core.tables.schedules import Schedule, are_dates, in_file_order, schedule_of
from mnar_core.tables.spellings import DATE_OR_TIME, SURE_GAPS
from mnar_core.tables.table import Draft, ReadingLog, option_name
from mnar_core.tables.type_inference import infer_types
from mnar_core.tables.visit_names import is_named_as_time
from mnar_core.tables.visits import MOST_VISITS, RepeatedMeasure, Visits
from mnar_core.wording import counted, listed, quoted, value_text

_FEWEST_PEOPLE = 8
# A column that is not named like a person identifier needs this many people.
_FEWEST_UNNAMED = 15
_PROBED = 40
_LEADING_COLUMNS = 3
_OCCASION_ROWS = 20_000
# A column can say when each row was even if this share of the rows repeat a time, or lack one.
_SLIPS = 0.2
# REDCap ends the name of each visit so.
_ARM = re.compile(r"(?i)(?:_arm_| \(arm )([0-9]+)(?::.*\)|\))?$")
_SEVERAL_ROWS = "There are several rows for each"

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
            f"{_SEVERAL_ROWS} {quoted(self.person)} (up to {self.most_rows:,}), so "
            f"the table has only {self.n_people:,} separate cases. Every row is counted as one, "
            "which makes the results look more certain than they are."
        )


def is_about_repeats(note: str) -> bool:
    return note.startswith(_SEVERAL_ROWS)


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
        if not 1.2 * len(probe) < column.isin(probe).sum() <= 10 * MOST_VISITS * len(probe):
            continue
        counts = column.value_counts()
        counts = counts[counts > 0]
        if len(counts) < _FEWEST_PEOPLE or counts.mean() < 1.25:
            continue
        if (named and _groups_rows(frame, name)) or _is_a_panel(frame, name, counts):
            return Repeats(str(name), len(counts), int(counts.max()))
    return None


def one_row_per_person(draft: Draft, person: str, log: ReadingLog) -> Draft:
    """Keep each person's first or last row, or pivot their rows to wide format."""
    if person not in draft.original.columns[int(draft.has_row_names) :]:
        raise InputError(f"The table has no column named {quoted(person)}.")
    ids = _without_gaps(draft.original[person])
    if ids.isna().all():
        raise InputError(f"{quoted(person)} is empty, so it cannot say whose each row is.")
    # A row with no identifier stays a row of its own.
    codes = pd.factorize(ids.str.strip() if isinstance(ids.dtype, pd.StringDtype) else ids)[0]
    people = pd.factorize(np.where(codes < 0, -1 - np.arange(len(codes)), codes))[0]
    visit = log.options.visit
    if log.expected and visit not in draft.original and people.max() + 1 == len(people):
        # New people may come already spread, as they do in our own exports.
        visit, log.options = None, replace(log.options, visit=None)
    if visit is not None and (visit == person or visit not in draft.original):
        why = "says whose each row is, not when" if visit == person else "is not in the table"
        raise InputError(f"The column {quoted(visit)} {why}. Name the one that says when.")
    if log.options.repeats == "spread":
        return _pivot_wide(draft, person, people, log)
    rows, order = pd.Series(np.arange(len(people))), "in the file"
    if visit is not None:
        visits = schedule_of(
            _without_gaps(draft.original[visit]), people, log.options.schedule
        ).visits
        # A row with no visit is taken only if the person has no other.
        ranks = np.where(visits < 0, np.inf if log.options.repeats == "first" else -1, visits)
        rows, order = rows.iloc[np.argsort(ranks, kind="stable")], f"by {quoted(visit)}"
    by_person = rows.groupby(people[rows])
    kept = (by_person.first() if log.options.repeats == "first" else by_person.last()).to_numpy()
    log.note(
        f"Kept the {log.options.repeats} row {order} of each {quoted(person)}: "
        f"{len(kept):,} of {counted(len(people), 'row')}."
    )
    return _only_rows(draft, kept)


def filtered(draft: Draft, log: ReadingLog) -> Draft:
    """The rows that meet the options' conditions, which see the columns with their types."""
    frame, _ = infer_types(
        replace(draft), ReadingLog(log.options, Progress(), log.expected or [""])
    )
    for gate in log.options.where:
        check_gate(gate, frame)
    kept = np.flatnonzero(np.logical_and.reduce([g.is_open(frame) for g in log.options.where]))
    conditions = listed(gate.rows_text for gate in log.options.where)
    if len(kept) == 0:
        raise InputError(f"There are no rows {conditions}. Change the row filter.")
    log.warn(f"Only the rows {conditions} were read: {len(kept):,} of {len(frame):,}.")
    return _only_rows(draft, kept)


def visit_column(frame: pd.DataFrame, person: str) -> str | None:
    """The column that says when each of a person's rows was, if there is one."""
    if exact := _occasion_columns(frame, person):
        return min(exact, key=lambda name: not is_named_as_time(name))
    rows = _some_people(frame, person)
    people, found = pd.factorize(rows[person])[0], {}
    for name, column in rows.drop(columns=person).items():
        times = _without_gaps(column)
        is_date = types.is_datetime64_any_dtype(column) or are_dates(times.dropna().astype("str"))
        if is_date or is_named_as_time(name):
            codes = pd.factorize(times)[0]
            is_slip = pd.DataFrame({"who": people, "when": codes}).duplicated() | (codes < 0)
            n_later = len(people) - people.max() - 1
            if is_slip.sum() <= _SLIPS * n_later and (is_date or _runs_forward(times, people)):
                found[name] = codes.max()
    return min(found, key=found.__getitem__, default=None)


def _runs_forward(times: pd.Series, people: Ints) -> bool:
    """A measure can be named like a time, as hours of sleep are. But a visit's name is one of a
    few, and its time rises down each person's rows, or lies near a time that others share."""
    if times.nunique() <= min(MOST_VISITS, np.bincount(people).max() + 2):
        return True
    numbers = pd.to_numeric(times.astype("str").str.replace(",", "."), errors="coerce")
    steps = numbers.groupby(people).diff().dropna()
    if steps.empty:
        return False
    return bool(
        (steps >= 0).mean() > 0.95 or numbers.groupby(people).min().std() < steps.abs().median() / 5
    )


def is_spread_from(new: str, name: str) -> bool:
    return new.startswith(_wide_name(name, "")[:-1])


def _could_be_person_id(column: pd.Series, is_first: bool) -> bool:
    """Numbers may be doses or days, so they must be in the first column and in contiguous runs."""
    head = column.iloc[:_OCCASION_ROWS].dropna()
    values = head.unique()
    if len(values) < _FEWEST_UNNAMED or DATE_OR_TIME.fullmatch(str(values[0])):
        return False
    return not holds_numbers(column) or (is_first and (head.diff() != 0).sum() == len(values))


def _groups_rows(frame: pd.DataFrame, name: str) -> bool:
    """A name such as "resp" or "subject" is no proof. A person's rows stand together or share some
    other value, and otherwise the column must be written as identifiers are."""
    rows = _some_people(frame, name)
    ids, people = rows[name], pd.factorize(rows[name])[0]
    if is_named_as_number_of(name) or (
        not holds_numbers(ids) and ids.astype("str").str.contains("[0-9]").all()
    ):
        return True
    if np.count_nonzero(np.diff(people)) < 1.2 * people.max():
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
    if not (occasions := _occasion_columns(frame, person)):
        return False
    n_occasions, n_pairs = frame[occasions[0]].nunique(), (counts * (counts - 1) / 2).sum()
    return bool(counts.mean() > 0.6 * n_occasions and (1 - 1 / n_occasions) ** n_pairs < 1e-6)


def _occasion_columns(frame: pd.DataFrame, person: str) -> list[str]:
    """The columns that identify each of a person's rows, those with the fewest levels first."""
    rows = _some_people(frame, person)
    people = pd.factorize(rows[person])[0]
    most = min(MOST_VISITS, 2 * np.bincount(people).max())
    found: dict[str, int] = {}
    for name, column in rows.drop(columns=person).items():
        checkpoint()
        codes, levels = pd.factorize(_without_gaps(column))
        if codes.min() >= 0 and len(levels) <= most:
            is_once_each = len(np.unique(people * len(levels) + codes)) == len(codes)
            found |= {name: len(levels)} if is_once_each else {}
    return sorted(found, key=found.__getitem__)


def _some_people(frame: pd.DataFrame, person: str) -> pd.DataFrame:
    return frame[frame[person].isin(frame[person].dropna().unique()[: _OCCASION_ROWS // 10])]


def _pivot_wide(draft: Draft, person: str, people: Ints, log: ReadingLog) -> Draft:
    cells = draft.original.iloc[:, int(draft.has_row_names) :]
    occasion, schedule = _schedule(cells.assign(**{person: people}), person, people, log)
    if occasion and not log.expected and (arms := _arms(cells[occasion])) is not None:
        arm = f"{occasion} (arm)" if "arm" in draft.original else "arm"
        cells, draft = (
            cells.assign(**{arm: arms}),
            replace(draft, original=draft.original.assign(**{arm: arms})),
        )
        log.note(
            f"All arms in {quoted(occasion)} share their visits, and {quoted(arm)} names them."
        )
    shape = len(schedule.names), int(people.max()) + 1
    limits.check_shape(*shape[::-1])
    # Where two rows share a visit, the one that is placed last counts.
    rows = np.flatnonzero(schedule.visits >= 0)[::-1]
    if schedule.offsets is not None and schedule.offsets[rows].any():
        rows = rows[np.argsort(-schedule.offsets[rows], kind="stable")]
    places = np.full(shape, -1)
    places[schedule.visits[rows], people[rows]] = rows
    fixed: list[tuple[str, _Origin]] = []
    by_wave: dict[str, list[tuple[str, _Origin]]] = {label: [] for label in schedule.names}
    nobody = np.full(shape[1], -1)
    for name, column in cells.items():
        checkpoint()
        has_value = ~_is_missing(column).to_numpy()
        wanted = _expected_waves(name, log.expected)
        if name == person or (
            not wanted and _is_time_invariant(name, column, has_value, people, log)
        ):
            first, valued = nobody.copy(), np.flatnonzero(has_value)[::-1]
            first[people[valued]] = valued
            fixed.append((name, (name, first)))
        elif name != occasion:
            own, valued = places.copy(), rows[has_value[rows]]
            own[schedule.visits[valued], people[valued]] = valued
            rows_of = dict(zip(schedule.names, own, strict=True))
            used = [schedule.names[at] for at in np.unique(schedule.visits[valued])]
            for wave in dict.fromkeys([*used, *wanted]):
                origin = name, rows_of.get(wave, nobody)
                by_wave.setdefault(wave, []).append((_wide_name(name, wave), origin))
    names, sources = zip(*fixed, *chain(*by_wave.values()), strict=True)
    limits.check_shape(len(nobody), len(names))
    by = quoted(occasion) if occasion else "row, in the file's order"
    log.note(
        f"Spread {counted(len(people), 'row')} into {shape[1]:,}, one for each "
        f"{quoted(person)}. A column that changes within a person became one column for each {by}."
    )
    if occasion:
        _note_schedule(draft, occasion, schedule, places, log)
    unique = column_names(list(names), log)
    picked = _take_rows(draft, dict(zip(unique, sources, strict=True)))
    waves = [wave for wave, columns in by_wave.items() for _ in columns]
    spread = {
        (picked.sources[n], wave): n for n, wave in zip(unique[len(fixed) :], waves, strict=True)
    }
    return replace(picked, has_row_names=False, lines=None, visits=_visits(schedule, spread))


def _schedule(
    cells: pd.DataFrame, person: str, people: Ints, log: ReadingLog
) -> tuple[str | None, Schedule]:
    """The column that says when, if there is one, and each row's visit."""
    if log.expected and log.options.visit is None:
        return _expected_schedule(cells, person, people, log.expected)
    if (name := log.options.visit or visit_column(cells, person)) is None:
        if log.options.schedule:
            raise InputError("A schedule needs the column that says when each row was. Name it.")
        return None, in_file_order(people)
    times, given = _without_gaps(cells[name]), log.options.schedule
    if _arms(times) is not None or (given and not any(map(_ARM.search, given))):
        times = times.str.replace(_ARM, "", regex=True) if times.dtype == "str" else times
    schedule = schedule_of(times, people, given)
    # A model's names for its visits hold, however a new file spells their times.
    schedule = replace(schedule, names=list(log.options.schedule)) if log.expected else schedule
    log.decide(visit=name, schedule=tuple(schedule.names))
    return name, schedule


def _arms(events: pd.Series) -> pd.Series | None:
    """Each row's arm, if the names of the visits tell several apart."""
    if events.dtype != "str" or not _ARM.search(str(next(iter(events.dropna()), ""))):
        return None
    arms = events.str.extract(_ARM, expand=False)
    return arms if arms.nunique() > 1 else None


def _expected_schedule(
    cells: pd.DataFrame, person: str, people: Ints, expected: Collection[str]
) -> tuple[str | None, Schedule]:
    """A model of format 2 does not say which column named its visits, but its variables do."""
    for name in _occasion_columns(cells, person):
        waves = cells[name].astype(object).map(value_text).str.strip()
        visits, labels = pd.factorize(f"{name} " + waves if waves.str.isdecimal().all() else waves)
        is_known = any(_wide_name("", wave) in new for new in expected for wave in labels)
        if is_known and not pd.DataFrame({"person": people, "turn": visits}).duplicated().any():
            return name, Schedule(labels.tolist(), visits)
    return None, in_file_order(people)


def _note_schedule(
    draft: Draft, occasion: str, schedule: Schedule, places: Ints, log: ReadingLog
) -> None:
    name, is_placed = quoted(occasion), schedule.visits >= 0
    if schedule.offsets is not None and (n_off := (schedule.offsets[is_placed] > 1e-6).sum()):
        log.note(
            f"Each row belongs to the nearest of these visits: {listed(schedule.names, 12)}. "
            f"By {name}, {counted(n_off, 'row')} came early or late."
        )
    if schedule.is_elapsed:
        log.note("Time runs from each person's first date.")
    if len(schedule.names) == 1 and not log.expected:
        log.warn(f"{name} gives a single visit, so there is no course or drop-out to follow.")
    if len(lost := np.flatnonzero(~is_placed)):
        log.warn(
            f"Left out {counted(len(lost), 'row')} whose {name} is missing or outside the "
            f"schedule, such as {draft.place(lost[0])}."
        )
    is_placed[places[places >= 0]] = False
    if len(second := np.flatnonzero(is_placed)):
        log.warn(
            f"{counted(len(second), 'row')} repeat{'s' * (len(second) == 1)} a visit that the "
            f"person already has, such as {draft.place(second[0])}. The row nearest to the visit's "
            "time counts, or else the first, and the others only fill its gaps."
        )
    if schedule.remark:
        log.warn(schedule.remark)


def _visits(schedule: Schedule, spread: dict[tuple[str, str], str]) -> Visits | None:
    """`spread` has each new column's name, by the old one and the visit."""
    if schedule.times is None:
        return None
    measures = tuple(
        RepeatedMeasure(name, tuple(spread.get((name, wave)) for wave in schedule.names))
        for name in dict.fromkeys(name for name, _ in spread)
    )
    short = [_ARM.sub("", name).replace("_", " ") for name in schedule.names]
    names = short if len(set(short)) == len(short) else schedule.names
    return Visits(tuple(names), tuple(schedule.times), measures, schedule.unit)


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
    codes, distinct = pd.factorize(column.where(has_value))
    # Where there is only one value, such as a tick, a blank is the other answer.
    if len(distinct) > 1:
        codes, people = codes[has_value], people[has_value]
    any_one = np.zeros(people.max(initial=0) + 1, dtype=int)
    any_one[people] = codes
    return bool((any_one[people] == codes).all())


def _wide_name(name: str, wave: str) -> str:
    return f"{name} ({wave})"


def _only_rows(draft: Draft, rows: Ints) -> Draft:
    picked = _take_rows(draft, {name: (name, rows) for name in draft.original})
    return replace(picked, lines=None if draft.lines is None else draft.lines[rows])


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
        declared_roles=renamed(draft.declared_roles),
        durations=renamed(draft.durations),
        sources={new: old for new, (old, _) in sources.items()},
    )


def _without_gaps(cells: pd.Series) -> pd.Series:
    return cells.mask(_is_missing(cells))


def _is_missing(cells: pd.Series) -> pd.Series:
    if isinstance(cells.dtype, pd.StringDtype):
        return cells.isna() | cells.str.strip().str.lower().isin(SURE_GAPS | {"na"})
    return cells.isna()
