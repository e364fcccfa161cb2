"""Figures that hold the clusters against something: another partition, or a check's evidence."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.arrays import cross_table
from mnar_core.figures import style
from mnar_core.figures.variables import correlation_map, short_decimal
from mnar_core.findings.checks.contract import Check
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
    figure = style.blank().add_heatmap(
        z=values,
        zmin=0,
        xgap=3,
        ygap=3,
        colorscale=style.SHADES,
        showscale=False,
        hovertemplate="%{y}, %{x}: %{z:,} rows<extra></extra>",
    )
    style.write_cells(figure, values, "{:,}", values / max(values.max(), 1))
    figure.update_xaxes(style.side_by_side(counts.columns))
    figure.update_yaxes(style.top_down(counts.index))
    height = style.tall_enough(len(counts), 44 if len(counts) < 10 else style.ROW_HEIGHT)
    return style.finish(figure, style.literal(column_title), style.literal(row_title), height)


@dataclass(frozen=True)
class Evidence:
    figures: list[go.Figure]
    reading: str
    is_detail: bool = False  # worth showing unasked only where there is a concern


def evidence(check: Check, findings: Findings, show_p: bool = False) -> Evidence:
    if len(findings.sizes) == 1:
        return Evidence([], "")
    match check:
        case Ignorability():
            return _ignorability(check, findings)
        case Independence():
            return _independence(check, findings, show_p)
        case Stability():
            return _stability(check, findings)
        case Relevance():
            return _relevance(check)
    return Evidence([], "")


def _ignorability(check: Ignorability, findings: Findings) -> Evidence:
    names = findings.cluster_names
    if not findings.has_gaps:
        return Evidence([], "")
    without = check.clusters_without_gaps
    table = pd.DataFrame(cross_table(without, findings.clusters, (len(names),) * 2), names, names)
    return Evidence(
        [confusion_matrix(table, "By values alone", "By values and gaps")],
        "Each cell counts rows. Those off the diagonal would be in another cluster if their gaps "
        "were ignored.",
    )


def _independence(check: Independence, findings: Findings, show_p: bool) -> Evidence:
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
    return Evidence(
        figures,
        "The colour shows how strongly two variables are related within a cluster. A star marks "
        "a relation that chance does not explain (at 5%, after Holm's correction). A blank cell "
        "had too few rows to test. "
        f"The numbers are {'p-values' if show_p else 'strengths'}. Relations that the model "
        "allows for are shown too.",
        is_detail=True,
    )


def _stability(check: Stability, findings: Findings) -> Evidence:
    names = findings.cluster_names
    colours = [style.cluster_colour(k) for k in range(len(names))]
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
    return Evidence(
        [*figures, _intervals(check.intervals, names)],
        "A cluster whose bar passes the dotted line is found again when the rows are resampled. "
        "The last chart gives 95% intervals for each cluster's share of the rows (π), and for "
        "its chances of being recorded (τ).",
    )


def _intervals(intervals: pd.DataFrame, cluster_names: list[str]) -> go.Figure:
    spread = intervals.groupby("variable", sort=False)["estimate"].agg(np.ptp).drop("")
    shown = ["", *spread[spread > 0].nlargest(_MOST_INTERVALS).index]
    figure = style.blank()
    for cluster, rows in intervals.groupby("cluster"):
        rows = rows.set_index("variable").loc[shown]
        places = style.dodged(len(shown), cluster, len(cluster_names))
        ends = rows["estimate"], rows["low"], rows["high"]
        style.add_intervals(figure, places, ends, cluster, cluster_names[cluster])
    figure.update_traces(hovertemplate="%{x:.1%}")
    figure.update_yaxes(style.top_down(["weight (π)", *(f"τ of {name}" for name in shown[1:])]))
    figure.update_xaxes(tickformat=".0%", range=[-0.02, 1.02], zeroline=False)
    return style.finish(
        figure, "Estimate and 95% interval", "Parameter", style.tall_enough(len(shown), 40)
    )


def _relevance(check: Relevance) -> Evidence:
    table, figure = check.table.head(style.MOST_VARIABLES), style.blank()
    for part, name, colour in [
        ("value", "Its value", style.ACCENT),
        ("gap", "Its gap", style.NEUTRAL),
    ]:
        figure.add_bar(
            x=table[part],
            orientation="h",
            name=name,
            marker_color=colour,
            hovertemplate="%{y}: %{x:.2f}",
        )
    figure.update_yaxes(style.top_down(table.index)).update_xaxes(range=[0, 1])
    return Evidence(
        [
            style.finish(
                figure,
                "Link with the clusters (Cramér's V)",
                "Variable",
                style.tall_enough(len(table)),
            )
        ],
        "At 1, a variable alone reveals a row's cluster. At 0, it is the same in every cluster. "
        "The profile plot measures this in another way, so its order can differ.",
    )
