"""Where a format would change a value, the value is written as text."""

import pandas as pd
from pandas.api import types

from mnar_core.tables.column_types import LARGEST_EXACT

_LAST_YEAR = 9999


def with_exact_moments(column: pd.Series) -> pd.Series:
    """Excel, SPSS and Stata know no time zones, and nothing much finer than a millisecond."""
    if not types.is_datetime64_any_dtype(column):
        return column
    parts = column.dropna().dt
    is_plain = parts.tz is None and not (parts.microsecond % 1000 + parts.nanosecond).any()
    if is_plain and parts.year.between(1, _LAST_YEAR).all():
        # pyreadstat takes a column that counts seconds for one that counts far smaller units.
        return column.dt.as_unit("us")
    return column.astype(object).map(moment_text, na_action="ignore").astype("str")


def moment_text(moment: pd.Timestamp) -> str:
    return str(moment.isoformat(" ")).removesuffix(" 00:00:00")


def has_rounded_digits(numbers: pd.Series, cells: pd.Series) -> bool:
    """Whether some cells are whole numbers with more digits than their floats have kept."""
    if not (types.is_float_dtype(numbers) and isinstance(cells.dtype, pd.StringDtype)):
        return False
    return bool(cells[numbers.abs() >= LARGEST_EXACT].str.fullmatch(r"\s*[+-]?[0-9]+\s*").any())
