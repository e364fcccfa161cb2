"""A pair plot as plain HTML. A Plotly chart takes a browser longer to set up than all the rest of
a page, so the picture that changes with every switch of K is drawn this way."""

from base64 import b64encode
from typing import Any

import jinja2
import numpy as np

from mnar_core.arrays import Floats
from mnar_core.figures.pair_plot import NOT_RECORDED, Axis, PairPlot

_SIDE = 1000
# A line of no length with round ends is a dot, which stays round however the picture is stretched.
_DOTS = jinja2.Template(
    """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {{ side }} {{ side }}"
preserveAspectRatio="none">{% for colour, path in paths %}<path d="{{ path }}" stroke="{{ colour }}"
stroke-width="{{ size }}" stroke-linecap="round" opacity="0.8" vector-effect="non-scaling-stroke"
/>{% endfor %}</svg>"""
)
# Titles and ticks come from the figure's layout, where users' text is already escaped.
_FRAME = jinja2.Template(
    """<figure class="still"><div class="y-title">{{ y.title|safe }}</div>
<div class="y-ticks">{% for at, text in y.ticks %}<span style="top: {{ 100 - at }}%">{{ text|safe }}
</span>{% endfor %}</div><div class="plot">
{% if x.margin %}<div class="x-margin" style="width: {{ x.margin }}%">{{ gap }}</div>{% endif %}
{% if y.margin %}<div class="y-margin" style="height: {{ y.margin }}%">{{ gap }}</div>{% endif %}
<img alt="{{ about }}" src="data:image/svg+xml;base64,{{ dots }}"></div>
<div class="x-ticks{{ ' slanted' if x.is_crowded }}">{% for at, text in x.ticks %}<span
style="left: {{ at }}%">{{ text|safe }}</span>{% endfor %}</div>
<div class="x-title">{{ x.title|safe }}</div></figure>""",
    autoescape=True,
)
_ROOM_FOR_LETTERS = 36


def still_picture(plot: PairPlot, about: str) -> str:
    rows, colouring = plot.drawn, plot.colouring
    x_axis, y_axis = plot.layouts
    x = _shares(plot.x.places(rows), x_axis) * _SIDE
    y = (1 - _shares(plot.y.places(rows), y_axis)) * _SIDE
    dots = np.array([f"M{across:.0f} {down:.0f}h.1" for across, down in zip(x, y, strict=True)])
    paths = [
        (colouring.colours[k], "".join(dots[colouring.groups[rows] == k])) for k in colouring.order
    ]
    drawing = _DOTS.render(side=_SIDE, paths=paths, size=plot.dot_size)
    return _FRAME.render(
        x=_frame(plot.x, x_axis),
        y=_frame(plot.y, y_axis),
        dots=b64encode(drawing.encode()).decode(),
        gap=NOT_RECORDED,
        about=about,
    )


def _shares(places: Floats, layout: dict[str, Any]) -> Floats:
    low, high = layout["range"]
    return np.asarray((places - low) / (high - low))


def _frame(axis: Axis, layout: dict[str, Any]) -> dict[str, Any]:
    places, texts = 100 * _shares(np.array(layout["tickvals"], float), layout), layout["ticktext"]
    longest = max((len(line) for text in texts for line in text.split("<br>")), default=0)
    return {
        "title": layout["title"]["text"],
        "ticks": list(zip(places.round(1), texts, strict=True)),
        "margin": axis.margin and round(100 * _shares(np.array(axis.margin), layout)[1], 1),
        "is_crowded": longest * len(texts) > _ROOM_FOR_LETTERS,
    }
