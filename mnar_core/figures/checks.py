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
    rows = style.top_down(style.literal(row_title), counts.index)
    height = style.tall_enough(len(counts), 44 if len(counts) < 10 else style.ROW_HEIGHT)
    most, texts = max(counts.max(axis=None), 1), ("{:,}", "%{z:,} rows")
    return style.table_heatmap(counts, most, texts, style.literal(column_title), rows, height)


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
    names, colours = findings.cluster_names, style.colours_of(findings.palette)
    bars = style.upright_bars(check.jaccard, colours, hovertemplate="%{y:.2f}<extra></extra>")
    x, y = style.side_by_side("Cluster", names), style.axis("Stability (Jaccard)", range=[0, 1])
    figures = [style.figure([bars], x, y, 300, shapes=[style.dotted("y", 0.75)])]
    if len(ari := check.bandwidth_ari):
        bars = style.upright_bars(ari.to_numpy(), style.ACCENT, hoverinfo="y")
        x = style.named_axis("Smoothing", (f"× {factor:g}" for factor in ari.index))
        y = style.axis("Agreement with this fit (ARI)", range=[0, 1])
        figures.append(style.figure([bars], x, y, 300))
    return [*figures, _intervals(check.intervals, names, colours)]


def _intervals(intervals: pd.DataFrame, names: list[str], colours: list[str]) -> go.Figure:
    spread = intervals.groupby("variable", sort=False)["estimate"].agg(np.ptp).drop("")
    shown, traces = ["", *spread[spread > 0].nlargest(_MOST_INTERVALS).index], []
    for k, rows in intervals.groupby("cluster"):
        ends = rows.set_index("variable").loc[shown, ["estimate", "low", "high"]].to_numpy().T
        places = style.dodged(len(shown), k, len(names))
        traces.append(style.intervals(places, ends, colours[k], names[k], hovertemplate="%{x:.1%}"))
    x = style.shares_axis("Estimate and 95% interval", -0.02, 1.02, zeroline=False)
    y = style.top_down("Parameter", ["weight (π)", *(f"τ of {name}" for name in shown[1:])])
    return style.figure(traces, x, y, style.tall_enough(len(shown), 40))


def relevance_bars(check: Relevance) -> go.Figure:
    table = check.table.head(style.MOST_VARIABLES)
    bars = [
        style.level_bars(table[part], colour, name=f"Its {part}", hovertemplate="%{y}: %{x:.2f}")
        for part, colour in [("value", style.ACCENT), ("gap", style.NEUTRAL)]
    ]
    x = style.axis("Link with the clusters (Cramér's V)", range=[0, 1])
    y = style.top_down("Variable", table.index)
    return style.figure(bars, x, y, style.tall_enough(len(table)))
