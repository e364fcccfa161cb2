"""Figures of outcomes and predictors."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.arrays import Ints
from mnar_core.figures import style
from mnar_core.findings.three_step.outcome import Outcome
from mnar_core.findings.three_step.predictors import Predictors

_MOST_LEVELS = 12
MOST_TERMS = 30
_ROUND_RATIOS = (0.001, 0.01, 0.05, 0.1, 0.2, 0.5, 0.8, 1, 1.25, 2, 5, 10, 20, 100, 1000)


def outcome_plot(outcome: Outcome, palette: Sequence[int]) -> go.Figure:
    """Each cluster's mean, or its share of each level, with a 95% interval."""
    names, colours, traces = outcome.cluster_names, style.colours_of(palette), []
    shown = np.sort(np.argsort(-np.nanmax(outcome.estimates, axis=0))[:_MOST_LEVELS])
    for cluster in outcome.classification.kept.tolist():
        places = style.dodged(len(shown), cluster, len(names)) if outcome.levels else [cluster]
        ends = (part[cluster, shown] for part in (outcome.estimates, *outcome.intervals))
        traces.append(style.intervals(places, ends, colours[cluster], names[cluster]))
    if not outcome.levels:
        x = style.axis(f"Mean of {style.literal(outcome.name)}, with 95% interval", zeroline=False)
        y = style.top_down("Cluster", names)
        return style.figure(traces, x, y, style.tall_enough(len(names), 40), showlegend=False)
    x = style.shares_axis("Share of the cluster, with 95% interval", -0.02, 1.08, zeroline=False)
    y = style.top_down(style.literal(outcome.name), (outcome.levels[at] for at in shown))
    return style.figure(traces, x, y, style.tall_enough(len(shown), 20 + 12 * len(names)))


def forest_plot(predictors: Predictors, palette: Sequence[int]) -> go.Figure:
    """Numbers are drawn per standard deviation, so that their bars can be compared."""
    shown, names, traces = _clearest(predictors), predictors.cluster_names, []
    terms = [predictors.terms[at] for at in shown]
    scales = np.array([term.scale for term in terms])
    slopes = predictors.coefficients[:, 1 + shown] * scales
    errors = predictors.errors[:, 1 + shown] * scales
    reach = predictors.classification.sampling.critical_value * errors
    for at, cluster in enumerate(predictors.others):
        places = style.dodged(len(terms), at, len(predictors.others))
        ends = slopes[at], slopes[at] - reach[at], slopes[at] + reach[at]
        colour = style.cluster_colour(palette[cluster])
        hover = {"customdata": np.exp(slopes[at]), "hovertemplate": "%{customdata:.3g}"}
        traces.append(style.intervals(places, ends, colour, names[cluster], **hover))
    low, high = min(np.nanmin(slopes - reach), -0.3), max(np.nanmax(slopes + reach), 0.3)
    ticks = _spaced_ratios((high - low) / 14)
    x = style.axis(
        f"Odds ratio against {style.literal(names[predictors.reference])}, with 95% interval",
        tickvals=np.log(ticks),
        ticktext=[f"{tick:g}" for tick in ticks],
        range=[low - 0.1, high + 0.1],
        zeroline=False,
    )
    labels = [style.literal(term.label_per_deviation, 44) for term in terms]
    y = style.top_down("Predictor", labels, ticktext=labels)
    height = style.tall_enough(len(terms), 20 + 12 * len(predictors.others))
    return style.figure(traces, x, y, height, shapes=[style.dotted("x", 0)], showlegend=True)


def _clearest(predictors: Predictors) -> Ints:
    """The places of the terms to draw. A column's many levels must not crowd out the others."""
    clarity = np.nan_to_num(np.abs(predictors.coefficients / predictors.errors)[:, 1:]).max(axis=0)
    columns = pd.factorize(pd.Series([term.column for term in predictors.terms]))[0]
    ranks = pd.Series(-clarity).groupby(columns).rank(method="first")
    return np.sort(np.lexsort([-clarity, ranks])[:MOST_TERMS])


def _spaced_ratios(least_step: float) -> list[float]:
    ticks = [1.0]
    for ratio in sorted(_ROUND_RATIOS, key=lambda ratio: abs(np.log(ratio))):
        if np.abs(np.log(np.divide(ticks, ratio))).min() >= least_step:
            ticks.append(ratio)
    return sorted(ticks)
