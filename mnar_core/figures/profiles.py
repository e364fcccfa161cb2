"""Figures of what each cluster looks like: the profile plot, τ, and each variable's law."""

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
    places = np.array([_places(measures[at]) for at in np.concatenate(panels)])
    low, high = np.nanmin(places, initial=-0.5), np.nanmax(places, initial=0.5)
    margin = 0.15 * (high - low)
    return [
        _panel(findings, [measures[at] for at in panel]).update_yaxes(
            range=[low - margin, high + margin]
        )
        for panel in panels
    ]


def suits_lines(findings: Findings) -> bool:
    """More lines than these, or longer ones, are a tangle."""
    return len(findings.sizes) <= _MOST_LINES and len(findings.portrait.profile) <= _MOST_ON_A_LINE


def profile_heatmap(findings: Findings, most: int) -> go.Figure:
    """The `most` telling variables, shaded by standard deviations and written in their units."""
    measures, order = findings.portrait.profile[:most], findings.order
    places = np.array([_places(measure)[order] for measure in measures])
    texts = np.array([[figure_of(measure, k) for k in order] for measure in measures])
    figure = style.blank().add_heatmap(
        z=places,
        zmin=-2,
        zmax=2,
        xgap=3,
        ygap=3,
        colorscale=style.TWO_SIDED,
        showscale=len(order) > style.MOST_WRITTEN_COLUMNS,
        hoverongaps=False,
        hovertemplate="%{x}, %{y}: %{z:+.2f} standard deviations<extra></extra>",
    )
    style.write_cells(figure, texts, "{}", np.abs(places) / 2)
    figure.update_xaxes(_clusters_across(findings))
    figure.update_yaxes(style.top_down(map(label_of, measures)))
    height = style.tall_enough(len(measures)) + 20
    return style.finish(figure, "Cluster", "Variable, from the most telling", height)


def _clusters_across(findings: Findings) -> dict[str, Any]:
    return style.side_by_side(findings.cluster_names[k] for k in findings.order)


