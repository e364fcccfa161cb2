"""Reduce a long table, with several rows for each person, to one row each."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeVar

import numpy as np
import pandas as pd

from mnar_core import limits
from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.errors import InputError
from mnar_core.progress import Progress, checkpoint
from mnar_core.tables import long_layout
from mnar_core.tables.conditions import check_gate
from mnar_core.tables.conventions import Part, playing
from mnar_core.tables.formats.header import column_names
from mnar_core.tables.repeats import occasion_columns, people_in, visit_column
from mnar_core.tables.schedules import Schedule, in_file_order, schedule_of
from mnar_core.tables.table import Draft, LongLayout, ReadingLog, option_name
from mnar_core.tables.time_cells import without_gaps
from mnar_core.tables.type_inference import infer_types
from mnar_core.tables.visit_names import ARM
from mnar_core.tables.visits import RepeatedMeasure, Visits
from mnar_core.wording import counted, listed, named, quoted, value_text

#: How the note on spreading opens.
SPREAD_NOTE = "Spread "

#: The ways to get one row for each person.
REPEATS = ("spread", "first", "last")

_Value = TypeVar("_Value")
# An old column, and the row of it that each person gets, or -1 for none.
_Origin = tuple[str, Ints]


@dataclass(frozen=True, eq=False)
class _Measure:
    """A column of the long table, or the part of it that holds one of several stacked measures."""

    name: str
    column: str
    rows: Ints  # those that are its own, and were observed


def one_row_per_person(draft: Draft, person: str, log: ReadingLog) -> Draft:
    """Keep each person's first or last row, or pivot their rows to wide format."""
    if person not in draft.original.columns[int(draft.has_row_names) :]:
        raise InputError(f"The table has no column named {quoted(person)}.")
    if without_gaps(draft.original[person]).isna().all():
        raise InputError(f"{quoted(person)} is empty, so it cannot say whose each row is.")
    people, visit = people_in(draft.original[person]), log.options.visit
    if log.expected and visit not in draft.original and people.max() + 1 == len(people):
        # New people may come already spread, as they do in our own exports.
        visit, log.options = None, replace(log.options, visit=None, layout=LongLayout())
    if visit is not None and (visit == person or visit not in draft.original):
        why = "says whose each row is, not when" if visit == person else "is not in the table"
        raise InputError(f"The column {quoted(visit)} {why}. Name the one that says when.")
    if log.options.repeats == "spread":
        return _pivot_wide(draft, person, people, log)
    return _first_or_last(draft, person, people, log)


def _first_or_last(draft: Draft, person: str, people: Ints, log: ReadingLog) -> Draft:
    cells, options, is_first = draft.original, log.options, log.options.repeats == "first"
    ranks, order = np.arange(len(people), dtype=float), "in the file"
    if options.visit is not None:
        others = cells.drop(columns=[person, options.visit])
        visits = schedule_of(without_gaps(cells[options.visit]), people, others, options.schedule)
        # A row with no visit is taken only if the person has no other.
        ranks = np.where(visits.visits < 0, np.inf if is_first else -1, visits.visits)
        order = f"by {quoted(options.visit)}"
    when = options.visit or (None if log.expected else visit_column(cells, person))
    layout = _layout(draft, person, people, when, ranks, log)
    sources: dict[str, _Origin] = {}
    for measure in _measures(cells, people, when, layout):
        takes_last = measure.column in layout.endings or not is_first
        is_earliest = measure.column == layout.entry or not takes_last
        rows = _one_each(measure.rows, people, -ranks if is_earliest else ranks, is_earliest)
        sources[measure.name] = measure.column, rows
    log.note(
        f"Kept the {options.repeats} row {order} of each {quoted(person)}"
        f"{', for each measure' * bool(layout.stacked)}: "
        f"{people.max() + 1:,} of {counted(len(people), 'row')}."
    )
    lines = None if draft.lines is None or layout.stacked else draft.lines[sources[person][1]]
    return replace(_take_rows(draft, sources), lines=lines)


def _one_each(rows: Ints, people: Ints, ranks: Floats, ties_go_first: bool = False) -> Ints:
    """Each person's highest-ranking row among these, or -1."""
    rows = rows[::-1] if ties_go_first else rows
    rows, chosen = rows[np.argsort(ranks[rows], kind="stable")], np.full(people.max() + 1, -1)
    chosen[people[rows]] = rows
    return chosen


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
    picked = _take_rows(draft, {name: (name, kept) for name in draft.original})
    return replace(picked, lines=None if draft.lines is None else draft.lines[kept])


