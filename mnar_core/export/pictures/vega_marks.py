"""Plotly's traces as Vega marks. This covers what our own figures use, and refuses other kinds."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from mnar_core.arrays import Floats
from mnar_core.export.pictures.vega_canvas import INK, Canvas, numbers, plain
from mnar_core.figures import style

_DOTTED = [2, 3]
_BAR_GAP = 0.2


def draw_traces(canvas: Canvas, figure: go.Figure) -> None:
    bars = [trace for trace in figure.data if trace.type == "bar"]
    if bars:
        _bars(canvas, bars, figure.layout)
    drawers = {"scatter": _scatter, "heatmap": _heatmap, "box": _box}
    for trace in sorted(figure.data, key=lambda trace: trace.zorder or 0):
        if trace.type != "bar":
            drawers[trace.type](canvas, trace)


def colour_of(trace: Any) -> Any:
    colour = trace.marker.color
    if colour is None and trace.type == "scatter":
        colour = trace.line.color
    return style.ACCENT if colour is None else colour


def dashes(line: Any) -> list[int]:
    return _DOTTED if line.dash == "dot" else []


def _scatter(canvas: Canvas, trace: go.Scatter) -> None:
    x = numbers(trace.x)
    y = np.arange(len(x)) if trace.y is None else numbers(trace.y)
    mode, colour, marker = trace.mode or "lines+markers", colour_of(trace), trace.marker
    if trace.fill:
        canvas.add("area", {"x": x, "y": y, "y2": 0.0}, fill=trace.fillcolor)
    if "lines" in mode:
        stroke = {"stroke": trace.line.color or colour, "strokeDash": dashes(trace.line)}
        canvas.add("line", {"x": x, "y": y}, strokeWidth=trace.line.width or 2, **stroke)
    for axis, middle, error in (("x", x, trace.error_x), ("y", y, trace.error_y)):
        if error.array is not None:
            below = numbers(error.array if error.arrayminus is None else error.arrayminus)
            ends = {axis: middle - below, f"{axis}2": middle + numbers(error.array)}
            canvas.add("rule", {"x": x, "y": y} | ends, stroke=colour, strokeWidth=1.5)
    if "markers" in mode:
        if marker.colorscale:
            colour = shades(marker.colorscale, numbers(colour), marker.cmin, marker.cmax)
        size = numbers(6 if marker.size is None else marker.size) ** 2
        look = {"opacity": marker.opacity or 1, "shape": marker.symbol or "circle"}
        canvas.add("symbol", {"x": x, "y": y, "fill": colour, "size": size}, **look)
    if "text" in mode and len(x):
        _labels(canvas, trace, x, y)


def _labels(canvas: Canvas, trace: go.Scatter, x: Floats, y: Any) -> None:
    places = [place.split() for place in np.atleast_1d(trace.textposition or "middle center")]
    across = np.array([{"left": -1, "center": 0, "right": 1}[side] for _, side in places])
    down = np.array([{"top": -1, "middle": 0, "bottom": 1}[level] for level, _ in places])
    columns = {
        "text": [plain(text) for text in np.atleast_1d(trace.text).tolist()],
        "align": np.array(["right", "center", "left"])[across + 1],
        "dx": 7 * across,
        "dy": 10 * down,
    }
    font = {"fill": trace.textfont.color or INK, "fontSize": (trace.textfont.size or 14) - 1}
    canvas.add("text", {"x": x, "y": y, **columns}, baseline="middle", **font)


def _bars(canvas: Canvas, traces: list[go.Bar], layout: go.Layout) -> None:
    is_stacked = layout.barmode in ("stack", "relative")
    reached: dict[int, Any] = {1: 0.0, -1: 0.0}
    for at, trace in enumerate(traces):
        along, across = "xy" if trace.orientation == "h" else "yx"
        lengths = np.nan_to_num(numbers(trace[along]))
        places = np.arange(len(lengths)) if trace[across] is None else numbers(trace[across])
        room = (np.diff(places).min() if len(places) > 1 else 1) * (1 - (layout.bargap or _BAR_GAP))
        start, width = places - room / 2, room
        base: Any = 0.0
        if is_stacked:
            base = np.where(lengths < 0, reached[-1], reached[1])
            reached = {sign: reached[sign] + lengths * (lengths * sign > 0) for sign in reached}
        else:
            width = room / len(traces)
            start = start + at * width
        ends = {
            along: base,
            f"{along}2": base + lengths,
            across: start,
            f"{across}2": start + width,
        }
        canvas.add("rect", ends | {"fill": colour_of(trace)})
        if trace.textposition == "outside":
            texts = trace.text or [f"{length:.2f}" for length in lengths]
            columns = {
                along: np.maximum(lengths, 0),
                across: places,
                "text": list(map(plain, texts)),
            }
            canvas.add("text", columns, dx=5, baseline="middle", fill=INK, fontSize=13)


def _heatmap(canvas: Canvas, trace: go.Heatmap) -> None:
    z = numbers(trace.z)
    rows, columns = np.nonzero(~np.isnan(z))
    edges = np.arange(z.shape[1] + 1) - 0.5 if trace.x is None else numbers(trace.x)
    cells = {"x": edges[columns], "x2": edges[columns + 1], "y": rows - 0.46, "y2": rows + 0.46}
    fill = {"fill": heatmap_shades(trace, z[rows, columns])}
    canvas.add(
        "rect", cells | fill, **({"stroke": "white", "strokeWidth": 2} if trace.xgap else {})
    )


def heatmap_ends(trace: go.Heatmap) -> tuple[float, float]:
    high = np.nanmax(numbers(trace.z), initial=1) if trace.zmax is None else trace.zmax
    return float(trace.zmin), float(high)


def heatmap_shades(trace: go.Heatmap, values: Floats) -> list[str]:
    low, high = heatmap_ends(trace)
    return shades(
        trace.colorscale, low + high - values if trace.reversescale else values, low, high
    )


def shades(scale: Any, values: Floats, low: float, high: float) -> list[str]:
    """As they look on white."""
    stops, colours = [stop for stop, _ in scale], np.array([_on_white(c) for _, c in scale])
    shares = (values - low) / (high - low or 1)
    channels = np.array([np.interp(shares, stops, channel) for channel in colours.T]).round()
    return ["#{:02x}{:02x}{:02x}".format(*colour) for colour in channels.astype(int).T]


def _on_white(colour: str) -> Floats:
    rgba = style.translucent(colour, 1) if colour.startswith("#") else colour
    *channels, opacity = map(float, rgba.removeprefix("rgba(").removesuffix(")").split(","))
    return numbers(channels) * opacity + 255 * (1 - opacity)


def _box(canvas: Canvas, trace: go.Box) -> None:
    if not len(values := numbers(trace.x)):
        return
    place, colour = float(trace.y0), colour_of(trace)
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    is_near = np.abs(values - (low + high) / 2) <= 2 * (high - low)
    near, sides = values[is_near], {"y": place - 0.25, "y2": place + 0.25}
    canvas.add(
        "rule", {"x": [near.min(), high], "x2": [low, near.max()], "y": place}, stroke=colour
    )
    fill = style.translucent(colour, 0.5)
    canvas.add("rect", {"x": low, "x2": high, **sides}, fill=fill, stroke=colour)
    canvas.add("rule", {"x": middle, **sides}, stroke=colour, strokeWidth=2)
    canvas.add("symbol", {"x": values[~is_near], "y": place}, fill=colour, size=30)
