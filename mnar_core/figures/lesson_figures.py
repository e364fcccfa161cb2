"""The figures that only the lessons use."""

import pandas as pd
import plotly.graph_objects as go

from mnar_core.experiments.lesson_experiments import Playback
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


def treatment_bars(scores: pd.Series) -> go.Figure:
    figure = style.blank().add_bar(
        x=scores.to_numpy(),
        orientation="h",
        marker_color=[*[style.NEUTRAL] * (len(scores) - 1), style.ACCENT],
        texttemplate="%{x:.2f}",
        textposition="outside",
        hoverinfo="skip",
    )
    figure.update_yaxes(style.top_down(scores.index)).update_xaxes(range=[-0.05, 1.1])
    return style.finish(figure, "Agreement with the true groups (ARI)", "Method", 200)
