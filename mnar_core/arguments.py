"""One reading, for the whole library, of a `random_state` and of an argument with a value a row."""

from typing import Any

import numpy as np
import pandas as pd

from mnar_core.errors import InputError

Seed = int | np.random.Generator | np.random.RandomState | None


def generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31))
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"The seed is {seed!r}. Choose a whole number from 0 up.") from None


def whole_seed(seed: Seed) -> int:
    """The seed itself, or one drawn from it that can be written down."""
    rng = generator(seed)
    return int(seed) if isinstance(seed, int | np.integer) else int(rng.integers(2**31))


def aligned(values: Any, frame: pd.DataFrame, what: str) -> pd.Series:
    """`values` on the frame's index: by index where they share one, else by position."""
    series = values if isinstance(values, pd.Series) else pd.Series(values)
    if len(series) != len(frame):
        raise InputError(f"There are {len(series):,} {what} for {len(frame):,} rows.")
    reordered = (
        isinstance(values, pd.Series)
        and not series.index.equals(frame.index)
        and series.index.is_unique
        and frame.index.isin(series.index).all()
    )
    return series.reindex(frame.index) if reordered else series.set_axis(frame.index)
