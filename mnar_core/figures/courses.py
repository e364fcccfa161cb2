"""Courses over the visits, and the share of people who are still in the study."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.arrays import Floats
from mnar_core.figures import style
from mnar_core.findings.column_views import DisplayScale, row_noise
from mnar_core.findings.courses import ClusterCourses, Course, Series
from mnar_core.findings.fit_findings import Findings
from mnar_core.tables.visits import Visits
from mnar_core.wording import value_text

#: About this many people's own lines are drawn.
N_LINES = 90
# As shares of the courses' height: the panel beneath them, and the room for its title.
_PANEL, _ROOM = 0.36, 0.17
_MOST_TICKS, _ROOM_FOR_LETTERS = 12, 44


def course_plot(findings: Findings, courses: ClusterCourses, course: Course) -> go.Figure:
    """The two panels share one pair of axes, so that a file can be drawn without a browser."""
    series, colours = course.series, style.colours_of(findings.palette)
    times = np.take(courses.visits.times, series.visits)
    means, lows, highs = course.drawn(courses.is_change)
    values = series.changes if courses.is_change else series.values
    low, high = _extent(values, means, lows, highs)
    people, bands, curves = [], [], []
    for k in findings.order:
        if series.answer is None:
            own = np.flatnonzero(findings.clusters == k)
            drawn = own[np.argsort(row_noise(own))[: N_LINES // len(findings.order) + 1]]
            x, y = _lines(times, values[drawn])
            faint = style.translucent(colours[k], 0.22)
            people.append(style.line(x, y.clip(low, high), faint, 1) | style.QUIET)
        has = ~np.isnan(lows[k])
        ends = lows[k, has].clip(low, high), highs[k, has].clip(low, high)
        bands.append(style.band(times[has], *ends, style.translucent(colours[k], 0.28)))
        has, look = ~np.isnan(means[k]), (colours[k], style.cluster_symbol(findings.palette[k]), 3)
        curves.append(_course(times[has], means[k, has], findings.cluster_names[k], *look))
    ticks, texts = _value_ticks(series, low, high, courses.is_change)
    bottom, visits = low, courses.visits
    if (courses.remaining[:, -1] < 1).any():
        height = _PANEL * (high - low)
        bottom = low - _ROOM * (high - low) - height
        for k in findings.order:
            shares = courses.remaining[k]
            hover = {"customdata": shares, "hovertemplate": "%{customdata:.0%}<extra></extra>"}
            line = style.line(visits.times, bottom + height * shares, colours[k], showlegend=False)
            curves.append(line | hover)
        middle = np.mean(np.take(visits.times, [0, -1]))
        curves.append(style.texts_at([middle], [bottom + 1.2 * height], ["Still in the study"]))
        ticks = [*(bottom + height * np.array([0, 0.5, 1])), *ticks]
        texts = ["0%", "50%", "100%", *texts]
    margin = 0.02 * (high - bottom)
    axis = style.axis(_title(series, courses.is_change), tickvals=ticks, ticktext=texts)
    axis |= {"range": [bottom - margin, high + margin], "zeroline": False}
    return style.figure([*people, *bands, *curves], _visits_axis(visits), axis, 440)


def remaining_plot(visits: Visits, remaining: pd.DataFrame) -> go.Figure:
    """`remaining` has the people of each group, by visit."""
    colours, curves = style.level_colours(len(remaining), is_ordered=False), []
    for at, (name, counts) in enumerate(remaining.iterrows()):
        shares = (counts / counts.iloc[0]).to_numpy()
        curve = _course(visits.times, shares, name, colours[at], style.cluster_symbol(at))
        curves.append(curve | {"hovertemplate": "%{y:.0%}"})
    y = style.shares_axis("Still in the study", 0, 1.04)
    return style.figure(curves, _visits_axis(visits), y, 320)


def leavers_plot(visits: Visits, series: Series, means: pd.DataFrame) -> go.Figure:
    """`means` are by the last visit at which people were seen."""
    colours, curves = style.level_colours(len(means), is_ordered=True), []
    for (last, own), colour in zip(means.iterrows(), colours, strict=True):
        own, name = own.dropna(), "Stayed" if last == visits.names[-1] else f"Left after {last}"
        curves.append(_course(np.take(visits.times, own.index), own.to_numpy(), name, colour))
    return style.figure(curves, _visits_axis(visits), style.axis(_title(series, False)), 320)


def mean_of_stayers_plot(visits: Visits, means: pd.DataFrame) -> go.Figure:
    """`means` has the true ones first, and then those that a study would see."""
    curves = [
        _course(visits.times, own.to_numpy(), name, colour, width=3)
        for (name, own), colour in zip(means.items(), (style.ACCENT, style.NEUTRAL), strict=True)
    ]
    return style.figure(curves, _visits_axis(visits), style.axis("Mean score"), 320)


def _course(
    x: Any, y: Floats, name: object, colour: str, symbol: str = "circle", width: int = 2
) -> style.Spec:
    line = style.line(x, y, colour, width, name=style.literal(name), hovertemplate="%{y:,.3~r}")
    return line | style.dots(x, y, colour, 8, mode="lines+markers", marker_symbol=symbol)


def _lines(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Each person's line passes over their missed visits, and a NaN parts it from the next."""
    x, y = np.broadcast_arrays(
        np.r_[times, np.nan], np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)
    )
    is_kept = np.isnan(x) | ~np.isnan(y)
    return x[is_kept], y[is_kept]


