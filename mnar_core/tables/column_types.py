"""What a column's type says about it."""

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats

# A float holds every whole number up to this.
LARGEST_EXACT = 2**53


def holds_numbers(column: pd.Series) -> bool:
    """pandas counts booleans as numbers, but here they are answers."""
    return bool(types.is_numeric_dtype(column) and not types.is_bool_dtype(column))


def recorded_numbers(column: pd.Series) -> Floats:
    """Without its gaps, and none if it holds something else."""
    return column.dropna().to_numpy(float) if holds_numbers(column) else np.empty(0)
