"""Clusters that differ in proportions: one measure is large for the size of the others.

Where columns are correlated, that can separate clusters whose means hardly differ. Each figure is
a difference of means adjusted for the other columns, as in an analysis of covariance.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.kinds.variable import Trait
from mnar_core.model.mixture import Mixture
from mnar_core.wording import figure, quoted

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


def proportions(
    mixture: Mixture, columns: Sequence[Floats], members: Floats
) -> list[dict[Hashable, Trait]]:
    """For each cluster, a trait by variable. `members` is (rows, clusters)."""
    found: list[dict[Hashable, Trait]] = [{} for _ in mixture.weights]
    chosen = _chosen(mixture, columns)
    if len(chosen) < 2 or len(found) < 2:
        return found
    values = np.column_stack([columns[j] for j in chosen])
    complete = ~np.isnan(values).any(axis=1)
    values, members = values[complete], members[complete]
    if len(values) < _ROWS_A_COLUMN * (len(chosen) + len(found)) or not np.ptp(values, 0).all():
        return found
    units = np.ptp(values, axis=0)
    values = (values - values.mean(axis=0)) / units
    sizes = members.sum(axis=0)
    means = members.T @ values / np.maximum(sizes, 1e-300)[:, None]
    within = ((values.T * members.sum(axis=1)) @ values - (means.T * sizes) @ means) / sizes.sum()
    within += 1e-12 * np.eye(len(chosen))
    precision = np.linalg.inv(within)
    unexplained = 1 / precision.diagonal()
    for cluster in np.flatnonzero(np.minimum(sizes, sizes.sum() - sizes) >= _ROWS_A_COLUMN):
        others = np.where(np.arange(len(sizes)) == cluster, 0, sizes)
        plain = means[cluster] - others @ means / others.sum()
        adjusted = precision @ plain * unexplained
        effects = np.abs(adjusted) / np.sqrt(unexplained)
        plain_effects = np.abs(plain) / np.sqrt(within.diagonal())
        least = np.maximum(_LEAST_GAIN * plain_effects, max(_LEAST_EFFECT, plain_effects.max()))
        for at in np.flatnonzero(
            (effects >= least) & (unexplained > _LEAST_UNEXPLAINED * within.diagonal())
        ):
            name, amount = mixture.layout.variables[chosen[at]].name, adjusted[at] * units[at]
            how = f"{figure(abs(amount))} {'higher' if amount > 0 else 'lower'}"
            phrase = f"{quoted(name)} is {how} where related measures are equal"
            found[cluster][name] = float(effects[at]), phrase
    return found


def _chosen(mixture: Mixture, columns: Sequence[Floats]) -> list[int]:
    layout = mixture.layout
    joined = mixture.values.joined(layout)
    closest = (joined[at] for at in mixture.values.correlations(_MOST_COLUMNS)[0])
    return [
        j for j in closest if layout.is_continuous[j] and np.isnan(columns[j]).mean() <= _MOST_GAPS
    ]
