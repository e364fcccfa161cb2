"""Find the gate (the skip logic), if any, that decides where a column or a block is recorded.

This is greedy rule induction. `GateColumn` finds one column's best binary split of the gap
indicator, as a classification tree does. `GateSearch` joins up to three splits, and keeps the rule
if its gain in log-likelihood exceeds a Bonferroni penalty for the rules that it could have tried.

References
----------
Breiman, Friedman, Olshen and Stone (1984), Classification and Regression Trees, Wadsworth.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import special

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.model.gap_rules.block_search import fit_of_rate, split_gain
from mnar_core.model.gap_rules.thresholds import FEW_ROWS, NEARLY_ALL, ODDS, SIZEABLE
from mnar_core.model.kinds.variable import MOST_CODES
from mnar_core.tables.conditions import Among, Between, Condition, Gate
from mnar_core.wording import value_text

# A column with more distinct texts than this is an identifier, so only its gaps can be a gate.
_MOST_LEVELS = 60
_MOST_CONDITIONS = 3
# Columns are ranked on this many bins each, and only as many of the best are split exactly.
_BINS = 12
# Values behind a closed gate may be at most this common, as a share of their rate where it is open.
_MOST_LEAK = 0.06
# A few rows can look empty by luck, so a sizeable leak must be ruled out at this level.
_LEVEL = 0.01
# A complete column is a better explanation than one that is missing in the same rows. If a column
# shares this much of the gaps to explain, its gain is multiplied by this factor.
_SHARED_GAPS, _WORTH_OF_GAPPY = 0.05, 0.6


@dataclass(frozen=True)
class Split:
    """Some rows parted in two by a column: the emptier side, and the fuller one."""

    column: "GateColumn"
    is_emptier: Mask  # by code, with the column's own gaps last
    is_seen: Mask  # by code, among these rows
    rows: int  # on the emptier side
    gaps: int
    gain: float  # in log-likelihood
    penalty: float  # the log of the number of ways in which the column could have split them

    @property
    def is_by_gaps_alone(self) -> bool:
        return len(set(self.is_emptier[:-1][self.is_seen[:-1]])) < 2

    def side(self, emptier: bool) -> Mask:
        """By code. A value that these rows lack follows the threshold, if there is one."""
        chosen = (self.is_emptier == emptier) & self.is_seen
        return self.column.meets(self.column.condition(chosen, self.is_seen & ~chosen))


@dataclass(frozen=True)
class GateColumn:
    """A column that could be a gate, coded as integers."""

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
        return not self.is_numeric or self.size <= MOST_CODES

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
        penalties = np.full(len(order), (len(order) - 1) * math.log(2))
        if not self.has_levels:
            penalties[:] = math.log(len(order))
        penalties[0] = 0
        best = side, cut = divmod(int((gains - penalties).round(9).argmax()), len(order))
        is_before = np.zeros(self.size + 1, dtype=bool)
        is_before[order[:cut]], is_before[-1] = True, side == 0
        size, n_empty = int(rows_before[best]), int(gaps_before[best])
        if n_empty * n_rows < n_gaps * size:
            is_before, size, n_empty = ~is_before, n_rows - size, n_gaps - n_empty
        if not 0 < size < n_rows:
            return None
        return Split(self, is_before, counts > 0, size, n_empty, gains[best], penalties[cut])

    def meets(self, condition: Condition) -> Mask:
        """Which codes meet the condition: (size + 1,), with the gap last."""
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


def _packed(flags: Mask) -> np.ndarray:
    """Sixty-four rows to an integer, so that rows can be counted by population count."""
    padding = [(0, 0)] * (flags.ndim - 1) + [(0, -flags.shape[-1] % 64)]
    return np.packbits(np.pad(flags, padding), axis=-1).view(np.uint64)


def _count_bits(words: np.ndarray) -> Floats:
    # A product adds up short rows several times faster than `sum` does, and as exactly.
    return np.asarray(np.bitwise_count(words) @ np.ones(words.shape[-1], np.float32), dtype=float)


@dataclass(frozen=True)
class _Part:
    condition: Condition
    is_met: Mask  # by row
    penalty: float


@dataclass(frozen=True)
class FoundGate:
    gate: Gate
    worth: float  # its gain in log-likelihood, less its penalty
    share: float  # of the gaps that it explains


class GateSearch:
    """The columns of some rows, ready to be tried as gates."""

    def __init__(self, columns: Sequence[GateColumn], is_carried: Mask, n_searches: int) -> None:
        self._columns, self._is_carried = columns, is_carried
        self._has_levels = np.array([column.has_levels for column in columns])
        self._has_gaps = {column.name: (column.codes == column.size).any() for column in columns}
        bins = np.arange(_BINS + 1)[:, None]
        self._bins = np.array([_packed(column.bins(_BINS) == bins) for column in columns])
        self._penalty = math.log(ODDS * n_searches)
        # One search asks for the same ranking several times.
        self._rankings: dict[tuple[bytes, bytes, bool], list[tuple[float, float, int]]] = {}

    def gate_of(self, missing: Mask, candidates: Ints) -> FoundGate | None:
        """`candidates` are positions among the columns. The earlier one wins a tie."""
        self._rankings.clear()
        if not self._ranked(missing, np.ones_like(missing), candidates):
            return None
        found = [self._asking(missing, candidates)]
        if found[0] and any(self._has_gaps[name] for name in found[0].gate.columns):
            # If a column with gaps is needed after all, one such column may do the whole job.
            found.append(self._asking(missing, candidates, is_simple=True))
        if found[0] is None or found[0].share < NEARLY_ALL:
            # Measurements often stand in for a site or a year, so levels get a try on their own.
            for some in (candidates[self._has_levels[candidates]], candidates):
                found.append(self._skipping(missing, some))
        return max(filter(None, found), key=lambda gate: gate.worth, default=None)

    def _asking(self, missing: Mask, candidates: Ints, is_simple: bool = False) -> FoundGate | None:
        """Peel off one empty set of rows after another. Those that are left were asked. A simple
        gate has one condition, and no column is preferred for it."""
        is_open, splits, found = np.ones_like(missing), list[Split](), None
        while True:
            n_rows, n_gaps = int(is_open.sum()), int((is_open & missing).sum())
            used = {split.column.name for split in splits}

            def peels(split: Split, n_rows: int = n_rows, n_gaps: int = n_gaps) -> bool:
                is_large = split.gaps >= max(FEW_ROWS, SIZEABLE * n_gaps)
                return is_large and _is_nearly_empty(split.gaps, split.rows, n_gaps, n_rows)

            split = self._best(missing, is_open, candidates, peels, prefers_full=not is_simple)
            if split is None or len(used | {split.column.name}) > _MOST_CONDITIONS:
                return found
            splits.append(split)
            is_open = is_open & ~split.is_emptier[split.column.codes]
            if judged := self._tested_gate(splits, missing, len(candidates), skips=False):
                found = judged
            if is_simple:
                return found

    def _skipping(self, missing: Mask, candidates: Ints) -> FoundGate | None:
        """Narrow down on the gaps, until the rows that are left are empty. Those were skipped."""
        is_closed, splits = np.ones_like(missing), list[Split]()

        def narrows(split: Split) -> bool:
            # Some corner of any table is nearly empty, so it must hold nearly all the gaps.
            return split.gaps >= NEARLY_ALL * missing.sum() and not split.is_by_gaps_alone

        while len(splits) < _MOST_CONDITIONS:
            if (split := self._best(missing, is_closed, candidates, narrows)) is None:
                break
            splits.append(split)
            is_closed = is_closed & split.is_emptier[split.column.codes]
            if _is_nearly_empty(split.gaps, split.rows, int(missing.sum()), len(missing)):
                return self._tested_gate(splits, missing, len(candidates), skips=True)
        return None

    def _best(
        self,
        missing: Mask,
        rows: Mask,
        candidates: Ints,
        suits: Callable[[Split], bool],
        prefers_full: bool = True,
    ) -> Split | None:
        best, most = None, math.log(max(len(candidates), 1))
        for binned_gain, discount, at in self._ranked(missing, rows, candidates, prefers_full):
            # Bins blur a threshold, so the exact split can gain more than the binned one.
            if 2 * binned_gain < most:
                break
            split = self._columns[at].best_split(rows, missing)
            # A carried column that is missing in the same rows is just one more of the block.
            if split is None or (split.is_by_gaps_alone and self._is_carried[at]):
                continue
            worth = (split.gain - split.penalty) * discount
            if worth > most + 1e-6 and suits(split):
                best, most = split, worth
        return best

    def _ranked(
        self, missing: Mask, rows: Mask, candidates: Ints, prefers_full: bool = True
    ) -> list[tuple[float, float, int]]:
        """The columns whose bins predict these rows' gaps, from the best: what each gains, the
        discount that this includes, and its position."""
        key = rows.tobytes(), candidates.tobytes(), prefers_full
        if key not in self._rankings:
            self._rankings[key] = self._rank(missing, rows, candidates, prefers_full)
        return self._rankings[key]

    def _rank(
        self, missing: Mask, rows: Mask, candidates: Ints, prefers_full: bool
    ) -> list[tuple[float, float, int]]:
        words = _packed(np.array([rows, rows & missing]))
        n_rows, n_gaps = _count_bits(words)
        if n_gaps < FEW_ROWS or n_gaps == n_rows:
            return []
        counts, gaps = _count_bits(self._bins[candidates] & words[:, None, None])
        gains = fit_of_rate(gaps, counts).sum(axis=1) - fit_of_rate(n_gaps, n_rows)
        # Chance alone gains about half a nat for each bin.
        gains -= (np.count_nonzero(counts, axis=1) - 1) / 2
        discounts = np.where(
            prefers_full & (gaps[:, -1] > _SHARED_GAPS * n_gaps), _WORTH_OF_GAPPY, 1
        )
        order = np.argsort(-(discounts * gains).round(6), kind="stable")[:_BINS]
        least = math.log(ODDS * max(len(candidates), 1))
        return [
            (discounts[at] * gains[at], discounts[at], candidates[at])
            for at in order
            if gains[at] > least
        ]

    def _tested_gate(
        self, splits: list[Split], missing: Mask, n_candidates: int, skips: bool
    ) -> FoundGate | None:
        """The gate that these splits make, if chance cannot account for it."""
        parts = _pruned(_parts(splits, skips), missing, skips)
        is_closed = np.logical_and.reduce([part.is_met for part in parts]) == skips
        rows, gaps = int(is_closed.sum()), int((is_closed & missing).sum())
        n_rows, n_gaps = len(missing), int(missing.sum())
        if not 0 < rows < n_rows or not _is_nearly_empty(gaps, rows, n_gaps, n_rows):
            return None
        # If few rows were asked, even a slight leak can be most of the values.
        if rows - gaps > SIZEABLE * (n_rows - n_gaps):
            return None
        penalty = self._penalty + sum(part.penalty + math.log(n_candidates) for part in parts)
        worth = float(split_gain(gaps, rows, n_gaps, n_rows)) - penalty
        share, answered = gaps / n_gaps, 1 - (n_gaps - gaps) / (n_rows - rows)
        is_proved = special.bdtr(rows - gaps, rows, SIZEABLE * answered) < _LEVEL
        # A gate explains most of the gaps, or most of those who were asked have answered.
        is_telling = is_proved and max(share, answered) > 1 / 2
        if worth <= 0 or not (is_telling or min(share, answered) >= NEARLY_ALL):
            return None
        conditions = sorted((part.condition for part in parts), key=_reading_order)
        return FoundGate(Gate(tuple(conditions), skips), worth, share)


def _parts(splits: list[Split], skips: bool) -> list[_Part]:
    """One for each column, so that two thresholds make a range."""
    by_column: dict[Hashable, list[Split]] = {}
    for split in splits:
        by_column.setdefault(split.column.name, []).append(split)
    parts = []
    for own in by_column.values():
        column, is_seen = own[0].column, own[0].is_seen
        chosen = is_seen & np.logical_and.reduce([split.side(emptier=skips) for split in own])
        condition = column.condition(chosen, is_seen & ~chosen)
        penalty = sum(split.penalty for split in own)
        parts.append(_Part(condition, column.meets(condition)[column.codes], penalty))
    return parts


def _pruned(parts: list[_Part], missing: Mask, skips: bool) -> list[_Part]:
    """Drop the conditions that later ones have made redundant."""
    for part in parts[:-1]:
        others = [other for other in parts if other is not part]
        is_left = np.logical_and.reduce([other.is_met for other in others]) & (missing != skips)
        least = 1 if skips else SIZEABLE * is_left.sum()
        if (is_left & ~part.is_met).sum() < max(least, FEW_ROWS):
            parts = others
    return parts


def _reading_order(condition: Condition) -> int:
    """Who was asked comes first: answers, then ranges, and last the gaps of other columns."""
    if not isinstance(condition, Among):
        return 1
    return 0 if condition.answers and not condition.is_negated else 2


def _is_nearly_empty(gaps: int, rows: int, all_gaps: int, all_rows: int) -> bool:
    """Whether these rows have almost no values, relative to the other rows."""
    answered = 1 - (all_gaps - gaps) / (all_rows - rows)
    return rows - gaps <= _MOST_LEAK * answered * rows
