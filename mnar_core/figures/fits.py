"""Figures of how the fits went: for each number of clusters, and for each iteration."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.arrays import Floats
from mnar_core.figures import style
from mnar_core.findings.k_selection import Selection

_LEAST_FLOW = 0.02


def likelihood_against_k(selection: Selection) -> go.Figure:
    table, figure = selection.table, style.blank()
    for column, name, colour in [
        ("log_likelihood", "As fitted", style.NEUTRAL),
        ("penalised", "Minus a price for each cluster", style.ACCENT),
    ]:
        _add_line(figure, table[column], name, colour)
    return _finish(figure, selection, "Log-likelihood")


def reproducibility_against_k(selection: Selection) -> go.Figure:
    values = selection.table["reproducibility"].loc[2:]
    figure = _add_line(style.blank(), values, "Reproducibility", style.ACCENT)
    return _finish(figure.update_yaxes(range=[0, 1.05]), selection, "Reproducibility")


def held_out_against_k(selection: Selection) -> go.Figure:
    figure = _add_line(style.blank(), selection.table["held_out"], "Held out", style.ACCENT)
    figure.update_traces(error_y={"array": selection.table["held_out_error"].to_numpy()})
    return _finish(figure, selection, "Held-out log-likelihood per row")


def splits(selection: Selection) -> go.Figure:
    """A cluster sits at the mean height of the rows it came from, which keeps lines apart."""
    figure, heights = style.blank(), {1: np.array([0.0])}
    _add_clusters(figure, 1, heights[1], selection.table["smallest_cluster"].to_numpy()[:1])
    for k, flows in selection.splits.groupby("k"):
        pull = heights[k - 1][flows["parent"]] * flows["rows"]
        sizes = np.bincount(flows["child"], flows["rows"], k)
        order = np.bincount(flows["child"], pull, k) / np.maximum(sizes, 1)
        heights[k] = order.argsort().argsort() - (k - 1) / 2
        for parent, child, rows in flows[["parent", "child", "rows"]].to_numpy():
            if (share := rows / sizes.sum()) >= _LEAST_FLOW:
                line = {"color": style.translucent(style.NEUTRAL, 0.5), "width": 1 + 22 * share}
                y = [heights[k - 1][parent], heights[k][child]]
                figure.add_scatter(x=[k - 1, k], y=y, mode="lines", line=line, hoverinfo="skip")
        _add_clusters(figure, k, heights[k], sizes)
    figure.update_layout(showlegend=False)
    figure.update_yaxes(showticklabels=False, showgrid=False, zeroline=False)
    return _finish(figure, selection, "Clusters")


def _add_clusters(figure: go.Figure, k: int, heights: Floats, sizes: np.ndarray) -> None:
    figure.add_scatter(
        x=[k] * k,
        y=heights,
        mode="markers",
        marker={"color": style.ACCENT, "size": 40 * np.sqrt(sizes / sizes.sum()), "opacity": 1},
        customdata=sizes,
        hovertemplate="%{customdata:,} rows<extra></extra>",
        zorder=1,
    )


def _add_line(figure: go.Figure, values: pd.Series, name: str, colour: str) -> go.Figure:
    return figure.add_scatter(
        x=values.index.to_numpy(),
        y=values.to_numpy(),
        name=name,
        mode="lines+markers",
        marker={"color": colour, "size": 10},
        hovertemplate="K = %{x}: %{y:,.2f}",
    )


def _finish(figure: go.Figure, selection: Selection, y_title: str) -> go.Figure:
    shade = style.translucent(style.ACCENT, 0.12)
    figure.add_vrect(selection.cut_k - 0.3, selection.cut_k + 0.3, fillcolor=shade, line_width=0)
    figure.update_xaxes(dtick=1, zeroline=False).update_yaxes(tickformat=",~f")
    return style.finish(figure, "Number of clusters (K)", y_title, 320)


def convergence(trace: Floats) -> go.Figure:
    figure = style.blank().add_scatter(
        x=np.arange(1, len(trace) + 1),
        y=trace,
        mode="lines+markers",
        marker={"color": style.ACCENT, "size": 5},
        hovertemplate="%{x}: %{y:,.2f}<extra></extra>",
    )
    figure.update_yaxes(tickformat=",~f")
    if len(trace) and np.ptp(trace) < 1:
        # Stretched to fill the plot, a settled trace would look like a climb.
        figure.update_yaxes(range=[trace.max() - 1.5, trace.max() + 0.5])
    return style.finish(figure, "Iteration", "Log-likelihood", 300)