def is_spread_from(new: str, name: str) -> bool:
    return new.startswith(_wide_name(name, "")[:-1])


def _layout(
    draft: Draft, person: str, people: Ints, when: str | None, ranks: Floats, log: ReadingLog
) -> LongLayout:
    """A few new rows could not show it, so they have the one that the model knows."""
    cells = draft.original.iloc[:, int(draft.has_row_names) :].drop(columns=person)
    layout = log.options.layout
    if when and not log.expected:
        layout = long_layout.layout_of(draft, cells, people, when, ranks)
    if absent := [
        key for key in layout.key_columns if key != long_layout.TURN and key not in cells
    ]:
        raise InputError(f"The table lacks {named(absent)}, which says what each row holds.")
    log.decide(layout=layout)
    if layout.imputed in cells:
        n_imputed = long_layout.imputed_rows(cells, layout.imputed).sum()
        log.warn(
            f"By {quoted(layout.imputed)}, {counted(n_imputed, 'row')} of imputed values count as "
            "visits that did not happen."
        )
    if layout.stacked:
        by = f", by {named(layout.key_columns)}" * (layout.key_columns != (long_layout.TURN,))
        left_out = f" Left out {named(layout.left_out, 8)}, which only describe each row."
        made = f"A visit has several rows{by}, which became {named(layout.stacked)}."
        log.note(made + left_out * bool(layout.left_out))
    if layout.endings:
        log.note(f"Each person's last row gives their {named(layout.endings)}.")
    return layout


def _measures(
    cells: pd.DataFrame, people: Ints, when: str | None, layout: LongLayout
) -> Iterator[_Measure]:
    """In the order of the file's columns."""
    is_seen = ~long_layout.imputed_rows(cells, layout.imputed)
    seen, columns = np.flatnonzero(is_seen), set(layout.stacked.values())
    # Someone who has only imputed rows is still a person.
    theirs = np.flatnonzero(is_seen | ~np.isin(people, people[seen])) if layout.imputed else seen
    rows_of = {}
    if layout.stacked:
        slots = long_layout.slots_of(cells[when], people) if when else people
        labels = long_layout.labels_by_row(cells[is_seen], list(layout.key_columns), slots[is_seen])
        rows_of = labels.groupby(labels.to_numpy()).indices
    for column in cells:
        if column in columns:
            by_name = {
                long_layout.measure_name(column, label, len(columns) == 1): seen[rows]
                for label, rows in rows_of.items()
            }
            for name in (name for name, own in layout.stacked.items() if own == column):
                yield _Measure(name, column, by_name.get(name, seen[:0]))
        elif column not in (*layout.key_columns, *layout.left_out, layout.imputed):
            yield _Measure(column, column, theirs)


class _Placing:
    """Puts each measure's rows at their visits, and marks the rows whose values find no place."""

    def __init__(
        self, cells: pd.DataFrame, people: Ints, schedule: Schedule, layout: LongLayout
    ) -> None:
        self.people, self.schedule = people, schedule
        self.is_unplaced, self.is_outdone = np.zeros((2, len(people)), dtype=bool)
        self.is_imputed = long_layout.imputed_rows(cells, layout.imputed)
        # Of two rows for one visit, the one that the file marks counts, or else the nearer.
        offsets = np.zeros(len(people)) if schedule.offsets is None else schedule.offsets
        self.claims = -np.nan_to_num(offsets)
        if layout.preferred in cells:
            self.claims += long_layout.is_marked(cells[layout.preferred]) * (1 - self.claims.min())

    def by_visit(
        self, rows: Ints, has_value: Mask, wanted: list[str], is_loss_told: bool
    ) -> dict[str, Ints]:
        """Each person's row, or -1, at the visits that have values and at those `wanted`."""
        names, visits, people = self.schedule.names, self.schedule.visits, self.people
        rows = rows[~self.is_imputed[rows]][::-1]
        rows = rows[np.lexsort([self.claims[rows], has_value[rows]])]
        is_placed = visits[rows] >= 0
        self.is_unplaced[rows[~is_placed & has_value[rows]]] = True
        rows, places = rows[is_placed], np.full((len(names), people.max() + 1), -1)
        places[visits[rows], people[rows]] = rows
        valued = rows[has_value[rows]]
        if is_loss_told:
            self.is_outdone[valued[places[visits[valued], people[valued]] != valued]] = True
        rows_of, nobody = dict(zip(names, places, strict=True)), np.full(places.shape[1], -1)
        used = [names[at] for at in np.unique(visits[valued])]
        return {wave: rows_of.get(wave, nobody) for wave in [*used, *wanted]}


