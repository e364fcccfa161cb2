"""Whether a table holds groups, a continuum or nothing. docs/checks.md explains the rules."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np
import pandas as pd

from mnar_core.arrays import Ints, cross_table
from mnar_core.caching import cached_property
from mnar_core.findings.structure.classes_or_traits import Classes
from mnar_core.findings.structure.continuum import Continuum
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.gap_rules.rule_discovery import find_rules
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.mixture import Mixture
from mnar_core.model.pilots import CorrelatedPilot
from mnar_core.model.points import FEWEST_ROWS, Points
from mnar_core.model.valleys import (
    Valley,
    gain_over_one_cloud,
    least_depth,
    separate_sets,
)
from mnar_core.model.weighted_rows import Rows
from mnar_core.tables.visits import Visits
from mnar_core.threads import one_blas_thread
from mnar_core.wording import figure, named

GROUPS, CONTINUUM, NOTHING = "groups", "continuum", "nothing"
# A wide table is judged on fewer rows, to keep to about this many cells.
_CELLS, _ROWS, _MOST_COLUMNS = 20_000, (500, 1000), 120
# Clusters follow a split if knowing them removes this share of the doubt about a row's side.
_FOLLOWS = 0.3


class Basis(StrEnum):
    """Each value is the sentence that says it."""

    VALLEY = "The table holds groups, with fewer rows between them."
    OVERLAPPING = "The table holds groups, though they may overlap."
    HUMPS = "The table holds groups: the values of {} form two humps, {}."
    GAPS = "The table holds groups, which show in its gaps: some rows lack {} far more often."
    CONTINUUM = "No distinct groups were found: the rows lie on a continuum, along which {}."
    UNRELATED = "No groups were found, and no continuum either: the columns look unrelated."
    TOO_FEW = "There are too few rows to tell whether the table holds groups."


@dataclass(frozen=True, eq=False)
class Structure:
    basis: Basis
    details: tuple[str, ...] = ()  # they fill in its sentence
    sides: Ints | None = None  # of the split that shows the groups, by row of the sample; or -1

    @property
    def kind(self) -> str:
        if self.basis in (Basis.UNRELATED, Basis.TOO_FEW):
            return NOTHING
        return CONTINUUM if self.basis is Basis.CONTINUUM else GROUPS

    @property
    def has_groups(self) -> bool:
        return self.kind == GROUPS

    @property
    def sentence(self) -> str:
        return self.basis.format(*self.details)


@dataclass(frozen=True, eq=False)
class Borders:
    """How one fit's clusters stand to each other, and to what the table holds."""

    sets: list[list[int]]  # with a valley between any two
    structure: Structure
    follow_the_groups: bool
    clusters: Ints  # by row of the sample


