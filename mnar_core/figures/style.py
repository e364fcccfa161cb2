"""One palette and one look for every figure, and the parts of which figures are made.

Traces, axes and shapes are Plotly's dictionaries. A figure is made from them in one call, since
Plotly takes several times as long to update one as to make it.
"""

import html
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from mnar_core.findings.column_views import DisplayScale

Spec = dict[str, Any]

# Okabe and Ito's colours for colour-blind readers, less the two that vanish on white or black,
# then some of Paul Tol's. Past the end they repeat.
_CLUSTER_COLOURS = (
    "#1F83C7",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#D55E00",
    "#56B4E9",
    "#8E6BC9",
    "#999933",
    "#CC6677",
    "#44AA99",
    "#AA4499",
    "#8C8C8C",
)
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down")
# What is not a cluster is grey, or this violet, so that no one takes it for one.
NEUTRAL = "#8A93A3"
ACCENT = "#7461D9"
CONTRAST = "#B85C00"
# Half transparent at the low end, so that it suits light and dark pages alike.
SHADES = [[0, "rgba(116,97,217,0.07)"], [1, "rgba(116,97,217,1)"]]
TWO_SIDED = [[0, CONTRAST], [0.5, "rgba(138,147,163,0.12)"], [1, ACCENT]]
_IN_ORDER = ["#E3B505", "#D9534F", "#9C3D9E", "#4A5BD4"]
_IN_NO_ORDER = [ACCENT, CONTRAST, "#2A9D8F", "#D6336C", "#7A9E1E", "#4C6EF5", "#C99700", "#A0522D"]
_IN_NO_ORDER += ["#B197FC", "#F08C7D", "#15AABF", "#862E9C"]
ROW_HEIGHT = 26
MOST_VARIABLES = 40
#: As its `meta`, this marks a figure whose legend the page draws elsewhere.
SHARED_KEY = "shared key"
_LONGEST_LABEL = 32
MOST_WRITTEN_COLUMNS = 16
_MOST_LEVEL_NAMES = 5
_LAYOUT = {
    # The page or the report supplies the theme.
    "template": "none",
    "margin": {"l": 10, "r": 10, "t": 12, "b": 4},
    "font": {"size": 14},
    "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
    "legend_font_size": 14,
}
#: For a trace that only serves the others.
QUIET = {"hoverinfo": "skip", "showlegend": False}
#: For an axis whose numbers mean nothing.
BARE: Spec = {"showticklabels": False, "showgrid": False, "zeroline": False}


def cluster_colour(cluster: int) -> str:
    return _CLUSTER_COLOURS[cluster % len(_CLUSTER_COLOURS)]


def colours_of(palette: Iterable[int]) -> list[str]:
    return [cluster_colour(place) for place in palette]


def level_colours(count: int, is_ordered: bool) -> list[str]:
    """For a column's levels, and so unlike the clusters' own."""
    if is_ordered and count > 2:
        return list(sample_colorscale(_IN_ORDER, np.linspace(0, 1, count).tolist()))
    return [_IN_NO_ORDER[at % len(_IN_NO_ORDER)] for at in range(count)]


def cluster_symbol(cluster: int) -> str:
    """A shape keeps clusters apart where a figure is printed in grey."""
    return _SYMBOLS[cluster % len(_SYMBOLS)]


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = (int(colour[at : at + 2], 16) for at in (1, 3, 5))
    return f"rgba({red},{green},{blue},{opacity})"


