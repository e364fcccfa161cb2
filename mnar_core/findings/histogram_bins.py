"""Histogram bins."""

import numpy as np

from mnar_core.arrays import Floats


def bin_edges(values: Floats, count: int, low: float, high: float) -> Floats:
    """About `count` bins from `low` to `high`. Where values are rounded, every bin spans equally
    many of their steps, since otherwise some would show false holes and spikes."""
    width = (high - low) / count or 1.0
    distinct = np.unique(values[:10_000])
    step = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 0.0
    if len(distinct) < len(values[:10_000]) / 2 and width / 10 < step < count * width:
        width = step * max(1, round(width / step))
        middle = distinct[len(distinct) // 2] - step / 2
        low = middle - width * np.ceil((middle - low) / width)
    return low + width * np.arange(max(1, int(np.ceil((high - low) / width + 1e-9))) + 1)
