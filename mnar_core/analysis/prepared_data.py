"""A table made ready to fit: how it is opened and decided on, and every change to it."""

from collections.abc import Callable, Collection, Container, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from pandas.api import types

from mnar_core.analysis.column_roles import (
    ROLES,
    Role,
    RoleProposal,
    kind_of,
    roles_for,
)
from mnar_core.analysis.decisions import (
    Doubt,
    are_one_case,
    question_on_cells,
    question_on_rows,
    with_codes,
)
from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.analysis.rereading import (
    Carryover,
    Choice,
    Lost,
    filtered_again,
    is_same_layout,
    with_naming_of,
)
from mnar_core.analysis.synthetic import Injection, Recipe
from mnar_core.analysis.table_with_roles import LEVELLED_KINDS, NUMERIC_KINDS, TableWithRoles
from mnar_core.analysis.visit_roles import roles_with_visits, visits_in
from mnar_core.caching import cached_property
from mnar_core.errors import InputError, Question
from mnar_core.limits import check_levels
from mnar_core.model.gap_rules.rules import check_rules
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.model_options import KINDS
from mnar_core.model.weighted_rows import row_weights
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.conditions import check_gate
from mnar_core.tables.datasets import EXAMPLE_TRIAL, DatasetInfo, dataset_info
from mnar_core.tables.formats.parquet_reader import PARQUET_NOTE
from mnar_core.tables.reading import load_source, read_source, read_table
from mnar_core.tables.repeated_measures import SPREAD_NOTE
from mnar_core.tables.repeats import REPEATS_NOTE
from mnar_core.tables.table import FROM_PYTHON, ReadOptions, Source, Table, is_about_codes
from mnar_core.tables.type_inference import LIMITS_NOTE
from mnar_core.wording import listed, quoted


