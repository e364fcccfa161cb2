"""The columns that could be gates, and the best way to split the rows by each."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.model.gap_rules.block_search import split_gain
from mnar_core.model.gap_rules.gate_conditions import Among, Between, Condition
from mnar_core.wording import value_text

# Numbers with at most this many values may be codes, of which any set can open a gate.
_MOST_CODES = 10
# A column with more texts than this names things, and decides nothing.
_MOST_LEVELS = 60


@dataclass(frozen=True)
class Split:
    """Some rows parted in two by a column: the emptier side, and the fuller one."""

    column: "GateColumn"
    is_emptier: Mask  # by code, with the column's own gaps last
    is_seen: Mask  # by code, among these rows
    rows: int  # on the emptier side
    gaps: int
    gain: float  # in log-likelihood
    price: float  # the log of the number of ways in which the column could have split them

    @property
    def is_by_gaps_alone(self) -> bool:
        return len(set(self.is_emptier[:-1][self.is_seen[:-1]])) < 2

    def side(self, emptier: bool) -> Mask:
        """By code. A value that these rows lack follows the threshold, if there is one."""
        chosen = (self.is_emptier == emptier) & self.is_seen
        return self.column.meets(self.column.condition(chosen, self.is_seen & ~chosen))


@dataclass(frozen=True)
class GateColumn:
    name: Hashable
    values: np.ndarray  # each different one, in order; none if only its gaps can be a gate
    codes: Ints  # by row: the position of its value, or `size` for a gap
    is_numeric: bool

    @classmethod
    def of(cls, column: pd.Series) -> "GateColumn":
        if types.is_numeric_dtype(column) and column.dtype.kind not in "bc":
            values, codes = np.unique(column.to_numpy(float, na_value=np.nan), return_inverse=True)
            return cls(column.name, values[~np.isnan(values)], codes, True)
        codes, uniques = pd.factorize(column)
        if len(uniques) > _MOST_LEVELS or column.dtype.kind in "mMc":
            return cls(column.name, np.array([]), (codes < 0).astype(int), False)
        values, merged = np.unique([*map(value_text, uniques)], return_inverse=True)
        return cls(column.name, values, np.r_[merged, len(values)].astype(int)[codes], False)

    @property
    def size(self) -> int:
        return max(len(self.values), 1)

    @property
    def has_levels(self) -> bool:
        return not self.is_numeric or self.size <= _MOST_CODES

    def bins(self, count: int) -> Ints:
        """Each row's bin of about equal rows, with the gaps in a last one."""
        rows = np.bincount(self.codes, minlength=self.size + 1)[:-1]
        bins = np.arange(self.size) % count
        if self.size > count and self.is_numeric:
            bins = count * (np.cumsum(rows) - rows) // rows.sum()
        return np.r_[bins, count][self.codes]

    def best_split(self, rows: Mask, missing: Mask) -> Split | None:
        """The split that best predicts these rows' gaps. It is not asked to leave one side empty,
        or the far tail of any smooth trend would pass for a gate."""
        counts = np.bincount(self.codes[rows], minlength=self.size + 1)
        gaps = np.bincount(self.codes[rows & missing], minlength=self.size + 1)
        order = np.flatnonzero(counts[:-1])
        if len(order) + (counts[-1] > 0) < 2:
            return None
        if self.has_levels:
            order = order[np.argsort(gaps[order] / counts[order], kind="stable")]
        # The first cut parts the column's own gaps from all its values. At the others, those
        # gaps can go to either side.
        own = np.array([[1], [0]])
        rows_before = np.cumsum(counts[order]) - counts[order] + own * counts[-1]
        gaps_before = np.cumsum(gaps[order]) - gaps[order] + own * gaps[-1]
        n_rows, n_gaps = counts.sum(), gaps.sum()
        gains = split_gain(gaps_before, rows_before, n_gaps, n_rows)
        prices = np.full(len(order), (len(order) - 1) * math.log(2))
        if not self.has_levels:
            prices[:] = math.log(len(order))
        prices[0] = 0
        best = side, cut = divmod(int((gains - prices).round(9).argmax()), len(order))
        is_before = np.zeros(self.size + 1, dtype=bool)
        is_before[order[:cut]], is_before[-1] = True, side == 0
        size, n_empty = int(rows_before[best]), int(gaps_before[best])
        if n_empty * n_rows < n_gaps * size:
            is_before, size, n_empty = ~is_before, n_rows - size, n_gaps - n_empty
        if not 0 < size < n_rows:
            return None
        return Split(self, is_before, counts > 0, size, n_empty, gains[best], prices[cut])

    def meets(self, condition: Condition) -> Mask:
        """By code."""
        values = self.values.tolist() or [0]
        return condition.holds(pd.Series([*values, np.nan]))

    def condition(self, chosen: Mask, others: Mask) -> Condition:
        """The plainest one that the `chosen` codes meet and the `others` do not."""
        takes_gaps, chosen, others = bool(chosen[-1]), chosen[:-1], others[:-1]
        if not (chosen.any() and others.any()):
            return Among.recorded(self.name) if chosen.any() else Among.missing(self.name)
        inside, outside = self.values[chosen], self.values[others]
        if self.is_numeric:
            below, above = outside[outside < inside[0]], outside[outside > inside[-1]]
            is_span = len(below) + len(above) == len(outside)
            # A lone value far from the rest, such as a weight of 0, is no threshold.
            is_lone = len(outside) == 1 and np.abs(inside - outside[0]).min() != 1
            if is_span and len(inside) > 1 and not is_lone:
                low = _roundest(inside[0], below[-1]) if len(below) else -math.inf
                high = _roundest(inside[-1], above[0]) if len(above) else math.inf
                return Between(self.name, low, high, takes_gaps)
        is_negated = len(inside) > len(outside) + 1
        answers = tuple(map(value_text, outside if is_negated else inside))
        return Among(self.name, answers, is_negated, takes_gaps)


def _roundest(inside: float, outside: float) -> float:
    """The number with the fewest digits from `inside` up to, but not including, `outside`."""
    if not math.isfinite(span := outside - inside):
        return float(inside)
    rounded = math.ceil if span > 0 else math.floor
    coarsest = -math.floor(math.log10(abs(span))) - 1
    for digits in range(coarsest, min(coarsest + 3, 300)):
        number = round(rounded(round(inside * 10.0**digits, 6)) / 10.0**digits, digits)
        if 0 <= (number - inside) / span < 1:
            return number + 0.0
    return float(inside)


def packed(flags: Mask) -> np.ndarray:
    """Sixty-four rows to a number, so that rows can be counted by their bits."""
    padding = [(0, 0)] * (flags.ndim - 1) + [(0, -flags.shape[-1] % 64)]
    return np.packbits(np.pad(flags, padding), axis=-1).view(np.uint64)


def count_bits(words: np.ndarray) -> Floats:
    # A product adds up short rows several times faster than `sum` does, and as exactly.
    return np.asarray(np.bitwise_count(words) @ np.ones(words.shape[-1], np.float32), dtype=float)
