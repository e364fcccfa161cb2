"""What a user can do about a finding, as values. Each front end has its own words for them: a
button, a flag or an argument."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.decisions import Doubt
from mnar_core.findings.checks.contract import Remedy
from mnar_core.findings.gap_story import Restating


@dataclass(frozen=True)
class OtherModel:
    values: str


@dataclass(frozen=True)
class OtherK:
    """Show another row of the table of fits."""

    k: int


@dataclass(frozen=True)
class AllowForRules:
    restating: Restating


@dataclass(frozen=True)
class IgnoreGaps:
    restating: Restating


@dataclass(frozen=True)
class OnlyRowsAsked:
    restating: Restating


Refit = Remedy | OtherModel | OtherK | AllowForRules | IgnoreGaps | OnlyRowsAsked


@dataclass(frozen=True)
class AcceptCodes:
    codes: Mapping[str, list[float]]


@dataclass(frozen=True)
class UseWeight:
    columns: Sequence[str]  # the likeliest first


@dataclass(frozen=True)
class LeaveAsIs:
    """Take a decision back."""

    doubt: Doubt


@dataclass(frozen=True)
class Decide:
    doubt: Doubt


@dataclass(frozen=True)
class CompareOn:
    outcomes: tuple[str, ...]
    survival_pair: tuple[str, str] | None  # a time and its status


@dataclass(frozen=True)
class SetAside:
    """With whatever restates the outcomes among them."""

    columns: tuple[str, ...]


@dataclass(frozen=True)
class DropCopies:
    """Analyse only the first of each set of equal rows."""


@dataclass(frozen=True)
class OtherWeightKind:
    kind: str


#: These change what is clustered, so K is chosen afresh after them.
Correction = SetAside | DropCopies | OtherWeightKind


@dataclass(frozen=True)
class OneRowEach:
    person: str


@dataclass(frozen=True)
class NoVisits:
    """Take each column on its own."""


@dataclass(frozen=True)
class TakeAsCodes:
    """Make a column of numbers categorical."""


@dataclass(frozen=True)
class CompareOnAllRows:
    """Fit each K on the whole table, and not on a sample."""


AnyRemedy = (
    Refit
    | Correction
    | AcceptCodes
    | UseWeight
    | LeaveAsIs
    | Decide
    | CompareOn
    | OneRowEach
    | NoVisits
    | TakeAsCodes
    | CompareOnAllRows
)


def ways_past(restating: Restating) -> tuple[Refit, ...]:
    """The refits that look past a block or a gate which the clusters only repeat."""
    ways: list[tuple[Refit, bool]] = [
        (AllowForRules(restating), restating.is_counted and not restating.is_ruled),
        (IgnoreGaps(restating), restating.is_counted),
        (OnlyRowsAsked(restating), True),
    ]
    return tuple(way for way, helps in ways if helps)


def remedied(analysis: Analysis, refit: Refit | Correction) -> Analysis:
    """With that one change. The remedy may come from an earlier fit, which had other columns."""
    data, settings, choices = analysis.data, analysis.settings, analysis.data.gap_choices
    match refit:
        case Remedy(_, changes, without):
            fields = {"n_clusters" if n == "n_components" else n: v for n, v in changes.items()}
            settings = settings.changed(**fields)
            if aside := [name for name in data.variables if name in without]:
                data = data.with_roles(dict.fromkeys(aside, Role.CARRIED))
        case OtherModel(values):
            settings = settings.changed(values=values)
        case OtherK(k):
            settings = replace(settings, n_clusters=k)
        case SetAside(columns):
            data = analysis.relations.kept_out_of(data, [n for n in columns if n in data.roles])
        case DropCopies():
            data = data.with_gap_choices(replace(choices, drops_copies=True))
        case OtherWeightKind(kind):
            data = data.with_weight_kind(kind)
        case AllowForRules(restating):
            data = data.with_gap_choices(choices.accepting(restating.columns))
            settings = settings.with_rules
        case IgnoreGaps(restating):
            present = (name for name in restating.columns if name in data.roles)
            data = data.with_gap_choices(choices.ignoring(present))
        case OnlyRowsAsked(restating):
            data = data.with_gap_choices(choices.with_filter(restating.asked))
    return analysis.with_inputs(data, settings)
