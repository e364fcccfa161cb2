"""Find the gate, if any, that decides where a column or a block is recorded."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from mnar_core.arrays import Ints, Mask
from mnar_core.model.gap_rules.block_search import fit_of_rate, split_gain
from mnar_core.model.gap_rules.gate_columns import GateColumn, Split, count_bits, packed
from mnar_core.model.gap_rules.gate_conditions import Among, Condition, Gate

_MOST_CONDITIONS = 3
# Columns are ranked on this many bins each, and only this many of the best are split exactly.
_BINS, _MOST_TRIED = 12, 12
# Values behind a closed gate may be at most this common, as a share of their rate where it is open.
_MOST_LEAK = 0.06
# A few rows can look that empty by luck, so a leak of this share must be ruled out at this level.
_PLAIN_LEAK, _LEVEL = 0.2, 0.01
#: No such proof is asked of a gate that explains this share of the gaps. A gate that skips rows
#: must explain as much, since some corner of any table is nearly empty.
NEARLY_ALL = 0.85
# Each condition must explain this share of the gaps that are left, and this many.
_LEAST_SHARE, _FEWEST_GAPS = 0.2, 5
# A gate must beat these odds, times the number of gates that were open to the search.
_ODDS = 50
# A gate must explain this share of the gaps, unless this share of those asked have answered.
_MOST_GAPS, _MOST_ANSWER = 0.6, 0.5
# A full column says why a question was not asked, where one that is missing in the same rows only
# passes that on. If its gaps hold this share of those to explain, its gain counts for this much.
_SHARED_GAPS, _WORTH_OF_GAPPY = 0.05, 0.6


@dataclass(frozen=True)
class _Part:
    condition: Condition
    is_met: Mask  # by row
    price: float


@dataclass(frozen=True)
class FoundGate:
    gate: Gate
    worth: float  # its gain in log-likelihood, less its price
    share: float  # of the gaps that it explains


class GateSearch:
    """The columns of some rows, ready to be tried as gates."""

    def __init__(self, columns: Sequence[GateColumn], is_carried: Mask, n_searches: int) -> None:
        self._columns, self._is_carried = columns, is_carried
        self._has_levels = np.array([column.has_levels for column in columns])
        self._has_gaps = {column.name: (column.codes == column.size).any() for column in columns}
        bins = np.arange(_BINS + 1)[:, None]
        self._bins = np.array([packed(column.bins(_BINS) == bins) for column in columns])
        self._price = math.log(_ODDS * n_searches)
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
                is_large = split.gaps >= max(_FEWEST_GAPS, _LEAST_SHARE * n_gaps)
                return is_large and _is_sealed(split.gaps, split.rows, n_gaps, n_rows)

            split = self._best(missing, is_open, candidates, peels, prefers_full=not is_simple)
            if split is None or len(used | {split.column.name}) > _MOST_CONDITIONS:
                return found
            splits.append(split)
            is_open = is_open & ~split.is_emptier[split.column.codes]
            if judged := self._judged(splits, missing, len(candidates), skips=False):
                found = judged
            if is_simple:
                return found

    def _skipping(self, missing: Mask, candidates: Ints) -> FoundGate | None:
        """Narrow down on the gaps, until the rows that are left are empty. Those were skipped."""
        is_closed, splits = np.ones_like(missing), list[Split]()

        def narrows(split: Split) -> bool:
            return split.gaps >= NEARLY_ALL * missing.sum() and not split.is_by_gaps_alone

        while len(splits) < _MOST_CONDITIONS:
            if (split := self._best(missing, is_closed, candidates, narrows)) is None:
                break
            splits.append(split)
            is_closed = is_closed & split.is_emptier[split.column.codes]
            if _is_sealed(split.gaps, split.rows, int(missing.sum()), len(missing)):
                return self._judged(splits, missing, len(candidates), skips=True)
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
        for promise, discount, at in self._ranked(missing, rows, candidates, prefers_full):
            # Bins blur a threshold, so the exact split can gain more than they promise.
            if 2 * promise < most:
                break
            split = self._columns[at].best_split(rows, missing)
            # A carried column that is missing in the same rows is just one more of the block.
            if split is None or (split.is_by_gaps_alone and self._is_carried[at]):
                continue
            worth = (split.gain - split.price) * discount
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
        words = packed(np.array([rows, rows & missing]))
        n_rows, n_gaps = count_bits(words)
        if n_gaps < _FEWEST_GAPS or n_gaps == n_rows:
            return []
        counts, gaps = count_bits(self._bins[candidates] & words[:, None, None])
        gains = fit_of_rate(gaps, counts).sum(axis=1) - fit_of_rate(n_gaps, n_rows)
        # Chance alone gains about half a nat for each bin.
        gains -= (np.count_nonzero(counts, axis=1) - 1) / 2
        discounts = np.where(
            prefers_full & (gaps[:, -1] > _SHARED_GAPS * n_gaps), _WORTH_OF_GAPPY, 1
        )
        order = np.argsort(-(discounts * gains).round(6), kind="stable")[:_MOST_TRIED]
        least = math.log(_ODDS * max(len(candidates), 1))
        return [
            (discounts[at] * gains[at], discounts[at], candidates[at])
            for at in order
            if gains[at] > least
        ]

    def _judged(
        self, splits: list[Split], missing: Mask, n_candidates: int, skips: bool
    ) -> FoundGate | None:
        """The gate that these splits make, if chance cannot account for it."""
        parts = _needed(_parts(splits, skips), missing, skips)
        is_closed = np.logical_and.reduce([part.is_met for part in parts]) == skips
        rows, gaps = int(is_closed.sum()), int((is_closed & missing).sum())
        n_rows, n_gaps = len(missing), int(missing.sum())
        if not 0 < rows < n_rows or not _is_sealed(gaps, rows, n_gaps, n_rows):
            return None
        price = self._price + sum(part.price + math.log(n_candidates) for part in parts)
        worth = float(split_gain(gaps, rows, n_gaps, n_rows)) - price
        share, answered = gaps / n_gaps, 1 - (n_gaps - gaps) / (n_rows - rows)
        is_proved = special.bdtr(rows - gaps, rows, _PLAIN_LEAK * answered) < _LEVEL
        is_telling = is_proved and (share >= _MOST_GAPS or answered >= _MOST_ANSWER)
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
        price = sum(split.price for split in own)
        parts.append(_Part(condition, column.meets(condition)[column.codes], price))
    return parts


def _needed(parts: list[_Part], missing: Mask, skips: bool) -> list[_Part]:
    """Without the conditions that later ones have made idle."""
    for part in parts[:-1]:
        others = [other for other in parts if other is not part]
        is_left = np.logical_and.reduce([other.is_met for other in others]) & (missing != skips)
        least = 1 if skips else _LEAST_SHARE * is_left.sum()
        if (is_left & ~part.is_met).sum() < max(least, _FEWEST_GAPS):
            parts = others
    return parts


def _reading_order(condition: Condition) -> int:
    """Who was asked comes first: answers, then ranges, and last the gaps of other columns."""
    if not isinstance(condition, Among):
        return 1
    return 0 if condition.answers and not condition.is_negated else 2


def _is_sealed(gaps: int, rows: int, all_gaps: int, all_rows: int) -> bool:
    """Whether these rows have next to no values, beside the other rows."""
    answered = 1 - (all_gaps - gaps) / (all_rows - rows)
    return rows - gaps <= _MOST_LEAK * answered * rows
