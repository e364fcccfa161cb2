"""Densities on a few hundred points, ready to draw."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats
from mnar_core.model.bandwidths import checked_grid
from mnar_core.model.mixture import Mixture
from mnar_core.model.variables import Variable

_POINTS = 240


@dataclass(frozen=True)
class SmoothingPreview:
    histogram: pd.DataFrame  # start, end, density
    curve: pd.DataFrame  # value, density


def cluster_densities(mixture: Mixture, index: int, values: Floats) -> pd.DataFrame:
    """Indexed by value, a column a cluster."""
    grid = mixture.layout.grids[index]
    points = _points(values[~np.isnan(values)], grid.bandwidth if grid else 0.0)
    return pd.DataFrame(mixture.law(index, points), index=points)


def smoothing_preview(column: pd.Series, bandwidth: float) -> SmoothingPreview:
    """A column's histogram, and the density that this bandwidth gives it."""
    values = Variable(column.name).encode(column)
    observed = values[~np.isnan(values)]
    grid = checked_grid(column.name, values, bandwidth)
    nearest = np.rint(grid.locate(observed)).astype(int)
    shares = np.bincount(nearest, minlength=grid.size)[:, None] / len(observed)
    points = _points(observed, bandwidth)
    bins = int(np.clip(2 * np.sqrt(len(observed)), 10, 60))
    counts, edges = np.histogram(observed, bins, range=(points[0], points[-1]))
    heights = counts / len(observed) / np.diff(edges)
    return SmoothingPreview(
        pd.DataFrame({"start": edges[:-1], "end": edges[1:], "density": heights}),
        pd.DataFrame(
            {"value": points, "density": grid.interpolate(grid.smooth(shares), points)[:, 0]}
        ),
    )


def _points(observed: Floats, bandwidth: float) -> Floats:
    """Across the values, less any far outliers that would squeeze the rest into a line."""
    low, high = np.quantile(observed, [0.05, 0.95])
    reach = 1.5 * (high - low) or np.inf
    near = observed[(observed >= low - reach) & (observed <= high + reach)]
    margin = min(2.5 * bandwidth, np.ptp(near) or np.inf)
    return np.linspace(near.min() - margin, near.max() + margin, _POINTS)
