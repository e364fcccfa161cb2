"""Figures of a table's gaps."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.figures import style
from mnar_core.findings.gap_summary import Gaps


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
        figure.add_bar(
            x=shares.to_numpy(),
            orientation="h",
            name=name,
            marker_color=colour,
            hovertemplate="%{y}: %{x:.1%}",
        )
    figure.update_layout(barmode="stack").update_yaxes(style.top_down(rates.index))
    figure.update_xaxes(tickformat=".0%", range=[0, max(0.1, 1.05 * rates.max())])
    return style.finish(figure, "Values missing", "Variable", style.tall_enough(len(rates), 20))


def gap_patterns(gaps: Gaps) -> go.Figure:
    patterns = gaps.patterns[shown_columns(gaps)]
    figure = style.blank().add_heatmap(
        z=patterns.to_numpy(np.int8).T,
        zmin=0,
        zmax=1,
        xgap=3,
        ygap=3,
        colorscale=style.SHADES,
        showscale=False,
        hoverinfo="skip",
    )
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
