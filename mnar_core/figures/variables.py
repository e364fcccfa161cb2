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
    figure = style.blank().add_scatter(
        x=x,
        y=y,
        mode="markers+text",
        text=[style.literal(n, 20) if at in places else "" for at, n in enumerate(table.index)],
        textposition=[places.get(at, "top right") for at in range(len(x))],
        hovertext=[style.literal(name) for name in table.index],
        hovertemplate="%{hovertext}: %{y:.3f}<extra></extra>",
        marker={"color": style.ACCENT, "size": 10, "opacity": 0.85},
        cliponaxis=False,
    )
    figure.add_hline(findings.tells_nothing, line={"dash": "dot", "color": style.NEUTRAL})
    figure.update_xaxes(tickformat=".0%", range=[-0.06 * width, 1.1 * width], zeroline=False)
    figure.update_yaxes(range=[low - 0.08 * span, 0.05 * span], zeroline=False)
    ends = {
        "tickvals": [findings.tells_nothing, 0],
        "ticktext": [f"nothing<br>({findings.tells_nothing:.2f})", "everything<br>(0)"],
    }
    figure.update_yaxes(ends)
    return style.finish(figure, "Values missing", f"What the {of} tells")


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
    figure = style.blank()
    angles = np.linspace(0, np.pi, 30)
    for first, second, correlation in strongest[["first", "second", "correlation"]].to_numpy():
        start, end = names.index(first), names.index(second)
        figure.add_scatter(
            x=np.sin(angles) * abs(end - start) ** 0.7,
            y=(start + end) / 2 + np.cos(angles) * (start - end) / 2,
            mode="lines",
            line={"color": colour, "width": 1 + 4 * abs(correlation)},
            line_dash="solid" if correlation > 0 else "dot",
            hovertemplate=f"correlation {correlation:.2f}<extra></extra>",
        )
    dots = {"color": colour, "size": 11}
    figure.add_scatter(x=[0] * len(names), mode="markers", y0=0, marker=dots, hoverinfo="skip")
    if not names:
        figure.add_annotation(text="No gaps go together here", showarrow=False)
    figure.update_layout(showlegend=False).update_yaxes(style.top_down(names))
    figure.update_xaxes(showticklabels=False, showgrid=False, zeroline=False)
    return style.finish(
        figure, style.literal(cluster_name), "Variable", style.tall_enough(len(names))
    )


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
    figure = style.blank().add_heatmap(
        z=off_diagonal.loc[names, names].to_numpy(),
        zmin=-1,
        zmax=1,
        xgap=2,
        ygap=2,
        colorscale=style.TWO_SIDED,
        showscale=len(names) > _MOST_WRITTEN,
        colorbar={"thickness": 12},
        hoverongaps=False,
        hovertemplate="%{y} and %{x}: %{z:.2f}<extra></extra>",
    )
    if len(names) <= _MOST_WRITTEN:
        shown = off_diagonal.loc[names, names]
        texts = shown.map(short_decimal) if marks is None else marks
        depth = shown.abs().fillna(0).to_numpy()
        style.write_cells(figure, texts.loc[names, names].to_numpy(), "{}", depth)
        figure.update_traces(textfont_size=12 if len(names) > 6 else 14, selector={"mode": "text"})
    figure.update_xaxes(style.named_ticks(names)).update_yaxes(style.top_down(names))
    return style.finish(
        figure, style.literal(title), "Variable", 60 + style.tall_enough(len(names), 30)
    )
