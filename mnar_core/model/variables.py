"""Turn a user's table into columns of numbers: values, or level codes, with NaN for a gap."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.limits import check_levels
from mnar_core.wording import counted, named, quoted, value_text

_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_TIME_KINDS = {"datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period"}
_OTHER_BOOLEAN = {"False": "0", "True": "1", "0": "False", "1": "True"}
# Squares of larger values overflow.
_LARGEST_VALUE = 1e150


@dataclass(frozen=True)
class Variable:
    """A column as the model sees it. `levels` is None for a continuous one."""

    name: Hashable
    levels: tuple[str, ...] | None = None

    @property
    def is_continuous(self) -> bool:
        return self.levels is None

    def encode(self, column: pd.Series) -> Floats:
        """Values, or level codes; a level that the fit never saw gets `len(levels)`."""
        if self.levels is None:
            return _numbers(column, self.name)
        codes, uniques = pd.factorize(column)
        known = {level: code for code, level in enumerate(self.levels)}
        if known.keys() <= {"False", "True"} or known.keys() <= {"0", "1"}:
            # A database or a file may give booleans back as 0 and 1.
            known |= {_OTHER_BOOLEAN[level]: code for level, code in known.items()}
        lookup = [known.get(value_text(value), len(self.levels)) for value in uniques]
        return np.array([*lookup, np.nan])[codes]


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
            # In the words that scikit-learn's checks look for.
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
        continuous = kind in _NUMBER_KINDS and name not in forced and _varies(column, name)
        variables.append(Variable(name, None if continuous else _levels(column)))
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


def _varies(column: pd.Series, name: Hashable) -> bool:
    values = _numbers(column, name)
    return bool(np.fmin.reduce(values) < np.fmax.reduce(values))


def _levels(column: pd.Series) -> tuple[str, ...]:
    present = column.dropna().drop_duplicates()
    check_levels(column.name, len(present))
    try:
        ordered = present.sort_values()
    except TypeError:
        ordered = sorted(present, key=str)
    return tuple(dict.fromkeys(value_text(value) for value in ordered))


def _numbers(column: pd.Series, name: Hashable) -> Floats:
    if not types.is_numeric_dtype(column):
        parsed = pd.to_numeric(column.astype(object), errors="coerce")
        words = np.flatnonzero(parsed.isna().to_numpy() & column.notna().to_numpy())
        if len(words):
            raise InputError(
                f"{quoted(name)} must hold numbers, but row {words[0] + 1} has "
                f"{quoted(column.iloc[words[0]])}. Correct it or leave the cell empty."
            )
        column = parsed
    # Asking for NaN in the gaps would scan, and may copy, a column that has them already.
    gaps = {} if column.dtype == np.float64 else {"na_value": np.nan}
    values: Floats = column.to_numpy(dtype=np.float64, **gaps)
    if max(np.fmax.reduce(values), -np.fmin.reduce(values)) > _LARGEST_VALUE:
        row = np.flatnonzero(np.abs(values) > _LARGEST_VALUE)[0]
        what = "an infinite value" if np.isinf(values[row]) else "a value too large to work with"
        raise InputError(
            f"{quoted(name)} has {what} ({values[row]:g}) in row {row + 1}. "
            "Correct it or leave the cell empty."
        )
    return values
