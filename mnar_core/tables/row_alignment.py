"""Match a per-row argument, such as labels, to a table's rows."""

from typing import Any

import pandas as pd

from mnar_core.errors import InputError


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