@dataclass(frozen=True, eq=False)
class TableSample:
    """The rows on which a table is judged. They depend on no seed, and on no order of the rows."""

    variables: Sequence[Variable]
    rows: Rows  # as the model sees them
    points: Points
    visits: Visits | None = None
    judged: Ints | slice = field(default_factory=lambda: slice(None))  # of these rows

    @classmethod
    def of(
        cls, frame: pd.DataFrame, variables: Sequence[Variable], design: GapDesign, rows: Rows
    ) -> "TableSample":
        """A block of gaps is no sign of groups, even for a model that has no rules."""
        events, n_events, names = rows.events, len(rows.events), list(design.names)
        used = {names[j] for j in design.used}
        rules = design.rules or find_rules(frame[names], used, rows.weights, design.visits)
        if rules != design.rules or (design.visits and not design.counts_leaving):
            ruled = GapDesign.of(frame[names], rules, design.ignored, design.visits, True)
            design = replace(ruled, idle=design.idle)
            events = design.events_in(frame, rows.columns)
            rows = replace(rows, events=[*rows.events, *events])
        if rows.weights is not None:
            rows = rows.subset(np.flatnonzero(rows.weights))
        if rows.people is not None:
            rows = rows.subset(rows.independent())
        sample = rows.cases(np.array([v.is_continuous for v in variables]), judged_rows(len(used)))
        # The model keeps its own events, which come first.
        as_judged = replace(sample, events=sample.events[len(sample.events) - len(events) :])
        points = Points.of(variables, design, as_judged).common.strongest(_MOST_COLUMNS)
        own = replace(sample, events=sample.events[:n_events])
        if design.visits is None:
            return cls(variables, own, points)
        return cls(variables, own, points, design.visits, _well_seen(design, sample))

    @cached_property
    def continuum(self) -> Continuum | None:
        return Continuum.of(self.variables, self.points.only(~self.points.is_gap))

    @cached_property
    def structure(self) -> Structure:
        if len(self.points.values) <= FEWEST_ROWS:
            return Structure(Basis.TOO_FEW)
        with one_blas_thread:
            if groups := next(self._signs_of_groups(np.random.default_rng(0)), None):
                return groups
            if self.continuum:
                return Structure(Basis.CONTINUUM, (_along(self.continuum, self.visits),))
        return Structure(Basis.UNRELATED)

    def sets_of(self, labels: Ints, n_clusters: int) -> list[list[int]]:
        points = self._judged_points
        return separate_sets(points.smooth, points.recorded, labels[self.judged], n_clusters)

    def separation_of(self, labels: Ints, n_clusters: int) -> tuple[float, float]:
        """What the clusters gain over one cloud, and the depth of their shallowest valley."""
        points, judged = self._judged_points, labels[self.judged]
        gain = gain_over_one_cloud(points.white, judged)
        return gain, least_depth(points.smooth, points.recorded, judged, n_clusters)

    @cached_property
    def _judged_points(self) -> Points:
        """Among people who stayed, the gaps of visits would add only noise."""
        points = self.points.only(~self.points.is_gap) if self.visits else self.points
        return replace(points, values=points.values[self.judged]) if self.visits else points

    def borders_of(self, mixture: Mixture) -> Borders:
        clusters, structure = mixture.assign(self.rows)[0].argmax(axis=1), self.structure
        with one_blas_thread:
            sets = self.sets_of(clusters, len(mixture.weights))
        if len(sets) > 1:
            return Borders(sets, Structure(Basis.VALLEY), True, clusters)
        follows = structure.sides is not None and _tau(clusters, structure.sides) >= _FOLLOWS
        if follows and structure.basis is Basis.VALLEY:
            structure = Structure(Basis.OVERLAPPING)
        return Borders(sets, structure, follows, clusters)

    def _signs_of_groups(self, rng: np.random.Generator) -> Iterator[Structure]:
        points = self.points
        for at, valley in points.humps.items():
            yield self._humps(at, valley)
        measured = points.only(points.is_measured)
        for k in (2, 3, 5) if len(set(points.owners)) > 1 else ():
            partitions = [Classes.of(points, k, rng).labels]
            if measured.width > 1:
                weights = np.ones((12, len(points.values)), np.float32)
                tries, totals = CorrelatedPilot(measured, False).partitions(k, weights, rng)
                partitions.append(tries[totals.argmax()])
            for labels in partitions:
                if len(sets := self.sets_of(labels, k)) > 1:
                    yield Structure(Basis.VALLEY, sides=np.isin(labels, sets[0]).astype(int))
        units = points.units
        for k in (2, 3) if units.width > 1 else ():
            if (classes := Classes.of(units, k, rng)).beat_traits:
                yield Structure(Basis.OVERLAPPING, sides=classes.labels)
        gaps = points.only(points.is_gap)
        if gaps.width > 2 and (classes := Classes.of(gaps, 2, rng)).are_sharp:
            apart = np.abs((classes.labels - classes.labels.mean()) @ gaps.filled)
            telling = gaps.owners[np.argsort(-apart)[: (apart > apart.max() / 2).sum()]]
            yield Structure(Basis.GAPS, (named(self._names(telling), 4),), classes.labels)

    def _humps(self, at: int, valley: Valley) -> Structure:
        values, is_recorded = self.points.values[:, at], self.points.recorded[:, at]
        own_units = self.rows.columns[j := self.points.owners[at]]
        cut = np.interp(valley.place, np.sort(values[is_recorded]), np.sort(own_units[is_recorded]))
        details = named(self._names([j])), f"below and above {figure(float(cut))}"
        sides = np.where(is_recorded, values > valley.place, -1)
        return Structure(Basis.HUMPS, details, sides)

    def _names(self, owners: Sequence[int] | Ints) -> list[Hashable]:
        return [self.variables[j].name for j in owners]


def judged_rows(n_columns: int) -> int:
    return int(np.clip(_CELLS // n_columns, *_ROWS))


def _well_seen(design: GapDesign, rows: Rows) -> Ints:
    """Someone who left early fits every course, and would fill any valley between them. So borders
    are judged on those who stayed to the end, or else on the half who stayed longest."""
    n_visits = design.attendance(rows.columns).remains.sum(axis=0)
    return np.flatnonzero(n_visits >= np.median(n_visits))


def _tau(clusters: Ints, sides: Ints) -> float:
    """Goodman and Kruskal's tau, for predicting the sides from the clusters."""
    clusters, sides = clusters[sides >= 0], sides[sides >= 0]
    table = cross_table(clusters, sides, (clusters.max() + 1, sides.max() + 1)) / len(sides)
    before = (table.sum(axis=0) ** 2).sum()
    after = ((table**2).sum(axis=1) / (table.sum(axis=1) + 1e-12)).sum()
    return float((after - before) / (1 - before + 1e-12))


def _along(continuum: Continuum, visits: Visits | None) -> str:
    """Completes "a continuum, along which"."""
    if visits:
        return "one course shades into the next"
    if continuum.has_words:
        return f"{named(continuum.columns, 4)} change together"
    rising = [name for name in continuum.columns if continuum.correlations[name] > 0]
    falling = [name for name in continuum.columns if name not in rising]
    moves = [
        f"{named(names, 4)} {verb}{'s' * (len(names) == 1)}"
        for names, verb in ((rising, "rise"), (falling, "fall"))
        if names
    ]
    return " while ".join(moves) if len(moves) == 2 else f"{moves[0]} together"
