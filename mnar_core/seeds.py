"""One reading of `random_state` for the whole library."""

import numpy as np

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
