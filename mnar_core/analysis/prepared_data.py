"""A table made ready to fit: its columns' roles, and any gaps added on purpose."""

import operator
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.analysis.bookkeeping import design_among
from mnar_core.analysis.column_hints import is_named_as_count, outcome_like, survival_pair
from mnar_core.analysis.column_roles import (
    ROLES,
    Role,
    RoleProposal,
    kind_of,
    roles_for,
)
from mnar_core.analysis.decided_roles import DecidedRoles
from mnar_core.analysis.decisions import (
    Decisions,
    Doubt,
    are_one_case,
    is_usable_design,
    question_on_cells,
    question_on_rows,
    with_codes,
)
from mnar_core.analysis.gap_setup import GapChoices, GapSetup
from mnar_core.analysis.rereading import (
    Carryover,
    Choice,
    Lost,
    filtered_again,
    is_same_layout,
    with_naming_of,
)
from mnar_core.analysis.synthetic import Injection, Recipe
from mnar_core.analysis.visit_roles import arm_among, roles_with_visits, visits_in
from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.errors import InputError, Question
from mnar_core.findings.column_views import ColumnView, visible_rows
from mnar_core.findings.drop_out import DropOut
from mnar_core.findings.exploration import telling_pair
from mnar_core.findings.missingness import Gaps, LittleTest, little_test, summarise_gaps
from mnar_core.limits import check_levels
from mnar_core.model.gap_rules.rules import check_rules
from mnar_core.model.kinds.categorical import Categorical, Groups
from mnar_core.model.model_options import KINDS
from mnar_core.model.variable_encoding import Declared, describe_variables
from mnar_core.model.weighted_rows import FREQUENCY, SAMPLING, are_counts, copied_rows, row_weights
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.conditions import check_gate
from mnar_core.tables.datasets import EXAMPLE_TRIAL, DatasetInfo, dataset_info
from mnar_core.tables.formats.parquet_reader import PARQUET_NOTE
from mnar_core.tables.reading import load_source, read_source, read_table
from mnar_core.tables.repeated_measures import is_about_spreading, is_spread_from
from mnar_core.tables.repeats import is_about_repeats, people_in
from mnar_core.tables.table import FROM_PYTHON, ReadOptions, Source, Table, is_about_codes
from mnar_core.tables.type_inference import is_about_limits
from mnar_core.tables.visits import Visits
from mnar_core.wording import listed, named, quoted

_SAMPLED_ROWS, _MOST_PAIRED = 3000, 300
_NUMERIC_KINDS = [name for name, kind in KINDS.items() if kind.is_numeric]
_LEVELLED_KINDS = {name: kind for name, kind in KINDS.items() if issubclass(kind, Categorical)}


