"""What a column's type says about it."""

import pandas as pd
from pandas.api import types


def holds_numbers(column: pd.Series) -> bool:
    """pandas counts booleans as numbers, but here they are answers."""
    return bool(types.is_numeric_dtype(column) and not types.is_bool_dtype(column))
