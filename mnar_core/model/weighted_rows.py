"""The rows of a fit: their weights, and the sample on which starts are screened."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.arguments import aligned
from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.threads import map_columns, map_in_threads, row_blocks

FREQUENCY, SAMPLING = WEIGHT_KINDS = "frequency", "sampling"
#: Rules, grids and idle columns are settled on this many rows, enough to show a cluster of 1%.
TYPICAL_ROWS = 4000
_MOST_COMPARED = 20_000
# So many columns are enough to tell most rows apart.
_MOST_SUMMED = 500
# Equal rows are copies if there are this many times as many as chance could give.
_BEYOND_CHANCE = 5


@dataclass(frozen=True)
class Rows:
    columns: Sequence[Floats]
    weights: Floats | None = None
    events: Sequence[Ints] = ()  # those that stand in for gaps by design, as in `gap_events.py`
    people: Ints | None = None  # whose each row is, where some people have several
    idle: Sequence[int] = ()  # the columns that have no say in the order of the rows

    @property
    def total(self) -> float:
        return float(len(self.columns[0]) if self.weights is None else self.weights.sum())

    def only(self, indices: Sequence[int]) -> "Rows":
        """The same rows of some columns."""
        return Rows([self.columns[index] for index in indices], self.weights)

    def take(self, rows: Ints | slice) -> "Rows":
        """Some of the rows, without their weights."""
        columns, events = [c[rows] for c in self.columns], [event[rows] for event in self.events]
        people = None if self.people is None else self.people[rows]
        return Rows(columns, None, events, people, self.idle)

    def subset(self, rows: Ints) -> "Rows":
        """Some of the rows, with their weights."""
        return replace(
            self.take(rows), weights=None if self.weights is None else self.weights[rows]
        )

    def independent(self) -> Ints:
        """As many of each person's rows as they are worth. By Kish's design effect that is one if
        a person's rows are much alike, and all if they are no more alike than any two rows."""
        if self.people is None:
            return np.arange(len(self.columns[0]))
        order = self.canonical_order
        order = order[np.random.default_rng(0).permutation(len(order))]
        people = self.people[order]
        likeness = np.quantile([_intraclass(self.columns[j], self.people) for j in self.used], 0.75)
        counts = np.bincount(people)[people]
        turns = pd.Series(people).groupby(people).cumcount().to_numpy()
        return np.sort(order[turns < np.round(counts / (1 + (counts - 1) * likeness))])

    def cases(self, is_continuous: Mask, most: int) -> "Rows":
        """Up to `most` rows that are each a separate piece of evidence, in the order of `sample`.

        Patterns of answers are repeated to match their frequencies. A measured row that was
        repeated would be a lump of its own, so it comes once, with a sampling weight.
        """
        is_continuous = is_continuous[self.used]
        if not is_continuous.any() and (self.weights is None or are_counts(self.weights)):
            return self.sample(most)
        order = self.canonical_order
        drawn = self.subset(_evenly(order, _MOST_COMPARED))
        is_first = ~copied_rows(
            pd.DataFrame({j: drawn.columns[j] for j in self.used}), is_continuous
        )
        kept = _evenly(np.flatnonzero(is_first), most)
        if drawn.weights is None and is_first.all():
            return drawn.take(kept)
        # In this order, a row's copies follow it.
        weights = np.bincount(is_first.cumsum(), drawn.weights)[is_first.cumsum()[kept]]
        return replace(drawn.take(kept), weights=_as_effective_rows(weights))

    def sample(self, most: int) -> "Rows":
        """Unweighted rows, evenly spaced through an order that depends on neither the given order,
        the columns' order nor their units. Whole weights of up to `most` give exact repeats."""
        return self.take(self.sampled(most))

    def sampled(self, most: int) -> Ints:
        """The positions of the rows of `sample`."""
        size = max(1, min(round(self.total), most))
        order = self.canonical_order
        marks: np.ndarray = (np.arange(size) + 0.5) * self.total / size
        if self.weights is not None:
            marks = np.searchsorted(np.cumsum(self.weights[order]), marks, side="right")
        return np.asarray(order[marks.astype(int)])

    def patterns(self) -> "Rows":
        """Each different row of a `sample`, where copies are adjacent, with its frequency."""
        table = np.nan_to_num([*(self.columns[j] for j in self.used), *self.events], nan=-1)
        firsts = np.flatnonzero(np.r_[True, np.diff(table).any(axis=0)])
        return replace(self.take(firsts), weights=np.diff([*firsts, table.shape[1]]).astype(float))

    @cached_property
    def used(self) -> list[int]:
        """The positions of the columns that are not idle, in an order that their values settle."""
        used = sorted(set(range(len(self.columns))).difference(self.idle))
        weights = np.ones(len(self.columns[0])) if self.weights is None else self.weights

        def means(by_row: Floats) -> Floats:
            sums = map_columns(lambda j: by_row @ self._scaled(j), used, len(by_row))
            return np.round(np.array(sums) / self.total, 10)

        keys = [means(weights)]
        if len(set(keys[0])) < len(used):
            # Columns that have the same mean are told apart by how they go with the others.
            mixed = sum(
                np.sin(1e3 * key) * self._scaled(j) for j, key in zip(used, keys[0], strict=True)
            )
            keys.insert(0, means(weights * np.sin(mixed)))
        return [used[at] for at in np.lexsort(keys)]

    @cached_property
    def _ranges(self) -> list[tuple[float, float]]:
        return [(np.fmin.reduce(values), np.fmax.reduce(values)) for values in self.columns]

    def _scaled(self, index: int, rows: slice = slice(None)) -> Floats:
        """From 0 to 1, and -e for a gap."""
        low, high = self._ranges[index]
        scaled = self.columns[index][rows] - low
        scaled /= high - low if high > low else 1.0
        return np.fmax(scaled, -math.e, out=scaled)

    @cached_property
    def canonical_order(self) -> Ints:
        """The rows, in an order that their values settle."""
        key, used = np.zeros(len(self.columns[0])), self.used

        def fill(rows: slice) -> None:
            # Irrational factors keep different rows apart.
            for turn, index in enumerate(used):
                key[rows] += np.sin(turn + 1.0) * self._scaled(index, rows)
            key[rows] += math.pi * sum(states[rows].astype(float) for states in self.events)

        map_in_threads(fill, row_blocks(len(key), len(self.columns)))
        return np.argsort(key)


