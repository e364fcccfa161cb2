"""What each column is for, and a first guess at it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from mnar_core.analysis.bookkeeping import Bookkeeping, bookkeeping_in, could_weigh
from mnar_core.errors import InputError
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.continuous import Continuous
from mnar_core.model.kinds.ordinal import Ordinal
from mnar_core.model.kinds.variable import MOST_CODES
from mnar_core.model.model_options import KINDS
from mnar_core.progress import checkpoint
from mnar_core.tables import column_types
from mnar_core.tables.durations import are_spans
from mnar_core.tables.rating_scales import beside_the_scale
from mnar_core.tables.table import Table
from mnar_core.tables.time_cells import are_dates
from mnar_core.wording import counted, named, quoted, value_text, words_in


class Role:
    """The roles that code refers to. Every other kind of variable is a role as well."""

    CONTINUOUS = Continuous.kind
    CATEGORICAL = Categorical.kind
    LABEL = "label"
    WEIGHT = "weight"
    CARRIED = "carried along"


ROLES = (*KINDS, Role.LABEL, Role.WEIGHT, Role.CARRIED)


@dataclass(frozen=True)
class RoleProposal:
    role: str
    reason: str
    names_rows: bool = False  # an identifier, or free text
    is_weight: bool = False  # it looks like a survey's sampling weight
    is_design: bool = False  # or like its strata or sampling units
    restates: str | None = None  # the outcome or the weight that its values give away
    off_scale: tuple[str, ...] = ()  # answers that keep a scale from being taken as one


_MOST_PROPOSED_LEVELS = 50
_LABEL_NAMES = {"label", "labels", "class", "target", "outcome", "diagnosis", "species"}
_DATE_NAME = re.compile(r"(?<![a-z])(?i:date|datum|dob|timestamp)(?![a-z])|(?<=[a-z])Date")
# With a vaguer name, the numbers must be a spreadsheet's days from 1990 to 2049.
_TIME_WORDS = {"day", "time", "datetime", "when", "month", "week", "created", "updated", "since"}
_RECENT_DAYS = (32_874, 54_788)


def roles_for(table: Table) -> dict[str, RoleProposal]:
    """With what the reader found out about the columns."""
    proposals = propose_roles(table.frame, table.descriptions)
    for name, unit in table.duration_units.items():
        if proposals[name].role in KINDS:
            proposals[name] = RoleProposal(Role.CONTINUOUS, f"A duration, in {unit}.")
    for name, role in table.declared_roles.items():
        if name in proposals and _is_open_to(role, proposals[name], table.frame[name]):
            if role in (Role.LABEL, Role.WEIGHT):
                holders = [other for other, one in proposals.items() if one.role == role]
                proposals |= {other: proposal_for(table.frame[other]) for other in holders}
            proposals[name] = RoleProposal(role, "The file says so.", proposals[name].names_rows)
    naming_rows = (*table.detected.choices, table.person, table.options.one_row_per)
    for name in table.set_aside.keys() & proposals.keys():
        proposals[name] = RoleProposal(Role.CARRIED, table.set_aside[name], name in naming_rows)
    return proposals


def _is_open_to(role: str, proposal: RoleProposal, column: pd.Series) -> bool:
    """Whether a role that the file declares can hold for these values, and says anything new."""
    if role in (Role.CARRIED, Role.WEIGHT):
        return role == Role.CARRIED or could_weigh(column)
    has_levels = column.nunique() <= _MOST_PROPOSED_LEVELS
    if role == Role.LABEL or proposal.role not in KINDS:
        return role == Role.LABEL and has_levels
    if not column_types.holds_numbers(column) or column.nunique() < 3:
        return False
    if role == Role.CONTINUOUS:
        return not KINDS[proposal.role].is_ordered
    return has_levels and column_types.has_no_fractions(column)


def propose_roles(
    frame: pd.DataFrame, labels: Mapping[str, str] | None = None
) -> dict[str, RoleProposal]:
    proposals = {str(name): _propose(str(name), column) for name, column in frame.items()}
    for name, proposal in reversed(proposals.items()):
        if name.strip().lower() in _LABEL_NAMES and proposal.role == Role.CATEGORICAL:
            proposals[name] = RoleProposal(Role.LABEL, "Its name suggests known classes.")
            break
    columns = {str(name): column for name, column in frame.items()}
    set_aside = {name for name, proposal in proposals.items() if proposal.role == Role.CARRIED}
    for name, kind in bookkeeping_in(columns, set_aside, labels or {}).items():
        if name not in set_aside or kind in (Bookkeeping.SAMPLING_WEIGHT, Bookkeeping.DESIGN):
            proposals[name] = RoleProposal(
                Role.CARRIED,
                kind.value,
                kind is Bookkeeping.IDENTIFIER,
                kind is Bookkeeping.SAMPLING_WEIGHT,
                kind is Bookkeeping.DESIGN,
            )
    return {name: _refined(proposal, columns[name]) for name, proposal in proposals.items()}


def columns_matching(query: str, roles: Mapping[str, str]) -> list[str]:
    """Each of the terms between commas is part of a name, a pattern with stars, or a role.
    In a list of terms, a column's whole name stands for that column alone."""
    terms = [term.strip() for term in query.casefold().split(",") if term.strip()]

    whole_names = {name.casefold() for name in roles} if "," in query else set()

    def matches(term: str, name: str) -> bool:
        if term in whole_names:
            return term == name.casefold()
        is_pattern = "*" in term and fnmatchcase(name.casefold(), re.sub(r"[?[]", r"[\g<0>]", term))
        return is_pattern or term in name.casefold() or term == roles[name]

    return [name for name in roles if not terms or any(matches(term, name) for term in terms)]