@dataclass(frozen=True, eq=False)
class PreparedData:
    table: Table
    guesses: Mapping[str, RoleProposal]  # of the roles, before anything is decided
    all_rows: pd.DataFrame  # every column, with the added gaps
    chosen: Mapping[str, str] = field(default_factory=dict)  # the user's own choices
    injections: tuple[Injection, ...] = ()
    bundled: DatasetInfo | None = None
    recipe: Recipe | None = None
    levels: Mapping[str, Groups] = field(default_factory=dict)  # as the user arranged them
    gap_choices: GapChoices = field(default_factory=GapChoices)
    declared_weight_kind: str | None = None
    lost: tuple[Lost, ...] = ()  # the choices that the latest reading could not keep
    known_visits: Visits | None = None  # found or given, whatever their columns' roles
    decisions: Decisions = field(default_factory=Decisions)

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

    @cached_property
    def decided_roles(self) -> DecidedRoles:
        roles = ((name, self.chosen.get(name, one.role)) for name, one in self.guesses.items())
        weight = next((name for name, role in roles if role == Role.WEIGHT), None)
        return DecidedRoles(self.table, self.known_visits, self.guesses, self.decisions, weight)

    @cached_property
    def proposals(self) -> Mapping[str, RoleProposal]:
        return self.decided_roles.proposals

    def with_outcomes(self, outcomes: Collection[str], event: str | None) -> "PreparedData":
        """Set these aside, and with them whatever restates one."""
        data = self.setting_aside([*outcomes, *filter(None, [event])])
        return replace(data, decisions=self.decisions.naming(outcomes, event))

    @cached_property
    def decided_design(self) -> tuple[str | None, str | None]:
        offered = self.offered_design
        is_used = self.decisions.covers(Doubt.DESIGN) and is_usable_design(self.all_rows, *offered)
        return offered if is_used else (None, None)

    @cached_property
    def roles(self) -> dict[str, str]:
        return {name: self.chosen.get(name, p.role) for name, p in self.proposals.items()}

    @cached_property
    def kept(self) -> Ints:
        kept = self.gap_choices.kept_in(self.all_rows)
        return kept[~self.is_copy[kept]] if self.gap_choices.drops_copies else kept

    @property
    def compared_for_copies(self) -> list[str]:
        """An identifier or a time stamp can differ between two copies of one row."""
        return [name for name, guess in self.guesses.items() if guess.role in KINDS]

    @cached_property
    def is_copy(self) -> Mask:
        """By row of the file."""
        names = self.compared_for_copies
        # Many rows agree in lying beyond a limit of detection, and that is no coincidence.
        exact = (
            self.guesses[n].role == Role.CONTINUOUS and n not in self.table.limits for n in names
        )
        return copied_rows(self.all_rows[names], np.fromiter(exact, bool))

    @property
    def is_filtered(self) -> bool:
        return bool(self.gap_choices.filters or self.gap_choices.drops_copies)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Every column, in the rows that are analysed."""
        return self.in_kept_rows(self.all_rows)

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

    def in_kept_rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.iloc[self.kept] if self.is_filtered else frame

    @cached_property
    def gap_setup(self) -> GapSetup:
        # A label or an outcome is there to judge the clusters, so it must not shape them.
        barred = {
            *self.gap_choices.never_gates,
            *self.outcome_like,
            *self.decided_roles.of_outcomes,
        }
        gates = [
            n
            for n in self.columns(*KINDS, Role.CARRIED)
            if self.roles[n] in KINDS or not (self.proposals[n].names_rows or n in barred)
        ]
        kinds = self.table.gap_kinds
        kinds = kinds[[name for name in self.variables if name in kinds]]
        return GapSetup(
            self.frame,
            pd.Index(self.kept + 1),
            self.variables,
            gates,
            self.in_kept_rows(kinds) if len(kinds.columns) else kinds,
            self.weights,
            self.gap_choices,
            self.visits,
        )

    @cached_property
    def visits(self) -> Visits | None:
        """Those of the measures that are clustered on."""
        return self.known_visits and self.known_visits.only(set(self.variables))

    @cached_property
    def offered_visits(self) -> Visits | None:
        """What the columns' names would give, however doubtful they are."""
        found = visits_in(self.table, self.guesses)
        return found.visits if found else None

    @property
    def person(self) -> str | None:
        """The column that seems to say whose each row is, unless the user clusters on it."""
        person = self.table.person
        return None if person is None or self.roles[person] in KINDS else person

    @property
    def reading_notes(self) -> list[str]:
        """Without those that the list of decisions says in its own words."""
        said = [is_about_repeats, *[is_about_limits] * bool(self.table.limits)]
        said += [is_about_spreading] * bool(self.decisions.person)
        said += [partial(is_about_codes, name) for name in self.decisions.codes]
        if self.table.source.name == FROM_PYTHON:
            # A DataFrame is read again by way of a copy, which is nothing to its user.
            said.append(lambda note: note == PARQUET_NOTE)
        return [note for note in self.table.notes if not any(is_so(note) for is_so in said)]

    @cached_property
    def drop_out(self) -> DropOut | None:
        if self.visits is None:
            return None
        names = list(map(str, self.visits.columns))
        levels = {
            n: self.levels[n] for n in self.columns_with_levels if n in self.levels.keys() & names
        }
        declared = Declared(kinds={name: self.roles[name] for name in names}, levels=levels)
        variables = describe_variables(self.frame[names], declared, visits=self.visits)
        counts = self.weights if self.weight_kind == FREQUENCY else None
        return DropOut.of(self.visits, self.frame, variables, counts)

    def by_measure(self, names: list[str]) -> list[str]:
        """With a measure's name in place of its columns, where they are all among these."""
        measures = self.known_visits.measures if self.known_visits else ()
        whole = {n: m.name for m in measures if set(m.columns) <= set(names) for n in m.columns}
        return list(dict.fromkeys(whole.get(name, name) for name in names))

    @property
    def single_columns(self) -> list[str]:
        """Those that can be compared and belong to no visit."""
        of_visits = set(self.known_visits.columns if self.known_visits else ())
        return [name for name in self.drawable if name not in of_visits]

    @cached_property
    def arm(self) -> str | None:
        return arm_among(self.frame[self.single_columns]) if self.visits else None

    @property
    def filter_text(self) -> str:
        """Completes "the rows", or is empty."""
        copies = ["that are no copy of an earlier one"] * self.gap_choices.drops_copies
        return listed([*(gate.rows_text for gate in self.gap_choices.filters), *copies])

    @cached_property
    def outcome_like(self) -> list[str]:
        return outcome_like(self.table.frame)

    @cached_property
    def survival_pair(self) -> tuple[str, str] | None:
        """The columns that look like a time to an event, and its status."""
        return survival_pair(self.table.frame, self.outcome_like)

    @property
    def offered_design(self) -> tuple[str | None, str | None]:
        """The columns that look like strata, and like sampling units."""
        design = (name for name, proposal in self.proposals.items() if proposal.is_design)
        return design_among(design, self.table.descriptions)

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

    def columns(self, *roles: str) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

    @property
    def variables(self) -> list[str]:
        return self.columns(*KINDS)

    @property
    def numeric(self) -> list[str]:
        """The variables that hold numbers in order, by which gaps can be driven."""
        ordered = self.columns(*(name for name, kind in KINDS.items() if kind.is_ordered))
        return [name for name in ordered if types.is_numeric_dtype(self.frame[name])]

    @property
    def columns_with_levels(self) -> list[str]:
        return self.columns(*_LEVELLED_KINDS)

    def levelled(self, name: str) -> Categorical:
        """An ordinal or categorical column's levels as they stand."""
        kind, column = _LEVELLED_KINDS[self.roles[name]], self.table.frame[name]
        return kind.arranged(column, self.levels[name]) if name in self.levels else kind.of(column)

    def view(self, name: str, rows: Ints | None = None) -> ColumnView:
        """For a picture: in the rows that are analysed, or in some of those."""
        if rows is None and name in self._views:
            return self._views[name]
        column = self.frame[name] if rows is None else self.frame[name].iloc[rows]
        view = ColumnView.of(column, self._levels.get(name))
        if rows is None:
            self._views[name] = view
        return view

    @cached_property
    def _views(self) -> dict[str, ColumnView]:
        return {}

    @cached_property
    def _levels(self) -> dict[str, Categorical]:
        return {name: self.levelled(name) for name in self.columns_with_levels}

    @property
    def drawable(self) -> list[str]:
        """Every column but identifiers and free text, from those that are clustered on."""
        return [*self.variables, *self.comparable]

    def sampled_view(self, name: str) -> ColumnView:
        """In enough rows to show the column's shape."""
        rows, views = self._sample
        if name not in views:
            views[name] = self.view(name, rows)
        return views[name]

    @cached_property
    def _sample(self) -> tuple[Ints, dict[str, ColumnView]]:
        return visible_rows(np.zeros(len(self.kept), dtype=int), _SAMPLED_ROWS), {}

    @cached_property
    def telling_pair(self) -> tuple[str, str]:
        view, label = self.sampled_view, self.label
        classes = np.nan_to_num(view(label).in_groups.values + 1).astype(int) if label else None
        return telling_pair([view(name) for name in self.variables[:_MOST_PAIRED]], classes)

    def with_same_answers(self, name: str) -> list[str]:
        """The other columns of this role on the same scale. Words say which scale they belong to
        even if some were never chosen, but numbers must cover the same range."""
        answers, others = self._answers[name], self.columns(self.roles[name])
        is_same = operator.eq if name in self.numeric else operator.le
        return [n for n in others if n != name and is_same(self._answers[n], answers)]

    @cached_property
    def _answers(self) -> dict[str, set[str]]:
        return {name: set(variable.answers) for name, variable in self._levels.items()}

    @property
    def label(self) -> str | None:
        return next(iter(self.columns(Role.LABEL)), None)

    @property
    def comparable(self) -> list[str]:
        """The columns that the fit does not see, but for identifiers and free text."""
        others = [*self.columns(Role.LABEL), *self.columns(Role.CARRIED, Role.WEIGHT)]
        return [name for name in others if not self.proposals[name].names_rows]

    @cached_property
    def people(self) -> Ints | None:
        """Whose each of the analysed rows is, if some people have several."""
        people = None if self.person is None else people_in(self.frame[self.person])
        return people if people is not None and people.max() + 1 < len(people) else None

    @property
    def described(self) -> pd.DataFrame:
        """The questions and variable labels that the file gives."""
        texts = self.table.descriptions
        rows = [(name, role, texts[name]) for name, role in self.roles.items() if name in texts]
        return pd.DataFrame(rows, columns=["Column", "Role", "Question or label"])

    @property
    def features(self) -> pd.DataFrame:
        return self.frame[self.variables]

    @property
    def labels(self) -> pd.Series | None:
        return None if self.label is None else self.frame[self.label]

    @property
    def weight(self) -> str | None:
        return next(iter(self.columns(Role.WEIGHT)), None)

    @property
    def is_weight_decided(self) -> bool:
        return self.weight is not None and self.decided_roles.given_weight is None

    @property
    def offered_weights(self) -> list[str]:
        """The unused columns that look like sampling weights, while the rows have no weight."""
        unused = [] if self.weight else self.columns(Role.CARRIED)
        return [name for name in self.decided_roles.weights.distinct if name in unused]

    @cached_property
    def weight_kind(self) -> str | None:
        """Unless it is declared, whole weights are frequencies if their name says so, or if the
        rows are the different patterns of some answers. Measurements seldom repeat exactly."""
        if self.weight is None or self.declared_weight_kind:
            return self.weight and self.declared_weight_kind
        weights = row_weights(self.frame[self.weight], self.frame)
        if weights is None or not are_counts(weights) or self.proposals[self.weight].is_weight:
            return SAMPLING
        if is_named_as_count(self.weight):
            return FREQUENCY
        others = self.frame.drop(columns=self.weight)
        are_patterns = not (self.columns(Role.CONTINUOUS) or others.duplicated().any())
        has_people = any(proposal.names_rows for proposal in self.proposals.values())
        return FREQUENCY if are_patterns and not has_people else SAMPLING

    @cached_property
    def weights(self) -> Floats | None:
        """As they count in a fit."""
        column = None if self.weight is None else self.frame[self.weight]
        return row_weights(column, self.frame, self.weight_kind)

    @cached_property
    def gaps(self) -> Gaps:
        return summarise_gaps(self.features)

    @cached_property
    def little(self) -> LittleTest | None:
        return little_test(self.frame[self.columns(*_NUMERIC_KINDS)])

    @cached_property
    def rates(self) -> pd.Series:
        """Each column's missing rate."""
        return self.frame.isna().mean() if self.injections else self.rates_in_file

    @cached_property
    def rates_in_file(self) -> pd.Series:
        """Each column's missing rate before any gaps were added."""
        return self.in_kept_rows(self.table.frame).isna().mean()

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
            data = self.read_with(replace(self.table.options, choices=choices), progress)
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
        texts = [n for n in data.columns(*_NUMERIC_KINDS) if not types.is_numeric_dtype(frame[n])]
        if texts:
            options = self.table.options
            data = data.read_with(replace(options, numeric=(*options.numeric, *texts)), progress)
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
            options, decisions = (
                decisions.undone(Doubt.CODES, options),
                replace(decisions, codes={}),
            )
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
        missing = with_codes(self.table.options.missing, codes)
        return self.read_with(replace(self.table.options, missing=missing), progress)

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

    def _columns_of(self, name: str) -> list[str]:
        """A repeated measure's name stands for its columns, and that of a column which was used up
        in spreading the rows stands for none."""
        if name in self.roles:
            return [name]
        measures, read = (
            self.known_visits.measures if self.known_visits else (),
            self.table.detected,
        )
        own = [str(n) for measure in measures if measure.name == name for n in measure.columns]
        stacked = [new for new, old in read.layout.stacked.items() if old == name]
        own += [
            new
            for new in self.roles
            if read.is_spread and any(is_spread_from(new, old) for old in (name, *stacked))
        ]
        used_up = read.visit, read.layout.imputed, *read.layout.key_columns, *read.layout.left_out
        return list(dict.fromkeys(own)) or [name] * (name not in used_up)

    def has_column(self, name: str) -> bool:
        """Or had it, before the rows were spread."""
        return name in self.roles or self._columns_of(name) != [name]

    def check_single(self, name: str) -> None:
        """That it is one column, with one value for each row."""
        if (columns := self._columns_of(name)) != [name]:
            other = f"Name one visit, such as {quoted(columns[-1])}" if columns else "Name another"
            raise InputError(
                f"{quoted(name)} changes from visit to visit, and a comparison needs one value for "
                f"each person. {other}."
            )
        self._check_name(name)

    def _check_name(self, name: str) -> None:
        if name not in self.roles:
            raise InputError(
                f"There is no column named {quoted(name)}. The columns are {named(self.roles, 12)}."
            )

    def _check_role(self, name: str, role: str) -> None:
        self._check_name(name)
        if role not in ROLES:
            raise InputError(f"{quoted(role)} is not a role. Choose {listed(ROLES, 12, 'or')}.")
        if role in _NUMERIC_KINDS and types.is_numeric_dtype(self.frame[name]):
            KINDS[role].of(self.frame[name])
        if role == Role.WEIGHT:
            row_weights(self.frame[name], self.frame)
        if role == Role.LABEL or role in _LEVELLED_KINDS:
            check_levels(name, self.table.frame[name].nunique())


def decided_for(
    data: PreparedData, as_is: Iterable[Doubt], roles: Mapping[str, str], fitted: Container[str]
) -> PreparedData:
    """For a door at which the user has already said how to take some columns. A label bears on what
    a case is, and a column that is to be clustered on says nothing of whose each row is."""
    labels = {n: role for n, role in roles.items() if role == Role.LABEL and n in data.roles}
    is_overruled = data.table.person in fitted
    return data.with_roles(labels).decided({*as_is, *[Doubt.ROWS] * is_overruled})
