"""Figures of gaps by design, and of the kinds of gap."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.figures import style
from mnar_core.findings.gap_story.gap_picture import STATES, GapPicture, Line

_COLOURS = ("rgba(138,147,163,0.10)", style.NEUTRAL, style.ACCENT, style.CONTRAST)
_LONGEST_NAME, _LONGEST_RULE = 20, 46


def rule_picture(picture: GapPicture) -> go.Figure:
    lines, n_states = picture.lines, len(STATES)
    states = np.array([line.states for line in lines], dtype=np.int8)
    steps = [[(at + end) / n_states, c] for at, c in enumerate(_COLOURS) for end in (0, 1)]
    figure = style.blank().add_heatmap(
        z=states,
        x=np.linspace(0, picture.n_rows, states.shape[1] + 1),
        zmin=-0.5,
        zmax=n_states - 0.5,
        ygap=3,
        colorscale=steps,
        showscale=False,
        hoverinfo="skip",
    )
    # These marks draw nothing. They make the legend, and bring out the second axis.
    for state in np.unique(states):
        marker = {"color": _COLOURS[state], "symbol": "square", "size": 14}
        figure.add_scatter(
            x=[None], y=[None], mode="markers", marker=marker, name=STATES[state], yaxis="y2"
        )
    left = style.top_down(range(len(lines))) | {"ticktext": [_title(line) for line in lines]}
    rules = [_shortened(line.rule) for line in lines]
    right = left | {"ticktext": rules, "overlaying": "y", "side": "right"}
    figure.update_layout(yaxis=left, yaxis2=right, showlegend=True)
    figure.update_xaxes(showgrid=False, zeroline=False, range=[0, picture.n_rows])
    style.finish(
        figure, "Rows, sorted by their gaps", "Columns", style.tall_enough(len(lines), 20) + 30
    )
    return figure.update_layout(yaxis2_tickfont_size=12, legend={"itemclick": False})


def _title(line: Line) -> str:
    more = f" + {len(line.columns) - 1}" if len(line.columns) > 1 else ""
    return style.literal(line.columns[0], _LONGEST_NAME) + more


def _shortened(rule: str) -> str:
    """To fit beside the picture. The list of rules has each in full."""
    rule = rule.translate(dict.fromkeys(map(ord, "“”"))).replace(" where ", " if ", 1)
    if len(rule) > _LONGEST_RULE:
        rule = f"{rule[: _LONGEST_RULE - 1].rsplit(' ', 1)[0]}…"
    return style.literal(rule, _LONGEST_RULE)


def kinds_heatmap(table: pd.DataFrame) -> go.Figure:
    """Of many kinds, those that differ most between clusters."""
    spread = (table.max(axis=1) - table.min(axis=1)).reset_index(drop=True)
    table = table.iloc[np.sort(spread.nlargest(style.MOST_VARIABLES).index)]
    shares = table.to_numpy()
    most = float(np.nanmax(shares))
    figure = style.blank().add_heatmap(
        z=shares,
        zmin=0,
        zmax=most,
        xgap=3,
        ygap=3,
        colorscale=style.SHADES,
        showscale=False,
        hovertemplate="%{x}, %{y}: %{z:.1%}<extra></extra>",
    )
    style.write_cells(figure, shares, "{:.0%}", shares / most)
    names = [f"{style.literal(name, 24)}: {style.literal(kind, 24)}" for name, kind in table.index]
    figure.update_xaxes(style.side_by_side(table.columns))
    figure.update_yaxes(style.top_down(names) | {"ticktext": names})
    return style.finish(figure, "Cluster", "Kind of gap", style.tall_enough(len(table)))
