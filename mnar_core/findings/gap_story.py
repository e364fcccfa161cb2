"""A table's blocks and gates held against its rows: what they explain, which of them the clusters
only repeat, and the order of rows that shows them."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pandas as pd
from scipy import stats

from mnar_core.arrays import Ints, Mask, cross_table
from mnar_core.caching import cached_property
from mnar_core.findings.association import pearson
from mnar_core.model.gap_rules.block_search import TIGHT, most_slips
from mnar_core.model.gap_rules.rules import Rule
from mnar_core.model.mixture import Mixture
from mnar_core.progress import checkpoint
from mnar_core.tables.conditions import Among, Gate
from mnar_core.tables.missing_codes import WHY_MISSING, source_of
from mnar_core.tables.visits import Visits

# Where a rule expects gaps, more than this share of the cells must be empty.
_LEAST_EMPTY = 0.6

_MOST_LEADING = 5

# Mutual information as a share of entropy: first that of having the columns, where 0.6 places
# about eleven rows in twelve, and then that of the clusters.
_SETTLED, _PARTLY, _MOSTLY = 0.6, 0.35, 0.55
# A gate with fewer conditions is the clearer example, so each is penalised by this much.
_CONDITION_PENALTY = 0.1

#: What a line shows in one row.
STATES = ("Recorded", "Not asked", "Missing together", "Other gap")
RECORDED, NOT_ASKED, TOGETHER, OTHER = range(len(STATES))
_MOST_LINES = 40
# So many rows are sorted, and so many of those are drawn.
_MOST_SORTED, _MOST_DRAWN = 5000, 400


@dataclass(frozen=True, eq=False)
class RuleCoverage:
    """The masks run over rows."""

    rule: Rule
    is_skipped: Mask  # its gate is closed
    is_absent: Mask  # its block is missing, though the gate is open
    n_explained: int  # the gaps in those rows
    exceptions: Ints  # those of the rows that have a value all the same
    exception_names: list[object]
    is_mostly_asked: bool  # whether most of the values lie where the gate is open

    @classmethod
    def of(cls, rule: Rule, frame: pd.DataFrame, row_names: pd.Index) -> "RuleCoverage":
        checkpoint()
        n_columns, nowhere = len(rule.columns), np.zeros(len(frame), dtype=bool)
        n_recorded = frame[list(rule.columns)].notna().to_numpy().sum(axis=1)
        is_skipped = ~rule.gate.is_open(frame) if rule.gate else nowhere
        is_absent = nowhere
        if rule.is_block:
            is_absent = (n_recorded <= most_slips(n_recorded, n_columns)) & ~is_skipped
        is_ruled = is_skipped | is_absent
        n_explained = int((n_columns - n_recorded[is_ruled]).sum())
        exceptions = np.flatnonzero(is_ruled & (n_recorded > 0))
        names = row_names[exceptions].tolist()
        is_mostly_asked = bool(2 * n_recorded[is_skipped].sum() <= n_recorded.sum())
        return cls(rule, is_skipped, is_absent, n_explained, exceptions, names, is_mostly_asked)

    @property
    def is_ruled(self) -> Mask:
        return self.is_skipped | self.is_absent

    @property
    def is_marked(self) -> bool:
        """Whether the file itself says which rows were not asked."""
        gate = self.rule.gate
        return bool(gate and source_of(gate.columns[0], WHY_MISSING) == self.rule.columns[0])

    @property
    def is_borne_out(self) -> bool:
        """A rule that was found always is, but one that was set by hand may not be."""
        n_cells = len(self.rule.columns) * int(self.is_ruled.sum())
        return self.is_mostly_asked and self.n_explained > _LEAST_EMPTY * n_cells


@dataclass(frozen=True, eq=False)
class GapGroup:
    """A rule's columns, with any that are missing wherever they are and in few other rows."""

    coverage: RuleCoverage
    columns: list[Hashable]

    @property
    def gate(self) -> Gate | None:
        return self.coverage.rule.gate

    @property
    def value_columns(self) -> list[Hashable]:
        return self.gate.value_columns if self.gate else []

    @property
    def is_nested(self) -> bool:
        """Whether its gate asks only that other columns be recorded."""
        return bool(self.gate) and not self.value_columns

    @property
    def n_gaps(self) -> int:
        return len(self.columns) * int(self.coverage.is_ruled.sum())


