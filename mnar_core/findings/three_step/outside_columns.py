"""Columns from outside the fit, made ready to be related to its clusters."""

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.continuous import numbers_in
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import quoted

MOST_LEVELS = 30
_FEWEST_COMPARED, _MOST_COMPARED = 20, 2000


def encoded(findings: Findings, column: pd.Series) -> tuple[Floats, tuple[str, ...]]:
    """Its numbers and no levels, or each row's place among its levels. A gap is NaN."""
    column, name = column.infer_objects(), quoted(column.name)
    if column.name in findings.frame.columns:
        raise InputError(
            f"The clusters were fitted on {name}, so they are bound to differ in it. "
            "Fit them without that column, and then compare."
        )
    if types.is_datetime64_any_dtype(column) or types.is_timedelta64_dtype(column):
        raise InputError(f"{name} holds dates or times. Turn it into a number, such as days.")
    if column.nunique() < 2:
        what = "has the same value" if column.notna().any() else "is empty"
        raise InputError(f"{name} {what} in every row, so it cannot differ between clusters.")
    levels: tuple[str, ...] = ()
    if holds_numbers(column):
        values = numbers_in(column)
    elif (count := column.nunique()) > MOST_LEVELS:
        raise InputError(
            f"{name} has {count:,} different values, and at most {MOST_LEVELS} categories can be "
            "compared. Merge the rare ones."
        )
    else:
        variable = Categorical.of(column)
        values, levels = variable.encode(column), variable.levels
    _refuse_copies(findings, values, name)
    return values, levels


def _refuse_copies(findings: Findings, values: Floats, name: str) -> None:
    """A fitted column under another name, or in other units, has the same ranks."""
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < _FEWEST_COMPARED:
        return
    rows = rows[:: max(1, len(rows) // _MOST_COMPARED)]
    ranks = np.unique(values[rows], return_inverse=True)[1]
    for fitted, column in zip(findings.frame.columns, findings.columns, strict=True):
        theirs = np.unique(column[rows], return_inverse=True)[1]
        is_copy = np.array_equal(ranks, theirs) or np.array_equal(ranks.max() - ranks, theirs)
        if is_copy and ranks.any() and not np.isnan(column[rows]).any():
            raise InputError(
                f"{name} only repeats {quoted(fitted)}, on which the clusters were fitted. "
                "Fit them without that column, and then compare."
            )