def n_panels(findings: Findings) -> int:
    return -(-len(findings.portrait.profile) // _MOST_A_PANEL)


def _panel(findings: Findings, measures: list[Measure]) -> go.Figure:
    figure, names = style.blank(), findings.cluster_names
    places = np.array([_places(measure) for measure in measures])
    reach = np.array(
        [m.errors * special.stdtrit(np.maximum(m.counts - 1, 1), 0.975) for m in measures]
    )
    for cluster in np.flatnonzero(findings.sizes).tolist():
        colour = style.cluster_colour(findings.palette[cluster])
        figure.add_scatter(
            x=style.dodged(len(measures), cluster, len(names), min(0.4, 0.02 * len(measures))),
            y=places[:, cluster],
            error_y={"array": reach[:, cluster], "width": 0, "color": colour, "thickness": 1.5},
            mode="lines+markers",
            name=style.literal(names[cluster], 48),
            line={"color": style.translucent(colour, 0.55), "width": 2},
            marker={"color": colour, "size": 9, "symbol": style.cluster_symbol(cluster)},
            hovertext=[style.literal(_in_own_units(m, cluster), 90) for m in measures],
            hovertemplate="%{hovertext}",
        )
    figure.add_hline(0, line={"dash": "dot", "color": style.NEUTRAL})
    labels = [label_of(measure) for measure in measures]
    is_roomy = len(labels) * (max(map(len, labels)) + 2) <= 90
    ticks = style.named_ticks(
        labels, range=[-0.5, len(labels) - 0.5], tickangle=0 if is_roomy else -40
    )
    figure.update_xaxes(ticks, ticktext=[style.literal(text, _LONGEST_LABEL) for text in labels])
    figure.update_yaxes(zeroline=False).update_layout(showlegend=True)
    x_title, y_title = "Variable, from the most telling", "Standard deviations from average"
    return style.finish(figure, x_title, y_title, 340 if is_roomy else 420)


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
    figure = style.shaded_cells(
        tau.to_numpy().T,
        1,
        reversescale=True,
        showscale=len(tau) > style.MOST_WRITTEN_COLUMNS,
        colorbar={"title": "τ", "tickformat": ".0%", "thickness": 12},
        hovertemplate="%{x}, %{y}: recorded in %{z:.1%} of the rows asked<extra></extra>",
        hoverongaps=False,
    )
    style.write_cells(figure, tau.to_numpy().T, "{:.0%}", 1 - tau.to_numpy().T)
    if len(tau) <= style.MOST_WRITTEN_COLUMNS and tau.isna().any(axis=None):
        x, y = np.nonzero(tau.isna().to_numpy())
        style.write_at(figure, x, y, "not asked", {"color": style.NEUTRAL})
    figure.update_xaxes(_clusters_across(findings))
    figure.update_yaxes(style.top_down(tau.columns))
    return style.finish(figure, "Cluster", "Variable", style.tall_enough(tau.shape[1]))


def distribution(findings: Findings, name: Hashable) -> go.Figure:
    """Each cluster's density of a continuous variable, or its shares of the levels."""
    if findings.profiles[name].variable.is_continuous:
        return _densities(findings, name, style.blank())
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
    bars = style.blank().add_bar(
        x=(edges[1:] + edges[:-1]) / 2,
        y=np.histogram(places, edges)[0] / len(places) / np.diff(edges),
        marker_color=style.translucent(style.NEUTRAL, 0.4),
        hoverinfo="skip",
    )
    rows = findings.profiles[name].observed_rows
    figure = _densities(findings, name, bars, rows / rows.sum())
    if len(figure.data) > 2:
        whole = sum(trace.y for trace in figure.data[1:])
        line = {"color": style.ACCENT, "width": 2}
        figure.add_scatter(x=figure.data[1].x, y=whole, mode="lines", line=line, name="All rows")
    return style.without_legend(figure).update_layout(bargap=0.02, height=220)


def _densities(
    findings: Findings, name: Hashable, figure: go.Figure, shares: Floats | None = None
) -> go.Figure:
    scale, curves = findings.view(name).scale, findings.densities(name)
    values = curves.index.to_numpy()
    places = scale.place(values)
    for cluster, curve in curves.items():
        colour = style.cluster_colour(findings.palette[cluster])
        few = findings.profiles[name].observed_rows[cluster] < _FEW_VALUES
        figure.add_scatter(
            x=places,
            y=curve.to_numpy() * scale.stretch(values) * (1 if shares is None else shares[cluster]),
            customdata=values,
            name=style.literal(findings.cluster_names[cluster]),
            mode="lines",
            line={"color": colour, "width": 2.5, "dash": "dot" if few else "solid"},
            fill="tozeroy",
            fillcolor=style.translucent(colour, 0 if few else 0.12),
            hovertemplate="%{customdata:.4g}",
        )
    if scale.is_logarithmic:
        figure.update_xaxes(style.scaled_ticks(scale, places[0], places[-1]), zeroline=False)
    figure.update_layout(showlegend=True).update_yaxes(showticklabels=False)
    return style.finish(figure, style.axis_title(name, scale), "Density", 270)


def _level_bars(findings: Findings, name: Hashable, levels: Any, shares: Floats) -> go.Figure:
    figure = style.blank()
    for cluster in np.flatnonzero(findings.profiles[name].has_values).tolist():
        figure.add_bar(
            y=shares[:, cluster],
            name=style.literal(findings.cluster_names[cluster]),
            marker_color=style.cluster_colour(findings.palette[cluster]),
            hovertemplate="%{x}: %{y:.0%}",
        )
    figure.update_xaxes(style.side_by_side(levels)).update_yaxes(tickformat=".0%")
    figure.update_layout(showlegend=True)
    return style.finish(figure, style.literal(name), "Share of cluster", 270)


def _level_cells(findings: Findings, name: Hashable, levels: Any, shares: Floats) -> go.Figure:
    shares = np.where(findings.profiles[name].has_values, shares, np.nan)[:, findings.order]
    figure = style.shaded_cells(shares, 1, hovertemplate="%{x}, %{y}: %{z:.0%}<extra></extra>")
    style.write_cells(figure, 100 * shares, "{:.0f}", shares)
    names = [findings.cluster_names[k].removeprefix("Cluster ") for k in findings.order]
    figure.update_xaxes(style.side_by_side(names))
    figure.update_yaxes(style.top_down(levels), ticktext=[style.literal(n, 20) for n in levels])
    height = max(270, style.tall_enough(len(levels), 22))
    return style.finish(figure, "Share of each cluster (%)", style.literal(name), height)
