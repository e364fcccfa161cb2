"""Figures of what each cluster looks like: the profile plot, τ, and each variable's law."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy import special

from mnar_core.figures import style
from mnar_core.findings.cluster_measures import Measure, Statistic
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.kinds.variable import Amount
from mnar_core.tables.missing_codes import KIND_OF_GAP, source_of
from mnar_core.wording import figure as figure_text
from mnar_core.wording import percent

_MOST_A_PANEL, _LONGEST_LABEL = 28, 28

_MOST_LEVELS = 15
_FEW_VALUES = 5
_UNEVEN = 0.05


def profile_plots(findings: Findings, most_panels: int | None = None) -> list[go.Figure]:
    """From the most telling variable. A wide table takes several panels, on one scale."""
    measures = findings.portrait.profile if np.count_nonzero(findings.sizes) > 1 else []
    if not measures:
        return []
    panels = np.array_split(np.arange(len(measures)), n_panels(findings))[:most_panels]
    places = np.array([_places(measures[at]) for at in np.concatenate(panels)])
    low, high = np.nanmin(places, initial=-0.5), np.nanmax(places, initial=0.5)
    margin = 0.15 * (high - low)
    return [
        _panel(findings, [measures[at] for at in panel]).update_yaxes(
            range=[low - margin, high + margin]
        )
        for panel in panels
    ]


def n_panels(findings: Findings) -> int:
    return -(-len(findings.portrait.profile) // _MOST_A_PANEL)


def _panel(findings: Findings, measures: list[Measure]) -> go.Figure:
    figure, names = style.blank(), findings.cluster_names
    places = np.array([_places(measure) for measure in measures])
    reach = np.array(
        [m.errors * special.stdtrit(np.maximum(m.counts - 1, 1), 0.975) for m in measures]
    )
    for cluster in np.flatnonzero(findings.sizes).tolist():
        colour = style.cluster_colour(cluster)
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
    labels = [_label(measure) for measure in measures]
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


def _label(measure: Measure) -> str:
    quantity = measure.quantity
    if quantity.is_gap:
        return f"{quantity.name} missing"
    if isinstance(quantity.aspect, Amount) and quantity.aspect.top:
        return f"{quantity.name} → {quantity.aspect.top}"
    return f"{quantity.name} = {quantity.answer[1:-1]}" if quantity.is_share else str(quantity.name)


def _in_own_units(measure: Measure, cluster: int) -> str:
    statistic, value = measure.quantity.statistic, float(measure.figures[cluster])
    if statistic in (Statistic.SHARE, Statistic.MISSING):
        return f"{_label(measure)}: {percent(value)}"
    return f"{_label(measure)}: {statistic} {figure_text(value)}"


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
    tau = tau[[name for name in tau.columns if name in widest]]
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
    figure.update_xaxes(style.side_by_side(findings.cluster_names))
    figure.update_yaxes(style.top_down(tau.columns))
    return style.finish(figure, "Cluster", "Variable", style.tall_enough(tau.shape[1]))


def distribution(findings: Findings, name: Hashable) -> go.Figure:
    """Each cluster's density of a continuous variable, or its shares of the levels."""
    if findings.profiles[name].variable.is_continuous:
        return style.finish(_densities(findings, name), style.literal(name), "Density", 270)
    return style.finish(_level_bars(findings, name), style.literal(name), "Share of cluster", 270)


def _densities(findings: Findings, name: Hashable) -> go.Figure:
    figure = style.blank()
    for cluster, curve in findings.densities(name).items():
        colour = style.cluster_colour(cluster)
        few = findings.profiles[name].observed_rows[cluster] < _FEW_VALUES
        figure.add_scatter(
            x=curve.index.to_numpy(),
            y=curve.to_numpy(),
            name=style.literal(findings.cluster_names[cluster]),
            mode="lines",
            line={"color": colour, "width": 2.5, "dash": "dot" if few else "solid"},
            fill="tozeroy",
            fillcolor=style.translucent(colour, 0 if few else 0.12),
            hovertemplate="%{x:.4g}",
        )
    return figure.update_layout(showlegend=True).update_yaxes(showticklabels=False)


def _level_bars(findings: Findings, name: Hashable) -> go.Figure:
    profile = findings.profiles[name]
    bars = profile.summary.bars()
    levels, shares = np.array(list(bars), dtype=object), np.array(list(bars.values()))
    shown = np.sort(np.argsort(-shares.max(axis=1), kind="stable")[:_MOST_LEVELS])
    figure = style.blank()
    for cluster in np.flatnonzero(profile.has_values).tolist():
        figure.add_bar(
            y=shares[shown, cluster],
            name=style.literal(findings.cluster_names[cluster]),
            marker_color=style.cluster_colour(cluster),
            hovertemplate="%{x}: %{y:.0%}",
        )
    figure.update_xaxes(style.side_by_side(levels[shown])).update_yaxes(tickformat=".0%")
    return figure.update_layout(showlegend=True)
