"""Figures of where the rows lie, and of why one row is in its cluster."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.arrays import Floats
from mnar_core.figures import style
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.structure.continuum import Continuum

_MOST_COLUMNS, _MOST_BINS, _HEIGHT = 12, 40, 340

_MOST_REASONS = 9


def continuum_figures(findings: Findings) -> list[go.Figure]:
    """None, unless the table holds a continuum."""
    if (continuum := findings.continuum) is None:
        return []
    return [_rows_along(continuum.positions, findings), _columns_along(continuum)]


def _rows_along(positions: Floats, findings: Findings) -> go.Figure:
    n_rows, names, figure = len(positions), findings.cluster_names, style.blank()
    edges = np.histogram_bin_edges(positions, min(_MOST_BINS, int(np.sqrt(n_rows)) + 1))
    for cluster, name in enumerate(names):
        figure.add_bar(
            x=(edges[1:] + edges[:-1]) / 2,
            y=np.histogram(positions[findings.borders.clusters == cluster], edges)[0] / n_rows,
            name=style.literal(name),
            marker_color=style.cluster_colour(findings.palette[cluster]),
            hovertemplate="%{y:.1%} of rows",
        )
    figure.update_layout(barmode="stack", bargap=0.05, showlegend=len(names) > 1)
    figure.update_xaxes(zeroline=False).update_yaxes(tickformat=".0%")
    return style.finish(figure, "Place on the continuum (standard deviations)", "Rows", _HEIGHT)


def _columns_along(continuum: Continuum) -> go.Figure:
    shown, figure = continuum.correlations.head(_MOST_COLUMNS), style.blank()
    style.add_bars(figure, shown.to_numpy(), style.ACCENT, hovertemplate="%{x:.2f}<extra></extra>")
    figure.update_yaxes(style.top_down(shown.index)).update_xaxes(range=[-1, 1])
    return style.finish(figure, "Correlation with the continuum", "Variable", _HEIGHT)


def reasons(findings: Findings, first: int, second: int, parts: pd.DataFrame) -> go.Figure:
    shown = parts.loc[parts["evidence"].abs().nlargest(_MOST_REASONS).index]
    facts, evidence = shown["fact"].tolist(), shown["evidence"].tolist()
    if len(shown) < len(parts):
        facts.append("Everything else")
        evidence.append(parts["evidence"].drop(shown.index).sum())
    figure = style.blank()
    for cluster, sign in [(first, 1), (second, -1)]:
        lengths = [amount if sign * amount > 0 else None for amount in evidence]
        name, colour = (
            style.literal(findings.cluster_names[cluster]),
            style.cluster_colour(findings.palette[cluster]),
        )
        style.add_bars(figure, lengths, colour, name=f"For {name}", hovertemplate="%{y}: %{x:.2f}")
    figure.update_layout(barmode="relative")
    figure.update_yaxes(style.top_down(facts), ticktext=[style.wrapped(f, 30, 2) for f in facts])
    return style.finish(figure, "Evidence (log-odds)", "Fact", style.tall_enough(len(facts), 34))
