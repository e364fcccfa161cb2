"""Turn a user's table into columns of numbers: values, or level codes, with NaN for a gap."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.continuous import Continuous, numbers_in
from mnar_core.model.kinds.ordinal import Ordinal
from mnar_core.model.kinds.variable import MOST_CODES, Variable
from mnar_core.model.model_options import KINDS
from mnar_core.tables.column_types import holds_numbers
from mnar_core.tables.durations import SECONDS, as_numbers
from mnar_core.tables.visits import RepeatedMeasure, Visits
from mnar_core.wording import counted, listed, named, quoted

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_TIMES = {"datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period"}


def as_frame(table: Any, units: Mapping[str, str] | None = None) -> pd.DataFrame:
    """A DataFrame with at least one row and one column, and no repeated name. Durations become
    numbers of seconds, or of their `units`."""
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
    if durations := [name for name, dtype in table.dtypes.items() if dtype.kind == "m"]:
        table = table.copy(deep=False)
        for name in durations:
            table[name] = as_numbers(table[name], (units or {}).get(str(name), SECONDS))
    return table


@dataclass(frozen=True)
class Declared:
    """What the user has said about the columns, as the estimator's parameters of these names."""

    categorical: Iterable[Hashable] | None = None
    kinds: Mapping[Any, str] | None = None
    levels: Mapping[Any, Any] | None = None
    carried: Iterable[Hashable] | None = None

    def by_name(self, frame: pd.DataFrame) -> tuple[dict[Hashable, str], dict[Hashable, Any]]:
        """The declared kinds and levels. Levels alone declare a column ordinal."""
        for subject, given in [("kinds", self.kinds), ("levels", self.levels)]:
            if not isinstance(given, Mapping | None):
                raise InputError(f"The {subject} must be a dictionary, by column.")
        levels = {_name(frame, c, "given levels"): v for c, v in (self.levels or {}).items()}
        kinds: dict[Hashable, str] = dict.fromkeys(levels, Ordinal.kind)
        for name in listed_columns(frame, self.categorical, "listed as categorical"):
            kinds[name] = Categorical.kind
        for column, kind in (self.kinds or {}).items():
            if not isinstance(kind, str) or kind not in KINDS:
                choices = listed(map(repr, KINDS), len(KINDS), "or")
                raise InputError(f"The kind of {quoted(column)} is {kind!r}. Choose {choices}.")
            kinds[_name(frame, column, f"listed as {kind}")] = kind
        return kinds, levels


def settled_parameters(variables: Sequence[Variable]) -> dict[str, Any]:
    """The estimator's parameters that give these kinds, orders and merged levels on any rows."""
    levels = {
        v.name: [group[0] if len(group) == 1 else list(group) for group in v.groups]
        for v in variables
        if isinstance(v, Categorical) and v.is_arranged
    }
    kinds = {v.name: v.kind for v in variables if not v.is_in_paper}
    categorical = [v.name for v in variables if v.kind == Categorical.kind]
    return {"categorical": categorical, "kinds": kinds or None, "levels": levels or None}


def describe_variables(
    frame: pd.DataFrame,
    declared: Declared | None = None,
    as_in_paper: bool = False,
    visits: Visits | None = None,
) -> list[Variable]:
    """One variable for each column that is not carried along. Unless they are declared otherwise,
    numbers are continuous, and anything else is categorical or of a kind that claims it."""
    declared = declared or Declared()
    kinds, levels = declared.by_name(frame)
    for measure in visits.measures if visits and not as_in_paper else ():
        kind_name, groups = _shared_kind(measure, frame, kinds, levels)
        kinds |= dict.fromkeys(measure.columns, kind_name)
        levels = dict.fromkeys(measure.columns if groups else (), groups) | levels
    variables: list[Variable] = []
    carried = set(listed_columns(frame, declared.carried, "listed as carried"))
    if len(carried) == frame.shape[1]:
        raise InputError("Every column is carried along. Leave at least one to cluster on.")
    for name, column in frame.items():
        if name in carried:
            continue
        # A MultiIndex gives the column NumPy's integers in its name, which print differently.
        column.name = name
        kind = _kind_of(column, kinds.get(name), as_in_paper, name in levels)
        if name not in levels:
            variables.append(kind.of(column))
        elif issubclass(kind, Categorical):
            variables.append(kind.arranged(column, levels[name]))
        else:
            raise InputError(f"{quoted(name)} is given levels, but a {kind.kind} column has none.")
    return variables