def literal(text: object, longest: int = _LONGEST_LABEL) -> str:
    """Users' text for Plotly, which would otherwise read tags, `%{…}` and `$…$` in it."""
    shown = str(text)
    if len(shown) > longest:
        # Long names often differ only at the end.
        shown = f"{shown[: longest - 11]}…{shown[-10:]}"
    return html.escape(shown, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def axis(title: str, **options: Any) -> Spec:
    """The options are Plotly's, here and in the parts below."""
    heading = {"text": title, "font": {"size": 15}}
    return {"title": heading, "automargin": True, "tickfont": {"size": 14}, **options}


def shares_axis(title: str, low: float, high: float, **options: Any) -> Spec:
    return axis(title, tickformat=".0%", range=[low, high], **options)


def marked_axis(title: str, places: Any, texts: Any, **options: Any) -> Spec:
    """It has these ticks, and no lines."""
    return axis(title, tickvals=places, ticktext=texts, showgrid=False, zeroline=False) | options


def named_axis(title: str, names: Iterable[object], **options: Any) -> Spec:
    """It shows names at 0, 1, 2…, so that none is taken for a number or a date."""
    texts, look = list(map(literal, names)), {"tickmode": "array", "ticklabeloverflow": "allow"}
    return marked_axis(title, list(range(len(texts))), texts, **look | options)


def top_down(title: str, names: Iterable[object], **options: Any) -> Spec:
    names = list(names)
    return named_axis(title, names, range=[len(names) - 0.5, -0.5], **options)


def side_by_side(title: str, names: Iterable[object]) -> Spec:
    """For the x axis. A few names stay level, on several lines if they must."""
    names = list(names)
    width = max(7, 33 // max(len(names), 1))
    # A word that is broken in two is harder to read than one that is slanted.
    has_long_word = any(len(word) > 1.3 * width for name in names for word in str(name).split())
    if len(names) > _MOST_LEVEL_NAMES or has_long_word:
        return named_axis(title, names)
    return named_axis(title, names, ticktext=[wrapped(n, width, 4) for n in names], tickangle=0)


def scaled_ticks(scale: DisplayScale, low: float, high: float) -> Spec:
    """Round values at their places, between two places."""
    ticks = scale.ticks(low, high)
    texts = [f"{tick:,.10g}" if abs(tick) >= 10_000 else f"{tick:.10g}" for tick in ticks]
    return {"tickvals": scale.place(np.array(ticks)).tolist(), "ticktext": texts, "tickangle": 0}


def axis_title(name: object, scale: DisplayScale) -> str:
    return literal(name) + " (log scale)" * scale.is_logarithmic


def wrapped(text: object, width: int, most_lines: int) -> str:
    whole_words: Spec = {"break_long_words": False, "drop_whitespace": False}
    lines = textwrap.wrap(str(text), width, max_lines=most_lines, placeholder="…", **whole_words)
    return "<br>".join(literal(line, max(width + 1, _LONGEST_LABEL)) for line in lines)


def figure(traces: Iterable[Spec], x: Spec, y: Spec, height: int = 340, **layout: Any) -> go.Figure:
    return go.Figure(list(traces), _LAYOUT | {"xaxis": x, "yaxis": y, "height": height} | layout)


def without_legend(figure: go.Figure) -> go.Figure:
    """For a page that has the key elsewhere. A file of the figure still gets one."""
    figure.plotly_relayout({"showlegend": False, "meta": SHARED_KEY})
    return figure


def tall_enough(n_rows: int, row_height: int = ROW_HEIGHT) -> int:
    return max(220, 90 + row_height * n_rows)


def dodged(n_places: int, at: int, count: int, width: float = 0.6) -> np.ndarray:
    """The places 0, 1, 2…, shifted so that `count` marks stand side by side at each."""
    return np.arange(n_places) + width * ((at + 0.5) / count - 0.5)


def dotted(along: str, place: float) -> Spec:
    """A line right across the plot, at a place on the axis "x" or "y"."""
    return _across(along, place, place, type="line", line={"dash": "dot", "color": NEUTRAL})


def stripe(along: str, start: float, end: float, colour: str, **options: Any) -> Spec:
    return _across(along, start, end, type="rect", fillcolor=colour, line={"width": 0}, **options)


def _across(along: str, start: float, end: float, **options: Any) -> Spec:
    other = "x" if along == "y" else "y"
    whole = {f"{other}0": 0, f"{other}1": 1, f"{other}ref": f"{other} domain"}
    return {f"{along}0": start, f"{along}1": end, f"{along}ref": along, **whole, **options}


def line(
    x: Any, y: Any, colour: str, width: float = 2, is_dotted: bool = False, **options: Any
) -> Spec:
    stroke = {"color": colour, "width": width, "dash": "dot" if is_dotted else "solid"}
    return {"x": x, "y": y, "mode": "lines", "line": stroke, **options}


def dots(x: Any, y: Any, colour: Any, size: Any, **options: Any) -> Spec:
    return {"x": x, "y": y, "mode": "markers", "marker": {"color": colour, "size": size}, **options}


def band(x: np.ndarray, lows: np.ndarray, highs: np.ndarray, colour: str) -> Spec:
    outline = {"x": np.r_[x, x[::-1]], "y": np.r_[lows, highs[::-1]]}
    return {**outline, "mode": "none", "fill": "toself", "fillcolor": colour, **QUIET}


def intervals(places: Any, ends: Iterable[Any], colour: str, name: str, **options: Any) -> Spec:
    """One cluster's estimates as dots on level lines. `ends` are the middles, lows and highs."""
    middle, low, high = ends
    errors = {"array": high - middle, "arrayminus": middle - low, "width": 0, "color": colour}
    own = dots(middle, places, colour, 9, error_x=errors, name=literal(name), hovertemplate="%{x}")
    return own | options


def upright_bars(heights: Any, colour: Any, **options: Any) -> Spec:
    return {"type": "bar", "y": heights, "marker": {"color": colour}, **options}


def level_bars(lengths: Any, colour: Any, **options: Any) -> Spec:
    return {"type": "bar", "x": lengths, "orientation": "h", "marker": {"color": colour}, **options}


def texts_at(x: Any, y: Any, texts: Any, **font: Any) -> Spec:
    return {"x": x, "y": y, "text": texts, "mode": "text", "textfont": font, **QUIET}


def cells(values: np.ndarray, low: float, high: float, **options: Any) -> Spec:
    """A heatmap with its cells set apart."""
    look = {"xgap": 3, "ygap": 3, "colorscale": SHADES, "showscale": False, "hoverongaps": False}
    return {"type": "heatmap", "z": values, "zmin": low, "zmax": high, **look | options}


def written(values: np.ndarray, pattern: str, depth: np.ndarray, **font: Any) -> Iterator[Spec]:
    """A heatmap's values: white on deep cells, and in the page's own ink on pale ones."""
    if values.shape[1] <= MOST_WRITTEN_COLUMNS:
        for is_so, ink in [(depth > 0.75, {"color": "white"}), (depth <= 0.75, {})]:
            y, x = np.nonzero(is_so)
            yield texts_at(x, y, list(map(pattern.format, values[is_so])), **font | ink)


def heatmap(traces: Iterable[Spec], x: Spec, y: Spec, height: int = 0) -> go.Figure:
    """Of cells and what is written in them, whose texts would otherwise widen the plot."""
    x = x | {"range": [-0.5, len(x["tickvals"]) - 0.5]}
    return figure(traces, x, y, height or tall_enough(len(y["tickvals"])))


def table_heatmap(
    table: pd.DataFrame, most: float, texts: tuple[str, str], x_title: str, y: Spec, height: int = 0
) -> go.Figure:
    """Shaded from 0 up to `most`. `texts` has the patterns of a cell's text and of its tooltip."""
    values, (text, tooltip) = table.to_numpy(), texts
    shaded = cells(values, 0, most, hovertemplate=f"%{{x}}, %{{y}}: {tooltip}<extra></extra>")
    traces = [shaded, *written(values, text, values / most)]
    return heatmap(traces, side_by_side(x_title, table.columns), y, height)
