"""Turn a user's table into columns of numbers: values, or level codes, with NaN for a gap."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.continuous import Continuous, numbers_in
from mnar_core.model.kinds.variable import Variable
from mnar_core.wording import counted, named, quoted

_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_TIME_KINDS = {"datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period"}


def as_frame(table: Any) -> pd.DataFrame:
    """A DataFrame with at least one row and one column, and no repeated name."""
    if sparse.issparse(table):
        raise InputError("A sparse matrix cannot tell a gap from a zero. Pass a dense table.")
    if not isinstance(table, pd.DataFrame):
        array = np.asarray(table, dtype=object if isinstance(table, list | tuple) else None)
        if array.ndim == 0:
            raise InputError(
                f"Expected a table of rows and columns, not a {type(table).__name__}. Pass a "
                "DataFrame, such as read_table(path).frame or load_dataset(name).features."
            )
        if array.ndim != 2:
            raise InputError(
                f"Expected a table of rows and columns, not {counted(array.ndim, 'dimension')}. "
                "Reshape your data: frame[[name]] is a single column, and frame.iloc[[0]] a row."
            )
        if array.shape[1] == 0:
            # These are the words that scikit-learn's checks look for.
            raise InputError(
                f"0 feature(s) (shape={array.shape}) while a minimum of 1 is required."
            )
        if np.ma.is_masked(table):
            array = np.where(table.mask, np.nan, array)
        table = pd.DataFrame(array, copy=False)
    if table.shape[1] == 0:
        raise InputError("No variable is chosen. Choose at least one column to cluster on.")
    if len(table) == 0:
        raise InputError("The table has no rows.")
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()].unique()
        raise InputError(f"More than one column is named {named(repeated)}. Rename them.")
    return table


def describe_variables(
    frame: pd.DataFrame, categorical: Iterable[Hashable] | None
) -> list[Variable]:
    """One variable a column. A column with under two distinct numbers has no density to
    estimate, so it becomes categorical and only its gaps count."""
    forced = _forced_names(frame, categorical)
    variables = []
    for name, column in frame.items():
        kind = types.infer_dtype(column, skipna=True)
        if kind in _TIME_KINDS and name not in forced:
            raise InputError(
                f"{quoted(name)} holds dates or times. Convert it to numbers or leave it out."
            )
        if kind == "complex":
            raise InputError(f"Complex data not supported: leave out {quoted(name)}.")
        continuous = kind in _NUMBER_KINDS and name not in forced and _varies(column)
        variables.append(Continuous.of(column) if continuous else Categorical.of(column))
    return variables


def encode_columns(frame: pd.DataFrame, variables: Sequence[Variable]) -> list[Floats]:
    absent = [variable.name for variable in variables if variable.name not in frame.columns]
    if absent:
        raise InputError(f"The model needs {named(absent, 20)}, which this table does not have.")
    return [variable.encode(frame[variable.name]) for variable in variables]


def _forced_names(frame: pd.DataFrame, categorical: Iterable[Hashable] | None) -> set[Hashable]:
    if categorical is None:
        return set()
    names: set[Hashable] = set()
    for item in [categorical] if isinstance(categorical, str | int) else categorical:
        if item in frame.columns:
            names.add(item)
        elif isinstance(item, int | np.integer) and 0 <= item < frame.shape[1]:
            names.add(frame.columns[item])
        else:
            raise InputError(f"{quoted(item)} is listed as categorical but is not a column.")
    return names


def _varies(column: pd.Series) -> bool:
    values = numbers_in(column)
    return bool(np.fmin.reduce(values) < np.fmax.reduce(values))
