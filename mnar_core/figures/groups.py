"""Where the profiles of known groups part."""

import numpy as np
import plotly.graph_objects as go

from mnar_core.arrays import Floats
from mnar_core.figures import style
from mnar_core.findings.groups.comparison import GroupComparison
from mnar_core.findings.groups.partings import Parting

MOST_PARTINGS = 6
#: More groups than this cannot be told apart by a legend.
MOST_COLOURED = 12


def partings_plot(comparison: GroupComparison) -> go.Figure:
    """Each line is one column in one cluster, on the scale of the column's spread in the table."""
    shown, groups, figure = comparison.partings[:MOST_PARTINGS], comparison.groups, style.blank()
    means = np.array([(one.means - one.centre) / one.scale for one in shown]).T
    reach = np.array([1.96 * one.errors / one.scale for one in shown]).T
    is_few = len(groups) <= MOST_COLOURED
    (_add_by_colour if is_few else _add_as_swarm)(figure, shown, groups, means, reach)
    figure.add_vline(0, line={"dash": "dot", "color": style.NEUTRAL})
    labels = [
        f"{style.literal(_label(one))}<br>in {style.literal(comparison.cluster_names[one.cluster])}"
        for one in shown
    ]
    figure.update_yaxes(style.top_down(labels), ticktext=labels).update_xaxes(zeroline=False)
    height = style.tall_enough(len(shown), max(44, 16 + 9 * len(groups)) if is_few else 80)
    return style.finish(figure, "Standard deviations from the cluster's average", "Column", height)


def _add_by_colour(
    figure: go.Figure, shown: list[Parting], groups: list[str], means: Floats, reach: Floats
) -> None:
    for at, colour in enumerate(style.level_colours(len(groups), is_ordered=False)):
        ends = means[at], means[at] - reach[at], means[at] + reach[at]
        style.add_intervals(
            figure, style.dodged(len(shown), at, len(groups)), ends, colour, groups[at]
        )
        texts = [one.text(at) for one in shown]
        figure.data[-1].update(customdata=texts, hovertemplate="%{customdata}")


def _add_as_swarm(
    figure: go.Figure, shown: list[Parting], groups: list[str], means: Floats, reach: Floats
) -> None:
    """All groups in grey, and by name the one that is most surely low, and most surely high."""
    places = np.array([style.dodged(len(shown), at, len(groups), 0.3) for at in range(len(groups))])
    texts = np.array(
        [
            [f"{style.literal(name)}: {one.text(at)}" for one in shown]
            for at, name in enumerate(groups)
        ]
    )
    is_seen, lines = ~np.isnan(means), np.arange(len(shown))
    figure.add_scatter(
        x=means[is_seen],
        y=places[is_seen],
        customdata=texts[is_seen].tolist(),
        mode="markers",
        marker={"color": style.NEUTRAL, "size": 6, "opacity": 0.5},
    )
    for sign, colour in zip((-1, 1), style.level_colours(2, is_ordered=False), strict=True):
        chosen = np.nanargmax(sign * means / reach, axis=0)
        middle, half = means[chosen, lines], reach[chosen, lines]
        style.add_intervals(
            figure, lines + 0.2 * sign, (middle, middle - half, middle + half), colour, ""
        )
        figure.data[-1].update(
            customdata=texts[chosen, lines].tolist(),
            mode="markers+text",
            text=[style.literal(groups[at]) for at in chosen],
            textposition="top center" if sign < 0 else "bottom center",
        )
    figure.update_traces(hovertemplate="%{customdata}<extra></extra>")
    figure.update_layout(showlegend=False)


def _label(parting: Parting) -> str:
    detail = "missing" if parting.is_gap else parting.level
    return str(parting.name) if detail is None else f"{parting.name}: {detail}"
