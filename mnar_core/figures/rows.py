"""Figures of where the rows lie, and of why one row is in its cluster."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.arrays import Floats
from mnar_core.figures import style
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.structure.continuum import Continuum

_MOST_COLUMNS, _MOST_BINS, _HEIGHT = 12, 40, 340

_MOST_REASONS = 14


def pair_with_gaps(findings: Findings, x_name: Hashable, y_name: Hashable) -> go.Figure:
    rng = np.random.default_rng(0)
    columns = dict(zip(findings.profiles, findings.columns, strict=True))
    x, x_band = _with_margin(columns[x_name], rng)
    y, y_band = _with_margin(columns[y_name], rng)
    figure = style.blank()
    for cluster, name in enumerate(findings.cluster_names):
        rows = findings.clusters == cluster
        marker = {"color": style.cluster_colour(cluster), "size": 9, "opacity": 0.85}
        figure.add_scatter(
            x=x[rows], y=y[rows], mode="markers", name=name, marker=marker, hoverinfo="name"
        )
    band = {"fillcolor": style.translucent(style.NEUTRAL, 0.16), "line_width": 0, "layer": "below"}
    figure.add_vrect(*x_band, **band)
    figure.add_annotation(
        text="not recorded",
        x=np.mean(x_band),
        y=0.99,
        yanchor="top",
        yref="paper",
        textangle=-90,
        showarrow=False,
    )
    figure.add_hrect(
        *y_band, label={"text": "not recorded", "textposition": "middle right"}, **band
    )
    for update, values, limits in [
        (figure.update_xaxes, x, x_band),
        (figure.update_yaxes, y, y_band),
    ]:
        # Room at the far end of each margin for its label.
        top = values.max() + 0.2 * np.ptp(values)
        ticks = [tick for tick in _round_ticks(limits[1], top) if tick > limits[1]]
        update(range=[limits[0], top], tickvals=ticks, zeroline=False, showgrid=False)
    return style.finish(figure, style.literal(x_name), style.literal(y_name), 400)


def _with_margin(values: Floats, rng: np.random.Generator) -> tuple[Floats, tuple[float, float]]:
    low, span = float(np.nanmin(values)), float(np.nanmax(values) - np.nanmin(values))
    start, end = low - 0.22 * span, low - 0.05 * span
    scattered = start + (end - start) * rng.uniform(0.15, 0.85, len(values))
    return np.where(np.isnan(values), scattered, values), (start, end)


def _round_ticks(low: float, high: float) -> list[float]:
    step = 10 ** np.floor(np.log10((high - low) / 2))
    return (step * np.arange(np.ceil(low / step), high / step)).tolist()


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
            marker_color=style.cluster_colour(cluster),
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
        name, colour = style.literal(findings.cluster_names[cluster]), style.cluster_colour(cluster)
        style.add_bars(figure, lengths, colour, name=f"For {name}", hovertemplate="%{y}: %{x:.2f}")
    figure.update_layout(barmode="relative").update_yaxes(style.top_down(facts))
    return style.finish(figure, "Evidence (log-odds)", "Fact", style.tall_enough(len(facts)))