@dataclass(frozen=True, eq=False)
class GapStory:
    frame: pd.DataFrame  # the variables, and the columns that their gates need
    variables: Sequence[Hashable]
    coverages: list[RuleCoverage]
    n_set_aside: int = 0  # rules that were found, and rejected by the user
    has_visits: bool = False

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        variables: Sequence[Hashable],
        rules: Sequence[Rule],
        row_names: pd.Index,
        visits: Visits | None = None,
    ) -> "GapStory":
        """The gaps of `visits` are told as drop-out, unless a rule names them."""
        ruled = {name for rule in rules for name in rule.columns}
        told = set(visits.columns if visits else ()) - ruled
        variables = [name for name in variables if name not in told]
        coverages = [RuleCoverage.of(rule, frame, row_names) for rule in rules]
        return cls(frame, variables, coverages, has_visits=bool(told))

    @cached_property
    def n_missing(self) -> pd.Series:
        """By variable."""
        return self.frame[list(self.variables)].isna().sum()

    @cached_property
    def empty(self) -> list[Hashable]:
        """The variables with no value at all, whose gaps need no other explanation."""
        return list(self.n_missing.index[self.n_missing == len(self.frame)])

    @cached_property
    def explained_share(self) -> float:
        """Of the gaps in the variables that have any value."""
        explained = sum(
            int(self.frame[name].isna().to_numpy()[_in_any(coverages)].sum())
            for name, coverages in self.by_variable.items()
            if name not in self.empty
        )
        return explained / max(int(self.n_missing.drop(self.empty).sum()), 1)

    @cached_property
    def groups(self) -> list[GapGroup]:
        """In the order of the rules, and without what the file marks as not asked."""
        groups: dict[RuleCoverage, GapGroup] = {}
        coverages = [coverage for coverage in self.borne_out if not coverage.is_marked]
        hosts = {coverage: self._host(coverage) for coverage in coverages}
        for coverage in coverages:
            host = hosts[coverage]
            head = host if host and not hosts.get(host) else coverage
            group = groups.setdefault(head, GapGroup(head, list(head.rule.columns)))
            group.columns.extend(coverage.rule.columns if head is not coverage else ())
        return list(groups.values())

    @property
    def deciding(self) -> list[Hashable]:
        """The columns whose values decide who was asked, from the one that makes most gaps."""
        return [name for name, _ in self._gaps_due_to.most_common()]

    @cached_property
    def _gaps_due_to(self) -> Counter[Hashable]:
        gaps = Counter[Hashable]()
        for group in self.groups:
            for condition in group.gate.conditions if group.gate else ():
                if (name := condition.column) in group.value_columns:
                    is_skipped = group.coverage.is_skipped
                    if group.gate and not group.gate.skips:
                        values = self.frame[name]
                        is_skipped = ~condition.holds(values) & values.notna().to_numpy()
                    gaps[name] += len(group.columns) * int(is_skipped.sum())
        return gaps

    def n_gated_by(self, name: Hashable) -> int:
        return sum(len(group.columns) for group in self.groups if name in group.value_columns)

    @cached_property
    def n_exception_rows(self) -> int:
        """The rows that have a value where some rule expects a gap."""
        return len(set().union(*(coverage.exceptions.tolist() for coverage in self.borne_out)))

    @cached_property
    def borne_out(self) -> list[RuleCoverage]:
        return [coverage for coverage in self.coverages if coverage.is_borne_out]

    @cached_property
    def by_variable(self) -> dict[Hashable, list[RuleCoverage]]:
        coverages: dict[Hashable, list[RuleCoverage]] = {}
        for coverage in self.borne_out:
            for name in coverage.rule.columns:
                coverages.setdefault(name, []).append(coverage)
        return coverages

    def _host(self, coverage: RuleCoverage) -> RuleCoverage | None:
        """The larger block that these columns lie just inside, if any."""
        gate = coverage.rule.gate
        if gate is None or gate.parent is None:
            return None
        columns = list(coverage.rule.columns)
        is_gap = self.frame[columns].isna().to_numpy().mean(axis=1) > 0.5
        for parent in self.by_variable.get(gate.parent, []):
            is_larger = len(parent.rule.columns) > len(columns)
            if (
                is_larger
                and pearson(is_gap.astype(float), parent.is_ruled.astype(float))[0] >= TIGHT
            ):
                return parent
        return None

    @cached_property
    def leading(self) -> dict[Gate | GapGroup, list[Hashable]]:
        """The columns of each of the weightiest topics: a block, or a column that decides who was
        asked. Its plainest and largest gate is the example, with all the columns that share it."""
        alike: dict[Gate | GapGroup, list[GapGroup]] = {}
        for group in self.groups:
            alike.setdefault(group.gate or group, []).append(group)
        ranked: list[tuple[bool, int, Gate | GapGroup]] = []
        told = set[Hashable]()
        for key in sorted(alike, key=lambda key: -_worth_as_example(alike[key])):
            topic = next(iter(alike[key][0].value_columns), key)
            is_new = topic not in told
            own = sum(group.n_gaps for group in alike[key])
            ranked.append((is_new, self._gaps_due_to.get(topic, own) if is_new else own, key))
            told.add(topic)
        chosen = [
            key for *_, key in sorted(ranked, key=lambda r: r[:2], reverse=True)[:_MOST_LEADING]
        ]
        # A block is told before any that lies inside it.
        nested = [key for key in alike if key in chosen and alike[key][0].is_nested]
        in_order = [*(key for key in chosen if key not in nested), *nested]
        return {key: [name for group in alike[key] for name in group.columns] for key in in_order}


