"""The array types that the library passes around, and two small tools for them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]


def cross_table(first: Ints, second: Ints, shape: tuple[int, int]) -> Ints:
    """How many rows have each pair of codes."""
    return np.bincount(first * shape[1] + second, minlength=shape[0] * shape[1]).reshape(shape)


def pattern_keys(flags: Mask) -> np.ndarray:
    """One sortable key for each row, equal where the rows are."""
    packed = np.packbits(np.ascontiguousarray(flags), axis=1)
    return packed.view(f"V{packed.shape[1]}").ravel()
