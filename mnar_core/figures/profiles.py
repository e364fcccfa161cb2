"""Figures of what each cluster looks like: the profile plot, τ, and the distributions."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy import special

from mnar_core.arrays import Floats
from mnar_core.figures import style
from mnar_core.findings.cluster_measures import Measure
from mnar_core.findings.column_views import bin_edges, number_text
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.kinds.variable import Amount
from mnar_core.tables.missing_codes import KIND_OF_GAP, source_of
from mnar_core.wording import percent

_MOST_A_PANEL, _LONGEST_LABEL = 28, 28
_MOST_LINES, _MOST_ON_A_LINE = 4, 14

_MOST_LEVELS, _MOST_BARS = 15, 18
_FEW_VALUES = 5
_UNEVEN = 0.05


def profile_plots(findings: Findings) -> list[go.Figure]:
    """From the most telling variable. A wide table takes several panels, on one scale."""
    measures = findings.portrait.profile if np.count_nonzero(findings.sizes) > 1 else []
    if not measures:
        return []
    panels = np.array_split(np.arange(len(measures)), n_panels(findings))
    places = np.array(list(map(_places, measures)))
    low, high = np.nanmin(places, initial=-0.5), np.nanmax(places, initial=0.5)
    ends = [low - 0.15 * (high - low), high + 0.15 * (high - low)]
    y = style.axis("Standard deviations from average", zeroline=False, range=ends)
    return [_panel(findings, [measures[at] for at in panel], y) for panel in panels]


def suits_lines(findings: Findings) -> bool:
    """More lines than these, or longer ones, are a tangle."""
    return len(findings.sizes) <= _MOST_LINES and len(findings.portrait.profile) <= _MOST_ON_A_LINE


def profile_heatmap(findings: Findings, most: int) -> go.Figure:
    """The `most` telling variables, shaded by standard deviations and written in their units."""
    measures, order = findings.portrait.profile[:most], findings.order
    places = np.array([_places(measure)[order] for measure in measures])
    texts = np.array([[figure_of(measure, k) for k in order] for measure in measures])
    cells = style.cells(places, -2, 2, colorscale=style.TWO_SIDED)
    cells["showscale"] = len(order) > style.MOST_WRITTEN_COLUMNS
    cells["hovertemplate"] = "%{x}, %{y}: %{z:+.2f} standard deviations<extra></extra>"
    traces = [cells, *style.written(texts, "{}", np.abs(places) / 2)]
    y = style.top_down("Variable, from the most telling", map(label_of, measures))
    return style.heatmap(traces, _clusters_across(findings), y, style.tall_enough(len(texts)) + 20)


def _clusters_across(findings: Findings) -> style.Spec:
    return style.side_by_side("Cluster", (findings.cluster_names[k] for k in findings.order))


def n_panels(findings: Findings) -> int:
    return -(-len(findings.portrait.profile) // _MOST_A_PANEL)


def _panel(findings: Findings, measures: list[Measure], y: style.Spec) -> go.Figure:
    traces, names = [], findings.cluster_names
    places = np.array([_places(measure) for measure in measures])
    reach = np.array(
        [m.errors * special.stdtrit(np.maximum(m.counts - 1, 1), 0.975) for m in measures]
    )
    for cluster in np.flatnonzero(findings.sizes).tolist():
        colour = style.cluster_colour(findings.palette[cluster])
        shifted = style.dodged(len(measures), cluster, len(names), min(0.4, 0.02 * len(measures)))
        line = style.line(
            shifted,
            places[:, cluster],
            style.translucent(colour, 0.55),
            error_y={"array": reach[:, cluster], "width": 0, "color": colour, "thickness": 1.5},
            mode="lines+markers",
            name=style.literal(names[cluster], 48),
            marker={"color": colour, "size": 9, "symbol": style.cluster_symbol(cluster)},
            hovertext=[style.literal(_in_own_units(m, cluster), 90) for m in measures],
            hovertemplate="%{hovertext}",
        )
        traces.append(line)
    labels = [label_of(measure) for measure in measures]
    is_roomy = len(labels) * (max(map(len, labels)) + 2) <= 90
    x = style.named_axis("Variable, from the most telling", labels, range=[-0.5, len(labels) - 0.5])
    x["ticktext"] = [style.literal(text, _LONGEST_LABEL) for text in labels]
    x["tickangle"], height = (0, 340) if is_roomy else (-40, 420)
    return style.figure(traces, x, y, height, shapes=[style.dotted("y", 0)], showlegend=True)


def _places(measure: Measure) -> np.ndarray:
    return np.where(measure.is_known, measure.z_scores, np.nan)


def label_of(measure: Measure) -> str:
    quantity = measure.quantity
    if quantity.is_gap:
        return f"{quantity.name} missing"
    if isinstance(quantity.aspect, Amount) and quantity.aspect.top:
        return f"{quantity.name} → {quantity.aspect.top}"
    return f"{quantity.name} = {quantity.bare_answer}" if quantity.is_share else str(quantity.name)


def figure_of(measure: Measure, cluster: int) -> str:
    value, figures = float(measure.figures[cluster]), measure.figures
    if measure.quantity.is_share:
        return percent(value)
    return number_text(value, float(np.fmax.reduce(figures) - np.fmin.reduce(figures)))


def _in_own_units(measure: Measure, cluster: int) -> str:
    statistic = "" if measure.quantity.is_share else f"{measure.quantity.statistic} "
    return f"{label_of(measure)}: {statistic}{figure_of(measure, cluster)}"


def tau_table(findings: Findings) -> pd.DataFrame:
    """Clusters by variables, and missing where a cluster was not asked."""
    was_asked = [profile.was_asked for profile in findings.profiles.values()]
    tau = findings.model.tau_.copy()
    for name in findings.ignored_gaps:
        tau[name] = findings.profiles[name].recorded
    tau = tau.where(np.transpose(was_asked))
    # Whether a gap has a kind says nothing that its variable's own τ does not.
    return tau[[name for name in tau.columns if source_of(name, KIND_OF_GAP) not in tau.columns]]


def uneven_tau(findings: Findings) -> list[Hashable]:
    """The variables whose τ differs between clusters."""
    tau = tau_table(findings)
    return list(tau.columns[tau.max() - tau.min() >= _UNEVEN])


def even_tau(findings: Findings) -> list[Hashable]:
    uneven = set(uneven_tau(findings))
    return [name for name in tau_table(findings) if name not in uneven]


def tau_heatmap(findings: Findings, names: Sequence[Hashable] | None = None) -> go.Figure:
    """Of many variables, those whose τ differs most between clusters."""
    tau = tau_table(findings) if names is None else tau_table(findings)[list(names)]
    widest = set((tau.max() - tau.min()).nlargest(style.MOST_VARIABLES).index)
    tau = tau[[name for name in tau.columns if name in widest]].iloc[findings.order]
    shares, is_written = tau.to_numpy().T, len(tau) <= style.MOST_WRITTEN_COLUMNS
    cells = style.cells(shares, 0, 1, reversescale=True, showscale=not is_written)
    cells["colorbar"] = {"title": "τ", "tickformat": ".0%", "thickness": 12}
    cells["hovertemplate"] = "%{x}, %{y}: recorded in %{z:.1%} of the rows asked<extra></extra>"
    traces = [cells, *style.written(shares, "{:.0%}", 1 - shares)]
    if is_written and np.isnan(shares).any():
        x, y = np.nonzero(np.isnan(shares.T))
        traces.append(style.texts_at(x, y, "not asked", color=style.NEUTRAL))
    return style.heatmap(traces, _clusters_across(findings), style.top_down("Variable", tau))


def distribution(findings: Findings, name: Hashable) -> go.Figure:
    """Each cluster's density of a continuous variable, or its shares of the levels."""
    if findings.profiles[name].variable.is_continuous:
        return _over_values(findings, name, _densities(findings, name), 270, showlegend=True)
    bars = findings.profiles[name].summary.bars()
    levels, shares = np.array(list(bars), dtype=object), np.array(list(bars.values()))
    shown = np.sort(np.argsort(-shares.max(axis=1), kind="stable")[:_MOST_LEVELS])
    draw = _level_bars if shares[shown].size <= _MOST_BARS else _level_cells
    return draw(findings, name, levels[shown], shares[shown])


