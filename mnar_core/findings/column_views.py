"""Any column as numbers or as a few levels, which is how pictures and plain tables take it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats, Ints
from mnar_core.caching import cached_property
from mnar_core.findings.association import grouped
from mnar_core.findings.display_scale import DisplayScale, bin_edges
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.variable import Variable
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import counted, figure, value_text

MOST_LEVELS = 12
_OTHER = "(other)"
_BINS = 14
_YEAR = pd.Timedelta(days=365.25)


@dataclass(frozen=True, eq=False)
class ColumnView:
    name: str
    values: Floats  # by row: a number, or a place among the levels; NaN for a gap
    levels: tuple[str, ...] = ()
    is_ordered: bool = True

    @classmethod
    def of(cls, column: pd.Series, variable: Variable | None = None) -> "ColumnView":
        """`variable` says how a fit takes the column. Without one, its values decide."""
        name, is_numeric = str(column.name), holds_numbers(column)
        if isinstance(variable, Categorical):
            if not (is_numeric and variable.is_ordered and len(variable.levels) > MOST_LEVELS):
                view = cls(name, variable.encode(column), variable.levels, variable.is_ordered)
                return view._with_few_levels()
        elif types.is_datetime64_any_dtype(column):
            years = (column - pd.Timestamp("1970", tz=column.dt.tz)) / _YEAR + 1970
            return cls(name, years.to_numpy(float, na_value=np.nan))
        if is_numeric and (variable or column.head(10_000).nunique() > 2):
            return cls(name, column.to_numpy(float, na_value=np.nan))
        codes, uniques = pd.factorize(column, sort=column.dtype != object)
        values = np.where(codes < 0, np.nan, codes)
        return cls(name, values, tuple(map(value_text, uniques)), False)._with_few_levels()

    def _with_few_levels(self) -> "ColumnView":
        """The rarest are merged, and so are any that the fit never saw."""
        counts = np.bincount(self.values[~self.is_gap].astype(int), minlength=len(self.levels))
        if len(counts) == len(self.levels) <= MOST_LEVELS:
            return self
        kept = np.sort(np.argsort(-counts[: len(self.levels)], kind="stable")[: MOST_LEVELS - 1])
        places = np.append(np.full(len(counts), float(len(kept))), np.nan)
        places[kept] = np.arange(len(kept))
        values = places[np.nan_to_num(self.values, nan=-1).astype(int)]
        return ColumnView(self.name, values, (*(self.levels[at] for at in kept), _OTHER), False)

    def take(self, rows: Ints) -> "ColumnView":
        return replace(self, values=self.values[rows])

    @cached_property
    def is_gap(self) -> np.ndarray:
        return np.isnan(self.values)

    @cached_property
    def scale(self) -> DisplayScale:
        return DisplayScale() if self.levels else DisplayScale.of(self.values)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        if self.levels or self.is_gap.all():
            return 0.0, max(len(self.levels) - 1.0, 0.0)
        return float(np.nanmin(self.values)), float(np.nanmax(self.values))

    @property
    def in_groups(self) -> "ColumnView":
        """With numbers in fifths, so that it always has levels."""
        if self.levels:
            return self
        groups = grouped(pd.Series(self.values), 7).cat
        codes = groups.codes.to_numpy(float)
        return ColumnView(self.name, np.where(codes < 0, np.nan, codes), tuple(groups.categories))

    @property
    def histogram(self) -> list[int]:
        recorded = self.values[~self.is_gap]
        if self.levels or not len(recorded):
            return list(np.bincount(recorded.astype(int), minlength=len(self.levels)).tolist())
        places = self.scale.place(recorded)
        edges = bin_edges(places, _BINS, places.min(), places.max())
        return list(np.histogram(places, edges)[0].tolist())

    @property
    def extent(self) -> str:
        """'3 levels', '0.5 to 12'."""
        if self.is_gap.all():
            return "empty"
        if self.levels:
            return "many levels" if _OTHER in self.levels else counted(len(self.levels), "level")
        return " to ".join(dict.fromkeys(map(number_text, self.ends)))


def number_text(value: float, spread: float | None = None) -> str:
    """For one of a column's own values, to which no zeros are added."""
    text = figure(value, spread)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def row_noise(rows: Ints, stream: int = 0) -> Floats:
    """From 0 to 1. It looks random, but is the same for a row whichever others are drawn."""
    return np.asarray(np.sin(rows * (12.9898 + stream) + 1.0 + stream) * 43758.5453 % 1)


def visible_rows(groups: Ints, most: int) -> Ints:
    """About `most` rows, with enough of each small group for it to be seen."""
    rows = np.arange(len(groups))
    if len(rows) <= most:
        return rows
    chances = np.maximum(most / len(rows), 30 / np.maximum(np.bincount(groups), 1))
    return rows[row_noise(rows, 2) < chances[groups]]
