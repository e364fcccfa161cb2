"""Figures of what each cluster looks like."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.figures import style
from mnar_core.findings.fit_findings import Findings
from mnar_core.tables.missing_codes import KIND_OF_GAP, source_of

_MOST_LEVELS = 15
_FEW_VALUES = 5
_UNEVEN = 0.05


def tau_table(findings: Findings) -> pd.DataFrame:
    """Clusters by variables, and missing where a cluster was not asked."""
    was_asked = [profile.was_asked for profile in findings.profiles.values()]
    tau = findings.model.tau_.where(np.transpose(was_asked))
    # Whether a gap has a kind says nothing that its variable's own τ does not.
    return tau[[name for name in tau.columns if source_of(name, KIND_OF_GAP) not in tau.columns]]


def uneven_tau(findings: Findings) -> list[Hashable]:
    """The variables whose τ differs between clusters. The others are idle."""
    tau = tau_table(findings)
    return list(tau.columns[tau.max() - tau.min() >= _UNEVEN])


def tau_heatmap(findings: Findings, names: Sequence[Hashable] | None = None) -> go.Figure:
    """Of many variables, those whose τ differs most between clusters."""
    tau = tau_table(findings) if names is None else tau_table(findings)[list(names)]
    widest = set((tau.max() - tau.min()).nlargest(style.MOST_VARIABLES).index)
    tau = tau[[name for name in tau.columns if name in widest]]
    figure = style.blank().add_heatmap(
        z=tau.to_numpy().T,
        zmin=0,
        zmax=1,
        xgap=3,
        ygap=3,
        colorscale=style.SHADES,
        reversescale=True,
        showscale=len(tau) > style.MOST_WRITTEN_COLUMNS,
        colorbar={"title": "τ", "tickformat": ".0%", "thickness": 12},
        hovertemplate="%{x}, %{y}: recorded in %{z:.1%} of the rows asked<extra></extra>",
        hoverongaps=False,
    )
    style.write_cells(figure, tau.to_numpy().T, "{:.0%}", 1 - tau.to_numpy().T)
    if len(tau) <= style.MOST_WRITTEN_COLUMNS and tau.isna().any(axis=None):
        x, y = np.nonzero(tau.isna().to_numpy())
        figure.add_scatter(
            x=x,
            y=y,
            text="not asked",
            mode="text",
            textfont_color=style.NEUTRAL,
            hoverinfo="skip",
            showlegend=False,
        )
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
