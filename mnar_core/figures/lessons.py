"""The figure of the algorithm at work."""

import plotly.graph_objects as go

from mnar_core.experiments.lessons import Playback
from mnar_core.figures import style


def playback_step(playback: Playback, step: int) -> go.Figure:
    x_name, y_name = playback.points.columns
    scale = [style.cluster_colour(0), "#BBBBBB", style.cluster_colour(1)]
    marker = {"color": playback.chances[step], "colorscale": scale, "cmin": 0, "cmax": 1, "size": 9}
    figure = style.blank().add_scatter(
        x=playback.points[x_name],
        y=playback.points[y_name],
        mode="markers",
        marker=marker,
        hovertemplate="%{marker.color:.0%} orange<extra></extra>",
    )
    return style.finish(figure, f"{x_name} (mm)", f"{y_name} (mm)", 300)
