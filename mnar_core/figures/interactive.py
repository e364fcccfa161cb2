"""The map of the rows in Altair, for a notebook. Altair takes a second to import, so no other
figure lives here."""

import altair as alt

from mnar_core.figures import style
from mnar_core.findings.fit_findings import Findings


def row_map(findings: Findings) -> alt.Chart:
    """Its selection, "rows", is a box in x and y."""
    rows, names = findings.map.index, findings.cluster_names
    points = findings.map.assign(
        row=rows + 1,
        cluster=[names[cluster] for cluster in findings.clusters[rows]],
        uncertainty=findings.uncertainty[rows].round(3),
    )
    colours = alt.Scale(domain=names, range=style.colours_of(findings.palette))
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
