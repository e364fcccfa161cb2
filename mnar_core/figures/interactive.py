"""The Altair charts: the map from which rows are picked, and the previews of the smoothing.

Altair takes a second to import, so no other figure lives here.
"""

import altair as alt

from mnar_core.arrays import Ints
from mnar_core.figures import style
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.profiles import BandwidthPreview


def row_map(findings: Findings, kept: Ints | None = None) -> alt.Chart:
    """Its selection, "rows", is a box in x and y. `kept` are the rows' places in the file."""
    rows, names = findings.map.index, findings.cluster_names
    points = findings.map.assign(
        row=(rows if kept is None else kept[rows]) + 1,
        cluster=[names[cluster] for cluster in findings.clusters[rows]],
        uncertainty=findings.uncertainty[rows].round(3),
    )
    colours = alt.Scale(domain=names, range=[style.cluster_colour(k) for k in range(len(names))])
    axis = alt.Axis(labels=False, grid=False, ticks=False)
    chart: alt.Chart = (
        alt.Chart(points, height=420)
        .mark_circle(size=80 if len(points) < 500 else 30)
        .encode(
            x=alt.X("x:Q", title="Main direction of the evidence", axis=axis),
            y=alt.Y("y:Q", title="Second direction", axis=axis),
            color=alt.Color(
                "cluster:N", scale=colours, legend=alt.Legend(title=None, orient="top")
            ),
            opacity=alt.Opacity(
                "uncertainty:Q",
                scale=alt.Scale(domain=[0, 0.5], range=[0.95, 0.35], clamp=True),
                legend=None,
            ),
            tooltip=["row:Q", "cluster:N", alt.Tooltip("uncertainty:Q", format=".0%")],
        )
        .add_params(alt.selection_interval("rows"))
    )
    return chart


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