def _worth_as_example(groups: list[GapGroup]) -> float:
    n_conditions = len(gate.conditions) if (gate := groups[0].gate) else 1
    return sum(group.n_gaps for group in groups) / n_conditions**2


def _in_any(coverages: list[RuleCoverage]) -> Mask:
    return np.asarray(np.logical_or.reduce([coverage.is_ruled for coverage in coverages]))


@dataclass(frozen=True)
class Restating:
    example: GapGroup
    columns: list[Hashable]  # of every block and gate that the clusters restate
    share: float  # of the clusters' entropy
    is_counted: bool  # whether the fit took those gaps as evidence
    is_ruled: bool  # whether the fit allowed for the example's rule

    @property
    def is_block(self) -> bool:
        return not self.example.value_columns

    @property
    def is_most_of_it(self) -> bool:
        return self.share >= _MOSTLY

    @property
    def asked(self) -> Gate:
        """Open in the rows that have the example's columns."""
        gate = self.example.gate
        return (
            gate if gate and not self.is_block else Gate((Among.recorded(self.example.columns[0]),))
        )


def restating(story: GapStory, mixture: Mixture, clusters: Ints) -> Restating | None:
    shares = {
        group: share
        for group in story.groups
        if (share := _uncertainty_coefficient(group, clusters))
    }
    if not shares:
        return None

    def worth(group: GapGroup) -> tuple[float, int]:
        n_conditions = len(group.gate.conditions) if group.gate and group.value_columns else 1
        return round(shares[group] - _CONDITION_PENALTY * n_conditions, 2), len(group.columns)

    example, design = max(shares, key=worth), mixture.layout.design
    deciding = set(example.value_columns[:1])
    related = [g for g in story.groups if g in shares or deciding & set(g.value_columns)]
    columns = [name for group in related for name in group.columns]
    is_heeded = mixture.gaps.is_informative and not set(example.columns) <= set(design.ignored)
    is_ruled = example.coverage.rule in design.rules
    # Under its rule, a gap behind a closed gate is no evidence, but a block's absence still is.
    is_counted = is_heeded and not (is_ruled and example.value_columns)
    return Restating(example, columns, shares[example], is_counted, is_ruled)


def _uncertainty_coefficient(group: GapGroup, clusters: Ints) -> float:
    """Theil's U of the clusters given this group, or 0 if they do not restate it."""
    if not group.value_columns and len(group.columns) == 1:
        return 0.0
    lacks = group.coverage.is_skipped if group.value_columns else group.coverage.is_ruled
    table = cross_table(lacks.view(np.int8), clusters, (2, clusters.max() + 1))
    of_group, of_clusters = stats.entropy(table.sum(axis=1)), stats.entropy(table.sum(axis=0))
    mutual_information = of_group + of_clusters - stats.entropy(table.ravel())
    is_restated = mutual_information > max(_SETTLED * of_group, _PARTLY * of_clusters, 1e-9)
    return float(mutual_information / of_clusters) if is_restated else 0.0


