"""Figures of a table's gaps: where they are, the rules that they follow, and their kinds."""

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
    figure = style.blank().add_heatmap(
        z=bands.to_numpy(np.float32).T,
        x=np.linspace(0.5, gaps.n_rows + 0.5, len(bands) + 1),
        zmin=0,
        zmax=1,
        ygap=3,
        colorscale=style.SHADES,
        showscale=len(bands) < gaps.n_rows,
        colorbar={"title": "Missing", "tickformat": ".0%", "thickness": 12},
        hovertemplate="%{y}, near row %{x:,.0f}: %{z:.0%} missing<extra></extra>",
    )
    figure.update_yaxes(style.top_down(bands.columns)).update_xaxes(showgrid=False)
    return style.finish(figure, "Row", "Variable", style.tall_enough(bands.shape[1], 20))


def gap_rates(gaps: Gaps, in_file: pd.Series) -> go.Figure:
    """Missing rates, split into what the file had and what was added."""
    rates = gaps.rates[shown_columns(gaps)].sort_values(ascending=False, kind="stable")
    parts = [("Before: in the file", in_file[rates.index], style.NEUTRAL)]
    if (added := rates - in_file[rates.index]).max() > 1e-12:
        parts.append(("Added", added, style.ACCENT))
    figure = style.blank()
    for name, shares, colour in parts:
        style.add_bars(figure, shares.to_numpy(), colour, name=name, hovertemplate="%{y}: %{x:.1%}")
    figure.update_layout(barmode="stack").update_yaxes(style.top_down(rates.index))
    figure.update_xaxes(tickformat=".0%", range=[0, max(0.1, 1.05 * rates.max())])
    return style.finish(figure, "Values missing", "Variable", style.tall_enough(len(rates), 20))


def gap_patterns(gaps: Gaps) -> go.Figure:
    patterns = gaps.patterns[shown_columns(gaps)]
    figure = style.shaded_cells(patterns.to_numpy(np.int8).T, 1, hoverinfo="skip")
    figure.update_xaxes(style.named_ticks(f"{count:,}" for count in gaps.pattern_counts))
    figure.update_yaxes(style.top_down(patterns.columns))
    height = style.tall_enough(patterns.shape[1], 20)
    return style.finish(figure, "Rows with this pattern", "Variable", height)


def hidden_values(counts: pd.DataFrame, name: str, continuous: bool) -> go.Figure:
    """A column before gaps were added, split into what stayed and what went."""
    figure = style.blank()
    x = counts.index.to_numpy() if continuous else np.arange(len(counts))
    figure.add_bar(x=x, y=counts["kept"], name="Still recorded", marker_color=style.NEUTRAL)
    figure.add_bar(x=x, y=counts["hidden"], name="Hidden", marker_color=style.ACCENT)
    figure.update_layout(barmode="stack", bargap=0.05)
    if not continuous:
        figure.update_xaxes(style.named_ticks(counts.index))
    return style.finish(figure, style.literal(name), "Rows", 300)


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
    rules = [_in_brief(line.cause) for line in lines]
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
    shares = table.to_numpy()
    most = float(np.nanmax(shares))
    figure = style.shaded_cells(shares, most, hovertemplate="%{x}, %{y}: %{z:.1%}<extra></extra>")
    style.write_cells(figure, shares, "{:.0%}", shares / most)
    names = [f"{style.literal(name, 24)}: {style.literal(kind, 24)}" for name, kind in table.index]
    figure.update_xaxes(style.side_by_side(table.columns))
    figure.update_yaxes(style.top_down(names) | {"ticktext": names})
    return style.finish(figure, "Cluster", "Kind of gap", style.tall_enough(len(table)))


def hidden_by_class(shares: pd.DataFrame, label: str) -> go.Figure:
    """`shares` are of the recorded values, with a row a variable and a column a class."""
    values = shares.to_numpy()
    figure = style.shaded_cells(values, 1, hovertemplate="%{x}, %{y}: %{z:.0%}<extra></extra>")
    style.write_cells(figure, values, "{:.0%}", values)
    figure.update_xaxes(style.side_by_side(shares.columns))
    figure.update_yaxes(style.top_down(shares.index))
    return style.finish(figure, style.literal(label), "Variable", style.tall_enough(len(shares)))


def true_and_fitted_tau(truth: TauTruth, colours: list[str]) -> go.Figure:
    """Each class is drawn in the colour of the cluster that is paired with it."""
    figure, (n_variables, n_classes) = style.blank(), truth.true.shape
    for at, (name, cluster) in enumerate(zip(truth.true.columns, truth.clusters, strict=True)):
        places, colour = style.dodged(n_variables, at, n_classes), colours[cluster]
        for values, symbol, size in ((truth.true, "circle-open", 14), (truth.fitted, "circle", 7)):
            figure.add_scatter(
                x=values[name].to_numpy(),
                y=places,
                mode="markers",
                name=style.literal(name),
                showlegend=symbol == "circle",
                marker={"color": colour, "size": size, "symbol": symbol},
                hovertemplate=f"{'Fitted' if symbol == 'circle' else 'True'}: %{{x:.0%}}",
            )
    figure.update_xaxes(tickformat=".0%", range=[-0.03, 1.03], zeroline=False)
    figure.update_yaxes(style.top_down(truth.true.index)).update_layout(showlegend=True)
    height = style.tall_enough(n_variables, 16 + 6 * n_classes)
    return style.finish(figure, "Chance of being recorded (τ)", "Variable", height)
