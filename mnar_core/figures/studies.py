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
    texts = ["failed" if np.isnan(ari) else f"{round(ari, 2) + 0:.2f}" for ari in methods]
    bars = _scored_bars(methods.fillna(0), list(map(_colour, methods.index)), text=texts)
    x, y = style.axis(_ARI, range=[-0.1, 1.1]), style.top_down("Method", methods.index.map(TITLES))
    return style.figure([bars], x, y, style.tall_enough(len(methods), 32), shapes=_ceiling(results))


def _colour(method: str) -> str:
    return style.ACCENT if method in _OURS else style.NEUTRAL


def _ceiling(results: pd.DataFrame) -> list[style.Spec]:
    """A line at the true model's mean score, if that is known."""
    scores = results.loc[results["method"] == BAYES, "ari"].astype(float)
    return [style.dotted("x", scores.mean())] if len(scores) else []


def _scored_bars(scores: pd.Series, colours: list[str], **labels: object) -> style.Spec:
    options = {"textposition": "outside", "hoverinfo": "skip", **labels}
    return style.level_bars(scores.to_numpy(), colours, **options)


def study_boxes(results: pd.DataFrame, level: object = None) -> list[go.Figure]:
    """A figure for each data set and mechanism, at one level of the varied setting or at all."""
    if level is not None:
        results = results[results[varied_setting(results)] == level]
    methods = [name for name in results["method"].unique() if name != BAYES]
    x = style.axis("ARI", range=[-0.1, 1.02])
    y, figures = style.top_down("Method", (TITLES[name] for name in methods)), []
    for (data, mechanism), rows in results.groupby(["data", "mechanism"], sort=False):
        scores = rows["ari"].astype(float)
        boxes = [
            {"type": "box", "x": scores[rows["method"] == name].dropna().to_numpy(), "y0": at}
            | {"orientation": "h", "marker_color": _colour(name), "hoverinfo": "x"}
            for at, name in enumerate(methods)
        ]
        layout = _panel(data, mechanism)
        figures.append(style.figure(boxes, x, y, shapes=_ceiling(rows), **layout))
    return figures


def study_trends(results: pd.DataFrame) -> list[go.Figure]:
    """Mean ARI against the varied setting; none if nothing varies. Their key is
    `METHOD_COLOURS`."""
    setting, figures = varied_setting(results), []
    if results[setting].nunique() < 2:
        return []
    for (data, mechanism), rows in results.groupby(["data", "mechanism"], sort=False):
        means = rows["ari"].astype(float).groupby([rows[setting], rows["method"]]).mean().unstack()
        lines = []
        for name in [name for name in TITLES if name in means]:
            look = METHOD_COLOURS[name], 3.5 if name in _OURS else 1.5, name == BAYES
            line = style.line(means.index, means[name], *look, mode="lines+markers")
            lines.append(line | {"name": TITLES[name]})
        ticks = ".0%" if means.index.dtype == float else ",d"
        x = style.axis(SETTING_NAMES[setting], tickvals=means.index, tickformat=ticks)
        y = style.axis("Mean ARI", range=[-0.05, 1.02])
        figures.append(style.figure(lines, x, y, meta=style.SHARED_KEY, **_panel(data, mechanism)))
    return figures


def _panel(data: str, mechanism: str) -> style.Spec:
    prefix = "" if data == SIMULATED else f"{style.literal(data)}: "
    title = {"text": prefix + MECHANISMS[mechanism].title, "font_size": 14, "x": 0, "y": 0.98}
    return {"title": title, "margin_t": 36, "height": 330, "showlegend": False}


def playback_step(playback: Playback, step: int) -> go.Figure:
    (x_name, x), (y_name, y) = playback.points.items()
    dots = style.dots(x, y, playback.chances[step], 9)
    scale = [style.cluster_colour(0), "#BBBBBB", style.cluster_colour(1)]
    dots["marker"] |= {"colorscale": scale, "cmin": 0, "cmax": 1}
    dots["hovertemplate"] = "%{marker.color:.0%} orange<extra></extra>"
    return style.figure([dots], style.axis(f"{x_name} (mm)"), style.axis(f"{y_name} (mm)"), 300)


def treatment_bars(scores: pd.Series) -> go.Figure:
    colours = [*[style.NEUTRAL] * (len(scores) - 1), style.ACCENT]
    bars = _scored_bars(scores, colours, texttemplate="%{x:.2f}")
    x = style.axis("Agreement with the true groups (ARI)", range=[-0.05, 1.1])
    return style.figure([bars], x, style.top_down("Method", scores.index), 200)