def kind_of(column: pd.Series) -> str:
    """The role of a column that the user wants clustered on, though it was proposed otherwise."""
    if types.is_datetime64_any_dtype(column):
        raise InputError(f"{quoted(column.name)} holds dates or times. Turn it into a number.")
    if column.dtype == "str" and are_spans(
        pa.array(column.dropna().unique().tolist(), pa.string())
    ):
        return Role.CONTINUOUS
    is_amount = column_types.holds_numbers(column) and column.nunique() > MOST_CODES
    plain = RoleProposal(Role.CONTINUOUS if is_amount else Role.CATEGORICAL, "")
    return _refined(plain, column).role


def proposal_for(column: pd.Series) -> RoleProposal:
    """By its own name and values, without regard to the other columns."""
    return _refined(_propose(str(column.name), column), column)


def names_rows(column: pd.Series) -> bool:
    """Whether it looks like an identifier, or free text."""
    return _propose(str(column.name), column).names_rows


def _refined(proposal: RoleProposal, column: pd.Series) -> RoleProposal:
    """A continuous or categorical column may be of a more particular kind."""
    if proposal.role not in KINDS:
        return proposal
    checkpoint()
    present = column.dropna()
    for name, kind in KINDS.items():
        if reason := kind.suggest(present):
            return RoleProposal(name, reason)
    if aside := _spoilers(present):
        reason = (
            f"This would be a scale without {named(aside)}. Read that as a gap to use the order."
        )
        return RoleProposal(proposal.role, reason, off_scale=tuple(aside))
    return proposal


def _spoilers(present: pd.Series) -> list[str]:
    """Answers such as "Don't know", if the column would be ordinal without them."""
    if types.is_numeric_dtype(present):
        return []
    if not (aside := beside_the_scale(map(value_text, present.unique()))):
        return []
    rest = present[~present.isin(aside)].astype("str")
    numbers = pd.to_numeric(rest, errors="coerce")
    return aside if Ordinal.suggest(rest if numbers.hasnans else numbers) else []


def _propose(name: str, column: pd.Series) -> RoleProposal:
    checkpoint()
    present = column.dropna()
    if present.empty:
        return RoleProposal(Role.CARRIED, "Every cell is empty.")
    is_text = isinstance(column.dtype, pd.StringDtype)
    if types.is_datetime64_any_dtype(column) or (is_text and are_dates(present)):
        return RoleProposal(Role.CARRIED, "Dates or times.")
    distinct = _distinct_up_to(present, 1000)
    if distinct == 1:
        if len(present) < len(column):
            return RoleProposal(
                Role.CATEGORICAL,
                "It has only one value, so all that counts is whether it is missing.",
            )
        return RoleProposal(Role.CARRIED, "The same value in every row.")
    is_whole = column_types.has_no_fractions(present.head(1000))
    if distinct > 2 and is_whole and column_types.is_named_as_identifier(name):
        return RoleProposal(Role.CARRIED, "Its name suggests an identifier.", names_rows=True)
    if column_types.holds_numbers(column):
        if _are_numbered_dates(name, present):
            return RoleProposal(Role.CARRIED, "Dates written as numbers.")
        return _propose_for_numbers(present.to_numpy(float), distinct, len(column))
    if distinct == len(present) > 5:
        return RoleProposal(
            Role.CARRIED,
            "A different text in every row: an identifier or free text.",
            names_rows=True,
        )
    if distinct > _MOST_PROPOSED_LEVELS or (distinct > MOST_CODES and distinct > len(present) / 2):
        return RoleProposal(Role.CARRIED, "Too many different texts to be categories.")
    return RoleProposal(Role.CATEGORICAL, f"{counted(distinct, 'category', 'categories')}.")


def _propose_for_numbers(values: np.ndarray, distinct: int, n_rows: int) -> RoleProposal:
    whole = column_types.is_whole(values)
    if whole and len(values) == n_rows > MOST_CODES and _numbers_rows(values):
        return RoleProposal(Role.CARRIED, "It numbers the rows.", names_rows=True)
    if distinct == 2 and len(values) > 4:
        return RoleProposal(Role.CATEGORICAL, "Two values only, like no and yes.")
    if distinct <= MOST_CODES and len(values) >= (2 if whole else 10) * distinct:
        return RoleProposal(Role.CATEGORICAL, f"Only {distinct} different values, like codes.")
    return RoleProposal(Role.CONTINUOUS, "Numbers with many different values.")


def _are_numbered_dates(name: str, numbers: pd.Series) -> bool:
    if _DATE_NAME.search(name):
        return bool(numbers.min() > 10_000)
    return bool(_TIME_WORDS & set(words_in(name)) and numbers.between(*_RECENT_DAYS).all())


def _distinct_up_to(present: pd.Series, enough: int) -> int:
    """The number of distinct values, or any count above `enough` that the first rows show."""
    early = int(present.iloc[: 10 * enough].nunique())
    return early if early > enough or len(present) <= 10 * enough else int(present.nunique())


def _numbers_rows(values: np.ndarray) -> bool:
    """Whole numbers that never repeat and all but fill their range."""
    return bool(np.ptp(values) < 1.25 * len(values) and len(np.unique(values)) == len(values))