def _pivot_wide(draft: Draft, person: str, people: Ints, log: ReadingLog) -> Draft:
    cells = draft.original.iloc[:, int(draft.has_row_names) :]
    occasion, schedule = _schedule(cells.assign(**{person: people}), person, people, log)
    layout = _layout(draft, person, people, occasion, schedule.ranks, log)
    if occasion and not log.expected and (arms := _arms(cells[occasion])) is not None:
        arm = f"{occasion} (arm)" if "arm" in draft.original else "arm"
        cells = cells.assign(**{arm: arms})
        draft = replace(draft, original=draft.original.assign(**{arm: arms}))
        log.note(
            f"All arms in {quoted(occasion)} share their visits, and {quoted(arm)} names them."
        )
    n_people = int(people.max()) + 1
    limits.check_shape(n_people, len(schedule.names))
    placing, has_values = _Placing(cells, people, schedule, layout), dict[str, Mask]()
    fixed: list[tuple[str, _Origin]] = []
    by_wave: dict[str, list[tuple[_Measure, Ints]]] = {label: [] for label in schedule.names}
    for measure in _measures(cells, people, occasion, layout):
        checkpoint()
        name, column, rows = measure.name, cells[measure.column], measure.rows
        if measure.column not in has_values:
            has_values[measure.column] = without_gaps(column).notna().to_numpy()
        has_value = has_values[measure.column]
        valued, wanted = rows[has_value[rows]], _expected_waves(name, log.expected)
        if name in (*layout.endings, layout.entry):
            ranks = -schedule.ranks if name == layout.entry else schedule.ranks
            fixed.append((name, (name, _one_each(valued, people, ranks))))
        elif name == person or (
            not wanted and _is_time_invariant(name, column, has_value, rows, people, log)
        ):
            first = _one_each(valued, people, np.zeros(len(people)), ties_go_first=True)
            fixed.append((name, (measure.column, first)))
        elif name != occasion:
            # A column that all of a visit's stacked rows repeat loses nothing.
            is_own = name in layout.stacked or not layout.key_columns
            is_loss_told = is_own and measure.column not in draft.set_aside
            for wave, own in placing.by_visit(rows, has_value, wanted, is_loss_told).items():
                by_wave.setdefault(wave, []).append((measure, own))
            limits.check_shape(n_people, sum(map(len, by_wave.values())))
    spread = [(measure, wave, rows) for wave, own in by_wave.items() for measure, rows in own]
    wide = ((_wide_name(m.name, wave), (m.column, rows)) for m, wave, rows in spread)
    names, sources = zip(*chain(fixed, wide), strict=True)
    limits.check_shape(n_people, len(names))
    by = quoted(occasion) if occasion else "row, in the file's order"
    log.note(
        f"{SPREAD_NOTE}{counted(len(people), 'row')} into {n_people:,}, "
        f"one for each {quoted(person)}."
        + f" A column that changes within a person became one column for each {by}."
        * bool(spread)
    )
    if occasion:
        _note_schedule(draft, occasion, placing, log)
    unique = column_names(list(names), log)
    picked = _take_rows(draft, dict(zip(unique, sources, strict=True)))
    picked.descriptions |= _longer_names(cells, layout, dict(zip(unique, sources, strict=True)))
    columns = {
        (measure.name, wave): name
        for name, (measure, wave, _) in zip(unique[len(fixed) :], spread, strict=True)
    }
    return replace(picked, has_row_names=False, lines=None, visits=_visits(schedule, columns))


def _longer_names(
    cells: pd.DataFrame, layout: LongLayout, sources: dict[str, _Origin]
) -> dict[str, str]:
    """A standard's files give each parameter both a code and its name in words."""
    in_words = [name for name in playing(Part.PARAMETER, cells) if name in layout.left_out]
    return {
        new: value_text(cells[name].iloc[rows.max()])
        for name in in_words[:1]
        for new, (old, rows) in sources.items()
        if old in layout.stacked.values() and rows.max() >= 0
    }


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
    times, given = without_gaps(cells[name]), log.options.schedule
    if _arms(times) is not None or (given and not any(map(ARM.search, given))):
        times = times.str.replace(ARM, "", regex=True) if times.dtype == "str" else times
    schedule = schedule_of(times, people, cells.drop(columns=[person, name]), given)
    if not (log.options.visit or given or long_layout.says_when(cells[name]) or schedule.unit):
        # Left and right, or the names of tests, follow each other in the file but not in time.
        schedule = replace(schedule, times=None, remark="")
    # A model's names for its visits hold, however a new file spells their times.
    schedule = replace(schedule, names=list(log.options.schedule)) if log.expected else schedule
    log.decide(visit=name, schedule=tuple(schedule.names))
    return name, schedule