def _intraclass(values: Floats, people: Ints) -> float:
    """The share of the variance in ranks that lies between people."""
    ranks = pd.Series(values).rank()
    groups = ranks.groupby(people)
    n_free = ranks.count() - np.count_nonzero(groups.count())
    if not (n_free and ranks.var() > 0):
        return 1.0
    within = (ranks - groups.transform("mean")).pow(2).sum() / n_free
    return float(np.clip(1 - within / ranks.var(), 0, 1))


def _evenly(rows: Ints, most: int) -> Ints:
    size = min(len(rows), most)
    return rows[((np.arange(size) + 0.5) * len(rows) / size).astype(int)]


def copied_rows(frame: pd.DataFrame, is_continuous: Mask) -> Mask:
    """The rows that repeat an earlier one, if measurements could not agree so often by chance."""
    measured, is_repeat = frame.loc[:, is_continuous], np.zeros(len(frame), dtype=bool)
    if not is_continuous.any():
        return is_repeat
    # Equal rows have equal sums, which are far quicker to compare than whole rows.
    summed = measured.iloc[:, :: math.ceil(measured.shape[1] / _MOST_SUMMED)]
    sums = pd.Series(sum(c.to_numpy(float, na_value=-math.e) for _, c in summed.items()))
    suspects = sums.duplicated(keep=False).to_numpy()
    if not suspects.any():
        return is_repeat
    is_repeat[suspects] = frame[suspects].duplicated()
    chances = np.ones(np.count_nonzero(~is_repeat))
    for _, column in measured[~is_repeat].items() if is_repeat.any() else ():
        codes = pd.factorize(column)[0] + 1
        chances *= np.where(codes > 0, np.bincount(codes)[codes] / len(codes), 1)
    n_by_chance = len(frame) * chances.sum() / 2
    return np.asarray(is_repeat & (is_repeat.sum() > _BEYOND_CHANCE * n_by_chance))


def row_weights(sample_weight: Any, frame: pd.DataFrame, kind: str | None = None) -> Floats | None:
    """Frequencies count repeated rows. The scale of sampling weights means nothing, so they are
    rescaled to sum to Kish's effective number of rows. Without a `kind`, whole weights are
    frequencies. Only frequencies come out whole, so `are_counts` tells the kind from then on."""
    if kind not in (None, *WEIGHT_KINDS):
        raise InputError(f"The kind of weight is {kind!r}. Choose {FREQUENCY!r} or {SAMPLING!r}.")
    if sample_weight is None:
        return None
    try:
        given = sample_weight if isinstance(sample_weight, pd.Series) else np.asarray(sample_weight)
        weights: Floats = aligned(given, frame, "weights").to_numpy(float, na_value=np.nan)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("The weights must be one number for each row.") from None
    if len(bad := np.flatnonzero(~((weights >= 0) & (weights < 1e100)))):
        what = "missing" if np.isnan(weights[bad[0]]) else f"{weights[bad[0]]:g}"
        raise InputError(f"The weight of row {bad[0] + 1} is {what}. Weights must be zero or more.")
    if not weights.any():
        raise InputError("Every weight is zero. At least one row must have a weight above zero.")
    if kind == FREQUENCY and not are_counts(weights):
        row = np.flatnonzero(weights % 1)[0]
        raise InputError(
            f"Frequencies count cases, so they must be whole, but the weight of row {row + 1} is "
            f"{weights[row]:g}. Take them as sampling weights."
        )
    return weights if kind != SAMPLING and are_counts(weights) else _as_effective_rows(weights)


def _as_effective_rows(weights: Floats) -> Floats:
    weights = weights / weights.max()
    return weights * weights.sum() / (weights @ weights)


def are_counts(weights: Floats) -> bool:
    return bool((weights == np.rint(weights)).all())
