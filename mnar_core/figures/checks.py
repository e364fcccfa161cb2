"""Figures that hold the clusters against something: another partition, or a check's evidence."""

from itertools import product

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.arrays import cross_table
from mnar_core.figures import style
from mnar_core.figures.variables import correlation_map, short_decimal
from mnar_core.findings.checks.ignorability import Ignorability
from mnar_core.findings.checks.independence import Independence
from mnar_core.findings.checks.relevance import Relevance
from mnar_core.findings.checks.stability import Stability
from mnar_core.findings.fit_findings import Findings

_MOST_CLUSTERS = 6
_MOST_INTERVALS = 10


def confusion_matrix(counts: pd.DataFrame, row_title: str, column_title: str) -> go.Figure:
    """Of very many classes, the largest."""
    largest = counts.sum(axis=1).rank(method="first", ascending=False) <= style.MOST_VARIABLES
    counts = counts[largest]
    values = counts.to_numpy()
    figure = style.shaded_cells(values, hovertemplate="%{y}, %{x}: %{z:,} rows<extra></extra>")
    style.write_cells(figure, values, "{:,}", values / max(values.max(), 1))
    figure.update_xaxes(style.side_by_side(counts.columns))
    figure.update_yaxes(style.top_down(counts.index))
    height = style.tall_enough(len(counts), 44 if len(counts) < 10 else style.ROW_HEIGHT)
    return style.finish(figure, style.literal(column_title), style.literal(row_title), height)


def moved_by_gaps(check: Ignorability, findings: Findings) -> go.Figure:
    names, without = findings.cluster_names, check.clusters_without_gaps
    table = pd.DataFrame(cross_table(without, findings.clusters, (len(names),) * 2), names, names)
    return confusion_matrix(table, "By values alone", "By values and gaps")


def pair_maps(check: Independence, findings: Findings, show_p: bool) -> list[go.Figure]:
    figures = []
    tested = check.pairs.dropna()
    # Gaps are drawn only where they are tied.
    drawn = tested[(tested["of"] == "values") | (tested["corrected_p"] < 0.05)]
    for of, cluster in product(("values", "gaps"), range(_MOST_CLUSTERS)):
        if ((drawn["of"] == of) & (drawn["cluster"] == cluster)).any():
            effects, p_values, corrected = (
                check.matrix(cluster, of, what) for what in ("effect", "p_value", "corrected_p")
            )
            numbers = p_values if show_p else effects
            texts = numbers.map(short_decimal) + np.where(corrected < 0.05, "*", "")
            figures.append(
                correlation_map(effects, f"{findings.cluster_names[cluster]}: {of}", texts)
            )
    return figures


def stability_figures(check: Stability, findings: Findings) -> list[go.Figure]:
    names = findings.cluster_names
    colours = style.colours_of(findings.palette)
    bars = style.blank().add_bar(
        y=check.jaccard, marker_color=colours, hovertemplate="%{y:.2f}<extra></extra>"
    )
    bars.add_hline(0.75, line={"dash": "dot", "color": style.NEUTRAL})
    bars.update_xaxes(style.side_by_side(names)).update_yaxes(range=[0, 1])
    figures = [style.finish(bars, "Cluster", "Stability (Jaccard)", 300)]
    if len(check.bandwidth_ari):
        ari = check.bandwidth_ari
        by_width = style.blank().add_bar(y=ari.to_numpy(), marker_color=style.ACCENT, hoverinfo="y")
        by_width.update_xaxes(style.named_ticks(f"× {factor:g}" for factor in ari.index))
        by_width.update_yaxes(range=[0, 1])
        figures.append(style.finish(by_width, "Smoothing", "Agreement with this fit (ARI)", 300))
    return [*figures, _intervals(check.intervals, names, colours)]


def _intervals(intervals: pd.DataFrame, cluster_names: list[str], colours: list[str]) -> go.Figure:
    spread = intervals.groupby("variable", sort=False)["estimate"].agg(np.ptp).drop("")
    shown = ["", *spread[spread > 0].nlargest(_MOST_INTERVALS).index]
    figure = style.blank()
    for cluster, rows in intervals.groupby("cluster"):
        rows = rows.set_index("variable").loc[shown]
        places = style.dodged(len(shown), cluster, len(cluster_names))
        ends = rows["estimate"], rows["low"], rows["high"]
        style.add_intervals(figure, places, ends, colours[cluster], cluster_names[cluster])
    figure.update_traces(hovertemplate="%{x:.1%}")
    figure.update_yaxes(style.top_down(["weight (π)", *(f"τ of {name}" for name in shown[1:])]))
    figure.update_xaxes(tickformat=".0%", range=[-0.02, 1.02], zeroline=False)
    return style.finish(
        figure, "Estimate and 95% interval", "Parameter", style.tall_enough(len(shown), 40)
    )


def relevance_bars(check: Relevance) -> go.Figure:
    table, figure = check.table.head(style.MOST_VARIABLES), style.blank()
    for part, name, colour in [
        ("value", "Its value", style.ACCENT),
        ("gap", "Its gap", style.NEUTRAL),
    ]:
        style.add_bars(figure, table[part], colour, name=name, hovertemplate="%{y}: %{x:.2f}")
    figure.update_yaxes(style.top_down(table.index)).update_xaxes(range=[0, 1])
    title = "Link with the clusters (Cramér's V)"
    return style.finish(figure, title, "Variable", style.tall_enough(len(table)))
