"""Render a figure as an SVG or PNG file.

Plotly needs a browser to draw, and Vega does not. So a Plotly figure is translated to Vega first.
Only our own kinds of trace are covered.
"""

import html
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import plotly.graph_objects as go

from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.export.vega_process import DrawingFailed, drawn
from mnar_core.figures import style
from mnar_core.figures.style import SHARED_KEY
from mnar_core.wording import printable

_INK = "#1E2230"
_Spec = dict[str, Any]

_FONT = "Liberation Sans, Arial, Helvetica, sans-serif"
_CONFIG = {
    "text": {"font": _FONT},
    "title": {"font": _FONT, "color": _INK, "anchor": "start"},
    "axis": {
        **{"labelFont": _FONT, "labelFontSize": 13, "labelColor": _INK, "labelLimit": 0},
        **{"titleFont": _FONT, "titleFontSize": 14, "titleColor": _INK, "titlePadding": 10},
        **{"domain": False, "ticks": False, "labelPadding": 6, "gridColor": "#E4E6EC"},
        "titleFontWeight": "normal",
    },
    "legend": {"labelFont": _FONT, "labelFontSize": 13, "labelColor": _INK, "labelLimit": 0},
}
# Plotly's height includes the axes and the legend, and Vega's does not.
_FRAME_HEIGHT, _SLANTED_HEIGHT = 80, 70
_LETTER_WIDTH = 7.5

_DOTTED = [2, 3]
_BAR_GAP = 0.2

#: In pixels, of most figures and of those that take the width of a page.
WIDTH, WIDE = 640, 900
# This gives 300 dots an inch at the width of a page.
_DOTS_A_PIXEL = 2.5


def as_svg(figure: go.Figure, width: int = WIDTH) -> bytes:
    return _picture(figure, width, None)


def as_png(figure: go.Figure, width: int = WIDTH) -> bytes:
    return _picture(figure, width, _DOTS_A_PIXEL)


def _picture(figure: go.Figure, width: int, scale: float | None) -> bytes:
    try:
        return drawn(vega_spec(figure, width), scale)
    except DrawingFailed:
        raise InputError(
            "The figures could not be drawn, most likely because memory is limited, as by "
            "ulimit -v. Lift the limit, or save the report as .html."
        ) from None


def vega_spec(figure: go.Figure, width: int) -> _Spec:
    canvas, layout = _Canvas(), figure.layout
    _draw_shapes(canvas, layout, "rect")
    _draw_traces(canvas, figure)
    _draw_shapes(canvas, layout, "line")
    _draw_annotations(canvas, layout)
    canvas.frame({name: _range(name, layout[f"{name}axis"].range, canvas) for name in "xy"})
    sides = {"bottom": layout.xaxis, "left": layout.yaxis}
    if "yaxis2" in layout:
        sides["right"] = layout.yaxis2
    axes = [_axis(side, axis, width, canvas) for side, axis in sides.items()]
    spec = {
        "width": width,
        "height": layout.height - _FRAME_HEIGHT - _SLANTED_HEIGHT * bool(layout.xaxis.tickangle),
        "padding": 10,
        "background": "white",
        "config": _CONFIG,
        "axes": axes,
        "legends": [*_legend(figure, width, canvas), *canvas.colour_bars],
        "scales": canvas.scales,
        "data": canvas.data,
        "marks": canvas.marks,
    }
    return spec | {"title": {"text": _unescaped(layout.title.text)}} if layout.title.text else spec


