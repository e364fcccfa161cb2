"""Any column as numbers or as a few levels, which is how pictures and plain tables take it, and the
scale and the bins in which numbers are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats, Ints
from mnar_core.caching import cached_property
from mnar_core.findings.association import grouped
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.variable import Variable
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import counted, figure, value_text

_SAMPLE = 20_000
# On a plain scale, three quarters of the values would lie within this share of the range.
_SQUEEZED = 0.15
MOST_LEVELS = 12
_OTHER = "(other)"
_BINS = 14
_YEAR = pd.Timedelta(days=365.25)


@dataclass(frozen=True)
class DisplayScale:
    """Plain, or logarithmic for amounts whose long tail would squeeze the rest into a spike."""

    offset: float | None = None  # added before the logarithm is taken, so that 0 has a place

    @classmethod
    def of(cls, values: Floats) -> "DisplayScale":
        sample = values[:: max(1, len(values) // _SAMPLE)]
        positive = sample[sample > 0]
        if len(np.unique(positive)) < 10 or np.nanmin(values) < 0:
            return cls()
        if np.nanquantile(sample, 0.75) > _SQUEEZED * positive.max():
            return cls()
        return cls(float(np.quantile(positive, 0.1)))

    @property
    def is_logarithmic(self) -> bool:
        return self.offset is not None

    def place(self, values: Floats) -> Floats:
        return values if self.offset is None else np.log(values + self.offset)

    def value(self, places: Floats) -> Floats:
        return places if self.offset is None else np.maximum(np.exp(places) - self.offset, 0)

    def stretch(self, values: Floats) -> Floats:
        """The Jacobian, which turns a density of the values into one of their places."""
        return np.ones(len(values)) if self.offset is None else values + self.offset

    def ticks(self, low: float, high: float) -> list[float]:
        """About five round values between two places."""
        span = (high - low) or 1.0
        if self.offset is None:
            unit = 10 ** np.floor(np.log10(span / 6))
            step = next(unit * times for times in (1, 2, 5, 10) if span / (unit * times) <= 6)
            return (step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0).tolist()
        powers = 10.0 ** np.arange(np.floor(np.log10(self.offset)) - 1, np.ceil(high / np.log(10)))
        ticks: list[float] = []
        # Powers of ten come first, and others only where there is room.
        for tick in [0.0, *powers[::-1], *(3 * powers[::-1])]:
            *taken, place = self.place(np.array([*ticks, tick]))
            if low <= place <= high and all(abs(place - other) > span / 8 for other in taken):
                ticks.append(float(tick))
        return sorted(ticks)


def bin_edges(values: Floats, count: int, low: float, high: float) -> Floats:
    """About `count` bins from `low` to `high`. Where values are rounded, every bin spans equally
    many of their steps, since otherwise some would show false holes and spikes."""
    width = (high - low) / count or 1.0
    distinct = np.unique(values[:10_000])
    step = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 0.0
    if len(distinct) < len(values[:10_000]) / 2 and width / 10 < step < count * width:
        width = step * max(1, round(width / step))
        middle = distinct[len(distinct) // 2] - step / 2
        low = middle - width * np.ceil((middle - low) / width)
    return low + width * np.arange(max(1, int(np.ceil((high - low) / width + 1e-9))) + 1)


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
        if len(self.levels) <= MOST_LEVELS and not (self.values >= len(self.levels)).any():
            return self
        values, kept = with_rare_pooled(self.values, self.levels, MOST_LEVELS)
        return ColumnView(self.name, values, (*kept, _OTHER), False)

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


def with_rare_pooled(codes: Floats, levels: Sequence[str], most: int) -> tuple[Floats, list[str]]:
    """New codes, and the commonest levels in their order. The others share the code after those,
    so that there are at most `most` codes. A gap stays NaN."""
    counts = np.bincount(codes[~np.isnan(codes)].astype(int), minlength=len(levels))
    kept = np.sort(np.argsort(-counts[: len(levels)], kind="stable")[: most - 1])
    places = np.append(np.full(len(counts), float(len(kept))), np.nan)
    places[kept] = np.arange(len(kept))
    return places[np.nan_to_num(codes, nan=-1).astype(int)], [levels[at] for at in kept]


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
