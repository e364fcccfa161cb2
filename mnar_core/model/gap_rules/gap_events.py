"""What the model counts in place of the gaps that follow rules.

A block's absence is one event. Each variable under a rule is one more: whether it was answered,
in the rows where it was asked and its block is there. Any other row is no evidence.

With visits, leaving is an event at each visit for those who are still in the study, and so is a
missed visit for those who come back. The gaps of a visit that did not take place are no evidence.
"""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.model.gap_rules.block_search import most_slips
from mnar_core.model.gap_rules.rules import Rule, carried_by, restricted
from mnar_core.model.weighted_rows import Rows
from mnar_core.tables.attendance import Attendance
from mnar_core.tables.visits import Visits

#: The states of an event in one row, in the order of its cells.
RECORDED, GAP, NO_EVIDENCE = STATES = range(3)


@dataclass(frozen=True)
class GapUnit:
    """What goes missing as one: a block, or a variable that is in none."""

    variables: tuple[int, ...]  # by position
    event: int | None  # None where the variable's own gaps are counted

    def gaps_in(self, rows: Rows) -> Floats:
        """By row: 1 for a gap, 0 for none, and NaN where it was not asked."""
        if self.event is None:
            return np.isnan(rows.columns[self.variables[0]]).astype(float)
        return np.array([0, 1, np.nan])[rows.events[self.event]]


