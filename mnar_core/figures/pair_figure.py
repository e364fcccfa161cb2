"""Rows on two variables, with a margin for those that lack one."""

from collections.abc import Hashable

import numpy as np
import plotly.graph_objects as go

from mnar_core.arrays import Floats
from mnar_core.figures import style
from mnar_core.findings.fit_findings import Findings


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