@dataclass
class _Canvas:
    """The parts of a Vega picture, and the extent of the data that its marks cover."""

    marks: list[_Spec] = field(default_factory=list)
    data: list[_Spec] = field(default_factory=list)
    scales: list[_Spec] = field(default_factory=list)
    colour_bars: list[_Spec] = field(default_factory=list)
    reaches: list[dict[str, list[float]]] = field(default_factory=list)  # by mark, and by axis

    def extent(self, axis: str) -> list[float]:
        return [end for reach in self.reaches for end in reach[axis]] or [0]

    def look_up(self, name: str, keys: Any, values: Any) -> _Spec:
        """Add a scale from keys to values. Returns the encoding of labels that are looked up."""
        self.scales.append(
            {"name": name, "type": "ordinal", "domain": list(keys), "range": list(values)}
        )
        return {"labels": {"update": {"text": {"scale": name, "field": "value"}}}}

    def shading(self, colour_scale: Any, start: float, end: float) -> _Spec:
        """Add one of Plotly's colour scales. Returns a fill by each mark's `shade`."""
        stops = [start + share * (end - start) for share, _ in colour_scale]
        name, colours = f"shades{len(self.scales)}", [_on_white(c) for _, c in colour_scale]
        self.scales.append(
            {"name": name, "domain": stops, "range": colours, "zero": False, "clamp": True}
        )
        return {"scale": name, "field": "shade"}

    def frame(self, ranges: dict[str, list[float]]) -> None:
        """Set the axes. Clipping is most of the cost of a PNG, so it is kept for the marks that
        leave them."""
        for axis, side in (("x", "width"), ("y", "height")):
            self.scales.append({"name": axis, "domain": ranges[axis], "range": side, "zero": False})
        for mark, reach in zip(self.marks, self.reaches, strict=True):
            ends = [(end, sorted(ranges[axis])) for axis in "xy" for end in reach[axis]]
            leaves = any(not low <= end <= high for end, (low, high) in ends)
            mark["clip"] = leaves and mark["type"] != "text"

    def add(self, kind: str, columns: dict[str, Any], **fixed: Any) -> None:
        """A mark for each row of `columns`, which are Vega's channels. Users' text is only ever
        data here, and never part of an expression. A `fixed` dictionary is passed as it is."""
        arrays = dict(
            zip(columns, np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True)
        )
        places = [name for name in arrays if name.rstrip("2") in ("x", "y")]
        is_drawn = np.logical_and.reduce([np.isfinite(arrays[name]) for name in places])
        self.reaches.append({"x": [], "y": []})
        for name in places if is_drawn.any() else ():
            self.reaches[-1][name[0]] += [end(arrays[name][is_drawn]) for end in (np.min, np.max)]
        encoding = {
            **{name: v if isinstance(v, dict) else {"value": v} for name, v in fixed.items()},
            **{name: {"field": name} for name in arrays},
            **{name: {"field": name, "scale": name[0]} for name in places},
        }
        if kind in ("line", "area"):
            # A line must keep its gaps, in order to break at them.
            arrays |= {name: np.nan_to_num(arrays[name]) for name in places} | {"defined": is_drawn}
            encoding["defined"] = {"field": "defined"}
        else:
            arrays = {name: values[is_drawn] for name, values in arrays.items()}
        rows = zip(*(values.tolist() for values in arrays.values()), strict=True)
        source = f"marks{len(self.data)}"
        self.data.append(
            {"name": source, "values": [dict(zip(arrays, r, strict=True)) for r in rows]}
        )
        mark = {"type": kind, "from": {"data": source}, "encode": {"enter": encoding}}
        self.marks.append(mark | {"aria": False})


def _range(name: str, ends: Any, canvas: _Canvas) -> list[float]:
    if ends is None:
        low, high = (end(canvas.extent(name)) for end in (min, max))
        margin = 0.05 * ((high - low) or abs(high) or 1)
        ends = low - margin * (name == "x" or low != 0), high + margin
    return list(map(float, ends))


def _axis(side: str, axis: Any, width: int, canvas: _Canvas) -> _Spec:
    name = "x" if side == "bottom" else "y"
    spec = {
        "scale": name,
        "orient": side,
        "title": _unescaped(axis.title.text),
        "grid": axis.showgrid is not False,
        "labels": axis.showticklabels is not False,
        "tickCount": 6,
        "labelOverlap": axis.ticktext is None,
        "labelSeparation": 8,
        "aria": False,
        **({"format": axis.tickformat} if axis.tickformat else {}),
        **({"tickMinStep": axis.dtick, "tickCount": 20, "format": "d"} if axis.dtick else {}),
    }
    if axis.tickvals is not None:
        spec["values"] = places = _floats(axis.tickvals).tolist()
        spec["tickCount"] = max(len(places), 1)
    if axis.ticktext is not None:
        texts = list(map(_lines, axis.ticktext))
        spec["encode"] = canvas.look_up(side, places, texts)
        longest = max((len(line) for lines in texts for line in lines), default=0)
        is_crowded = axis.tickangle is None and longest * len(texts) * _LETTER_WIDTH > width
        if side == "bottom" and (axis.tickangle or is_crowded):
            spec |= {"labelAngle": -40, "labelAlign": "right", "labelBaseline": "middle"}
    return spec


