"""The array types that the library passes around, and small tools for them."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]


def median(values: Floats) -> float:
    """As `np.median`, whose checks take ten times as long as the work on a short column."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def cross_table(first: Ints, second: Ints, shape: tuple[int, int]) -> Ints:
    """How many rows have each pair of codes."""
    return np.bincount(first * shape[1] + second, minlength=shape[0] * shape[1]).reshape(shape)


def matching(table: Ints) -> Ints:
    """For each row of a cross table its best-matched column, one to one; -1 if none is left."""
    partners = np.full(len(table), -1)
    rows, columns = linear_sum_assignment(-table)
    partners[rows] = columns
    return partners


def best_matched(table: Ints) -> int:
    """The count in the cells that `matching` pairs."""
    partners = matching(table)
    return int(table[partners >= 0, partners[partners >= 0]].sum())


def pattern_keys(flags: Mask) -> np.ndarray:
    """One sortable key for each row, equal where the rows are."""
    packed = np.packbits(np.ascontiguousarray(flags), axis=1)
    return packed.view(f"V{packed.shape[1]}").ravel()


def shares_in_runs(counts: Floats, sizes: Ints) -> Floats:
    """Counts as shares of their run's total, for runs of these sizes along the last axis."""
    totals = np.add.reduceat(counts, np.cumsum(sizes) - sizes, axis=-1)
    return counts / np.repeat(np.maximum(totals, 1e-200), sizes, axis=-1)


def cohens_h(first: float, second: float) -> float:
    """How far apart two shares are, on a scale like that of standard deviations."""
    angles = 2 * np.arcsin(np.sqrt(np.clip([first, second], 0, 1)))
    return float(abs(angles[0] - angles[1]))
