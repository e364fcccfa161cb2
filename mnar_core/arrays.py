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
