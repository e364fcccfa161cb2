"""Figures of where the rows lie, and of why one row is in its cluster."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.arrays import Floats
from mnar_core.figures import style
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.structure.continuum import Continuum

_MOST_COLUMNS, _MOST_BINS, _MOST_REASONS = 12, 40, 9


def continuum_figures(findings: Findings) -> list[go.Figure]:
    """None, unless the table holds a continuum."""
    if (continuum := findings.continuum) is None:
        return []
    return [_rows_along(continuum.positions, findings), _columns_along(continuum)]


def _rows_along(positions: Floats, findings: Findings) -> go.Figure:
    n_rows, names, bars = len(positions), findings.cluster_names, []
    edges = np.histogram_bin_edges(positions, min(_MOST_BINS, int(np.sqrt(n_rows)) + 1))
    for cluster, name in enumerate(names):
        shares = np.histogram(positions[findings.borders.clusters == cluster], edges)[0] / n_rows
        colour = style.cluster_colour(findings.palette[cluster])
        words = {"name": style.literal(name), "hovertemplate": "%{y:.1%} of rows"}
        bars.append(style.upright_bars(shares, colour, x=(edges[1:] + edges[:-1]) / 2, **words))
    x = style.axis("Place on the continuum (standard deviations)", zeroline=False)
    y = style.axis("Rows", tickformat=".0%")
    return style.figure(bars, x, y, barmode="stack", bargap=0.05, showlegend=len(names) > 1)


def _columns_along(continuum: Continuum) -> go.Figure:
    shown = continuum.correlations.head(_MOST_COLUMNS)
    bars = style.level_bars(shown.to_numpy(), style.ACCENT, hovertemplate="%{x:.2f}<extra></extra>")
    x = style.axis("Correlation with the continuum", range=[-1, 1])
    return style.figure([bars], x, style.top_down("Variable", shown.index))


def reasons(findings: Findings, first: int, second: int, parts: pd.DataFrame) -> go.Figure:
    shown = parts.loc[parts["evidence"].abs().nlargest(_MOST_REASONS).index]
    facts, evidence = shown["fact"].tolist(), shown["evidence"].tolist()
    if len(shown) < len(parts):
        facts.append("Everything else")
        evidence.append(parts["evidence"].drop(shown.index).sum())
    bars, colours = [], style.colours_of(findings.palette)
    for k, sign in [(first, 1), (second, -1)]:
        lengths = [amount if sign * amount > 0 else None for amount in evidence]
        name = f"For {style.literal(findings.cluster_names[k])}"
        bars.append(
            style.level_bars(lengths, colours[k], name=name, hovertemplate="%{y}: %{x:.2f}")
        )
    x = style.axis("Evidence (log-odds)")
    y = style.top_down("Fact", facts, ticktext=[style.wrapped(fact, 30, 2) for fact in facts])
    return style.figure(bars, x, y, style.tall_enough(len(facts), 34), barmode="relative")
