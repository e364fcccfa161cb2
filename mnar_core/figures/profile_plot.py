"""The profile plot: every variable on one scale, with a line for each cluster."""

import numpy as np
import plotly.graph_objects as go
from scipy import special

from mnar_core.figures import style
from mnar_core.findings.cards.cluster_measures import Measure, Statistic
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.kinds.variable import Amount
from mnar_core.wording import figure as figure_text
from mnar_core.wording import percent

_MOST_A_PANEL, _LONGEST_LABEL = 28, 28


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
    return np.where(measure.is_known, measure.places, np.nan)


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
