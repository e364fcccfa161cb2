"""Where the profiles of known groups part."""

from collections.abc import Iterator
from typing import Any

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
    shown, groups = comparison.partings[:MOST_PARTINGS], comparison.groups
    means = np.array([(one.means - one.centre) / one.scale for one in shown]).T
    reach = np.array([1.96 * one.errors / one.scale for one in shown]).T
    is_few = len(groups) <= MOST_COLOURED
    texts = np.array([[one.text(at) for one in shown] for at in range(len(groups))], dtype=object)
    traces = (_by_colour if is_few else _as_swarm)(groups, means, reach, texts)
    labels = [
        f"{style.literal(_label(one))}<br>in {style.literal(comparison.cluster_names[one.cluster])}"
        for one in shown
    ]
    x = style.axis("Standard deviations from the cluster's average", zeroline=False)
    y = style.top_down("Column", labels, ticktext=labels)
    height = style.tall_enough(len(shown), max(44, 16 + 9 * len(groups)) if is_few else 80)
    return style.figure(traces, x, y, height, shapes=[style.dotted("x", 0)], showlegend=is_few)


def _by_colour(groups: list[str], means: Floats, reach: Floats, texts: Any) -> Iterator[style.Spec]:
    """The arrays have a row for each group, and a column for each line."""
    for at, colour in enumerate(style.level_colours(len(groups), is_ordered=False)):
        ends = means[at], means[at] - reach[at], means[at] + reach[at]
        hover = {"customdata": texts[at].tolist(), "hovertemplate": "%{customdata}"}
        places = style.dodged(means.shape[1], at, len(groups))
        yield style.intervals(places, ends, colour, groups[at], **hover)


def _as_swarm(groups: list[str], means: Floats, reach: Floats, texts: Any) -> Iterator[style.Spec]:
    """All groups in grey, and by name the one that is most surely low, and most surely high."""
    names, lines = np.array(list(map(style.literal, groups)), object), np.arange(means.shape[1])
    places = np.array([style.dodged(len(lines), at, len(groups), 0.3) for at in range(len(groups))])
    texts, is_seen = names[:, None] + ": " + texts, ~np.isnan(means)
    hover = {"hovertemplate": "%{customdata}<extra></extra>"}
    swarm = style.dots(means[is_seen], places[is_seen], style.NEUTRAL, 6, marker_opacity=0.5)
    yield swarm | hover | {"customdata": texts[is_seen].tolist()}
    for sign, colour in zip((-1, 1), style.level_colours(2, is_ordered=False), strict=True):
        chosen = np.nanargmax(sign * means / reach, axis=0)
        middle, half = means[chosen, lines], reach[chosen, lines]
        ends = middle, middle - half, middle + half
        yield style.intervals(lines + 0.2 * sign, ends, colour, "", **hover) | {
            "customdata": texts[chosen, lines].tolist(),
            "mode": "markers+text",
            "text": names[chosen].tolist(),
            "textposition": "top center" if sign < 0 else "bottom center",
        }


def _label(parting: Parting) -> str:
    detail = "missing" if parting.is_gap else parting.level
    return str(parting.name) if detail is None else f"{parting.name}: {detail}"
