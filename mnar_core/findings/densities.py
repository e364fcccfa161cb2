"""Densities and histograms on a few hundred points, ready to draw."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats
from mnar_core.model.estimator import MNARMixture
from mnar_core.model.kinds.continuous import numbers_in
from mnar_core.model.mixture import Mixture

_POINTS = 240


@dataclass(frozen=True, eq=False)
class BandwidthPreview:
    histogram: pd.DataFrame  # start, end, density
    curve: pd.DataFrame  # value, density
    bandwidth: float


def cluster_densities(mixture: Mixture, index: int, values: Floats) -> pd.DataFrame:
    """Indexed by value, a column a cluster."""
    bandwidths = mixture.bandwidths[:, mixture.layout.is_continuous[:index].sum()]
    points = _points(values[~np.isnan(values)], float(np.median(bandwidths)))
    curves = pd.DataFrame(mixture.law(index, points), index=points)
    # A curve stops where its grid does, rather than dropping to zero there.
    is_on_grid = curves.any(axis=1)
    return curves[is_on_grid.cummax() & is_on_grid[::-1].cummax()] if is_on_grid.any() else curves


def bandwidth_preview(column: pd.Series, model: MNARMixture) -> BandwidthPreview:
    """A column's histogram, and its density under `model`, a one-cluster fit of it."""
    observed = numbers_in(column.dropna())
    curve = cluster_densities(model.mixture_, 0, observed)[0]
    bins = int(np.clip(2 * np.sqrt(len(observed)), 10, 60))
    counts, edges = np.histogram(observed, bin_edges(observed, bins, *curve.index[[0, -1]]))
    heights = counts / len(observed) / np.diff(edges)
    return BandwidthPreview(
        pd.DataFrame({"start": edges[:-1], "end": edges[1:], "density": heights}),
        pd.DataFrame({"value": curve.index, "density": curve.to_numpy()}),
        float(model.bandwidths_.iloc[0, 0]),
    )


def _points(observed: Floats, bandwidth: float) -> Floats:
    """Across the values, less any far outliers that would squeeze the rest into a line."""
    low, high = np.quantile(observed, [0.05, 0.95])
    reach = 1.5 * (high - low) or np.inf
    near = observed[(observed >= low - reach) & (observed <= high + reach)]
    margin = min(2.5 * bandwidth, np.ptp(near) or np.inf)
    # Amounts and counts are not drawn below zero.
    start = max(near.min() - margin, 0 if near.min() >= 0 else -np.inf)
    return np.linspace(start, near.max() + margin, _POINTS)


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
