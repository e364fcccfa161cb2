"""The roles that follow from a table's weights and outcomes, laid over the first guesses."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar, cast

from mnar_core.analysis.bookkeeping import Bookkeeping
from mnar_core.analysis.column_hints import events_among, outcome_like
from mnar_core.analysis.column_roles import Role, RoleProposal
from mnar_core.analysis.decisions import Decisions, Doubt
from mnar_core.analysis.restatements import restating_outcomes
from mnar_core.analysis.sampling_weights import SamplingWeights
from mnar_core.caching import cached_property
from mnar_core.model.model_options import KINDS
from mnar_core.tables.table import Table
from mnar_core.tables.visits import Visits
from mnar_core.wording import quoted

Proposals = Mapping[str, RoleProposal]
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class DecidedRoles:
    table: Table
    visits: Visits | None
    guesses: Proposals  # they follow from the table and its visits
    decisions: Decisions
    given_weight: str | None  # by the file or the user

    @property
    def proposals(self) -> Proposals:
        outcomes = self.of_outcomes if self.decisions.covers(Doubt.OUTCOMES) else {}
        return {**self._with_weights, **outcomes}

    @property
    def weights(self) -> SamplingWeights:
        given = self.given_weight
        return self._kept(lambda: SamplingWeights.of(self.table, self.guesses, given), "weights")

    @property
    def of_outcomes(self) -> Proposals:
        """For the outcomes among the variables, and for all that restates any outcome. There are
        none if that would leave nothing to cluster on."""
        return self._kept(self._find_outcomes, self.decisions.outcomes, self.decisions.events)

    def _kept(self, work: Callable[[], Found], *inputs: Hashable) -> Found:
        """Every change of a role makes new data, but seldom changes what the table shows."""
        key = self.visits, self.given_weight, *inputs
        if key not in self.table.evidence:
            self.table.evidence[key] = work()
        return cast(Found, self.table.evidence[key])

    @cached_property
    def _with_weights(self) -> Proposals:
        weights = self.weights
        changes = {
            name: RoleProposal(Role.CARRIED, f"It is worked out from {quoted(of)}.", restates=of)
            for name, of in weights.restating.items()
        }
        unused = RoleProposal(Role.CARRIED, Bookkeeping.SAMPLING_WEIGHT.value, is_weight=True)
        changes |= dict.fromkeys(weights.with_replicates, unused)
        if weights.certain and self.given_weight is None and self.decisions.covers(Doubt.WEIGHT):
            changes[weights.certain] = replace(unused, role=Role.WEIGHT)
        return {**self.guesses, **changes}

    def _find_outcomes(self) -> Proposals:
        frame, proposals, layout = self.table.frame, self._with_weights, self.table.detected.layout
        likely = dict.fromkeys([*outcome_like(frame), *(layout.endings if layout.entry else ())])
        # Known classes are meant to be found again in the variables.
        found = [n for n in likely if n in proposals and proposals[n].role != Role.LABEL]
        outcomes = [n for n in dict.fromkeys([*found, *self.decisions.outcomes]) if n in frame]
        if not outcomes:
            return {}
        variables = [name for name, proposal in proposals.items() if proposal.role in KINDS]
        events = {*events_among(frame[found]), *self.decisions.events}
        changes = {
            name: RoleProposal(Role.CARRIED, "It looks like an outcome.", restates=name)
            for name in found
            if name in variables
        }
        # The dead lack their last visits, but a course cannot lose those.
        followed = set(self.visits.columns if self.visits else ())
        singles = [name for name in variables if name not in followed]
        for name, of in restating_outcomes(frame, outcomes, events, singles).items():
            changes[name] = RoleProposal(Role.CARRIED, f"It restates {quoted(of)}.", restates=of)
        return {} if set(variables) <= {*changes, *outcomes} else changes
