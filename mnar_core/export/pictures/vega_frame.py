"""A Plotly figure as a Vega specification: the axes, legends and guides around its marks."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from mnar_core.export.pictures.vega_canvas import INK, Canvas, Spec, lines_of, numbers, plain
from mnar_core.export.pictures.vega_marks import (
    colour_of,
    dashes,
    draw_traces,
    heatmap_ends,
    heatmap_shades,
)
from mnar_core.figures.style import SHARED_KEY

_FONT = "Liberation Sans, Arial, Helvetica, sans-serif"
_CONFIG = {
    "text": {"font": _FONT},
    "title": {"font": _FONT, "color": INK, "anchor": "start"},
    "axis": {
        **{"labelFont": _FONT, "labelFontSize": 13, "labelColor": INK, "labelLimit": 0},
        **{"titleFont": _FONT, "titleFontSize": 14, "titleColor": INK, "titleFontWeight": "normal"},
        **{"domain": False, "ticks": False, "labelPadding": 6, "titlePadding": 10},
        "gridColor": "#E4E6EC",
    },
    "legend": {"labelFont": _FONT, "labelFontSize": 13, "labelColor": INK, "labelLimit": 0},
}
# Plotly's height includes the axes and the legend, and Vega's does not.
_FRAME_HEIGHT, _SLANTED_HEIGHT = 80, 70
_LETTER_WIDTH = 7.5


def vega_spec(figure: go.Figure, width: int) -> Spec:
    canvas, layout = Canvas(), figure.layout
    _draw_shapes(canvas, layout, "rect")
    draw_traces(canvas, figure)
    _draw_shapes(canvas, layout, "line")
    _draw_annotations(canvas, layout)
    scales = [_scale(name, layout[f"{name}axis"], canvas) for name in "xy"]
    sides = {"bottom": layout.xaxis, "left": layout.yaxis}
    if "yaxis2" in layout:
        sides["right"] = layout.yaxis2
    axes = [_axis(side, axis, width, scales) for side, axis in sides.items()]
    spec = {
        "width": width,
        "height": layout.height - _FRAME_HEIGHT - _SLANTED_HEIGHT * bool(layout.xaxis.tickangle),
        "padding": 10,
        "background": "white",
        "config": _CONFIG,
        "axes": axes,
        "legends": [*_legend(figure, width, scales), *_colour_bar(figure, scales)],
        "scales": scales,
        "data": canvas.data,
        "marks": canvas.marks,
    }
    return spec | {"title": {"text": plain(layout.title.text)}} if layout.title.text else spec


def _scale(name: str, axis: Any, canvas: Canvas) -> Spec:
    ends = axis.range
    if ends is None:
        low, high = (end(canvas.extents[name] or [0]) for end in (min, max))
        margin = 0.05 * ((high - low) or abs(high) or 1)
        ends = low - margin * (name == "x" or low != 0), high + margin
    reach = "width" if name == "x" else "height"
    return {"name": name, "domain": numbers(ends).tolist(), "range": reach, "zero": False}


def _axis(side: str, axis: Any, width: int, scales: list[Spec]) -> Spec:
    """Named ticks are looked up in a scale of their own, which is added to `scales`."""
    name = "x" if side == "bottom" else "y"
    spec = {
        "scale": name,
        "orient": side,
        "title": plain(axis.title.text),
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
        spec["values"] = places = numbers(axis.tickvals).tolist()
        spec["tickCount"] = max(len(places), 1)
    if axis.ticktext is not None:
        texts = list(map(lines_of, axis.ticktext))
        scales.append(_lookup(side, places, texts))
        spec["encode"] = {"labels": {"update": {"text": {"scale": side, "field": "value"}}}}
        longest = max((len(line) for lines in texts for line in lines), default=0)
        is_crowded = axis.tickangle is None and longest * len(texts) * _LETTER_WIDTH > width
        if side == "bottom" and (axis.tickangle or is_crowded):
            spec |= {"labelAngle": -40, "labelAlign": "right", "labelBaseline": "middle"}
    return spec


def _lookup(name: str, keys: Any, values: Any) -> Spec:
    return {"name": name, "type": "ordinal", "domain": list(keys), "range": list(values)}


def _legend(figure: go.Figure, width: int, scales: list[Spec]) -> list[Spec]:
    traces = [trace for trace in figure.data if trace.name and trace.showlegend is not False]
    is_wanted = len(traces) > 1 if figure.layout.showlegend is None else figure.layout.showlegend
    # On a page, several figures may share one key, which a file of its own would lack.
    if not (traces and (is_wanted or figure.layout.meta == SHARED_KEY)):
        return []
    names = [plain(trace.name) for trace in traces]
    shapes = [getattr(trace.marker, "symbol", "square") or "circle" for trace in traces]
    for name, values in {
        "names": names,
        "colours": map(colour_of, traces),
        "shapes": shapes,
    }.items():
        scales.append(_lookup(name, range(len(traces)), values))
    across = max(1, int(width // (30 + _LETTER_WIDTH * max(map(len, names)))))
    labels = {"labels": {"update": {"text": {"scale": "names", "field": "value"}}}}
    look = {"orient": "top", "direction": "horizontal", "offset": 8, "aria": False}
    return [{"fill": "colours", "shape": "shapes", "columns": across, "encode": labels, **look}]


def _colour_bar(figure: go.Figure, scales: list[Spec]) -> list[Spec]:
    trace = next((t for t in figure.data if t.type == "heatmap" and t.showscale), None)
    if trace is None:
        return []
    stops = np.linspace(*heatmap_ends(trace), 5)
    colours = heatmap_shades(trace, stops)
    scales.append({"name": "shades", "domain": stops.tolist(), "range": colours, "zero": False})
    bar = {"fill": "shades", "type": "gradient", "format": trace.colorbar.tickformat or "~f"}
    return [bar | {"title": plain(trace.colorbar.title.text), "gradientLength": 120}]


def _draw_shapes(canvas: Canvas, layout: go.Layout, kind: str) -> None:
    """Each is a line or a band right across the plot."""
    for shape in (shape for shape in layout.shapes if shape.type == kind):
        axis, other, side = ("y", "x", "width") if "domain" in shape.xref else ("x", "y", "height")
        ends = {axis: float(shape[f"{axis}0"]), f"{axis}2": float(shape[f"{axis}1"])}
        across: Spec = {other: 0, f"{other}2": {"signal": side}}
        if shape.type == "line":
            stroke = {"stroke": shape.line.color, "strokeDash": dashes(shape.line)}
            canvas.add("rule", ends, strokeWidth=2, **stroke, **across)
        else:
            canvas.add("rect", ends, fill=shape.fillcolor, **across)
        if shape.label.text:
            label = {axis: np.mean(list(ends.values())), "text": plain(shape.label.text)}
            look = {"align": "right", "baseline": "middle", "dx": -6, "fontSize": 13, "fill": INK}
            canvas.add("text", label, x={"signal": "width"}, **look)


def _draw_annotations(canvas: Canvas, layout: go.Layout) -> None:
    """Each hangs from the top of the plot."""
    for note in layout.annotations:
        place = np.mean(canvas.extents["x"] or [0]) if note.x is None else note.x
        look = {"angle": note.textangle or 0, "align": "right" if note.textangle else "center"}
        columns = {"x": float(place), "text": plain(note.text)}
        canvas.add("text", columns, y=8, baseline="middle", fontSize=13, fill=INK, **look)