def _legend(figure: go.Figure, width: int, canvas: _Canvas) -> list[_Spec]:
    traces = [trace for trace in figure.data if trace.name and trace.showlegend is not False]
    is_wanted = len(traces) > 1 if figure.layout.showlegend is None else figure.layout.showlegend
    # On a page, several figures may share one key, which a file of its own would lack.
    if not (traces and (is_wanted or figure.layout.meta == SHARED_KEY)):
        return []
    names = [_unescaped(trace.name) for trace in traces]
    shapes = [
        (getattr(trace.marker, "symbol", "square") or "circle").removesuffix("-open")
        for trace in traces
    ]
    canvas.look_up("colours", range(len(traces)), map(_colour_of, traces))
    canvas.look_up("shapes", range(len(traces)), shapes)
    across = max(1, int(width // (30 + _LETTER_WIDTH * max(map(len, names)))))
    labels = canvas.look_up("names", range(len(traces)), names)
    look = {"orient": "top", "direction": "horizontal", "offset": 8, "aria": False}
    return [{"fill": "colours", "shape": "shapes", "columns": across, "encode": labels, **look}]


def _draw_shapes(canvas: _Canvas, layout: go.Layout, kind: str) -> None:
    """Each shape is a line or a band right across the plot."""
    for shape in (shape for shape in layout.shapes if shape.type == kind):
        axis, other, side = ("y", "x", "width") if "domain" in shape.xref else ("x", "y", "height")
        ends = {axis: float(shape[f"{axis}0"]), f"{axis}2": float(shape[f"{axis}1"])}
        across: _Spec = {other: 0, f"{other}2": {"signal": side}}
        if shape.type == "line":
            stroke = {"stroke": shape.line.color, "strokeDash": _dashes(shape.line)}
            canvas.add("rule", ends, strokeWidth=2, **stroke, **across)
        else:
            canvas.add("rect", ends, fill=shape.fillcolor, **across)
        if shape.label.text:
            label = {axis: np.mean(list(ends.values())), "text": _unescaped(shape.label.text)}
            look = {"align": "right", "baseline": "middle", "dx": -6, "fontSize": 13, "fill": _INK}
            canvas.add("text", label, x={"signal": "width"}, **look)


def _draw_annotations(canvas: _Canvas, layout: go.Layout) -> None:
    """Each annotation hangs from the top of the plot."""
    for note in layout.annotations:
        place = np.mean(canvas.extent("x")) if note.x is None else note.x
        look = {"angle": note.textangle or 0, "align": "right" if note.textangle else "center"}
        columns = {"x": float(place), "text": _unescaped(note.text)}
        canvas.add("text", columns, y=8, baseline="middle", fontSize=13, fill=_INK, **look)


def _draw_traces(canvas: _Canvas, figure: go.Figure) -> None:
    bars = [trace for trace in figure.data if trace.type == "bar"]
    if bars:
        _bars(canvas, bars, figure.layout)
    drawers = {"scatter": _scatter, "heatmap": _heatmap, "box": _box}
    for trace in sorted(figure.data, key=lambda trace: trace.zorder or 0):
        if trace.type != "bar":
            drawers[trace.type](canvas, trace)


def _scatter(canvas: _Canvas, trace: go.Scatter) -> None:
    x = _floats(trace.x)
    y = _floats(trace.y)
    mode, colour, marker = trace.mode or "lines+markers", _colour_of(trace), trace.marker
    if trace.fill == "toself":
        # Our outlines run along one edge of a band, and back along the other.
        half = len(x) // 2
        canvas.add(
            "area", {"x": x[:half], "y": y[:half], "y2": y[half:][::-1]}, fill=trace.fillcolor
        )
    elif trace.fill:
        canvas.add("area", {"x": x, "y": y, "y2": 0.0}, fill=trace.fillcolor)
    if "lines" in mode:
        stroke = {"stroke": trace.line.color or colour, "strokeDash": _dashes(trace.line)}
        canvas.add("line", {"x": x, "y": y}, strokeWidth=trace.line.width or 2, **stroke)
    for axis, middle, error in (("x", x, trace.error_x), ("y", y, trace.error_y)):
        if error.array is not None:
            below = _floats(error.array if error.arrayminus is None else error.arrayminus)
            ends = {axis: middle - below, f"{axis}2": middle + _floats(error.array)}
            canvas.add("rule", {"x": x, "y": y} | ends, stroke=colour, strokeWidth=1.5)
    if "markers" in mode:
        size = _floats(6 if marker.size is None else marker.size) ** 2
        shape = (marker.symbol or "circle").removesuffix("-open")
        look: _Spec = {"opacity": marker.opacity or 1, "shape": shape}
        if marker.symbol and marker.symbol != shape:
            look |= {"fillOpacity": 0, "stroke": colour, "strokeWidth": 2}
        if marker.colorscale:
            look["fill"] = canvas.shading(marker.colorscale, marker.cmin, marker.cmax)
        fill = {"shade" if marker.colorscale else "fill": colour}
        canvas.add("symbol", {"x": x, "y": y, "size": size, **fill}, **look)
    if "text" in mode and len(x):
        _labels(canvas, trace, x, y)


def _labels(canvas: _Canvas, trace: go.Scatter, x: Floats, y: Any) -> None:
    places = [place.split() for place in np.atleast_1d(trace.textposition or "middle center")]
    across = np.array([{"left": -1, "center": 0, "right": 1}[side] for _, side in places])
    down = np.array([{"top": -1, "middle": 0, "bottom": 1}[level] for level, _ in places])
    columns = {
        "text": [_unescaped(text) for text in np.atleast_1d(trace.text).tolist()],
        "align": np.array(["right", "center", "left"])[across + 1],
        "dx": 7 * across,
        "dy": 10 * down,
    }
    font = {"fill": trace.textfont.color or _INK, "fontSize": (trace.textfont.size or 14) - 1}
    canvas.add("text", {"x": x, "y": y, **columns}, baseline="middle", **font)


def _bars(canvas: _Canvas, traces: list[go.Bar], layout: go.Layout) -> None:
    is_stacked = layout.barmode in ("stack", "relative")
    reached: dict[int, Any] = {1: 0.0, -1: 0.0}
    for at, trace in enumerate(traces):
        along, across = "xy" if trace.orientation == "h" else "yx"
        lengths = np.nan_to_num(_floats(trace[along]))
        places = np.arange(len(lengths)) if trace[across] is None else _floats(trace[across])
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
        canvas.add("rect", ends | {"fill": _colour_of(trace)})
        if trace.textposition == "outside":
            texts = trace.text or [f"{length:.2f}" for length in lengths]
            columns = {
                along: np.maximum(lengths, 0),
                across: places,
                "text": list(map(_unescaped, texts)),
            }
            canvas.add("text", columns, dx=5, baseline="middle", fill=_INK, fontSize=13)


def _box(canvas: _Canvas, trace: go.Box) -> None:
    if not len(values := _floats(trace.x)):
        return
    place, colour = float(trace.y0), _colour_of(trace)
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


def _heatmap(canvas: _Canvas, trace: go.Heatmap) -> None:
    z = _floats(trace.z)
    rows, columns = np.nonzero(~np.isnan(z))
    edges = np.arange(z.shape[1] + 1) - 0.5 if trace.x is None else _floats(trace.x)
    cells = {"x": edges[columns], "x2": edges[columns + 1], "y": rows - 0.46, "y2": rows + 0.46}
    ends = (trace.zmax, trace.zmin) if trace.reversescale else (trace.zmin, trace.zmax)
    fill = canvas.shading(trace.colorscale, *map(float, ends))
    gaps = {"stroke": "white", "strokeWidth": 2} if trace.xgap else {}
    canvas.add("rect", cells | {"shade": z[rows, columns]}, fill=fill, **gaps)
    if trace.showscale:
        bar = {"fill": fill["scale"], "type": "gradient", "gradientLength": 120}
        title, pattern = _unescaped(trace.colorbar.title.text), trace.colorbar.tickformat or "~f"
        canvas.colour_bars.append(bar | {"title": title, "format": pattern})


def _on_white(colour: str) -> str:
    """Vega mixes opacity apart from colour, which would turn the middle of a scale grey."""
    if colour.startswith("#"):
        return colour
    *channels, opacity = map(float, colour.removeprefix("rgba(").removesuffix(")").split(","))
    return "rgb({:.0f},{:.0f},{:.0f})".format(*_floats(channels) * opacity + 255 * (1 - opacity))


def _colour_of(trace: Any) -> Any:
    colour = trace.marker.color
    if colour is None and trace.type == "scatter":
        colour = trace.line.color
    return style.ACCENT if colour is None else colour


def _dashes(line: Any) -> list[int]:
    return _DOTTED if line.dash == "dot" else []


def _floats(values: Any) -> Floats:
    return np.array(values, dtype=float)


def _unescaped(text: str | None) -> str:
    """Undoes `style.literal`. All users' text passes through here."""
    return printable(html.unescape(text or ""))


def _lines(text: str) -> list[str]:
    return [_unescaped(line) for line in text.split("<br>")]