def smoothed_histogram(findings: Findings, name: Hashable) -> go.Figure:
    """A variable's histogram, under each cluster's share of its density."""
    view, curves = findings.view(name), findings.densities(name)
    places = view.scale.place(view.values[~view.is_gap])
    ends = view.scale.place(curves.index.to_numpy()[[0, -1]])
    edges = bin_edges(places, int(np.clip(2 * np.sqrt(len(places)), 10, 60)), *ends)
    heights = np.histogram(places, edges)[0] / len(places) / np.diff(edges)
    grey, middles = style.translucent(style.NEUTRAL, 0.4), (edges[1:] + edges[:-1]) / 2
    bars = style.upright_bars(heights, grey, x=middles, hoverinfo="skip")
    rows = findings.profiles[name].observed_rows
    if len(lines := _densities(findings, name, rows / rows.sum())) > 1:
        whole = sum(line["y"] for line in lines)
        lines.append(style.line(lines[0]["x"], whole, style.ACCENT, name="All rows"))
    return style.without_legend(_over_values(findings, name, [bars, *lines], 220, bargap=0.02))


def _densities(
    findings: Findings, name: Hashable, shares: Floats | None = None
) -> list[style.Spec]:
    scale, curves, lines = findings.view(name).scale, findings.densities(name), []
    values = curves.index.to_numpy()
    for cluster, curve in curves.items():
        colour = style.cluster_colour(findings.palette[cluster])
        few = findings.profiles[name].observed_rows[cluster] < _FEW_VALUES
        y = curve.to_numpy() * scale.stretch(values) * (1 if shares is None else shares[cluster])
        line = style.line(scale.place(values), y, colour, 2.5, is_dotted=few)
        line |= {"fill": "tozeroy", "fillcolor": style.translucent(colour, 0 if few else 0.12)}
        line |= {"customdata": values, "hovertemplate": "%{customdata:.4g}"}
        lines.append(line | {"name": style.literal(findings.cluster_names[cluster])})
    return lines


