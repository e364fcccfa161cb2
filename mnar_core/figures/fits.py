"""Figures of how the fits went: for each number of clusters, and for each iteration."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.arrays import Floats
from mnar_core.figures import style
from mnar_core.findings.k_selection import Selection

_LEAST_FLOW = 0.02


def likelihood_against_k(selection: Selection) -> go.Figure:
    lines = [
        *_by_model(selection, "log_likelihood", "As fitted", style.NEUTRAL),
        *_by_model(selection, "penalised", "Minus a price for each cluster"),
    ]
    return _against_k(selection, lines, "Log-likelihood")


def reproducibility_against_k(selection: Selection) -> go.Figure:
    line = _line(selection.table["reproducibility"].loc[2:], "Reproducibility")
    return _against_k(selection, [line], "Reproducibility", range=[0, 1.05])


def held_out_against_k(selection: Selection) -> go.Figure:
    lines = _by_model(selection, "held_out", "Held out")
    for line in lines:
        line["error_y"] = {"array": selection.table["held_out_error"][line["x"]].to_numpy()}
    return _against_k(selection, lines, "Held-out log-likelihood per row")


def splits(selection: Selection) -> go.Figure:
    """A cluster sits at the mean height of the rows it came from, which keeps lines apart."""
    heights, grey = {1: np.array([0.0])}, style.translucent(style.NEUTRAL, 0.5)
    traces = [_clusters(1, heights[1], selection.table["smallest_cluster"].to_numpy()[:1])]
    for k, flows in selection.splits.groupby("k"):
        pull = heights[k - 1][flows["parent"]] * flows["rows"]
        sizes = np.bincount(flows["child"], flows["rows"], k)
        order = np.bincount(flows["child"], pull, k) / np.maximum(sizes, 1)
        heights[k] = order.argsort().argsort() - (k - 1) / 2
        for parent, child, rows in flows[["parent", "child", "rows"]].to_numpy():
            if (share := rows / sizes.sum()) >= _LEAST_FLOW:
                y = [heights[k - 1][parent], heights[k][child]]
                traces.append(style.line([k - 1, k], y, grey, 1 + 22 * share) | style.QUIET)
        traces.append(_clusters(k, heights[k], sizes))
    return _against_k(selection, traces, "Clusters", **style.BARE)


def _clusters(k: int, heights: Floats, sizes: np.ndarray) -> style.Spec:
    widths = 40 * np.sqrt(sizes / sizes.sum())
    dots = style.dots([k] * k, heights, style.ACCENT, widths, marker_opacity=1, zorder=1)
    hover = {"customdata": sizes, "hovertemplate": "%{customdata:,} rows<extra></extra>"}
    return dots | hover | {"showlegend": False}


def _by_model(
    selection: Selection, column: str, name: str, colour: str = style.ACCENT
) -> list[style.Spec]:
    """Likelihoods compare only within one model, so each model's fits have their own line."""
    table = selection.table
    models = table["model"] if "model" in table else np.zeros(len(table))
    parts = (part for _, part in table[column].groupby(models, sort=False))
    return [_line(part, name, colour) | {"showlegend": at == 0} for at, part in enumerate(parts)]


def _line(values: pd.Series, name: str, colour: str = style.ACCENT) -> style.Spec:
    dots = style.dots(values.index.to_numpy(), values.to_numpy(), colour, 10, mode="lines+markers")
    return dots | {"name": name, "hovertemplate": "K = %{x}: %{y:,.2f}"}


def _against_k(selection: Selection, traces: list[style.Spec], title: str, **y: Any) -> go.Figure:
    k, shade = selection.cut_k, style.translucent(style.ACCENT, 0.12)
    x = style.axis("Number of clusters (K)", dtick=1, zeroline=False)
    suggested = style.stripe("x", k - 0.3, k + 0.3, shade)
    return style.figure(
        traces, x, style.axis(title, tickformat=",~f", **y), 320, shapes=[suggested]
    )


def convergence(trace: Floats) -> go.Figure:
    line = style.dots(np.arange(1, len(trace) + 1), trace, style.ACCENT, 5, mode="lines+markers")
    line["hovertemplate"] = "%{x}: %{y:,.2f}<extra></extra>"
    y = style.axis("Log-likelihood", tickformat=",~f")
    if len(trace) and np.ptp(trace) < 1:
        # Stretched to fill the plot, a settled trace would look like a climb.
        y["range"] = [trace.max() - 1.5, trace.max() + 0.5]
    return style.figure([line], style.axis("Iteration"), y, 300)
