"""What the user has decided about the gaps and the rows, and the rules that follow from it."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Ints
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.gap_story import GapStory, RuleCoverage
from mnar_core.model.gap_rules.rule_discovery import find_rules
from mnar_core.model.gap_rules.rules import Rule, carried_by, restricted, rules_from_plain
from mnar_core.tables.conditions import Among, Gate
from mnar_core.tables.missing_codes import KIND_OF_GAP, WHY_MISSING, means_not_asked, other_kinds
from mnar_core.tables.visits import Visits


@dataclass(frozen=True)
class GapChoices:
    rejected: tuple[str, ...] = ()  # the columns for which a rule that is found does not count
    added: tuple[Rule, ...] = ()
    ignored: tuple[str, ...] = ()  # the columns whose gaps say nothing
    not_asked: tuple[str, ...] | None = None  # kinds of gap; None goes by their wording
    counts_kinds: bool = False  # whether the other kinds count as different
    filters: tuple[Gate, ...] = ()  # a row is analysed if every one is open
    drops_copies: bool = False  # and, with this, if it is no copy of an earlier one
    never_gates: tuple[str, ...] = ()  # outcomes and predictors, which must not shape the fit
    visits: Visits | None = None  # as the user gave them, in place of any that are found
    has_no_visits: bool = False  # whatever the columns' names suggest

    def with_rule(self, rule: Rule) -> "GapChoices":
        """Its columns leave any rule that was added before."""
        others = {name for earlier in self.added for name in earlier.columns} - set(rule.columns)
        return replace(self, added=(*restricted(self.added, others), rule))

    def rejecting(self, rule: Rule) -> "GapChoices":
        if rule in self.added:
            return replace(self, added=tuple(other for other in self.added if other != rule))
        return replace(self, rejected=(*self.rejected, *map(str, rule.columns)))

    def accepting(self, columns: Collection[Hashable]) -> "GapChoices":
        return replace(self, rejected=tuple(n for n in self.rejected if n not in columns))

    def ignoring(self, columns: Iterable[Hashable]) -> "GapChoices":
        return replace(self, ignored=tuple(dict.fromkeys([*self.ignored, *map(str, columns)])))

    def barring(self, columns: Iterable[Hashable]) -> "GapChoices":
        """As gates, also in the user's own rules."""
        barred = tuple(dict.fromkeys([*self.never_gates, *map(str, columns)]))
        added = (r for r in self.added if not (r.gate and set(barred) & set(r.gate.columns)))
        return replace(self, never_gates=barred, added=tuple(added))

    def with_filter(self, gate: Gate) -> "GapChoices":
        return replace(self, filters=tuple(dict.fromkeys([*self.filters, gate])))

    def kept_in(self, frame: pd.DataFrame) -> Ints:
        """The positions of the rows that the filters leave in."""
        is_kept = np.ones(len(frame), dtype=bool)
        for gate in self.filters:
            is_kept &= gate.is_open(frame)
        return np.flatnonzero(is_kept)

    @property
    def plain(self) -> dict[str, Any]:
        """Only what was chosen, as links and saved files hold it."""
        chosen = {f.name: getattr(self, f.name) for f in fields(self)}
        chosen = {
            name: value for name, value in chosen.items() if value != getattr(GapChoices, name)
        }
        for name in chosen.keys() & {"added", "filters"}:
            chosen[name] = [part.plain for part in chosen[name]]
        return chosen | ({"visits": self.visits.plain} if self.visits else {})

    @classmethod
    def from_plain(cls, plain: Any) -> "GapChoices":
        if not isinstance(plain, Mapping) or not plain.keys() <= {f.name for f in fields(cls)}:
            raise InputError("The choices about gaps cannot be read.")
        not_asked = plain.get("not_asked")
        return cls(
            tuple(map(str, _items(plain, "rejected"))),
            rules_from_plain(_items(plain, "added")),
            tuple(map(str, _items(plain, "ignored"))),
            None if not_asked is None else tuple(map(str, _items(plain, "not_asked"))),
            bool(plain.get("counts_kinds")),
            tuple(map(Gate.from_plain, _items(plain, "filters"))),
            bool(plain.get("drops_copies")),
            tuple(map(str, _items(plain, "never_gates"))),
            Visits.from_plain(plain["visits"]) if "visits" in plain else None,
            bool(plain.get("has_no_visits")),
        )


def _items(plain: Mapping[str, Any], name: str) -> list[Any]:
    if not isinstance(items := plain.get(name, []), list | tuple):
        raise InputError(f"Among the choices about gaps, {name} must be a list.")
    return list(items)


