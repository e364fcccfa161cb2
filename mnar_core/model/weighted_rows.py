"""The rows of a fit: their weights, and the sample on which starts are screened."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.arguments import aligned
from mnar_core.arrays import Floats, Ints
from mnar_core.errors import InputError
from mnar_core.threads import map_in_threads, row_blocks


@dataclass(frozen=True)
class Rows:
    columns: Sequence[Floats]
    weights: Floats | None = None
    events: Sequence[Ints] = ()  # those that stand in for gaps by design, as in `gap_events.py`

    @property
    def total(self) -> float:
        return float(len(self.columns[0]) if self.weights is None else self.weights.sum())

    def only(self, indices: Sequence[int]) -> "Rows":
        """The same rows of some columns."""
        return Rows([self.columns[index] for index in indices], self.weights)

    def take(self, rows: Ints | slice) -> "Rows":
        """Some of the rows, without their weights."""
        return Rows([c[rows] for c in self.columns], None, [event[rows] for event in self.events])

    def sample(self, most: int) -> "Rows":
        """Unweighted rows, evenly spaced through an order that depends on neither the given order
        nor the columns' units. Whole weights that sum to at most `most` give exact repeats."""
        size = max(1, min(round(self.total), most))
        order = self._canonical_order()
        marks: np.ndarray = (np.arange(size) + 0.5) * self.total / size
        if self.weights is not None:
            marks = np.searchsorted(np.cumsum(self.weights[order]), marks, side="right")
        return self.take(order[marks.astype(int)])

    def is_exactly(self, sample: "Rows") -> bool:
        return self.total == sample.total and (self.weights is None or are_counts(self.weights))

    def _canonical_order(self) -> Ints:
        key = np.zeros(len(self.columns[0]))
        ranges = [(np.fmin.reduce(values), np.fmax.reduce(values)) for values in self.columns]

        def fill(rows: slice) -> None:
            for index, (values, (low, high)) in enumerate(zip(self.columns, ranges, strict=True)):
                scaled = (values[rows] - low) / (high - low if high > low else 1.0)
                # Irrational factors keep different rows apart. A gap counts as -e.
                key[rows] += np.sin(index + 1.0) * np.fmax(scaled, -math.e)
            for index, states in enumerate(self.events):
                key[rows] += np.cos(index + 1.0) * states[rows]

        map_in_threads(fill, row_blocks(len(key), len(self.columns)))
        return np.argsort(key)


def row_weights(sample_weight: Any, frame: pd.DataFrame) -> Floats | None:
    """Whole weights count repeated rows. Others are survey weights, whose scale means nothing:
    they are rescaled to sum to Kish's effective number of rows."""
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
    if are_counts(weights):
        return weights
    weights = weights / weights.max()
    return weights * weights.sum() / (weights @ weights)


def are_counts(weights: Floats) -> bool:
    return bool((weights == np.rint(weights)).all())
