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
    names, (low, high), figure = outcome.cluster_names, outcome.intervals, style.blank()
    shown = np.sort(np.argsort(-np.nanmax(outcome.estimates, axis=0))[:_MOST_LEVELS])
    for cluster in outcome.classification.kept.tolist():
        places = style.dodged(len(shown), cluster, len(names)) if outcome.levels else [cluster]
        ends = (part[cluster, shown] for part in (outcome.estimates, low, high))
        style.add_intervals(
            figure, places, ends, style.cluster_colour(palette[cluster]), names[cluster]
        )
    if not outcome.levels:
        figure.update_yaxes(style.top_down(names)).update_xaxes(zeroline=False)
        title = f"Mean of {style.literal(outcome.name)}, with 95% interval"
        figure.update_layout(showlegend=False)
        return style.finish(figure, title, "Cluster", style.tall_enough(len(names), 40))
    figure.update_yaxes(style.top_down(outcome.levels[at] for at in shown))
    figure.update_xaxes(tickformat=".0%", range=[-0.02, 1.08], zeroline=False)
    height = style.tall_enough(len(shown), 20 + 12 * len(names))
    title = "Share of the cluster, with 95% interval"
    return style.finish(figure, title, style.literal(outcome.name), height)


def forest_plot(predictors: Predictors, palette: Sequence[int]) -> go.Figure:
    """Numbers are drawn per standard deviation, so that their bars can be compared."""
    shown, names, figure = _clearest(predictors), predictors.cluster_names, style.blank()
    terms = [predictors.terms[at] for at in shown]
    scales = np.array([term.scale for term in terms])
    slopes = predictors.coefficients[:, 1 + shown] * scales
    errors = predictors.errors[:, 1 + shown] * scales
    reach = predictors.classification.sampling.critical_value * errors
    for at, cluster in enumerate(predictors.others):
        places = style.dodged(len(terms), at, len(predictors.others))
        ends = slopes[at], slopes[at] - reach[at], slopes[at] + reach[at]
        style.add_intervals(
            figure, places, ends, style.cluster_colour(palette[cluster]), names[cluster]
        )
        figure.data[-1].update(customdata=np.exp(slopes[at]), hovertemplate="%{customdata:.3g}")
    figure.add_vline(0, line={"dash": "dot", "color": style.NEUTRAL})
    low, high = min(np.nanmin(slopes - reach), -0.3), max(np.nanmax(slopes + reach), 0.3)
    ticks = _spaced_ratios((high - low) / 14)
    figure.update_xaxes(
        tickvals=np.log(ticks),
        ticktext=[f"{tick:g}" for tick in ticks],
        range=[low - 0.1, high + 0.1],
        zeroline=False,
    )
    labels = [term.label_per_deviation for term in terms]
    figure.update_yaxes(
        style.top_down(labels), ticktext=[style.literal(text, 44) for text in labels]
    )
    against = style.literal(names[predictors.reference])
    height = style.tall_enough(len(terms), 20 + 12 * len(predictors.others))
    title = f"Odds ratio against {against}, with 95% interval"
    return style.finish(figure.update_layout(showlegend=True), title, "Predictor", height)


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
