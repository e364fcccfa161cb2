"""Figures of a table's gaps: where they are, the rules that they follow, and their kinds."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.figures import style
from mnar_core.findings.gap_story import STATES, Cause, GapPicture, Line
from mnar_core.findings.missingness import Gaps, TauTruth
from mnar_core.tables.conditions import Gate
from mnar_core.wording import listed

_COLOURS = ("rgba(138,147,163,0.10)", style.NEUTRAL, style.ACCENT, style.CONTRAST)
_LONGEST_NAME, _LONGEST_RULE = 20, 46
_CAUSES = {
    Cause.BLOCK: "missing together",
    Cause.MARKED_IN_FILE: "as the file marks it",
    Cause.UNKNOWN: "no rule",
}


def shown_columns(gaps: Gaps) -> list[str]:
    """All the columns, or of a wide table those with the most gaps, in the table's order."""
    most = set(gaps.rates.nlargest(style.MOST_VARIABLES).index)
    return [name for name in gaps.rates.index if name in most]


def gap_matrix(gaps: Gaps) -> go.Figure:
    bands = gaps.bands[shown_columns(gaps)]
    cells = style.cells(
        bands.to_numpy(np.float32).T,
        0,
        1,
        x=np.linspace(0.5, gaps.n_rows + 0.5, len(bands) + 1),
        xgap=0,
        showscale=len(bands) < gaps.n_rows,
        colorbar={"title": "Missing", "tickformat": ".0%", "thickness": 12},
        hovertemplate="%{y}, near row %{x:,.0f}: %{z:.0%} missing<extra></extra>",
    )
    return _by_variable([cells], style.axis("Row", showgrid=False), bands.columns)


def gap_rates(gaps: Gaps, in_file: pd.Series) -> go.Figure:
    """Missing rates, split into what the file had and what was added."""
    rates = gaps.rates[shown_columns(gaps)].sort_values(ascending=False, kind="stable")
    parts = [("Before: in the file", in_file[rates.index], style.NEUTRAL)]
    if (added := rates - in_file[rates.index]).max() > 1e-12:
        parts.append(("Added", added, style.ACCENT))
    bars = [
        style.level_bars(shares.to_numpy(), colour, name=name, hovertemplate="%{y}: %{x:.1%}")
        for name, shares, colour in parts
    ]
    x = style.shares_axis("Values missing", 0, max(0.1, 1.05 * rates.max()))
    return _by_variable(bars, x, rates.index, barmode="stack")


def gap_patterns(gaps: Gaps) -> go.Figure:
    patterns = gaps.patterns[shown_columns(gaps)]
    cells = style.cells(patterns.to_numpy(np.int8).T, 0, 1, hoverinfo="skip")
    x = style.named_axis("Rows with this pattern", (f"{count:,}" for count in gaps.pattern_counts))
    return _by_variable([cells], x, patterns.columns)


def _by_variable(traces: list[style.Spec], x: style.Spec, names: Any, **layout: Any) -> go.Figure:
    y = style.top_down("Variable", names)
    return style.figure(traces, x, y, style.tall_enough(len(names), 20), **layout)


def hidden_values(counts: pd.DataFrame, name: str, continuous: bool) -> go.Figure:
    """A column before gaps were added, split into what stayed and what went."""
    places, title = counts.index.to_numpy() if continuous else None, style.literal(name)
    bars = [
        style.upright_bars(counts["kept"], style.NEUTRAL, x=places, name="Still recorded"),
        style.upright_bars(counts["hidden"], style.ACCENT, x=places, name="Hidden"),
    ]
    x = style.axis(title) if continuous else style.named_axis(title, counts.index)
    return style.figure(bars, x, style.axis("Rows"), 300, barmode="stack", bargap=0.05)


