"""Render a figure as an SVG or PNG file.

Plotly needs a browser to draw, and Vega does not. So a Plotly figure is translated to Vega first.
"""

from typing import TYPE_CHECKING, Any

import plotly.graph_objects as go

from mnar_core.export.plotly_to_vega import vega_spec
from mnar_core.wording import printable

if TYPE_CHECKING:
    import altair as alt

#: In pixels, of most figures and of those that take the width of a page.
WIDTH, WIDE = 640, 900
# This gives 300 dots an inch at the width of a page.
_DOTS_A_PIXEL = 2.5
_NO_ADDRESSES: list[str] = []


def as_svg(figure: "go.Figure | alt.TopLevelMixin", width: int = WIDTH) -> bytes:
    return _svg(figure, width).encode()


def as_png(figure: "go.Figure | alt.TopLevelMixin", width: int = WIDTH) -> bytes:
    import vl_convert

    return vl_convert.svg_to_png(_svg(figure, width), ppi=72 * _DOTS_A_PIXEL)


def _svg(figure: "go.Figure | alt.TopLevelMixin", width: int) -> str:
    # It holds a JavaScript engine, which most sessions never need.
    import vl_convert

    if isinstance(figure, go.Figure):
        spec = _printable(vega_spec(figure, width))
        return vl_convert.vega_to_svg(spec, allowed_base_urls=_NO_ADDRESSES)
    spec = _printable(figure.to_dict() | {"width": width, "background": "white"})
    return vl_convert.vegalite_to_svg(spec, allowed_base_urls=_NO_ADDRESSES)


def _printable(part: Any) -> Any:
    if isinstance(part, dict):
        return {key: _printable(value) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return list(map(_printable, part))
    return printable(part) if isinstance(part, str) else part