class Cause(Enum):
    """Why a line has gaps, where no gate says."""

    BLOCK = auto()
    MARKED_IN_FILE = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class Line:
    columns: list[object]
    cause: Gate | Cause
    states: Ints  # by drawn row


@dataclass(frozen=True)
class GapPicture:
    lines: list[Line]
    n_rows: int
    n_left_out: int  # columns with gaps that no line shows


def gap_picture(story: GapStory) -> GapPicture:
    rows = _evenly(len(story.frame), _MOST_SORTED)
    frame = story.frame.iloc[rows]
    groups = sorted(story.groups, key=lambda group: -group.n_gaps)[:_MOST_LINES]
    lines = [_group_line(group, frame, rows) for group in groups]
    shown = {name for group in story.groups for name in group.columns} | set(story.empty)
    gappy = story.n_missing[(story.n_missing > 0) & ~story.n_missing.index.isin(shown)]
    for name in gappy.nlargest(_MOST_LINES - len(lines)).index:
        lines.append(Line([name], Cause.UNKNOWN, np.where(frame[name].isna(), OTHER, RECORDED)))
    _mark_not_asked(story, lines, rows)
    order = _row_order(story, lines, frame)[_evenly(len(rows), _MOST_DRAWN)]
    n_shown = len({name for line in lines for name in line.columns})
    lines = [
        Line(line.columns, line.cause, line.states[order])
        for line in _by_topic(story, groups, lines)
    ]
    return GapPicture(lines, len(story.frame), int((story.n_missing > 0).sum()) - n_shown)


def _evenly(count: int, most: int) -> Ints:
    size = min(count, most)
    return ((np.arange(size) + 0.5) * count / size).astype(int)


def _group_line(group: GapGroup, frame: pd.DataFrame, rows: Ints) -> Line:
    coverage = group.coverage
    is_gap = frame[group.columns].isna().to_numpy().mean(axis=1) > 0.5
    skipped = TOGETHER if group.is_nested else NOT_ASKED
    cases = [~is_gap, coverage.is_skipped[rows], coverage.is_absent[rows]]
    states = np.select(cases, [RECORDED, skipped, TOGETHER], OTHER)
    return Line(list(group.columns), group.gate or Cause.BLOCK, states)


def _mark_not_asked(story: GapStory, lines: list[Line], rows: Ints) -> None:
    marked = {
        coverage.rule.columns[0]: coverage for coverage in story.coverages if coverage.is_marked
    }
    for at, line in enumerate(lines):
        if coverage := marked.get(line.columns[0]):
            line.states[coverage.is_skipped[rows]] = NOT_ASKED
            if line.cause is Cause.UNKNOWN:
                lines[at] = Line(line.columns, Cause.MARKED_IN_FILE, line.states)


def _row_order(story: GapStory, lines: list[Line], frame: pd.DataFrame) -> Ints:
    """By the main deciding column, as far as the gates tell its values apart, and then by the
    lines from the weightiest."""
    keys: list[np.ndarray] = [np.zeros(len(frame)), *(line.states for line in reversed(lines))]
    for name in story.deciding[:1]:
        values = frame[name]
        conditions = [
            c for g in story.groups if g.gate for c in g.gate.conditions if c.column == name
        ]
        ranks = pd.Series(pd.factorize(values, sort=True)[0])
        keys.append(
            ranks.groupby([c.holds(values) for c in conditions]).transform("min").to_numpy()
        )
    return np.lexsort(keys)


def _by_topic(story: GapStory, groups: list[GapGroup], lines: list[Line]) -> list[Line]:
    """Lines that one column decides stand together, from the fullest, which makes a staircase."""
    places = {name: at for at, name in enumerate(story.deciding)}

    def place(at: int) -> tuple[float, float]:
        topic = min((places[name] for name in groups[at].value_columns), default=len(places))
        return topic, float(groups[at].coverage.is_ruled.mean())

    return [lines[at] for at in sorted(range(len(groups)), key=place)] + lines[len(groups) :]
