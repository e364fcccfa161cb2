"""Survival curves and cumulative incidence, with their bands and the numbers at risk."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from mnar_core.arrays import Floats
from mnar_core.figures import style
from mnar_core.findings.survival.comparison import Survival, even_times
from mnar_core.findings.survival.curves import Curve

_MOST_STEPS = 300
# In pixels, of the curves and of each line of numbers beneath them.
_HEIGHT, _LINE = 260, 20


def survival_plot(result: Survival, palette: Sequence[int], kind: int = 0) -> go.Figure:
    """Where events compete, it draws the cumulative incidence of one `kind` of them."""
    curves, rises = result.curves[kind], result.has_competing_events
    colours = [style.cluster_colour(palette[k]) for k in result.classification.kept]
    steps = [_steps(curve, rises) for curve in curves]
    bands, lines = [], []
    for (times, values), colour, name in zip(steps, colours, result.names, strict=True):
        bands.append(style.band(times, values[1], values[2], style.translucent(colour, 0.15)))
        words: style.Spec = {"name": style.literal(name), "hovertemplate": "%{y:.1%} at %{x:,.4~r}"}
        lines.append(style.line(times, values[0], colour, 2.5, **words))
    last = max(times[-1] for times, _ in steps) or 1.0
    top = min(1, np.ceil(10 * max(values.max() for _, values in steps) + 1e-9) / 10)
    ticks, line = even_times(last, 4 if rises else 6), top * _LINE / _HEIGHT
    depths = -line * (1.5 + np.arange(len(curves) + 1))
    for counts, depth in zip(result.n_at_risk(ticks), depths[1:], strict=True):
        texts = [f"{count:,.0f}" for count in counts]
        lines.append(style.texts_at(ticks, np.full(len(ticks), depth), texts))
    shares = np.arange(0, top + 1e-9, 0.2 if top > 0.5 else 0.1 if top > 0.2 else 0.05)
    # The axis's own grid would also strike through the numbers at risk.
    ends, grey = np.tile([0, last, np.nan], len(shares)), style.translucent(style.NEUTRAL, 0.25)
    grid = style.line(ends, np.repeat(shares, 3), grey, 1, zorder=-1) | style.QUIET
    event = style.literal(result.event_text(kind), 26)
    names = [style.literal(name, 18) for name in result.names]
    falling = "Survival" if result.is_death else f"Still without {event}"
    y = style.marked_axis(
        f"Has had {event}" if rises else falling,
        [*shares, *depths],
        [*(f"{share:.0%}" for share in shares), "At risk:", *names],
        range=[depths[-1] - line, 1.03 * top],
    )
    title, texts = style.literal(result.time_name, 60), [f"{tick:,.6g}" for tick in ticks]
    x = style.marked_axis(title, ticks, texts, range=[-0.05 * last, 1.04 * last])
    return style.figure([*bands, *lines, grid], x, y, 100 + _HEIGHT + _LINE * (len(curves) + 2))


def _steps(curve: Curve, rises: bool) -> tuple[Floats, Floats]:
    """The corners of the curve and of its band. Of many steps, those that show."""
    times = curve.coarse_times(_MOST_STEPS)
    values = np.repeat(np.c_[np.zeros(3), curve.at(times)], 2, axis=1)[:, :-1]
    return np.r_[0, np.repeat(times, 2)], (values if rises else 1 - values).round(4)