def _arms(events: pd.Series) -> pd.Series | None:
    """Each row's arm, if the names of the visits tell several apart."""
    if events.dtype != "str" or not ARM.search(str(next(iter(events.dropna()), ""))):
        return None
    arms = events.str.extract(ARM, expand=False)
    return arms if arms.nunique() > 1 else None


def _expected_schedule(
    cells: pd.DataFrame, person: str, people: Ints, expected: Collection[str]
) -> tuple[str | None, Schedule]:
    """A model of format 2 does not say which column named its visits, but its variables do."""
    for name in occasion_columns(cells, person):
        waves = cells[name].astype(object).map(value_text).str.strip()
        visits, labels = pd.factorize(f"{name} " + waves if waves.str.isdecimal().all() else waves)
        is_known = any(_wide_name("", wave) in new for new in expected for wave in labels)
        if is_known and not pd.DataFrame({"person": people, "turn": visits}).duplicated().any():
            return name, Schedule(labels.tolist(), visits)
    return None, in_file_order(people)


def _note_schedule(draft: Draft, occasion: str, placing: _Placing, log: ReadingLog) -> None:
    schedule = placing.schedule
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
    if len(lost := np.flatnonzero(placing.is_unplaced)):
        log.warn(
            f"Left out {counted(len(lost), 'row')} whose {name} is missing or outside the "
            f"schedule, such as {draft.place(lost[0])}."
        )
    marked = log.detected.layout.preferred
    counts = (
        f"The row that {quoted(marked)} marks" if marked else "The row nearest to the visit's time"
    )
    if len(second := np.flatnonzero(placing.is_outdone)):
        log.warn(
            f"{counted(len(second), 'row')} repeat{'s' * (len(second) == 1)} a visit that the "
            f"person already has, such as {draft.place(second[0])}. {counts} counts, or else the "
            "first, and the others only fill its gaps."
        )
    if schedule.floating and not log.expected:
        log.warn(
            f"There is no fixed time for {named(schedule.floating)}, so those values are carried "
            "along beside the courses. To follow them too, give all visits as the schedule."
        )
    if schedule.remark:
        log.warn(schedule.remark)


def _visits(schedule: Schedule, spread: dict[tuple[str, str], str]) -> Visits | None:
    """`spread` has each new column's name, by the old one and the visit."""
    if schedule.times is None:
        return None
    fixed = schedule.names[: len(schedule.times)]
    measures = tuple(
        RepeatedMeasure(name, tuple(spread.get((name, wave)) for wave in fixed))
        for name in dict.fromkeys(name for name, _ in spread)
    )
    short = [ARM.sub("", name).replace("_", " ") for name in fixed]
    names = short if len(set(short)) == len(short) else fixed
    return Visits(tuple(names), tuple(schedule.times), measures, schedule.unit)


def _expected_waves(name: str, expected: Collection[str]) -> list[str]:
    """The waves of this column that a model needs. An indicator is named "name (wave): option"."""
    pattern = re.compile(rf"{re.escape(name)} \((.*?)\)(?:$|: )")
    return list(dict.fromkeys(wave[1] for new in expected if (wave := pattern.match(new))))


def _is_time_invariant(
    name: str, column: pd.Series, has_value: Mask, rows: Ints, people: Ints, log: ReadingLog
) -> bool:
    """Whether the column has one value for each person, however many rows give it."""
    if any(new == name or new.startswith(option_name(name, "")) for new in log.expected):
        return True
    has_value, people = has_value[rows], people[rows]
    codes, distinct = pd.factorize(column.iloc[rows].where(has_value))
    # Where there is only one value, such as a tick, a blank is the other answer.
    if len(distinct) > 1:
        codes, people = codes[has_value], people[has_value]
    any_one = np.zeros(people.max(initial=0) + 1, dtype=int)
    any_one[people] = codes
    return bool((any_one[people] == codes).all())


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
        declared_roles=renamed(draft.declared_roles),
        durations=renamed(draft.durations),
        sources={new: old for new, (old, _) in sources.items()},
    )
