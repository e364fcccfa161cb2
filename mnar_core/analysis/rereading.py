"""Read a table's file again, and carry the user's choices over to its columns as they now are."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TypeVar

from pandas.api.types import is_numeric_dtype

from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.synthetic import Injection
from mnar_core.caching import cached_property
from mnar_core.model.gap_rules.rules import Rule
from mnar_core.model.kinds.categorical import Groups, answers_in
from mnar_core.model.model_options import KINDS
from mnar_core.progress import Progress
from mnar_core.tables.conditions import Gate
from mnar_core.tables.reading import read_source
from mnar_core.tables.repeated_measures import is_spread_from
from mnar_core.tables.table import ReadOptions, Source, Table

# The options that can change which columns there are, and also those that change their names.
_OTHER_COLUMNS = ("sheet", "separator", "one_row_per", "repeats", "visit", "schedule", "where")
_NAMING = ("separator", "encoding", "header", "skip_rows", "row_roles")
_LAYOUT = (*_OTHER_COLUMNS, *_NAMING)

Value = TypeVar("Value")


class Choice(Enum):
    ROLE = auto()
    LEVELS = auto()
    CODES = auto()
    ADDED_GAPS = auto()
    RULE = auto()
    IGNORED_GAPS = auto()
    BANDWIDTH = auto()
    OUTCOME = auto()
    PREDICTOR = auto()
    ADJUSTER = auto()
    GROUP = auto()
    DESIGN = auto()


#: A choice about one column that no longer applies, or a row filter.
Lost = tuple[Choice, Hashable] | Gate


def is_same_layout(one: ReadOptions, other: ReadOptions) -> bool:
    return all(getattr(one, name) == getattr(other, name) for name in _LAYOUT)


def with_naming_of(source: ReadOptions, options: ReadOptions) -> ReadOptions:
    """`options`, with those of `source` that bear on the columns' names."""
    return replace(options, **{name: getattr(source, name) for name in _NAMING})


def filtered_again(
    table: Table,
    source: Source,
    options: ReadOptions,
    filters: tuple[Gate, ...],
    progress: Progress,
) -> tuple[Table, tuple[Gate, ...]]:
    """The table, and the filters that are left for its rows. One on a column that changes within a
    person acts before the rows are spread, and is a plain filter again once they no longer are."""
    if options.one_row_per is None or (table.options.is_spread and not options.is_spread):
        filters, options = (*filters, *options.where), replace(options, where=())
    if options.one_row_per is None:
        options = replace(options, visit=None, schedule=())
    again = table_again(table, source, options, progress)
    if table.options.is_spread or not options.is_spread:
        return again, filters
    if early := tuple(gate for gate in filters if not set(gate.columns) <= set(again.frame)):
        again = read_source(
            source, replace(again.options, where=(*options.where, *early)), progress.part(1, 1)
        )
    return again, tuple(gate for gate in filters if gate not in early)


def table_again(table: Table, source: Source, options: ReadOptions, progress: Progress) -> Table:
    """Options for particular columns are dropped where a new layout has no such column."""
    bare = replace(options, missing={}, numeric=(), choices={})
    if bare == options or is_same_layout(options, table.options):
        return read_source(source, options, progress)
    first = read_source(source, bare, progress.part(0, 0.5))
    moved = Carryover(table, first)

    def carried_over(by_column: Mapping[str, Value]) -> dict[str, Value]:
        # The reader itself applies a column's options to those that are spread from it.
        return {
            moved.names.get(name, name): value
            for name, value in by_column.items()
            if name in moved.names or moved.is_still_read(name)
        }

    options = replace(
        options,
        missing=carried_over(options.missing),
        numeric=tuple(carried_over(dict.fromkeys(options.numeric))),
        choices=carried_over(options.choices),
    )
    return first if bare == options else read_source(source, options, progress.part(0.5, 1))


