"""Counts. Zero has a share of its own, and the other counts a smoothed histogram."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats, Mask
from mnar_core.errors import InputError
from mnar_core.model.kinds.categorical import LevelShares
from mnar_core.model.kinds.continuous import MeanAndSpread, numbers_in
from mnar_core.model.kinds.ordinal import NeighbourMargins
from mnar_core.model.kinds.variable import MOST_CODES, Amount, Answers, Summary, Variable
from mnar_core.model.margins import Axis, Columns, Margins, Totals
from mnar_core.saved_fields import Fields, require, saved_array
from mnar_core.wording import percent, quoted, value_text, words_in

# With fewer zeros than this, a density describes large counts well enough.
_MANY_ZEROS = 0.15
# A run as short as a rating scale is a count if it reaches this far, and its top is this rare.
_SHORTEST_TAIL, _RARE = 6, 0.02
_COUNT_WORDS = {
    *("n", "nr", "num", "number", "count", "counts", "times", "visits", "children", "kids"),
    *("admissions", "claims", "days", "episodes", "errors", "events", "orders", "purchases"),
}
# Counts above zero are cut at this many quantiles to fit them, and at this many to draw them.
_FITTED_BINS, _DRAWN_BINS = 12, 8
# Above this, floating point cannot tell a whole number from the next.
_LARGEST_COUNT = 2.0**52


@dataclass(frozen=True)
class Count(Variable):
    kind = "count"
    meaning = "counts, perhaps with many zeros"
    method = "Counts had a share of zeros, and a smoothed histogram above zero."
    is_in_paper = False

    @classmethod
    def suggest(cls, present: pd.Series) -> str | None:
        if present.empty or not types.is_numeric_dtype(present) or present.min() != 0:
            return None
        values = present.to_numpy(float)
        if not _are_counts(values).all():
            return None
        distinct, rows = np.unique(values, return_counts=True)
        shares = rows / len(values)
        if len(distinct) < 3 or len(values) < 2 * len(distinct) or shares[0] < _MANY_ZEROS:
            return None
        thins_out = distinct[-1] >= _SHORTEST_TAIL and shares[-1] < _RARE
        if distinct[-1] > MOST_CODES or thins_out or _COUNT_WORDS & set(words_in(present.name)):
            return f"Whole numbers from 0 up, of which {percent(shares[0])} are 0."
        return None

    @classmethod
    def of(cls, column: pd.Series) -> Variable:
        values = numbers_in(column)
        if len(wrong := np.flatnonzero(~_are_counts(values) & ~np.isnan(values))):
            raise InputError(
                f"{quoted(column.name)} must hold counts, which are whole numbers from 0 up, but "
                f"row {wrong[0] + 1} has {value_text(values[wrong[0]])}. Make it continuous."
            )
        return cls(column.name)

    def encode(self, column: pd.Series) -> Floats:
        return numbers_in(column)

    @classmethod
    def axes(cls, variables: Sequence[Self], columns: Columns) -> Sequence[Axis]:
        pairs = zip(columns.typical, columns.rows.columns, strict=True)
        return [
            CountAxis.covering(some, float(np.nanmax(every)), _FITTED_BINS) for some, every in pairs
        ]

    @classmethod
    def margins(cls, columns: Columns, axes: Sequence[Any], totals: Totals) -> Margins:
        return HurdleMargins(columns, axes, totals)

    def summarise(self, values: Floats, members: Floats) -> Summary:
        axis = CountAxis.covering(values, values.max(initial=1), _DRAWN_BINS, doubling=False)
        bins = LevelShares.of(axis.names, axis.locate(values), members)
        return CountSummary(MeanAndSpread.of(values, members), bins)

    def aspects(self) -> Sequence[Amount | Answers]:
        return [Amount(), Answers(0, 0, "0"), Answers(1, np.inf, "above 0")]

    def text(self, value: float) -> str:
        return value_text(value)

    def save(self, axis: "CountAxis") -> Fields:
        return {"edges": axis.edges.tolist()}

    @classmethod
    def load(cls, name: str, fields: Fields) -> tuple[Variable, Axis]:
        edges = saved_array(fields["edges"], None)
        require(len(edges) > 2 and edges[0] == 0 and (np.diff(edges) >= 1).all())
        return cls(name), CountAxis(edges)


@dataclass(frozen=True)
class CountAxis:
    """A cell for each run of counts from one edge up to the next, and one for what is no count.
    A count beyond the last edge is scored with the highest run."""

    edges: Floats
    rounds = False

    @classmethod
    def covering(cls, typical: Floats, top: float, n_bins: int, doubling: bool = True) -> Self:
        """With `doubling`, no run spans more than a factor of two, however thin the tail."""
        positive = np.r_[typical[typical > 0], top]
        quantiles = np.quantile(positive, np.arange(n_bins) / n_bins, method="lower")
        powers = 2.0 ** np.arange(int(np.log2(top)) + 1 if doubling else 1)
        return cls(np.unique(np.r_[0, quantiles, powers, top + 1]))

    @property
    def size(self) -> int:
        return len(self.edges)

    @property
    def names(self) -> list[str]:
        runs = pairwise(self.edges)
        return [f"{a:,.0f}" if b == a + 1 else f"{a:,.0f} to {b - 1:,.0f}" for a, b in runs]

    def locate(self, values: Floats) -> Floats:
        cells = np.searchsorted(self.edges[1:-1], values, side="right")
        return np.select([_are_counts(values), ~np.isnan(values)], [cells, self.size - 1], np.nan)

    def is_unseen(self, values: Floats) -> Mask:
        return np.asarray((values >= self.edges[-1]) | (self.locate(values) == self.size - 1))

    def interpolate(self, densities: Floats, values: Floats) -> Floats:
        return densities[self.locate(values).astype(int)] * ~self.is_unseen(values)[:, None]


class HurdleMargins(NeighbourMargins):
    """Whether a count is zero often has its own cause, so zero lends nothing to its neighbour.
    A run's probability is spread evenly over its counts."""

    n_apart = 1

    def __init__(self, columns: Columns, axes: Sequence[CountAxis], totals: Totals) -> None:
        super().__init__(columns, axes, totals)
        self._widths = np.concatenate([np.r_[np.diff(axis.edges), 1] for axis in axes])

    def fit(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        table, penalty = super().fit(counts, tuning)
        return table - self.importance * np.log(self._widths), penalty

    def report(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        masses, bandwidths = super().report(counts, tuning)
        return masses / self._widths[:, None], bandwidths


@dataclass(frozen=True)
class CountSummary(Summary):
    moments: MeanAndSpread
    bins: LevelShares

    def statistics(self) -> dict[str, Floats]:
        return self.moments.statistics() | {"share of 0": self.bins.shares[0]}

    def bars(self) -> dict[str, Floats]:
        return self.bins.bars()


def _are_counts(values: Floats) -> Mask:
    return np.asarray((values >= 0) & (values <= _LARGEST_COUNT) & (values == np.floor(values)))
