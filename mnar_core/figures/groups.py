"""Where the profiles of known groups part."""

import numpy as np
import plotly.graph_objects as go

from mnar_core.figures import style
from mnar_core.findings.groups.comparison import GroupComparison
from mnar_core.findings.groups.partings import Parting

MOST_PARTINGS = 6


def partings_plot(comparison: GroupComparison) -> go.Figure:
    """Each line is one column in one cluster, on the scale of the column's spread in the table."""
    shown, groups, figure = comparison.partings[:MOST_PARTINGS], comparison.groups, style.blank()
    means = np.array([(one.means - one.centre) / one.scale for one in shown]).T
    reach = np.array([1.96 * one.errors / one.scale for one in shown]).T
    for at, colour in enumerate(style.level_colours(len(groups), is_ordered=False)):
        ends = means[at], means[at] - reach[at], means[at] + reach[at]
        style.add_intervals(
            figure, style.dodged(len(shown), at, len(groups)), ends, colour, groups[at]
        )
        texts = [one.text(at) for one in shown]
        figure.data[-1].update(customdata=texts, hovertemplate="%{customdata}")
    figure.add_vline(0, line={"dash": "dot", "color": style.NEUTRAL})
    labels = [
        f"{style.literal(_label(one))}<br>in {style.literal(comparison.cluster_names[one.cluster])}"
        for one in shown
    ]
    figure.update_yaxes(style.top_down(labels), ticktext=labels).update_xaxes(zeroline=False)
    height = style.tall_enough(len(shown), max(44, 16 + 9 * len(groups)))
    return style.finish(figure, "Standard deviations from the cluster's average", "Column", height)


def _label(parting: Parting) -> str:
    detail = "missing" if parting.is_gap else parting.level
    return str(parting.name) if detail is None else f"{parting.name}: {detail}"