def rule_picture(picture: GapPicture) -> go.Figure:
    lines, n_states = picture.lines, len(STATES)
    states = np.array([line.states for line in lines], dtype=np.int8)
    steps = [[(at + end) / n_states, c] for at, c in enumerate(_COLOURS) for end in (0, 1)]
    cells = style.cells(states, -0.5, n_states - 0.5, xgap=0, colorscale=steps, hoverinfo="skip")
    cells["x"] = np.linspace(0, picture.n_rows, states.shape[1] + 1)
    # These marks draw nothing. They make the legend, and bring out the second axis.
    square = {"marker_symbol": "square", "yaxis": "y2"}
    keys = [
        style.dots([None], [None], _COLOURS[state], 14, name=STATES[state], **square)
        for state in np.unique(states)
    ]
    x = style.axis("Rows, sorted by their gaps", showgrid=False, zeroline=False)
    x["range"] = [0, picture.n_rows]
    left = style.top_down("Columns", range(len(lines)), ticktext=list(map(_title, lines)))
    right = left | {"ticktext": [_in_brief(line.cause) for line in lines], "title": None}
    right |= {"overlaying": "y", "side": "right", "tickfont": {"size": 12}}
    layout = {"yaxis2": right, "showlegend": True, "legend_itemclick": False}
    return style.figure([cells, *keys], x, left, style.tall_enough(len(lines), 20) + 30, **layout)


def _title(line: Line) -> str:
    more = f" + {len(line.columns) - 1}" if len(line.columns) > 1 else ""
    return style.literal(line.columns[0], _LONGEST_NAME) + more


def _in_brief(cause: Gate | Cause) -> str:
    """To fit beside the picture. The list of rules has each in full."""
    if isinstance(cause, Cause):
        return _CAUSES[cause]
    rule = f"{'except' if cause.skips else 'only'} if {cause.conditions_text}"
    rule = rule.translate(dict.fromkeys(map(ord, "“”")))
    if len(rule) > _LONGEST_RULE:
        rule = f"depends on {listed(cause.columns)}"
    return style.literal(rule, _LONGEST_RULE)


def kinds_heatmap(table: pd.DataFrame) -> go.Figure:
    """Of many kinds, those that differ most between clusters."""
    spread = (table.max(axis=1) - table.min(axis=1)).reset_index(drop=True)
    table = table.iloc[np.sort(spread.nlargest(style.MOST_VARIABLES).index)]
    names = [f"{style.literal(name, 24)}: {style.literal(kind, 24)}" for name, kind in table.index]
    y = style.top_down("Kind of gap", names, ticktext=names)
    return style.table_heatmap(table, table.max(axis=None), ("{:.0%}", "%{z:.1%}"), "Cluster", y)


def hidden_by_class(shares: pd.DataFrame, label: str) -> go.Figure:
    """`shares` are of the recorded values, with a row a variable and a column a class."""
    y = style.top_down("Variable", shares.index)
    return style.table_heatmap(shares, 1, ("{:.0%}", "%{z:.0%}"), style.literal(label), y)


def true_and_fitted_tau(truth: TauTruth, colours: list[str]) -> go.Figure:
    """Each class is drawn in the colour of the cluster that is paired with it."""
    traces, (n_variables, n_classes) = [], truth.true.shape
    for at, (name, cluster) in enumerate(zip(truth.true.columns, truth.clusters, strict=True)):
        places, colour = style.dodged(n_variables, at, n_classes), colours[cluster]
        true, fitted = (
            style.dots(tau[name].to_numpy(), places, colour, size, name=style.literal(name))
            for tau, size in ((truth.true, 14), (truth.fitted, 7))
        )
        ring = {"marker_symbol": "circle-open", "showlegend": False}
        traces.append(true | ring | {"hovertemplate": "True: %{x:.0%}"})
        traces.append(fitted | {"hovertemplate": "Fitted: %{x:.0%}"})
    x = style.shares_axis("Chance of being recorded (τ)", -0.03, 1.03, zeroline=False)
    y = style.top_down("Variable", truth.true.index)
    height = style.tall_enough(n_variables, 16 + 6 * n_classes)
    return style.figure(traces, x, y, height, showlegend=True)
