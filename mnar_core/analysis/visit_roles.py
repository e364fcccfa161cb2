"""The roles in a study with visits: each measure's columns alike, and the rest carried along."""

from collections.abc import Mapping

import pandas as pd

from mnar_core.analysis.column_roles import Role, RoleProposal, proposal_for
from mnar_core.model.kinds.ordinal import Ordinal, is_named_as_codes
from mnar_core.model.model_options import KINDS
from mnar_core.tables.column_types import holds_numbers
from mnar_core.tables.table import Table
from mnar_core.tables.visit_names import FoundVisits, find_visits, is_clock, is_named_as_time
from mnar_core.tables.visits import RepeatedMeasure, Visits
from mnar_core.wording import quoted, words_in

_SINGLE = "It is not measured at each visit, so the courses can be compared on it."
_ARM_WORDS = [
    *("treatment", "arm", "tx", "trt", "treat", "treated", "allocation", "intervention"),
    *("condition", "group", "therapy", "placebo", "drug"),
]
_MOST_ARMS, _SAMPLED_ROWS, _MOST_COMPARED = 6, 20_000, 30
# Bands may have this share of slips.
_SLIPS = 0.02


def visits_in(table: Table, proposals: Mapping[str, RoleProposal]) -> FoundVisits | None:
    """Two visits make a poor course, so they are followed only if the user named them."""
    if table.visits:
        return FoundVisits(table.visits, len(table.visits.names) > 2 or bool(table.options.visit))
    return find_visits(table.frame, sum(one.role in KINDS for one in proposals.values()))


def roles_with_visits(
    table: Table, proposals: Mapping[str, RoleProposal], visits: Visits
) -> dict[str, RoleProposal]:
    """If no measure can be clustered on, the roles stay as they were."""
    frame = table.frame.iloc[:: max(1, len(table.frame) // _SAMPLED_ROWS)]
    measures = [m for m in visits.measures if table.set_aside.keys().isdisjoint(m.columns)]
    stacked = {measure: measure.stacked(frame) for measure in measures}
    own = {measure: proposal_for(stacked[measure]) for measure in measures}
    clocks = [m for m in measures if is_clock(m, frame) or _names_the_visit(m, frame)]
    if not any(own[m].role in KINDS for m in measures if m not in clocks):
        # Growth can be as steady as a clock, and here there is nothing else to follow.
        clocks = [m for m in clocks if is_named_as_time(m.name) or _names_the_visit(m, frame)]
    for measure in measures:
        if measure in clocks:
            own[measure] = RoleProposal(Role.CARRIED, "It says when the visit was.")
        elif own[measure].role == Role.CATEGORICAL and _are_scores(stacked[measure]):
            own[measure] = RoleProposal(Ordinal.kind, "A few numbers that change, like a score.")
    finer = [m for m in measures if own[m].role == Role.CONTINUOUS][:_MOST_COMPARED]
    for measure in (m for m in measures if own[m].role in (Role.CATEGORICAL, Ordinal.kind)):
        for other in finer:
            if other.visits == measure.visits and _are_bands(stacked[measure], stacked[other]):
                reason = f"It is {quoted(other.name)} in bands, which would count twice."
                own[measure] = RoleProposal(Role.CARRIED, reason)
    if not any(proposal.role in KINDS for proposal in own.values()):
        return dict(proposals)
    singles = {
        n: RoleProposal(Role.CARRIED, _SINGLE) for n in proposals if proposals[n].role in KINDS
    }
    return {**proposals, **singles, **{str(n): own[m] for m in measures for n in m.columns}}


def _names_the_visit(measure: RepeatedMeasure, frame: pd.DataFrame) -> bool:
    columns = frame[measure.columns]
    is_text = not any(holds_numbers(columns[name]) for name in columns)
    return bool(
        (is_text and is_named_as_time(measure.name) and _seldom_recurs(columns))
        or columns.nunique().max() < 2
    )


def _seldom_recurs(columns: pd.DataFrame) -> bool:
    """Whether a person hardly ever has the same value at two visits in a row."""
    values = columns.astype(object).to_numpy()
    both = pd.notna(values[:, 1:]) & pd.notna(values[:, :-1])
    return bool((values[:, 1:][both] == values[:, :-1][both]).sum() <= _SLIPS * both.sum())


def _are_scores(values: pd.Series) -> bool:
    return holds_numbers(values) and values.nunique() > 2 and not is_named_as_codes(values.name)


def _are_bands(levels: pd.Series, numbers: pd.Series) -> bool:
    """Whether the level seldom changes from one number to the next, once they are sorted."""
    pairs = pd.DataFrame({"level": pd.factorize(levels)[0], "number": numbers})[levels.notna()]
    codes = pairs.dropna().sort_values("number", kind="stable")["level"]
    counts = codes.value_counts()
    if len(counts) < 2 or len(codes) < 10 * len(counts):
        return False
    n_changes = (codes.diff().iloc[1:] != 0).sum()
    return bool(n_changes < len(counts) + 2 * _SLIPS * (len(codes) - counts.max()))


def arm_among(columns: pd.DataFrame) -> str | None:
    """The column that looks most like a trial's arm."""
    for word in _ARM_WORDS:
        for name in columns:
            if word in words_in(name) and 1 < columns[name].nunique() <= _MOST_ARMS:
                return str(name)
    return None