def _extent(values: Floats, means: Floats, *ends: Floats) -> tuple[float, float]:
    """It leaves out the wildest values, and intervals that reach past all values."""
    if not len(recorded := values[~np.isnan(values)]):
        return 0.0, 1.0
    bands = np.clip(ends, recorded.min(), recorded.max())
    shown = np.r_[np.quantile(recorded, [0.005, 0.995]), means.ravel(), bands.ravel()]
    low, high = float(np.nanmin(shown)), float(np.nanmax(shown))
    return (low, high) if low < high else (low - 0.5, high + 0.5)


def _value_ticks(
    series: Series, low: float, high: float, is_change: bool
) -> tuple[Sequence[float], list[str]]:
    if series.words and not is_change:
        places = [at for at in range(1, len(series.words) + 1) if low <= at <= high]
        return places, [style.wrapped(series.words[at - 1], 16, 2) for at in places]
    axis = style.scaled_ticks(DisplayScale(), low, high)
    shares = [f"{tick:.0%}" for tick in axis["tickvals"]]
    return axis["tickvals"], axis["ticktext"] if series.answer is None else shares


def _title(series: Series, is_change: bool) -> str:
    name = style.literal(series.name)
    if series.answer is not None:
        name = f"{name} is {style.literal(series.answer, 20)}"
    return f"Change in {name}" if is_change else name


def _visits_axis(visits: Visits) -> style.Spec:
    """Ticks stand at the visits, as far as there is room for them."""
    span, kept = visits.times[-1] - visits.times[0], [0]
    has_numbers = bool(visits.unit) and not visits.names[0][:4].isdigit()
    texts = [value_text(time) for time in visits.times] if has_numbers else list(visits.names)
    room = max(1 / (2 * _MOST_TICKS), min(max(map(len, texts)) + 1, 8) / 2 / _ROOM_FOR_LETTERS)
    for at, time in enumerate(visits.times):
        if time - visits.times[kept[-1]] >= room * span:
            kept.append(at)
    kept[-1] = len(visits.times) - 1
    return style.marked_axis(
        style.literal(visits.unit[:1].upper() + visits.unit[1:]) if has_numbers else "Visit",
        [visits.times[at] for at in kept],
        [style.literal(texts[at], 18) for at in kept],
        range=[visits.times[0] - 0.03 * span, visits.times[-1] + 0.03 * span],
    )
