"""All that follows from a table and the choices about it: its variables, rows, weights and gaps."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.analysis.bookkeeping import design_among
from mnar_core.analysis.column_hints import is_named_as_count, outcome_like, survival_pair
from mnar_core.analysis.column_roles import (
    Role,
    RoleProposal,
)
from mnar_core.analysis.decided_roles import DecidedRoles
from mnar_core.analysis.decisions import (
    Decisions,
    Doubt,
    is_usable_design,
)
from mnar_core.analysis.gap_setup import GapChoices, GapSetup
from mnar_core.analysis.synthetic import Injection
from mnar_core.analysis.visit_roles import arm_among, visits_in
from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.column_views import ColumnView, visible_rows
from mnar_core.findings.drop_out import DropOut
from mnar_core.findings.exploration import telling_pair
from mnar_core.findings.missingness import Gaps, LittleTest, little_test, summarise_gaps
from mnar_core.model.kinds.categorical import Categorical, Groups
from mnar_core.model.model_options import KINDS
from mnar_core.model.variable_encoding import Declared, describe_variables
from mnar_core.model.weighted_rows import FREQUENCY, SAMPLING, are_counts, copied_rows, row_weights
from mnar_core.tables.repeated_measures import is_spread_from
from mnar_core.tables.repeats import people_in
from mnar_core.tables.table import Table
from mnar_core.tables.visits import RepeatedMeasure, Visits
from mnar_core.wording import listed, named, quoted

_SAMPLED_ROWS, _MOST_PAIRED = 3000, 300
NUMERIC_KINDS = [name for name, kind in KINDS.items() if kind.is_numeric]
LEVELLED_KINDS = {name: kind for name, kind in KINDS.items() if issubclass(kind, Categorical)}


@dataclass(frozen=True, eq=False)
class TableWithRoles:
    """The facts alone. `PreparedData` adds the ways to make one and to change it."""

    table: Table
    guesses: Mapping[str, RoleProposal]  # of the roles, before anything is decided
    all_rows: pd.DataFrame  # every column, with the added gaps
    chosen: Mapping[str, str] = field(default_factory=dict)  # the user's own choices
    injections: tuple[Injection, ...] = ()
    levels: Mapping[str, Groups] = field(default_factory=dict)  # as the user arranged them
    gap_choices: GapChoices = field(default_factory=GapChoices)
    declared_weight_kind: str | None = None
    known_visits: Visits | None = None  # found or given, whatever their columns' roles
    decisions: Decisions = field(default_factory=Decisions)

    @cached_property
    def decided_roles(self) -> DecidedRoles:
        roles = ((name, self.chosen.get(name, one.role)) for name, one in self.guesses.items())
        weight = next((name for name, role in roles if role == Role.WEIGHT), None)
        return DecidedRoles(self.table, self.known_visits, self.guesses, self.decisions, weight)

    @cached_property
    def proposals(self) -> Mapping[str, RoleProposal]:
        return self.decided_roles.proposals

    @cached_property
    def roles(self) -> dict[str, str]:
        return {name: self.chosen.get(name, p.role) for name, p in self.proposals.items()}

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
        return self.columns(*LEVELLED_KINDS)

    @property
    def label(self) -> str | None:
        return next(iter(self.columns(Role.LABEL)), None)

    @property
    def comparable(self) -> list[str]:
        """The columns that the fit does not see, but for identifiers and free text."""
        others = [*self.columns(Role.LABEL), *self.columns(Role.CARRIED, Role.WEIGHT)]
        return [name for name in others if not self.proposals[name].names_rows]

    @property
    def drawable(self) -> list[str]:
        """Every column but identifiers and free text, from those that are clustered on."""
        return [*self.variables, *self.comparable]

    @property
    def described(self) -> pd.DataFrame:
        """The questions and variable labels that the file gives."""
        texts = self.table.descriptions
        rows = [(name, role, texts[name]) for name, role in self.roles.items() if name in texts]
        return pd.DataFrame(rows, columns=["Column", "Role", "Question or label"])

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

    @cached_property
    def decided_design(self) -> tuple[str | None, str | None]:
        offered = self.offered_design
        is_used = self.decisions.covers(Doubt.DESIGN) and is_usable_design(self.all_rows, *offered)
        return offered if is_used else (None, None)

    @cached_property
    def kept(self) -> Ints:
        kept = self.gap_choices.kept_in(self.all_rows)
        return kept[~self.is_copy[kept]] if self.gap_choices.drops_copies else kept

    @property
    def is_filtered(self) -> bool:
        return bool(self.gap_choices.filters or self.gap_choices.drops_copies)

    @property
    def filter_text(self) -> str:
        """Completes "the rows", or is empty."""
        copies = ["that are no copy of an earlier one"] * self.gap_choices.drops_copies
        return listed([*(gate.rows_text for gate in self.gap_choices.filters), *copies])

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

    def in_kept_rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.iloc[self.kept] if self.is_filtered else frame

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Every column, in the rows that are analysed."""
        return self.in_kept_rows(self.all_rows)

    @property
    def features(self) -> pd.DataFrame:
        return self.frame[self.variables]

    @property
    def labels(self) -> pd.Series | None:
        return None if self.label is None else self.frame[self.label]

    @property
    def person(self) -> str | None:
        """The column that seems to say whose each row is, unless the user clusters on it."""
        person = self.table.person
        return None if person is None or self.roles[person] in KINDS else person

    @cached_property
    def people(self) -> Ints | None:
        """Whose each of the analysed rows is, if some people have several."""
        people = None if self.person is None else people_in(self.frame[self.person])
        return people if people is not None and people.max() + 1 < len(people) else None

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
    def visits(self) -> Visits | None:
        """Those of the measures that are clustered on."""
        return self.known_visits and self.known_visits.only(set(self.variables))

    @cached_property
    def offered_visits(self) -> Visits | None:
        """What the columns' names would give, however doubtful they are."""
        found = visits_in(self.table, self.guesses)
        return found.visits if found else None

    @property
    def _measures(self) -> tuple[RepeatedMeasure, ...]:
        return self.known_visits.measures if self.known_visits else ()

    def by_measure(self, names: list[str]) -> list[str]:
        """With a measure's name in place of its columns, where they are all among these."""
        measures = (one for one in self._measures if set(one.columns) <= set(names))
        whole = {name: one.name for one in measures for name in one.columns}
        return list(dict.fromkeys(whole.get(name, name) for name in names))

    @property
    def single_columns(self) -> list[str]:
        """Those that can be compared and belong to no visit."""
        of_visits = {name for one in self._measures for name in one.columns}
        return [name for name in self.drawable if name not in of_visits]

    @cached_property
    def arm(self) -> str | None:
        return arm_among(self.frame[self.single_columns]) if self.visits else None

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
    def gaps(self) -> Gaps:
        return summarise_gaps(self.features)

    @cached_property
    def little(self) -> LittleTest | None:
        return little_test(self.frame[self.columns(*NUMERIC_KINDS)])

    @cached_property
    def rates(self) -> pd.Series:
        """Each column's missing rate."""
        return self.frame.isna().mean() if self.injections else self.rates_in_file

    @cached_property
    def rates_in_file(self) -> pd.Series:
        """Each column's missing rate before any gaps were added."""
        return self.in_kept_rows(self.table.frame).isna().mean()

    def levelled(self, name: str) -> Categorical:
        """An ordinal or categorical column's levels as they stand."""
        kind, column = LEVELLED_KINDS[self.roles[name]], self.table.frame[name]
        return kind.arranged(column, self.levels[name]) if name in self.levels else kind.of(column)

    @cached_property
    def _levels(self) -> dict[str, Categorical]:
        return {name: self.levelled(name) for name in self.columns_with_levels}

    def with_same_answers(self, name: str) -> list[str]:
        """The other columns of this role on the same scale. Words say which scale they belong to
        even if some were never chosen, but numbers must cover the same range."""
        answers = {n: set(self._levels[n].answers) for n in self.columns(self.roles[name])}
        is_same = operator.eq if name in self.numeric else operator.le
        return [n for n in answers if n != name and is_same(answers[n], answers[name])]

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

    def _columns_of(self, name: str) -> list[str]:
        """A repeated measure's name stands for its columns, and that of a column which was used up
        in spreading the rows stands for none."""
        if name in self.roles:
            return [name]
        read = self.table.detected
        own = [str(n) for one in self._measures if one.name == name for n in one.columns]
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