@dataclass(frozen=True, eq=False)
class PreparedData(TableWithRoles):
    bundled: DatasetInfo | None = None
    recipe: Recipe | None = None
    lost: tuple[Lost, ...] = ()  # the choices that the latest reading could not keep

    @classmethod
    def from_table(
        cls, table: Table, bundled: DatasetInfo | None = None, choices: GapChoices | None = None
    ) -> "PreparedData":
        """As it was read, with nothing decided. Of the `choices`, it heeds only those about
        visits."""
        proposals, asked = roles_for(table), choices or GapChoices()
        visits = asked.visits and asked.visits.only(table.frame.columns)
        choices = GapChoices(visits=visits, has_no_visits=asked.has_no_visits)
        if not (visits or asked.has_no_visits) and (found := visits_in(table, proposals)):
            visits = found.visits if found.is_sure else None
        if visits:
            proposals = roles_with_visits(table, proposals, visits)
        if bundled:
            proposals[bundled.label] = RoleProposal(Role.LABEL, "The known classes.")
        return cls(
            table, proposals, table.frame, bundled=bundled, gap_choices=choices, known_visits=visits
        )

    @classmethod
    def from_source(
        cls,
        source: Source,
        options: ReadOptions | None = None,
        progress: ProgressCallback | None = None,
    ) -> "PreparedData":
        report = Progress(progress)
        table = read_source(source, options, report.part(0, 0.7))
        return cls.from_table(table).decided(progress=report.part(0.7, 1))

    @classmethod
    def from_bundled(cls, name: str) -> "PreparedData":
        info = dataset_info(name)
        return cls.from_table(read_table(info.path), info)

    @classmethod
    def example_trial(cls) -> "PreparedData":
        """It opens as a user's own file would, so that its reading can be tried out too."""
        return cls.from_source(load_source(EXAMPLE_TRIAL))

    @classmethod
    def from_recipe(cls, recipe: Recipe) -> "PreparedData":
        return replace(cls.from_table(recipe.table()), recipe=recipe)

    def decided(
        self, as_is: Iterable[Doubt] = (), progress: ProgressCallback | None = None
    ) -> "PreparedData":
        """With every doubt settled on which the evidence is strong, but for those left `as_is`."""
        as_is, options = frozenset(as_is), self.table.options
        for doubt in as_is - self.decisions.as_is:
            options = self.decisions.undone(doubt, options)
        decisions = self.decisions.under(self.table.options, options)[0]
        data = replace(self, decisions=replace(decisions, as_is=as_is))
        if options != self.table.options:
            data = data._read_from(self.table.as_file, options, Progress(progress))
        return data._settled(Progress(progress))

    def _settled(self, report: Progress) -> "PreparedData":
        repeats = self.decisions.covers(Doubt.ROWS) and self.people is not None
        person = self.person if repeats else None
        person = person if person and are_one_case(self.frame, person, self.labels) else None
        decisions, options = self.decisions.next_reading(self.table, person)
        if options == self.table.options:
            return self
        data = replace(self, decisions=decisions)
        again = data._read_from(self.table.as_file, options, report.part(0, 0.6))
        return replace(again, lost=(*self.lost, *again.lost))._settled(report.part(0.6, 1))

    @cached_property
    def question(self) -> Question | None:
        """What only the user can settle, and must before a fit. With a label, a row is a case."""
        unsettled = question_on_cells(self.table)
        if unsettled or self.people is None or self.label or not self.decisions.covers(Doubt.ROWS):
            return unsettled
        return question_on_rows(str(self.person), self.people)

    def with_outcomes(self, outcomes: Collection[str], event: str | None) -> "PreparedData":
        """Set these aside, and with them whatever restates one."""
        data = self.setting_aside([*outcomes, *filter(None, [event])])
        return replace(data, decisions=self.decisions.naming(outcomes, event))

    def has_rows_of(self, other: "PreparedData") -> bool:
        """Whether the two analyse the same rows of the file, and so can be compared row by row."""
        mine, theirs = self.table.options, other.table.options
        is_same = len(self.all_rows) == len(other.all_rows) and self.title == other.title
        is_same &= (mine.one_row_per, mine.where) == (theirs.one_row_per, theirs.where)
        return is_same and np.array_equal(self.kept, other.kept)

    def fits_as(self, other: "PreparedData") -> bool:
        """Whether a model would be given just the same, so that they differ only in columns that
        it never sees. The cheap tests come first."""

        def declared(data: PreparedData) -> list[object]:
            kinds = [(name, data.roles[name], data.levels.get(name)) for name in data.variables]
            return [
                kinds,
                data.weight,
                data.weight_kind,
                replace(data.gap_choices, never_gates=()),
                data.injections,
                data.visits,
                data.people is None,
            ]

        if declared(self) != declared(other) or not self.has_rows_of(other):
            return False
        given = [*self.variables, *filter(None, [self.weight])]
        if self.all_rows is not other.all_rows and not self.frame[given].equals(other.frame[given]):
            return False
        mine, theirs = self.gap_setup, other.gap_setup
        return mine.rules == theirs.rules and mine.inputs.equals(theirs.inputs)

    @property
    def reading_notes(self) -> list[str]:
        """Without those that the list of decisions says in its own words."""
        said = [REPEATS_NOTE, *[LIMITS_NOTE] * bool(self.table.limits)]
        said += [SPREAD_NOTE] * bool(self.decisions.person)
        # A DataFrame is read again by way of a copy, which is nothing to its user.
        said += [PARQUET_NOTE] * (self.table.source.name == FROM_PYTHON)
        notes = (note for note in self.table.notes if not note.startswith(tuple(said)))
        return [n for n in notes if not any(is_about_codes(c, n) for c in self.decisions.codes)]

    @property
    def title(self) -> str:
        table = self.table
        sheet = f" ({table.detected.sheet})" if table.is_one_of_several else ""
        return self.bundled.title if self.bundled else table.source.name + sheet

    @property
    def is_users_own(self) -> bool:
        return self.bundled is None and self.recipe is None

    @property
    def is_corrected(self) -> bool:
        """Whether the user has changed anything since the table was opened."""
        options = self.decisions.told(self.table.options)
        has_choices = self.gap_choices != GapChoices() or options != ReadOptions()
        is_taken_back = frozenset() < self.decisions.as_is < frozenset(Doubt)
        return bool(has_choices or is_taken_back or self.chosen or self.levels or self.injections)

    @cached_property
    def identity(self) -> tuple[object, ...]:
        """Equal for two `PreparedData` exactly when they give the same analysis."""
        return (
            self.recipe or self.table.source.digest,
            self.table.source.catalogue and self.table.source.catalogue.digest,
            self.table.options,
            tuple(self.roles.items()),
            self.injections,
            dict(self.levels),
            self.gap_choices,
            self.weight_kind,
            self.decisions,
        )

    def with_roles(
        self, changes: Mapping[str, str], progress: ProgressCallback | None = None
    ) -> "PreparedData":
        """A column that becomes the label or the weight displaces the one before it.
        A text column whose new kind needs numbers is read again, as numbers.
        A list of choices that is given a role of its own is no longer split into options."""
        changes = {one: role for name, role in changes.items() for one in self._columns_of(name)}
        options_of = {name: self.table.option_columns(name) for name in changes}
        options_of = {
            n: made for n, made in options_of.items() if made and changes.keys().isdisjoint(made)
        }
        if whole := [name for name in options_of if changes[name] != Role.CARRIED]:
            choices = {**self.table.options.choices, **dict.fromkeys(whole, False)}
            data = self.with_options(progress, choices=choices)
            return data.with_roles(changes)
        changes = {**changes, **dict.fromkeys(chain(*options_of.values()), Role.CARRIED)}
        chosen = dict(self.chosen)
        for name, role in changes.items():
            self._check_role(name, role)
            if role in (Role.LABEL, Role.WEIGHT):
                holders = [other for other, held in (self.roles | chosen).items() if held == role]
                chosen |= dict.fromkeys(holders, Role.CARRIED)
            chosen[name] = role
        data, frame = replace(self, chosen=chosen), self.table.frame
        if data.weight != self.weight:
            data = replace(data, declared_weight_kind=None)
        texts = [n for n in data.columns(*NUMERIC_KINDS) if not types.is_numeric_dtype(frame[n])]
        if texts:
            data = data.with_options(progress, numeric=(*self.table.options.numeric, *texts))
        for name in texts:
            if data.roles[name] != chosen[name] or data.table.frame[name].isna().all():
                raise InputError(
                    f"{quoted(name)} does not hold numbers, "
                    f"as the role {quoted(chosen[name])} needs."
                )
        return data

    def with_only(self, columns: Iterable[str]) -> "PreparedData":
        """Cluster on these alone. A list of choices stands for its options."""
        columns = chain.from_iterable(map(self._columns_of, columns))
        names = [one for name in columns for one in self.table.option_columns(name) or [name]]
        if not names:
            raise InputError("Name at least one column to cluster on.")
        roles = dict.fromkeys(set(self.variables) - set(names), Role.CARRIED)
        for name in names:
            self._check_name(name)
            if self.roles[name] not in KINDS:
                if name in self.chosen:
                    raise InputError(
                        f"{quoted(name)} cannot be both clustered on and left out of the fit."
                    )
                roles[name] = kind_of(self.table.frame[name])
        data = self.with_roles({name: roles[name] for name in self.roles if name in roles})
        return data.setting_aside(n for n in self.roles if n not in names)

    def with_use(self, uses: Mapping[str, bool]) -> "PreparedData":
        """Put each of these columns into the clustering, or take it out."""

        def kind(name: str) -> str:
            proposed = self.proposals[name].role
            return proposed if proposed in KINDS else kind_of(self.table.frame[name])

        changed = (name for name in uses if uses[name] != (self.roles[name] in KINDS))
        return self.with_roles({n: kind(n) if uses[n] else Role.CARRIED for n in changed})

    def setting_aside(self, columns: Iterable[str]) -> "PreparedData":
        """So that they shape no fit: neither as variables nor as gates."""
        names = list(columns)
        data = self.with_roles({n: Role.CARRIED for n in names if self.roles[n] in KINDS})
        return replace(data, gap_choices=data.gap_choices.barring(names))

    def with_weight_kind(self, kind: str) -> "PreparedData":
        if self.weight is None:
            raise InputError("A kind of weight needs a column of weights.")
        return replace(self, declared_weight_kind=kind)._with_some_rows()

    def with_levels(self, changes: Mapping[str, Any]) -> "PreparedData":
        """Arrange these columns' answers as the estimator's `levels` does. None undoes that."""
        levels = {name: groups for name, groups in self.levels.items() if name not in changes}
        for name, arrangement in changes.items():
            if name not in self.columns_with_levels:
                raise InputError(f"{quoted(name)} is not an ordinal or categorical column.")
            if arrangement is not None:
                levels[name] = Categorical.arranged(self.table.frame[name], arrangement).groups
        return replace(self, levels=levels)

    def with_gap_choices(self, choices: GapChoices) -> "PreparedData":
        for name in (*choices.rejected, *choices.ignored):
            self._check_name(name)
        check_rules(choices.added, self.all_rows, self.roles)
        for gate in choices.filters:
            check_gate(gate, self.all_rows)
        for column in choices.visits.columns if choices.visits else ():
            self._check_name(str(column))
        data, before = replace(self, gap_choices=choices), self.gap_choices
        if (choices.visits, choices.has_no_visits) != (before.visits, before.has_no_visits):
            fresh = PreparedData.from_table(self.table, self.bundled, choices)
            data = replace(data, guesses=fresh.guesses, known_visits=fresh.known_visits)
        return data._with_some_rows()

    def with_same_roles(self, choices: GapChoices) -> "PreparedData":
        """With these choices, though other visits would bring other roles."""
        data = self.with_gap_choices(choices)
        return replace(
            data,
            chosen=dict(self.chosen) | {n: r for n, r in self.roles.items() if r != data.roles[n]},
        )

    def _with_some_rows(self) -> "PreparedData":
        if len(self.kept) == 0:
            raise InputError(f"There are no rows {self.filter_text}. Change the row filter.")
        _ = self.weights
        return self

    def with_options(
        self, progress: ProgressCallback | None = None, **changes: Any
    ) -> "PreparedData":
        return self.read_with(replace(self.table.options, **changes), progress)

    def read_with(
        self, options: ReadOptions, progress: ProgressCallback | None = None
    ) -> "PreparedData":
        """The file read again. Each choice stays if it still applies, and is `lost` if not."""
        decisions, options = self.decisions.under(self.table.options, options)
        data, report = replace(self, decisions=decisions), Progress(progress)
        try:
            data = data._read_from(self.table.as_file, options, report.part(0, 0.8))
        except InputError:
            if not decisions.person or with_naming_of(self.table.options, options) == options:
                raise
            return self._read_with_other_names(options, progress)
        return data._settled(report.part(0.8, 1))

    def _read_with_other_names(
        self, options: ReadOptions, progress: ProgressCallback | None
    ) -> "PreparedData":
        """The column that says whose each row is may have gone, so it is looked for afresh."""
        long = self.decided(self.decisions.as_is | {Doubt.ROWS})
        renamed = long.read_with(with_naming_of(options, long.table.options), progress)
        data = renamed.decided(self.decisions.as_is)
        return replace(data, lost=tuple(dict.fromkeys([*long.lost, *renamed.lost, *data.lost])))

    def with_catalogue(
        self, catalogue: Source, progress: ProgressCallback | None = None
    ) -> "PreparedData":
        source = replace(self.table.source, catalogue=catalogue)
        report = Progress(progress)
        data = self._read_from(source, self.table.options, report.part(0, 0.6))
        return data._settled(report.part(0.6, 1))

    def _read_from(self, source: Source, options: ReadOptions, report: Progress) -> "PreparedData":
        decisions = self.decisions
        if not is_same_layout(options, self.table.options):
            # Other columns hold other evidence, so their codes are decided afresh.
            options = decisions.undone(Doubt.CODES, options)
            decisions = replace(decisions, codes={})
        n_steps = 1 + len(self.injections)
        given = self.table, source, options, self.gap_choices.filters
        table, filters = filtered_again(*given, report.step(0, n_steps))
        moved, choices = Carryover(self.table, table), replace(self.gap_choices, filters=filters)
        # Rows that are spread afresh bring their own visits.
        is_spread_anew = options.one_row_per and table.visits != self.table.visits
        data = PreparedData.from_table(table, self.bundled, None if is_spread_anew else choices)
        moved.note_codes(decisions.undone(Doubt.CODES, options))
        data = replace(
            data,
            chosen=moved.roles(self.chosen),
            levels=moved.levels(self.levels),
            declared_weight_kind=self.declared_weight_kind,
            decisions=decisions,
            gap_choices=replace(
                choices,
                rejected=moved.handed_on(choices.rejected),
                ignored=moved.handed_on(choices.ignored, Choice.IGNORED_GAPS),
                never_gates=moved.handed_on(choices.never_gates),
                visits=data.gap_choices.visits,
                has_no_visits=data.gap_choices.has_no_visits,
                added=(),
                filters=(),
            ),
        )

        def attempt(change: Callable[[], PreparedData], lost: Iterable[Lost]) -> PreparedData:
            try:
                return change()
            except InputError:
                moved.lost.extend(lost)
                return data

        for at, step in enumerate(filter(None, map(moved.injection, self.injections))):
            adding = partial(data.with_injection, step, report.step(at + 1, n_steps))
            data = attempt(adding, ((Choice.ADDED_GAPS, name) for name in step.columns))
        for rule in filter(None, map(moved.rule, choices.added)):
            ruling = partial(data.with_gap_choices, data.gap_choices.with_rule(rule))
            data = attempt(ruling, ((Choice.RULE, name) for name in rule.columns))
        for gate in choices.filters:
            # A gate on a column that has gone is refused as it stands.
            narrowed = data.gap_choices.with_filter(moved.gate(gate) or gate)
            data = attempt(partial(data.with_gap_choices, narrowed), [gate])
        return replace(data, lost=tuple(moved.lost))._with_some_rows()

    def with_codes(
        self, codes: Mapping[str, Iterable[object]], progress: ProgressCallback | None = None
    ) -> "PreparedData":
        """Read these values as gaps too."""
        return self.with_options(progress, missing=with_codes(self.table.options.missing, codes))

    def with_injection(
        self, injection: Injection, progress: ProgressCallback | None = None
    ) -> "PreparedData":
        frame = injection.apply(self.all_rows, progress)
        injections = (*self.injections, injection)
        return replace(self, all_rows=frame, injections=injections)._with_some_rows()

    def without_last_injection(self, progress: ProgressCallback | None = None) -> "PreparedData":
        data, steps = replace(self, all_rows=self.table.frame, injections=()), self.injections[:-1]
        for at, step in enumerate(steps):
            data = data.with_injection(step, Progress(progress).step(at, len(steps)))
        return data

    def _check_role(self, name: str, role: str) -> None:
        self._check_name(name)
        if role not in ROLES:
            raise InputError(f"{quoted(role)} is not a role. Choose {listed(ROLES, 12, 'or')}.")
        if role in NUMERIC_KINDS and types.is_numeric_dtype(self.frame[name]):
            KINDS[role].of(self.frame[name])
        if role == Role.WEIGHT:
            row_weights(self.frame[name], self.frame)
        if role == Role.LABEL or role in LEVELLED_KINDS:
            check_levels(name, self.table.frame[name].nunique())


def decided_for(
    data: PreparedData, as_is: Iterable[Doubt], roles: Mapping[str, str], fitted: Container[str]
) -> PreparedData:
    """For a front end whose user has already said how to take some columns. A label bears on what
    a case is, and a column that is to be clustered on says nothing of whose each row is."""
    labels = {n: role for n, role in roles.items() if role == Role.LABEL and n in data.roles}
    is_overruled = data.table.person in fitted
    return data.with_roles(labels).decided({*as_is, *[Doubt.ROWS] * is_overruled})
