"""Tests and effect sizes for a pair of columns, on the rows that have both."""

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import special

from mnar_core.arrays import Floats, cross_table
from mnar_core.wording import figure, value_text

_UNTESTABLE = (np.nan, np.nan)


def pearson(first: Floats, second: Floats) -> tuple[float, float]:
    """The correlation and its p-value."""
    first, second = _complete(first, second)
    if len(first) < 4 or np.ptp(first) == 0 or np.ptp(second) == 0:
        return _UNTESTABLE
    first, second = ((x - x.mean()) / np.ptp(x) for x in (first, second))
    r = float(np.clip(first @ second / np.sqrt((first @ first) * (second @ second)), -1, 1))
    return r, float(special.betainc((len(first) - 2) / 2, 0.5, 1 - r * r))


def cramers_v(first: Floats, second: Floats) -> tuple[float, float]:
    """Cramér's V of two columns of codes, corrected for bias, and the p-value. Levels too
    rare for the chi-square test are left out."""
    rows, columns = (codes.astype(int) for codes in _complete(first, second))
    table = cross_table(rows, columns, (rows.max(initial=0) + 1, columns.max(initial=0) + 1))
    table = table[table.sum(axis=1) >= 5]
    table = table[:, table.sum(axis=0) >= 5]
    table = table[table.any(axis=1)]
    if min(table.shape) < 2:
        return _UNTESTABLE
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    # Half a row of slack, as in Yates's correction, holds the level in sparse tables.
    statistic = (np.maximum(np.abs(table - expected) - 0.5, 0) ** 2 / expected).sum()
    degrees = (table.shape[0] - 1) * (table.shape[1] - 1)
    excess = max(((table - expected) ** 2 / expected).sum() - degrees, 0)
    effect = np.sqrt(excess / table.sum() / (min(table.shape) - 1))
    return float(effect), float(special.chdtrc(degrees, statistic))


def correlation_ratio(codes: Floats, values: Floats) -> tuple[float, float]:
    """η of values by level, and the p-value of the one-way analysis of variance."""
    codes, values = _complete(codes, values)
    _, groups, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    if len(sizes) < 2 or len(values) < len(sizes) + 3 or np.ptp(values) == 0:
        return _UNTESTABLE
    values = (values - values.mean()) / np.ptp(values)
    share = min((np.bincount(groups, values) ** 2 / sizes).sum() / (values @ values), 1.0)
    p = special.betainc((len(values) - len(sizes)) / 2, (len(sizes) - 1) / 2, 1 - share)
    return float(np.sqrt(share)), float(p)


def holm(p_values: Floats) -> Floats:
    """Holm's (1979) step-down adjustment for multiple tests. NaN is no test."""
    order = np.argsort(p_values)
    remaining = np.count_nonzero(~np.isnan(p_values)) - np.arange(len(p_values))
    corrected = np.empty(len(p_values))
    corrected[order] = np.minimum(np.maximum.accumulate(p_values[order] * remaining), 1)
    return corrected


def grouped(column: pd.Series, most: int = 12) -> pd.Series:
    """Any column as a few ordered groups: its levels, or fifths of its range of values."""
    if isinstance(column.dtype, pd.StringDtype) and column.nunique() > most:
        dates = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
        column = dates if dates.count() == column.count() else column
    is_ranged = types.is_numeric_dtype(column) or types.is_datetime64_any_dtype(column)
    if is_ranged and column.nunique() > most:
        fifths = np.minimum(5 * column.rank(method="min", pct=True), 4.999) // 1
        ends = column.groupby(fifths).agg(["min", "max"])
        spread = float(np.ptp(ends.to_numpy())) / 5 if types.is_numeric_dtype(column) else None
        text = (
            (lambda value: figure(value, spread)) if spread else (lambda value: f"{value:%Y-%m-%d}")
        )
        names = {at: f"{text(low)} to {text(high)}" for at, (low, high) in ends.iterrows()}
        groups, order = fifths.map(names), list(dict.fromkeys(names.values()))
    else:
        kept = sorted(column.value_counts().index[:most])
        groups = column.astype(object).map({value: value_text(value) for value in kept})
        groups = groups.astype(object).mask(groups.isna() & column.notna(), "(other)")
        order = list(dict.fromkeys([*map(value_text, kept), "(other)"]))
    return groups.astype(pd.CategoricalDtype(order)).cat.remove_unused_categories()


def _complete(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    both = ~np.isnan(first) & ~np.isnan(second)
    return first[both], second[both]