@dataclass(frozen=True, eq=False)
class Carryover:
    """From one reading of a file to the next. Whatever cannot be carried over joins `lost`."""

    before: Table
    after: Table
    lost: list[Lost] = field(default_factory=list)

    @cached_property
    def names(self) -> dict[Hashable, str]:
        """Of each column that is still there. Under another header it is known by its place."""
        old, new = self.before.frame.columns, self.after.frame.columns
        options = self.before.options, self.after.options
        is_alike = all(getattr(options[0], n) == getattr(options[1], n) for n in _OTHER_COLUMNS)
        by_place = dict(zip(old, new, strict=True)) if is_alike and len(old) == len(new) else {}
        return by_place | {name: name for name in old if name in new}

    def is_still_read(self, name: str) -> bool:
        return any(new == name or is_spread_from(new, name) for new in self.after.frame)

    def successors(self, name: str) -> list[str]:
        """The column itself, or those that were spread from it or that it was spread from."""
        if name in self.names:
            return [self.names[name]]
        columns = self.after.frame.columns
        return [new for new in columns if is_spread_from(new, name) or is_spread_from(name, new)]

    def columns(self, names: Iterable[Hashable], choice: Choice) -> tuple[str, ...]:
        """For a choice that is about exactly these columns."""
        names = list(names)
        self.lost.extend((choice, name) for name in names if name not in self.names)
        return tuple(self.names[name] for name in names if name in self.names)

    def handed_on(self, names: Iterable[str], choice: Choice | None = None) -> tuple[str, ...]:
        """For a choice that holds for a measure at every visit."""
        successors = {name: self.successors(name) for name in names}
        self.lost.extend((choice, name) for name in successors if choice and not successors[name])
        return tuple(dict.fromkeys(new for news in successors.values() for new in news))

    def note_codes(self, asked: ReadOptions) -> None:
        kept = self.after.options.missing
        self.lost.extend(
            (Choice.CODES, n) for n in asked.missing if self.names.get(n, n) not in kept
        )

    def roles(self, chosen: Mapping[str, str]) -> dict[str, str]:
        """A column that was spread hands its role on, so that an outcome cannot slip into the
        fit. There is only one label and one weight, so those become carried along."""
        roles: dict[str, str] = {}
        were_aside = set(self.handed_on(self.before.set_aside))
        for name, role in chosen.items():
            handed = role if role in KINDS or name in self.names else Role.CARRIED
            needs_numbers = role in KINDS and KINDS[role].is_numeric
            suited = [
                new
                for new in self.successors(name)
                if (new not in self.after.set_aside or new in were_aside)
                and (not needs_numbers or is_numeric_dtype(self.after.frame[new]))
            ]
            roles |= dict.fromkeys(suited, handed)
            if role != Role.CARRIED and not (suited and handed == role):
                self.lost.append((Choice.ROLE, name))
        return roles

    def levels(self, arranged: Mapping[str, Groups]) -> dict[str, Groups]:
        """Without the answers that became gaps. An arrangement that lacks a new answer is lost."""
        levels: dict[str, Groups] = {}
        for name, groups in arranged.items():
            answers = {new: answers_in(self.after.frame[new]) for new in self.successors(name)}
            present, listed = set().union(*answers.values()), {a for g in groups for a in g}
            gone = answers_in(self.before.frame[name]) - present
            kept = tuple(filter(None, (tuple(a for a in g if a not in gone) for g in groups)))
            if present and present <= listed:
                levels |= dict.fromkeys(answers, kept)
            else:
                self.lost.append((Choice.LEVELS, name))
        return levels

    def injection(self, step: Injection) -> Injection | None:
        among = tuple(filter(None, map(self.gate, step.among)))
        needed = filter(None, [step.driver, step.label])
        if any(name not in self.names for name in needed) or len(among) < len(step.among):
            self.lost.extend((Choice.ADDED_GAPS, name) for name in step.columns)
            return None
        columns = self.columns(step.columns, Choice.ADDED_GAPS)
        driver, label = self.names.get(step.driver), self.names.get(step.label)
        moved = replace(step, columns=columns, driver=driver, label=label, among=among)
        return moved if columns else None

    def rule(self, rule: Rule) -> Rule | None:
        gate = rule.gate and self.gate(rule.gate)
        if (kept := rule.only(self.names)) is None or (rule.gate and not gate):
            self.lost.extend((Choice.RULE, name) for name in rule.columns)
            return None
        return replace(kept, columns=self.columns(rule.columns, Choice.RULE), gate=gate)

    def gate(self, gate: Gate) -> Gate | None:
        if any(name not in self.names for name in gate.columns):
            return None
        conditions = (replace(part, column=self.names[part.column]) for part in gate.conditions)
        return replace(gate, conditions=tuple(conditions))