@dataclass(frozen=True)
class GapDesign:
    """The events are the blocks, in the order of the rules, and then the `ruled` variables. If it
    `counts_leaving`, missing each visit but the last follows, and then leaving by each but the
    first."""

    names: tuple[Hashable, ...]  # of the variables
    rules: tuple[Rule, ...] = ()
    slips: tuple[int, ...] = ()  # by block: how many values a row can have, and still lack it
    ignored: tuple[Hashable, ...] = ()  # the variables whose gaps say nothing
    visits: Visits | None = None
    counts_leaving: bool = False
    idle: tuple[Hashable, ...] = ()  # the variables whose values say nothing either

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        rules: Sequence[Rule],
        ignored: Collection[Hashable],
        visits: Visits | None = None,
        counts_leaving: bool = False,
    ) -> "GapDesign":
        """`frame` holds the variables, in the rows that are to be fitted."""
        rules = restricted(rules, {name for name in frame.columns if name not in ignored})
        blocks = [frame[list(rule.columns)] for rule in rules if rule.is_block]
        slips = [most_slips(b.notna().to_numpy().sum(axis=1), b.shape[1]) for b in blocks]
        names = tuple(frame.columns)
        counts_leaving &= bool(visits and not set(visits.columns) <= set(ignored))
        ignored = tuple(name for name in names if name in ignored)
        return cls(names, rules, tuple(slips), ignored, visits, counts_leaving)

    def as_text(self) -> "GapDesign":
        """With every column named by text, as in a file."""
        rules = tuple(rule.as_text() for rule in self.rules)
        names, ignored = tuple(map(str, self.names)), tuple(map(str, self.ignored))
        visits = self.visits and self.visits.as_text()
        idle = tuple(map(str, self.idle))
        return replace(self, names=names, rules=rules, ignored=ignored, visits=visits, idle=idle)

    def events_in(self, frame: pd.DataFrame, columns: Sequence[Floats]) -> list[Ints]:
        """Each event's state by row. `columns` are the frame's variables, encoded."""
        counts = {j: np.ones(len(frame), dtype=bool) for j in self.ruled}
        of_visits = []
        if self.counts_leaving:
            seen = self.attendance(columns)
            for j in self._visit_of.keys() & counts.keys():
                counts[j] &= seen.is_seen[self._visit_of[j]]
            of_visits += list(_states(~seen.is_seen, seen.could_miss)[:-1])
            of_visits += list(_states(seen.leaves, seen.is_at_risk)[1:])
        for rule in self.rules:
            if rule.gate:
                is_open = rule.gate.is_open(frame)
                for j in self.positions(rule.columns):
                    counts[j] &= is_open
        events = []
        for members, slips in zip(self.blocks, self.slips, strict=True):
            is_absent = np.sum([~np.isnan(columns[j]) for j in members], axis=0) <= slips
            events.append(_states(is_absent, np.logical_or.reduce([counts[j] for j in members])))
            for j in members:
                counts[j] &= ~is_absent
        return events + [_states(np.isnan(columns[j]), counts[j]) for j in self.ruled] + of_visits

    def attendance(self, columns: Sequence[Floats]) -> Attendance:
        """From the encoded variables. There must be visits."""
        seen = [~np.isnan([columns[j] for j in own]).all(axis=0) for own in self._at_visit]
        return Attendance(np.array(seen))

    def while_ongoing(self, rows: Rows) -> Rows:
        """For people whose later visits are still to come, so that none has left."""
        events = list(rows.events)
        for at in self.leaving:
            events[at] = np.where(events[at] == GAP, np.int8(NO_EVIDENCE), events[at])
        return replace(rows, events=events)

    def asked(self, events: Sequence[Ints], variable: int) -> Mask | None:
        """The rows in which a variable was asked, if it stands behind a gate. A visit is asked
        of those who have not left before it."""
        if self._visit_of.get(variable) and variable in self._own_event:
            own = self._own_event[variable], self.leaving[self._visit_of[variable] - 1]
            return np.asarray(np.any([events[at] != NO_EVIDENCE for at in own], axis=0))
        if variable not in self._gated:
            return None
        is_asked = events[self._own_event[variable]] != NO_EVIDENCE
        if (block := self._block_of.get(variable)) is not None:
            is_asked |= events[block] == GAP
        return np.asarray(is_asked)

    def tau(self, recorded: Floats) -> Floats:
        """Each variable's chance of an answer where it is asked, from the chances of being
        recorded: (clusters, variables and then events) to (clusters, variables)."""
        tau, of_events = recorded[:, : len(self.names)].copy(), recorded[:, len(self.names) :]
        tau[:, self.ruled] = of_events[:, len(self.blocks) : self._missing.start]
        for event, members in self._visit_events:
            tau[:, [j for j in members if j in self._own_event]] *= of_events[:, [event]]
        for block, members in enumerate(self.blocks):
            tau[:, members] *= of_events[:, [block]]
        return tau

    def positions(self, names: Sequence[Hashable]) -> list[int]:
        return [self._position[name] for name in names]

    @cached_property
    def blocks(self) -> list[list[int]]:
        return [self.positions(rule.columns) for rule in self.rules if rule.is_block]

    @cached_property
    def ruled(self) -> list[int]:
        of_visits = self._visit_of.keys() - set(self.positions(self.ignored))
        return sorted({j for rule in self.rules for j in self.positions(rule.columns)} | of_visits)

    @cached_property
    def owners(self) -> list[int]:
        """The variable that each event is credited to. A block's is its first."""
        of_visits = [members[0] for _, members in self._visit_events]
        return [members[0] for members in self.blocks] + self.ruled + of_visits

    @cached_property
    def used(self) -> list[int]:
        """The positions of the variables that are not idle."""
        return sorted(set(range(len(self.names))).difference(self.positions(self.idle)))

    @cached_property
    def is_free(self) -> Mask:
        """By variable: whether its gaps count as they are."""
        is_free = np.ones(len(self.names), dtype=bool)
        is_free[self.ruled + self.positions(self.ignored + self.idle)] = False
        return is_free

    @cached_property
    def units(self) -> list[GapUnit]:
        """In the order of the table, and without the variables whose gaps are ignored."""
        units = [GapUnit(tuple(members), block) for block, members in enumerate(self.blocks)]
        units += [GapUnit((j,), self._own_event[j]) for j in self.ruled if j not in self._block_of]
        units += [GapUnit((j,), None) for j in np.flatnonzero(self.is_free).tolist()]
        units += [GapUnit(tuple(members), event) for event, members in self._visit_events]
        return sorted(units, key=lambda unit: unit.variables[0])

    def visit_facts(self, events: Sequence[Ints]) -> dict[int, str]:
        """For a single row: what each event of the visits says, where it is evidence."""
        names, facts = self.visits.names if self.visits else (), {}
        for own, visits, words in [
            (self._missing, names, ("Came to", "Missed")),
            (self.leaving, names[1:], ("Still in the study at", "Left before")),
        ]:
            for event, visit in zip(own, visits, strict=False):
                if (state := events[event][0]) != NO_EVIDENCE:
                    facts[event] = f"{words[state]} {visit}"
        return facts

    @cached_property
    def carried(self) -> list[Hashable]:
        return carried_by(self.rules, self._position)

    @cached_property
    def _position(self) -> dict[Hashable, int]:
        return {name: j for j, name in enumerate(self.names)}

    @cached_property
    def _at_visit(self) -> list[list[int]]:
        visits = self.visits
        return (
            [self.positions(visits.columns_at(at)) for at in range(len(visits.names))]
            if visits
            else []
        )

    @cached_property
    def _visit_of(self) -> dict[int, int]:
        """By variable, if leaving counts."""
        return {j: at for at, own in enumerate(self._at_visit * self.counts_leaving) for j in own}

    @cached_property
    def _missing(self) -> range:
        first = len(self.blocks) + len(self.ruled)
        return range(first, first + (len(self._at_visit) - 1) * self.counts_leaving)

    @property
    def leaving(self) -> range:
        """The events of leaving, in order of time."""
        return range(self._missing.stop, self._missing.stop + len(self._missing))

    @cached_property
    def _visit_events(self) -> list[tuple[int, list[int]]]:
        """Each with the variables of its visit."""
        of_missing = zip(self._missing, self._at_visit, strict=False)
        return [*of_missing, *zip(self.leaving, self._at_visit[1:], strict=False)]

    @cached_property
    def _own_event(self) -> dict[int, int]:
        return {j: event for event, j in enumerate(self.ruled, len(self.blocks))}

    @cached_property
    def _block_of(self) -> dict[int, int]:
        return {j: block for block, members in enumerate(self.blocks) for j in members}

    @cached_property
    def _gated(self) -> set[int]:
        return {j for rule in self.rules if rule.gate for j in self.positions(rule.columns)}


def _states(is_gap: Mask, counts: Mask) -> Ints:
    return np.where(counts, is_gap.view(np.int8), np.int8(NO_EVIDENCE))
