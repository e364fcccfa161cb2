"""Clusters that differ in proportions: one measure is large for the size of the others.

Where columns are correlated, that can separate clusters whose means hardly differ. Each figure is
a mean adjusted for the other columns, as in an analysis of covariance.
"""

from collections.abc import Iterator

import numpy as np

from mnar_core.findings.cards.assigned_rows import AssignedRows
from mnar_core.findings.cards.cluster_measures import (
    Measure,
    Quantity,
    Statistic,
    standardised_differences,
)
from mnar_core.model.kinds.variable import Amount
from mnar_core.model.mixture import Mixture

# Only this many of the most correlated columns are used, on the rows that have them all, so a
# column with more gaps than this is left out.
_MOST_COLUMNS, _MOST_GAPS = 12, 0.25
# A regression needs about this many rows for each column.
_ROWS_A_COLUMN = 5
# An adjusted difference is told if it reaches this many standard deviations, is this many
# times the plain one, and beats every plain one. Otherwise a plain one is the simpler thing to say.
_LEAST_EFFECT, _LEAST_GAIN = 1.0, 2.0
# A column that the others determine to within this share of its variance only repeats them.
_LEAST_UNEXPLAINED = 1e-4


def related_columns(mixture: Mixture, assigned: AssignedRows) -> list[int]:
    layout, columns = mixture.layout, assigned.rows.columns
    joined = mixture.values.joined(layout)
    closest = (joined[at] for at in mixture.values.correlations(_MOST_COLUMNS)[0])
    return [
        j for j in closest if layout.is_continuous[j] and np.isnan(columns[j]).mean() <= _MOST_GAPS
    ]


def proportions(mixture: Mixture, assigned: AssignedRows) -> Iterator[Measure]:
    if len(chosen := related_columns(mixture, assigned)) < 2:
        return
    values = np.column_stack([assigned.rows.columns[j] for j in chosen])
    is_complete = ~np.isnan(values).any(axis=1) & (assigned.weights > 0)
    counts, totals = (assigned.sums(w * is_complete) for w in (assigned.evidence, assigned.weights))
    if is_complete.sum() < _ROWS_A_COLUMN * (len(chosen) + assigned.n_clusters):
        return
    values[~is_complete] = np.nan
    weights, clusters = assigned.weights[is_complete], assigned.clusters[is_complete]
    centres = np.average(values[is_complete], axis=0, weights=weights)
    units = np.ptp(values[is_complete], axis=0)
    if not units.all():
        return
    values = (values - centres) / units
    means = np.array([assigned.means(column) for column in values.T])
    residuals = values[is_complete] - means.T[clusters]
    within = (residuals.T * weights) @ residuals / weights.sum() + 1e-12 * np.eye(len(chosen))
    precision = np.linalg.inv(within)
    unexplained = 1 / precision.diagonal()
    adjusted = precision @ means * unexplained[:, None]
    plain = np.abs(means[:, :, None] - means[:, None]) / np.sqrt(within.diagonal())[:, None, None]
    is_ample = np.logical_and.outer(counts >= _ROWS_A_COLUMN, counts >= _ROWS_A_COLUMN)
    for at in np.flatnonzero(unexplained > _LEAST_UNEXPLAINED * within.diagonal()):
        places = adjusted[at] / np.sqrt(unexplained[at])
        least = np.maximum(_LEAST_GAIN * plain[at], np.maximum(_LEAST_EFFECT, plain.max(axis=0)))
        # A cluster far from the rest can be adjusted to a value that the column never takes.
        is_real = (np.nanmin(values[:, at]) <= adjusted[at]) & (
            adjusted[at] <= np.nanmax(values[:, at])
        )
        is_told = (
            is_ample & np.outer(is_real, is_real) & (np.abs(places[:, None] - places) >= least)
        )
        if is_told.any():
            effects = np.where(is_told, standardised_differences(places, np.ones(len(places))), 0)
            yield Measure(
                Quantity(mixture.layout, chosen[at], Statistic.ADJUSTED, Amount()),
                centres[at] + adjusted[at] * units[at],
                places,
                1 / np.sqrt(np.maximum(counts, 1)),
                counts,
                totals / np.maximum(assigned.totals, 1e-300),
                effects,
            )
