"""A continuum: the rows along it, and the columns that run along it."""

import numpy as np
import plotly.graph_objects as go

from mnar_core.figures import style
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.structure.structure_in_clusters import Spread

_MOST_COLUMNS, _MOST_BINS, _HEIGHT = 12, 40, 340


def continuum_figures(findings: Findings) -> list[go.Figure]:
    """None, unless the table holds a continuum."""
    if (spread := findings.spread) is None:
        return []
    return [_rows_along(spread, findings.cluster_names), _columns_along(spread)]


def _rows_along(spread: Spread, names: list[str]) -> go.Figure:
    n_rows, figure = len(spread.positions), style.blank()
    edges = np.histogram_bin_edges(spread.positions, min(_MOST_BINS, int(np.sqrt(n_rows)) + 1))
    for cluster, name in enumerate(names):
        figure.add_bar(
            x=(edges[1:] + edges[:-1]) / 2,
            y=np.histogram(spread.positions[spread.clusters == cluster], edges)[0] / n_rows,
            name=style.literal(name),
            marker_color=style.cluster_colour(cluster),
            hovertemplate="%{y:.1%} of rows",
        )
    figure.update_layout(barmode="stack", bargap=0.05, showlegend=len(names) > 1)
    figure.update_xaxes(zeroline=False).update_yaxes(tickformat=".0%")
    return style.finish(figure, "Place on the continuum (standard deviations)", "Rows", _HEIGHT)


def _columns_along(spread: Spread) -> go.Figure:
    shown = spread.correlations.head(_MOST_COLUMNS)
    figure = style.blank().add_bar(
        x=shown.to_numpy(),
        orientation="h",
        marker_color=style.ACCENT,
        hovertemplate="%{x:.2f}<extra></extra>",
    )
    figure.update_yaxes(style.top_down(shown.index)).update_xaxes(range=[-1, 1])
    return style.finish(figure, "Correlation with the continuum", "Variable", _HEIGHT)
