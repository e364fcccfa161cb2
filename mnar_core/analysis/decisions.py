"""What is decided about a table before it is analysed, and how each decision is taken back.

A decision about the reading becomes an option of it, and one about a column becomes that column's
proposed role. So all that follows, from the fit to a script, treats it as if the user had said so.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

from mnar_core.analysis.bookkeeping import Bookkeeping
from mnar_core.analysis.column_hints import events_among, outcome_like
from mnar_core.analysis.column_roles import Role, RoleProposal
from mnar_core.analysis.restatements import restating_outcomes
from mnar_core.analysis.sampling_weights import SamplingWeights
from mnar_core.errors import InputError
from mnar_core.model.model_options import KINDS
from mnar_core.tables.missing_codes import sure_codes
from mnar_core.tables.table import ReadOptions, Table
from mnar_core.wording import listed, quoted, value_text

Proposals = Mapping[str, RoleProposal]


class Doubt(StrEnum):
    ROWS = "rows"  # several for each person
    CODES = "codes"  # for missing
    LIMITS = "limits"  # of detection
    OUTCOMES = "outcomes"
    WEIGHT = "weight"
    DESIGN = "design"


def doubts_named(names: str | Iterable[str]) -> frozenset[Doubt]:
    names = [names] if isinstance(names, str) else list(names)
    if unknown := [name for name in names if name not in [*Doubt, "all"]]:
        choices = listed([*Doubt, "all"], 8, "or")
        raise InputError(f"{quoted(unknown[0])} is nothing that is decided. Choose {choices}.")
    return frozenset(Doubt if "all" in names else map(Doubt, names))


@dataclass(frozen=True)
class Decisions:
    """By default nothing is decided."""

    as_is: frozenset[Doubt] = frozenset(Doubt)  # these are left as the file has them
    # What was added to the options of the reading.
    person: str | None = None
    codes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # The outcomes that the user has named, and those of them that are statuses.
    outcomes: tuple[str, ...] = ()
    events: tuple[str, ...] = ()

    def covers(self, doubt: Doubt) -> bool:
        return doubt not in self.as_is

    def next_reading(self, table: Table, person: str | None) -> tuple["Decisions", ReadOptions]:
        """The table's own options, once nothing is left to decide. `person` is the column by which
        its rows could be spread. Codes come last, since a visit may well be numbered 99."""
        options = table.options
        if self.covers(Doubt.LIMITS) and table.limits and options.limits_as_gaps is None:
            return self, replace(options, limits_as_gaps=False)
        if self.covers(Doubt.ROWS) and person:
            return replace(self, person=person), replace(options, one_row_per=person)
        if not (self.covers(Doubt.CODES) and table.suspected_codes):
            return self, options
        codes = sure_codes(table.frame, table.suspected_codes, table.code_labels)
        return replace(self, codes=with_codes(self.codes, codes)), replace(
            options, missing=with_codes(options.missing, codes)
        )

    def within(self, options: ReadOptions) -> "Decisions":
        """Without the codes of columns that a new reading lacks."""
        return replace(self, codes={n: c for n, c in self.codes.items() if n in options.missing})

    def undone(self, doubt: Doubt, options: ReadOptions) -> ReadOptions:
        match doubt:
            case Doubt.ROWS if self.person:
                return replace(options, one_row_per=None)
            case Doubt.LIMITS if options.limits_as_gaps is False:
                return replace(options, limits_as_gaps=None)
            case Doubt.CODES:
                left = {
                    name: tuple(code for code in codes if code not in self.codes.get(name, ()))
                    for name, codes in options.missing.items()
                }
                return replace(options, missing={n: codes for n, codes in left.items() if codes})
        return options

    def under(self, before: ReadOptions, options: ReadOptions) -> tuple["Decisions", ReadOptions]:
        """When the user changes the options. What they take off stays off, but another sheet is
        another table, which starts afresh."""
        if options.sheet != before.sheet:
            options = self.undone(Doubt.CODES, self.undone(Doubt.ROWS, options))
            return Decisions(self.as_is), options
        is_whole = options.missing == with_codes(options.missing, self.codes)
        taken_back = {
            Doubt.ROWS: before.one_row_per and not options.one_row_per,
            Doubt.CODES: not is_whole,
        }
        changed = Decisions(
            self.as_is | {doubt for doubt, is_so in taken_back.items() if is_so},
            self.person if options.one_row_per == self.person else None,
            self.codes if is_whole else {},
            self.outcomes,
            self.events,
        )
        return changed, options


def with_codes(
    missing: Mapping[str, tuple[str, ...]], codes: Mapping[str, Iterable[object]]
) -> dict[str, tuple[str, ...]]:
    return dict(missing) | {
        name: tuple(dict.fromkeys([*missing.get(name, ()), *map(value_text, values)]))
        for name, values in codes.items()
    }


def with_weights(proposals: Proposals, weights: SamplingWeights, is_used: bool) -> Proposals:
    changes = {
        name: RoleProposal(Role.CARRIED, f"It is worked out from {quoted(of)}.", restates=of)
        for name, of in weights.restating.items()
    }
    unused = RoleProposal(Role.CARRIED, Bookkeeping.SAMPLING_WEIGHT.value, is_weight=True)
    changes |= dict.fromkeys(weights.with_replicates, unused)
    if is_used and weights.certain:
        changes[weights.certain] = replace(unused, role=Role.WEIGHT)
    return {**proposals, **changes}


def outcome_roles(table: Table, proposals: Proposals, decisions: Decisions) -> Proposals:
    """For the outcomes among the variables, and for all that restates any outcome. There are none
    if that would leave nothing to cluster on."""
    frame, variables = table.frame, [n for n, one in proposals.items() if one.role in KINDS]
    layout = table.detected.layout
    found = [*outcome_like(frame), *(layout.endings if layout.entry else ())]
    # Known classes are meant to be found again in the variables.
    found = [
        name
        for name in dict.fromkeys(found)
        if name in proposals and proposals[name].role != Role.LABEL
    ]
    if not (outcomes := [n for n in dict.fromkeys([*found, *decisions.outcomes]) if n in frame]):
        return {}
    events = {*events_among(frame[found]), *decisions.events}
    changes = {
        name: RoleProposal(Role.CARRIED, "It looks like an outcome.", restates=name)
        for name in found
        if name in variables
    }
    for name, of in restating_outcomes(frame, outcomes, events, variables).items():
        changes[name] = RoleProposal(Role.CARRIED, f"It restates {quoted(of)}.", restates=of)
    return {} if set(variables) <= {*changes, *outcomes} else changes
