"""Figures that set the variables side by side: how telling each is, and which go together."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.figures import style
from mnar_core.findings.fit_findings import Findings

_FEWEST_LABELS, _MOST_LABELS = 2, 12
# A letter's size, as a share of the plot.
_LETTER_WIDTH, _LETTER_HEIGHT = 0.033, 0.08
_PLACES = {
    "top right": (1, 1),
    "top left": (-1, 1),
    "middle right": (1, 0),
    "middle left": (-1, 0),
    "bottom right": (1, -1),
    "bottom left": (-1, -1),
}

MOST_PAIRED = 20
_MOST_WRITTEN = 8


def discriminativeness_plot(findings: Findings, of: str) -> go.Figure:
    """`of` is "gap" or "value". Both plots share one scale, so they can be compared."""
    table = findings.discriminativeness.sort_values(of, ascending=False)
    low = min(table[["gap", "value"]].min().min(), findings.tells_nothing)
    span = max(-low, 0.05)
    width = max(table["missing_rate"].max(), 0.05)
    x, y = table["missing_rate"].to_numpy(), table[of].to_numpy()
    # Of many variables, those that tell nothing crowd the dotted line, and go unnamed.
    n_named = max(_FEWEST_LABELS, np.count_nonzero(y > findings.tells_nothing + 0.08 * span))
    n_named = len(y) if len(y) <= _MOST_LABELS else n_named
    lengths = [min(len(str(name)), 20) for name in table.index[:n_named]]
    places = _label_places(x / width, y / span, lengths)
    dots = style.dots(x, y, style.ACCENT, 10, marker_opacity=0.85, cliponaxis=False) | {
        "mode": "markers+text",
        "text": [style.literal(n, 20) if at in places else "" for at, n in enumerate(table.index)],
        "textposition": [places.get(at, "top right") for at in range(len(x))],
        "hovertext": [style.literal(name) for name in table.index],
        "hovertemplate": "%{hovertext}: %{y:.3f}<extra></extra>",
    }
    across = style.shares_axis("Values missing", -0.06 * width, 1.1 * width, zeroline=False)
    up = style.axis(f"What the {of} tells", range=[low - 0.08 * span, 0.05 * span], zeroline=False)
    up["tickvals"] = [findings.tells_nothing, 0]
    up["ticktext"] = [f"nothing<br>({findings.tells_nothing:.2f})", "everything<br>(0)"]
    return style.figure([dots], across, up, shapes=[style.dotted("y", findings.tells_nothing)])


def _label_places(x: np.ndarray, y: np.ndarray, lengths: list[int]) -> dict[int, str]:
    """A free side for each label in turn. A label with none is left to the hover text."""
    places: dict[int, str] = {}
    boxes = np.empty((0, 3))  # centre x, centre y, half the width
    for at, length in enumerate(lengths[: 3 * _MOST_LABELS]):
        half = (length + 1) * _LETTER_WIDTH / 2
        for place, (across, up) in _PLACES.items():
            centre = x[at] + across * (half + 0.02), y[at] + up * 0.7 * _LETTER_HEIGHT
            on_label = (np.abs(boxes[:, 0] - centre[0]) < boxes[:, 2] + half) & (
                np.abs(boxes[:, 1] - centre[1]) < _LETTER_HEIGHT
            )
            on_dot = (np.abs(x - centre[0]) < half) & (np.abs(y - centre[1]) < _LETTER_HEIGHT / 2)
            inside = centre[0] - half > -0.06 and centre[0] + half < 1.12
            if inside and not on_label.any() and not on_dot.any() and len(places) < _MOST_LABELS:
                places[at] = place
                boxes = np.vstack([boxes, [*centre, half]])
                break
    return places


def gap_tree(links: pd.DataFrame, colour: str, cluster_name: str) -> go.Figure:
    """An arc diagram, which leaves room for long names where a node-and-link one would not."""
    strongest = links.loc[links["correlation"].abs().nlargest(MOST_PAIRED).index].sort_index()
    names = list(dict.fromkeys(strongest[["first", "second"]].to_numpy().ravel()))
    traces, angles = [], np.linspace(0, np.pi, 30)
    for first, second, correlation in strongest[["first", "second", "correlation"]].to_numpy():
        start, end = names.index(first), names.index(second)
        x = np.sin(angles) * abs(end - start) ** 0.7
        y = (start + end) / 2 + np.cos(angles) * (start - end) / 2
        arc = style.line(x, y, colour, 1 + 4 * abs(correlation), is_dotted=correlation <= 0)
        traces.append(arc | {"hovertemplate": f"correlation {correlation:.2f}<extra></extra>"})
    traces.append(style.dots([0] * len(names), np.arange(len(names)), colour, 11, hoverinfo="skip"))
    notes = [] if names else [{"text": "No gaps go together here", "showarrow": False}]
    axes = style.axis(style.literal(cluster_name), **style.BARE), style.top_down("Variable", names)
    height = style.tall_enough(len(names))
    return style.figure(traces, *axes, height, annotations=notes, showlegend=False)


def short_decimal(value: float) -> str:
    """Without its leading zero, to fit a small cell."""
    return "" if np.isnan(value) else f"{round(value, 2) + 0:.2f}".replace("0.", ".")


def correlation_map(
    table: pd.DataFrame, title: str, marks: pd.DataFrame | None = None
) -> go.Figure:
    """Of a wide table, the most correlated variables. `marks` are texts for the cells."""
    off_diagonal = table.mask(np.eye(len(table), dtype=bool))
    strongest = set(off_diagonal.abs().max().fillna(0).nlargest(MOST_PAIRED).index)
    names = [name for name in table.index if name in strongest]
    shown, is_written = off_diagonal.loc[names, names], len(names) <= _MOST_WRITTEN
    cells = style.cells(shown.to_numpy(), -1, 1, xgap=2, ygap=2, colorscale=style.TWO_SIDED)
    cells |= {"showscale": not is_written, "colorbar": {"thickness": 12}}
    traces = [cells | {"hovertemplate": "%{y} and %{x}: %{z:.2f}<extra></extra>"}]
    if is_written:
        texts = shown.map(short_decimal) if marks is None else marks.loc[names, names]
        depth = shown.abs().fillna(0).to_numpy()
        traces += style.written(texts.to_numpy(), "{}", depth, size=12 if len(names) > 6 else 14)
    x, y = style.named_axis(style.literal(title), names), style.top_down("Variable", names)
    return style.heatmap(traces, x, y, 60 + style.tall_enough(len(names), 30))
