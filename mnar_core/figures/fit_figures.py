"""Figures of how a fit went."""

import altair as alt
import numpy as np
import plotly.graph_objects as go

from mnar_core.arrays import Floats
from mnar_core.figures import style
from mnar_core.findings.density_curves import BandwidthPreview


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
    return style.finish(figure, "Iteration", "Smoothed log-likelihood", 300)


def smoothed_histogram(preview: BandwidthPreview, name: str) -> alt.LayerChart:
    """One small multiple. The column's name is only ever a title, never a field."""
    scale = alt.Scale(zero=False, nice=False)
    height = alt.Y("density:Q", title="Density", axis=alt.Axis(labels=False, tickCount=3))
    bars = (
        alt.Chart(preview.histogram)
        .mark_rect(color=style.NEUTRAL, opacity=0.4)
        .encode(x=alt.X("start:Q", title=name, scale=scale), x2="end:Q", y=height, y2=alt.datum(0))
    )
    curve = (
        alt.Chart(preview.curve)
        .mark_line(color=style.ACCENT, strokeWidth=2.5)
        .encode(x=alt.X("value:Q", title=name, scale=scale), y=height)
    )
    return alt.LayerChart(layer=[bars, curve], height=200)
