"""Checked reading of what each part of a model saves. A fault raises `ValueError`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mnar_core.arrays import Floats

#: Plain lists, numbers and texts by name, as JSON holds them.
Fields = Mapping[str, Any]
# Sums of larger numbers would overflow.
_LARGEST = 1e300


def require(consistent: object) -> None:
    if not consistent:
        raise ValueError("The parts of the file contradict each other.")


def saved_array(value: Any, *shape: int | None, limit: float = _LARGEST) -> Floats:
    """An array of this shape, in which None stands for any length."""
    array = np.array(value, dtype=float)
    require(array.ndim == len(shape) and (np.abs(array) <= limit).all())
    require(all(wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)))
    return array


def saved_number(value: Any, low: float = -_LARGEST, high: float = _LARGEST) -> float:
    require(isinstance(value, int | float) and low <= value <= high)
    return float(value)


def saved_texts(value: Any) -> tuple[str, ...]:
    require(isinstance(value, list | tuple) and all(isinstance(text, str) for text in value))
    return tuple(value)