def _shared_kind(
    measure: RepeatedMeasure,
    frame: pd.DataFrame,
    kinds: Mapping[Hashable, str],
    levels: Mapping[Hashable, Any],
) -> tuple[str, Any]:
    """One kind for all visits, and any levels. A level must mean the same at every visit, also at
    one where nobody chose it. Where the columns' kinds differ, one that has an order wins."""
    own = [
        kinds.get(name, Continuous.kind if holds_numbers(frame[name]) else None)
        for name in measure.columns
    ]
    declared = max(filter(None, own), key=lambda kind: KINDS[kind].is_ordered, default=None)
    if declared and KINDS[declared].is_numeric and None not in own:
        return declared, None
    stacked = measure.stacked(frame)
    given = next((levels[name] for name in measure.columns if name in levels), None)
    is_text = declared == Continuous.kind and not any(name in kinds for name in measure.columns)
    kind = _kind_of(stacked, None if is_text else declared, False, given is not None)
    return kind.kind, (given or kind.of(stacked).groups) if issubclass(kind, Categorical) else None


def _kind_of(
    column: pd.Series, declared: str | None, as_in_paper: bool, has_levels: bool
) -> type[Variable]:
    content = types.infer_dtype(column, skipna=True)
    if content in _TIMES and (declared is None or KINDS[declared].is_numeric):
        raise InputError(
            f"{quoted(column.name)} holds dates or times. Convert it to numbers or leave it out."
        )
    if content == "complex":
        raise InputError(f"Complex data not supported: leave out {quoted(column.name)}.")
    if declared is not None:
        kind = KINDS[declared]
    elif content in _NUMBERS:
        kind = Continuous
    else:
        present = column.dropna()
        kind = next((k for k in KINDS.values() if k.suggest(present)), Categorical)
    if as_in_paper and not kind.is_in_paper:
        is_long = content in _NUMBERS and not has_levels and column.nunique() > MOST_CODES
        kind = Continuous if is_long else Categorical
    # A column with under two different values has no margin to estimate, and only its gaps count.
    if kind.is_numeric:
        return kind if _varies(column) else Categorical
    return kind if kind is Categorical or has_levels or column.nunique() > 1 else Categorical


def named_as(frame: pd.DataFrame, names: Iterable[Hashable]) -> pd.DataFrame:
    """`analyse` and saved files know a column by the text of its name, so 0 answers to "0"."""
    if not (absent := set(names).difference(frame.columns)):
        return frame
    return frame.set_axis([str(n) if str(n) in absent else n for n in frame.columns], axis=1)


def encode_columns(frame: pd.DataFrame, variables: Sequence[Variable]) -> list[Floats]:
    absent = [variable.name for variable in variables if variable.name not in frame.columns]
    if absent:
        raise InputError(f"The model needs {named(absent, 20)}, which this table does not have.")
    return [variable.encode(frame[variable.name]) for variable in variables]


def listed_columns(frame: pd.DataFrame, listing: Any, how: str) -> list[Hashable]:
    """The names of one column or several, given by name or by position."""
    if listing is None:
        return []
    is_single = isinstance(listing, str) or not isinstance(listing, Iterable)
    return [_name(frame, column, how) for column in ([listing] if is_single else listing)]


def _name(frame: pd.DataFrame, column: Hashable, how: str) -> Hashable:
    """A column's name, from its name or its position."""
    if types.is_hashable(column) and column in frame.columns:
        return column
    if isinstance(column, int | np.integer) and 0 <= column < frame.shape[1]:
        name: Hashable = frame.columns[column]
        return name
    raise InputError(f"{quoted(column)} is {how} but is not a column.")


def _varies(column: pd.Series) -> bool:
    values = numbers_in(column)
    return bool(np.fmin.reduce(values) < np.fmax.reduce(values))
