"""Figures of races, studies and lessons."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.experiments.gap_mechanisms import MECHANISMS
from mnar_core.experiments.lesson_experiments import Playback
from mnar_core.experiments.method_race import BAYES, TITLES
from mnar_core.experiments.studies import SETTING_NAMES, SIMULATED, varied_setting
from mnar_core.figures import style

_OURS = ("auto", "paper")
_ARI = "Agreement with the true classes (ARI)"
_RIVALS = ("#E69F00", "#009E73", "#CC79A7", "#D55E00", "#999933", "#8C6D46")
METHOD_COLOURS = dict(
    zip(TITLES, (style.NEUTRAL, style.ACCENT, style.cluster_colour(0), *_RIVALS), strict=True)
)


def race_bars(results: pd.DataFrame) -> go.Figure:
    """Each method's mean ARI. A method that failed keeps its place, and is marked."""
    means = results["ari"].astype(float).groupby(results["method"], sort=False).mean()
    methods = means.drop(BAYES, errors="ignore").sort_values(ascending=False, kind="stable")
    colours = [style.ACCENT if name in _OURS else style.NEUTRAL for name in methods.index]
    texts = ["failed" if np.isnan(ari) else f"{round(ari, 2) + 0:.2f}" for ari in methods]
    figure = _scored_bars(methods.fillna(0), colours, text=texts)
    if BAYES in means:
        figure.add_vline(means[BAYES], line={"dash": "dot", "color": style.NEUTRAL})
    figure.update_yaxes(style.top_down(TITLES[name] for name in methods.index))
    figure.update_xaxes(range=[-0.1, 1.1])
    return style.finish(figure, _ARI, "Method", style.tall_enough(len(methods), 32))


def _scored_bars(scores: pd.Series, colours: list[str], **labels: object) -> go.Figure:
    options = {"textposition": "outside", "hoverinfo": "skip", **labels}
    return style.add_bars(style.blank(), scores.to_numpy(), colours, **options)


def study_boxes(results: pd.DataFrame, level: object = None) -> list[go.Figure]:
    """A figure for each data set and mechanism, at one level of the varied setting or at all."""
    if level is not None:
        results = results[results[varied_setting(results)] == level]
    methods = [name for name in results["method"].unique() if name != BAYES]
    figures = []
    for (data, mechanism), rows in results.groupby(["data", "mechanism"], sort=False):
        figure, by_method = style.blank(), rows["ari"].astype(float).groupby(rows["method"])
        for at, name in enumerate(methods):
            colour = style.ACCENT if name in _OURS else style.NEUTRAL
            scores = by_method.get_group(name).dropna().to_numpy()
            figure.add_box(x=scores, y0=at, orientation="h", marker_color=colour, hoverinfo="x")
        if BAYES in by_method.groups:
            ceiling = by_method.get_group(BAYES).mean()
            figure.add_vline(ceiling, line={"dash": "dot", "color": style.NEUTRAL})
        figure.update_yaxes(style.top_down(TITLES[name] for name in methods))
        figure.update_xaxes(range=[-0.1, 1.02]).update_layout(showlegend=False)
        figures.append(_titled(style.finish(figure, "ARI", "Method", 330), data, mechanism))
    return figures


def study_trends(results: pd.DataFrame) -> list[go.Figure]:
    """Mean ARI against the varied setting; none if nothing varies. Their key is
    `METHOD_COLOURS`."""
    setting, figures = varied_setting(results), []
    if results[setting].nunique() < 2:
        return []
    for (data, mechanism), rows in results.groupby(["data", "mechanism"], sort=False):
        means = rows["ari"].astype(float).groupby([rows[setting], rows["method"]]).mean().unstack()
        figure = style.blank()
        for name in [name for name in TITLES if name in means]:
            colour = METHOD_COLOURS[name]
            line: dict[str, object] = {"color": colour, "width": 3.5 if name in _OURS else 1.5}
            line["dash"] = "dot" if name == BAYES else "solid"
            figure.add_scatter(x=means.index, y=means[name], name=TITLES[name], line=line)
        ticks = ".0%" if means.index.dtype == float else ",d"
        figure.update_xaxes(tickvals=means.index, tickformat=ticks).update_yaxes(
            range=[-0.05, 1.02]
        )
        figure = style.finish(figure, SETTING_NAMES[setting], "Mean ARI", 330)
        figure.update_layout(showlegend=False, meta=style.SHARED_KEY)
        figures.append(_titled(figure, data, mechanism))
    return figures


def _titled(figure: go.Figure, data: str, mechanism: str) -> go.Figure:
    prefix = "" if data == SIMULATED else f"{style.literal(data)}: "
    title = {"text": prefix + MECHANISMS[mechanism].title, "font_size": 14, "x": 0, "y": 0.98}
    return figure.update_layout(title=title, margin_t=36)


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
    colours = [*[style.NEUTRAL] * (len(scores) - 1), style.ACCENT]
    figure = _scored_bars(scores, colours, texttemplate="%{x:.2f}")
    figure.update_yaxes(style.top_down(scores.index)).update_xaxes(range=[-0.05, 1.1])
    return style.finish(figure, "Agreement with the true groups (ARI)", "Method", 200)