@dataclass(frozen=True, eq=False)
class GapSetup:
    frame: pd.DataFrame  # every column, in the rows that are analysed
    row_numbers: pd.Index  # of those rows, in the file
    variables: list[str]
    possible_gates: list[str]  # the variables, and other columns in which a gate is sought
    kinds: pd.DataFrame  # of the variables' gaps, where the file tells them apart
    weights: Floats | None
    choices: GapChoices
    visits: Visits | None = None  # among the variables

    @cached_property
    def found(self) -> tuple[Rule, ...]:
        if not self.variables:
            return ()
        return find_rules(
            self.frame[self.possible_gates], set(self.variables), self.weights, self.visits
        )

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        """Those in force: found and not rejected, added, or marked in the file."""
        return (*restricted(self._not_replaced, self._not_rejected), *self._added, *self._marked)

    @cached_property
    def story(self) -> GapStory:
        """Of the rules in force."""
        whole = self.whole_story
        coverages = [coverage for coverage in whole.coverages if coverage.rule in self.rules]
        return replace(
            whole, coverages=coverages, n_set_aside=len(whole.coverages) - len(coverages)
        )

    @cached_property
    def whole_story(self) -> GapStory:
        """With the rejected rules too, since clusters can restate those."""
        found = [rule.only(self._not_rejected) or rule for rule in self._not_replaced]
        rules = [*found, *self._added, *self._marked]
        needed = carried_by(rules, set(self.variables))
        frame = self._columns([*self.variables, *map(str, needed)])
        return GapStory.of(frame, self.variables, rules, self.row_numbers, self.visits)

    @property
    def offered(self) -> list[RuleCoverage]:
        """The user's own rules, and then those that were found, from the largest."""
        coverages = [coverage for coverage in self.whole_story.coverages if not coverage.is_marked]
        return sorted(coverages, key=lambda one: (one.rule not in self._added, -one.n_explained))

    @cached_property
    def kind_counts(self) -> pd.Series:
        """How many gaps there are of each kind, from the commonest."""
        counts = [column.value_counts() for _, column in self.kinds.items()]
        totals = pd.concat([pd.Series(dtype=int), *counts]).groupby(level=0).sum()
        return totals[totals > 0].sort_values(ascending=False, kind="stable")

    @cached_property
    def not_asked(self) -> list[str]:
        """The kinds of gap that are by design."""
        chosen = self.choices.not_asked
        is_meant = means_not_asked if chosen is None else chosen.__contains__
        return list(filter(is_meant, self.kind_counts.index))

    @cached_property
    def other_kinds(self) -> dict[str, pd.Series]:
        """By variable: the kind of each gap that has one and is not by design."""
        others = {str(n): other_kinds(kinds, self.not_asked) for n, kinds in self.kinds.items()}
        return {name: kinds for name, kinds in others.items() if kinds.notna().any()}

    @cached_property
    def with_several_kinds(self) -> list[str]:
        return [name for name, kinds in self.other_kinds.items() if kinds.nunique() > 1]

    @cached_property
    def kind_variables(self) -> dict[str, pd.Series]:
        """If kinds count as different, each variable with several gains one more, which says
        which kind a gap is. The variable's own τ already says whether there is a gap."""
        names = self.with_several_kinds if self.choices.counts_kinds else []
        return {name + KIND_OF_GAP: self.other_kinds[name] for name in names}

    @property
    def fitted(self) -> list[str]:
        return [*self.variables, *self.kind_variables]

    @property
    def ignored(self) -> list[str]:
        return [n for n in self.variables if n in self.choices.ignored] + list(self.kind_variables)

    @cached_property
    def carried(self) -> list[str]:
        """The columns that the gates need, besides the variables."""
        return list(map(str, carried_by(self.rules, set(self.variables))))

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """What the estimator is given."""
        return self._columns([*self.fitted, *self.carried])

    def _columns(self, names: list[str]) -> pd.DataFrame:
        derived = dict(self.kinds.add_suffix(WHY_MISSING).items()) | self.kind_variables
        own = self.frame[[name for name in names if name not in derived]]
        added = [derived[name].rename(name) for name in names if name in derived]
        return pd.concat([own, *added], axis=1)[names] if added else own

    def pinned(self, rules: Sequence[Rule]) -> GapChoices:
        """The choices that put exactly these rules in force, whatever would be found today."""
        heeded = set(self.variables) - set(self.choices.ignored)
        if set(rules) == set(restricted(self.rules, heeded)):
            return self.choices
        added = tuple(rule for rule in rules if rule not in self._marked)
        return replace(self.choices, rejected=tuple(self.variables), added=added)

    @cached_property
    def _added(self) -> tuple[Rule, ...]:
        return restricted(self.choices.added, set(self.variables))

    @cached_property
    def _not_rejected(self) -> set[str]:
        return set(self.variables) - set(self.choices.rejected)

    @cached_property
    def _not_replaced(self) -> tuple[Rule, ...]:
        """What is left of the found rules beside the user's own."""
        taken = {name for rule in self._added for name in rule.columns}
        return restricted(self.found, set(self.variables) - taken)

    @cached_property
    def _marked(self) -> list[Rule]:
        rules = []
        for name, kinds in self.kinds.items():
            if present := tuple(kind for kind in self.not_asked if (kinds == kind).any()):
                rules.append(Rule((name,), Gate((Among(f"{name}{WHY_MISSING}", present),), True)))
        return rules
