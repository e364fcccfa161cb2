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
    series, figure, colours = course.series, style.blank(), style.colours_of(findings.palette)
    times = np.take(courses.visits.times, series.visits)
    means, lows, highs = course.drawn(courses.is_change)
    values = series.changes if courses.is_change else series.values
    low, high = _extent(values, means, lows, highs)
    for k in findings.order if series.answer is None else ():
        own = np.flatnonzero(findings.clusters == k)
        drawn = own[np.argsort(row_noise(own))[: N_LINES // len(findings.order) + 1]]
        x, y = _lines(times, values[drawn])
        figure.add_scatter(x=x, y=y.clip(low, high), **_quiet(style.translucent(colours[k], 0.22)))
    for k in findings.order:
        has = ~np.isnan(lows[k])
        figure.add_scatter(
            x=np.r_[times[has], times[has][::-1]],
            y=np.r_[lows[k, has], highs[k, has][::-1]].clip(low, high),
            mode="none",
            fill="toself",
            fillcolor=style.translucent(colours[k], 0.28),
            hoverinfo="skip",
            showlegend=False,
        )
    for k in findings.order:
        has = ~np.isnan(means[k])
        look = colours[k], style.cluster_symbol(findings.palette[k]), 3
        _add_course(figure, times[has], means[k, has], findings.cluster_names[k], *look)
    ticks, texts = _value_ticks(series, low, high, courses.is_change)
    bottom = low
    if (courses.remaining[:, -1] < 1).any():
        height = _PANEL * (high - low)
        bottom = low - _ROOM * (high - low) - height
        for k in findings.order:
            figure.add_scatter(
                x=courses.visits.times,
                y=bottom + height * courses.remaining[k],
                customdata=courses.remaining[k],
                **_quiet(colours[k], 2)
                | {"hoverinfo": None, "hovertemplate": "%{customdata:.0%}<extra></extra>"},
            )
        middle = np.mean(np.take(courses.visits.times, [0, -1]))
        style.write_at(figure, [middle], [bottom + 1.2 * height], ["Still in the study"], {})
        ticks, texts = (
            [*(bottom + height * np.array([0, 0.5, 1])), *ticks],
            ["0%", "50%", "100%", *texts],
        )
    margin = 0.02 * (high - bottom)
    figure.update_yaxes(
        tickvals=ticks, ticktext=texts, range=[bottom - margin, high + margin], zeroline=False
    )
    return _over_visits(figure, courses.visits, _title(series, courses.is_change), 440)


def remaining_plot(visits: Visits, remaining: pd.DataFrame, is_ordered: bool = False) -> go.Figure:
    """`remaining` has the people of each group, by visit."""
    figure, colours = style.blank(), style.level_colours(len(remaining), is_ordered)
    for at, (name, counts) in enumerate(remaining.iterrows()):
        shares = (counts / counts.iloc[0]).to_numpy()
        _add_course(figure, visits.times, shares, name, colours[at], style.cluster_symbol(at))
    figure.update_traces(hovertemplate="%{y:.0%}").update_yaxes(tickformat=".0%", range=[0, 1.04])
    return _over_visits(figure, visits, "Still in the study", 320)


def leavers_plot(visits: Visits, series: Series, means: pd.DataFrame) -> go.Figure:
    """`means` are by the last visit at which people were seen."""
    figure, colours = style.blank(), style.level_colours(len(means), is_ordered=True)
    for (last, own), colour in zip(means.iterrows(), colours, strict=True):
        own, name = own.dropna(), "Stayed" if last == visits.names[-1] else f"Left after {last}"
        _add_course(figure, np.take(visits.times, own.index), own.to_numpy(), name, colour)
    return _over_visits(figure, visits, _title(series, False), 320)


def mean_of_stayers_plot(visits: Visits, means: pd.DataFrame) -> go.Figure:
    """`means` has the true ones first, and then those that a study would see."""
    figure = style.blank()
    for (name, own), colour in zip(means.items(), (style.ACCENT, style.NEUTRAL), strict=True):
        _add_course(figure, visits.times, own.to_numpy(), name, colour, width=3)
    return _over_visits(figure, visits, "Mean score", 320)


def _add_course(
    figure: go.Figure,
    x: Any,
    y: Floats,
    name: object,
    colour: str,
    symbol: str = "circle",
    width: int = 2,
) -> None:
    figure.add_scatter(
        x=x,
        y=y,
        mode="lines+markers",
        name=style.literal(name),
        line={"color": colour, "width": width},
        marker={"color": colour, "size": 8, "symbol": symbol},
        hovertemplate="%{y:,.3~r}",
    )


def _quiet(colour: str, width: int = 1) -> dict[str, Any]:
    line = {"color": colour, "width": width}
    return {"mode": "lines", "line": line, "hoverinfo": "skip", "showlegend": False}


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


def _over_visits(figure: go.Figure, visits: Visits, y_title: str, height: int) -> go.Figure:
    """Ticks stand at the visits, as far as there is room for them."""
    span, kept = visits.times[-1] - visits.times[0], [0]
    has_numbers = bool(visits.unit) and not visits.names[0][:4].isdigit()
    texts = [value_text(time) for time in visits.times] if has_numbers else list(visits.names)
    room = max(1 / (2 * _MOST_TICKS), min(max(map(len, texts)) + 1, 8) / 2 / _ROOM_FOR_LETTERS)
    for at, time in enumerate(visits.times):
        if time - visits.times[kept[-1]] >= room * span:
            kept.append(at)
    kept[-1] = len(visits.times) - 1
    figure.update_xaxes(
        tickvals=[visits.times[at] for at in kept],
        ticktext=[style.literal(texts[at], 18) for at in kept],
        range=[visits.times[0] - 0.03 * span, visits.times[-1] + 0.03 * span],
        showgrid=False,
        zeroline=False,
    )
    x_title = style.literal(visits.unit[:1].upper() + visits.unit[1:]) if has_numbers else "Visit"
    return style.finish(figure, x_title, y_title, height)
