"""One palette and one look for every figure."""

import html
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from mnar_core.findings.column_views import DisplayScale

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


def named_ticks(names: Iterable[object], **axis: Any) -> dict[str, Any]:
    """An axis that shows names at 0, 1, 2…, so that none is taken for a number or a date."""
    texts = [literal(name) for name in names]
    ticks = {"tickmode": "array", "tickvals": list(range(len(texts))), "ticktext": texts}
    return {**ticks, "ticklabeloverflow": "allow", "showgrid": False, "zeroline": False, **axis}


def scaled_ticks(scale: DisplayScale, low: float, high: float) -> dict[str, Any]:
    """An axis that shows round values at their places, between two places."""
    ticks = scale.ticks(low, high)
    texts = [f"{tick:,.10g}" if abs(tick) >= 10_000 else f"{tick:.10g}" for tick in ticks]
    return {"tickvals": scale.place(np.array(ticks)).tolist(), "ticktext": texts, "tickangle": 0}


def axis_title(name: object, scale: DisplayScale) -> str:
    return literal(name) + " (log scale)" * scale.is_logarithmic


def side_by_side(names: Iterable[object]) -> dict[str, Any]:
    """For the x axis. A few names stay level, on several lines if they must."""
    names = list(names)
    if len(names) > _MOST_LEVEL_NAMES:
        return named_ticks(names)
    width = max(7, 33 // max(len(names), 1))
    if any(len(word) > 1.3 * width for name in names for word in str(name).split()):
        # A word that is broken in two is harder to read than one that is slanted.
        return named_ticks(names)
    return named_ticks(names, ticktext=[wrapped(name, width, 4) for name in names], tickangle=0)


def wrapped(text: object, width: int, most_lines: int) -> str:
    options: dict[str, Any] = {
        "max_lines": most_lines,
        "placeholder": "…",
        "break_long_words": False,
    }
    lines = textwrap.wrap(str(text), width, drop_whitespace=False, **options)
    return "<br>".join(literal(line, max(width + 1, _LONGEST_LABEL)) for line in lines)


def top_down(names: Iterable[object]) -> dict[str, Any]:
    names = list(names)
    return named_ticks(names, range=[len(names) - 0.5, -0.5])


_LAYOUT = {
    "margin": {"l": 10, "r": 10, "t": 12, "b": 4},
    "font.size": 14,
    "legend.orientation": "h",
    "legend.x": 0,
    "legend.y": 1.01,
    "legend.yanchor": "bottom",
    "legend.traceorder": "normal",
    "legend.font.size": 14,
}
_AXIS = {"automargin": True, "tickfont.size": 14, "title.font.size": 15}


def finish(figure: go.Figure, x_title: str, y_title: str, height: int = 340) -> go.Figure:
    axes = [name for name in figure.layout if name.startswith(("xaxis", "yaxis"))]
    # This takes a third of the time of `update_layout`, which was most of a page's redraw.
    figure.plotly_relayout(
        {
            "height": height,
            "xaxis.title.text": x_title,
            "yaxis.title.text": y_title,
            **_LAYOUT,
            **{f"{axis}.{name}": value for axis in axes for name, value in _AXIS.items()},
        }
    )
    return figure


def without_legend(figure: go.Figure) -> go.Figure:
    """For a page that has the key elsewhere. A file of the figure still gets one."""
    figure.plotly_relayout({"showlegend": False, "meta": SHARED_KEY})
    return figure


def blank() -> go.Figure:
    """A figure with no template: the page or the report supplies the theme."""
    return go.Figure(layout={"template": "none"})


def shaded_cells(values: np.ndarray, most: float | None = None, **options: Any) -> go.Figure:
    """A heatmap from 0 up, with its cells set apart. The options are Plotly's."""
    look = {"xgap": 3, "ygap": 3, "colorscale": SHADES, "showscale": False}
    return blank().add_heatmap(z=values, zmin=0, zmax=most, **look | options)


def tall_enough(n_rows: int, row_height: int = ROW_HEIGHT) -> int:
    return max(220, 90 + row_height * n_rows)


def dodged(n_places: int, at: int, count: int, width: float = 0.6) -> np.ndarray:
    """The places 0, 1, 2…, shifted so that `count` marks stand side by side at each."""
    return np.arange(n_places) + width * ((at + 0.5) / count - 0.5)


def add_intervals(
    figure: go.Figure, places: Any, ends: Iterable[Any], colour: str, name: str
) -> None:
    """One cluster's estimates as dots on level lines. `ends` are the middles, lows and highs."""
    middle, low, high = ends
    figure.add_scatter(
        x=middle,
        y=places,
        error_x={"array": high - middle, "arrayminus": middle - low, "width": 0, "color": colour},
        mode="markers",
        name=literal(name),
        marker={"color": colour, "size": 9},
        hovertemplate="%{x}",
    )


def add_bars(figure: go.Figure, lengths: Any, colour: Any, **options: Any) -> go.Figure:
    """Level bars, one under the other. The options are Plotly's."""
    return figure.add_bar(x=lengths, orientation="h", marker_color=colour, **options)


def write_at(figure: go.Figure, x: Any, y: Any, texts: Any, font: dict[str, str]) -> None:
    figure.add_scatter(
        x=x, y=y, text=texts, mode="text", textfont=font, hoverinfo="skip", showlegend=False
    )


def write_cells(figure: go.Figure, values: np.ndarray, pattern: str, depth: np.ndarray) -> None:
    """Print a heatmap's values: white on deep cells, in the page's own ink on pale ones."""
    if values.shape[1] > MOST_WRITTEN_COLUMNS:
        return
    for cells, font in [(depth > 0.75, {"color": "white"}), (depth <= 0.75, {})]:
        y, x = np.nonzero(cells)
        write_at(figure, x, y, [pattern.format(value) for value in values[cells]], font)
    figure.update_xaxes(range=[-0.5, values.shape[1] - 0.5])