def _over_values(
    findings: Findings, name: Hashable, traces: list[style.Spec], height: int, **layout: Any
) -> go.Figure:
    scale = findings.view(name).scale
    x = style.axis(style.axis_title(name, scale))
    if scale.is_logarithmic:
        x |= style.scaled_ticks(scale, *traces[-1]["x"][[0, -1]]) | {"zeroline": False}
    return style.figure(traces, x, style.axis("Density", showticklabels=False), height, **layout)


def _level_bars(findings: Findings, name: Hashable, levels: Any, shares: Floats) -> go.Figure:
    colours, names = style.colours_of(findings.palette), findings.cluster_names
    bars = [
        style.upright_bars(shares[:, k], colours[k], name=style.literal(names[k]))
        | {"hovertemplate": "%{x}: %{y:.0%}"}
        for k in np.flatnonzero(findings.profiles[name].has_values)
    ]
    x = style.side_by_side(style.literal(name), levels)
    return style.figure(
        bars, x, style.axis("Share of cluster", tickformat=".0%"), 270, showlegend=True
    )


def _level_cells(findings: Findings, name: Hashable, levels: Any, shares: Floats) -> go.Figure:
    shares = np.where(findings.profiles[name].has_values, shares, np.nan)[:, findings.order]
    names = [findings.cluster_names[k].removeprefix("Cluster ") for k in findings.order]
    y = style.top_down(style.literal(name), levels, ticktext=[style.literal(n, 20) for n in levels])
    table = pd.DataFrame(100 * shares, columns=names)
    height = max(270, style.tall_enough(len(levels), 22))
    texts = "{:.0f}", "%{z:.0f}%"
    return style.table_heatmap(table, 100, texts, "Share of each cluster (%)", y, height)
