"""Figures of single rows: the map, and why one row is where it is."""

import altair as alt
import pandas as pd
import plotly.graph_objects as go

from mnar_core.arrays import Ints
from mnar_core.figures import style
from mnar_core.findings.fit_findings import Findings

_MOST_REASONS = 14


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


def reasons(findings: Findings, first: int, second: int, parts: pd.DataFrame) -> go.Figure:
    shown = parts.loc[parts["evidence"].abs().nlargest(_MOST_REASONS).index]
    facts, evidence = shown["fact"].tolist(), shown["evidence"].tolist()
    if len(shown) < len(parts):
        facts.append("Everything else")
        evidence.append(parts["evidence"].drop(shown.index).sum())
    figure = style.blank()
    for cluster, sign in [(first, 1), (second, -1)]:
        figure.add_bar(
            x=[amount if sign * amount > 0 else None for amount in evidence],
            orientation="h",
            name=f"For {style.literal(findings.cluster_names[cluster])}",
            marker_color=style.cluster_colour(cluster),
            hovertemplate="%{y}: %{x:.2f}",
        )
    figure.update_layout(barmode="relative").update_yaxes(style.top_down(facts))
    return style.finish(figure, "Evidence (log-odds)", "Fact", style.tall_enough(len(facts)))
