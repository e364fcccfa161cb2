"""The densities of `preset="classical"`: normal ones by plain maximum likelihood, without a grid.

A normal log-density is a quadratic. So a value is shared between three cells by the quadratic
Bernstein basis, whose weights are positive and sum to one. The cells' counts are then exact
sufficient statistics, and three numbers by cell give the exact log-density of any value.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from mnar_core.arrays import Floats, Mask, median
from mnar_core.model.margins import Columns, Margins, MarginStyle, Totals
from mnar_core.saved_fields import Fields, require, saved_number

# In squared ranges. Round-off would swamp a smaller variance.
_LEAST_VARIANCE = 1e-11
# A new value more than this many ranges away is scored as if it lay here.
_FURTHEST = 1e4
# A cluster without a value of some variable takes the table's margin, through this trace of it.
_POOLED_SHARE = 1e-15


@dataclass(frozen=True)
class NormalAxis:
    low: float
    span: float
    least_sd: float  # that of the values' rounding, below which the likelihood has no peak
    size = 3
    rounds = False

    @classmethod
    def load(cls, fields: Fields) -> "NormalAxis":
        span, least_sd = (saved_number(fields[name], low=5e-324) for name in ("span", "least_sd"))
        require(least_sd <= span)
        return cls(saved_number(fields["low"]), span, least_sd)

    def save(self) -> Fields:
        return asdict(self)

    def basis(self, values: Floats) -> Floats:
        """Each value's weight on each cell: (cells, values)."""
        u = np.clip((values - self.low) / self.span, -_FURTHEST, _FURTHEST)
        return np.array([(1 - u) ** 2, 2 * u * (1 - u), u**2])

    def locate(self, values: Floats) -> Floats:
        return np.asarray(2 * np.clip((values - self.low) / self.span, 0, 1))

    def is_unseen(self, values: Floats) -> Mask:
        return np.asarray(np.abs((values - self.low) / self.span - 0.5) > 0.5 + 1e-9)

    def interpolate(self, densities: Floats, values: Floats) -> Floats:
        """Its `densities` are the log-densities' coefficients."""
        return np.asarray(np.exp(self.basis(values).T @ densities))

    def moments(self, densities: Floats) -> tuple[Floats, Floats]:
        """Each cluster's mean and standard deviation."""
        variance = -0.5 / (densities[0] - 2 * densities[1] + densities[2])
        mean = 2 * variance * (densities[1] - densities[0])
        return self.low + self.span * mean, self.span * np.sqrt(variance)


def normal_axes(columns: Columns) -> list[NormalAxis]:
    axes = []
    for values, (distinct, _) in zip(columns.rows.columns, columns.distinct, strict=True):
        low = float(np.fmin.reduce(values))
        span = float(np.fmax.reduce(values)) - low
        step = median(np.diff(distinct)) if len(distinct) > 1 else 0.0
        axes.append(NormalAxis(low, span, max(step / np.sqrt(12), span * _LEAST_VARIANCE**0.5)))
    return axes


class ExactNormalMargins(Margins):
    """Each cluster has its own mean and variance. There is nothing to tune."""

    def __init__(self, columns: Columns, axes: Sequence[NormalAxis], totals: Totals) -> None:
        self._spans = np.array([axis.span for axis in axes])
        self._least = (np.array([axis.least_sd for axis in axes]) / self._spans) ** 2
        self._pooled = _POOLED_SHARE * totals.counts + 1e-300

    def tune(self, counts: Floats) -> Floats:
        return counts[..., :0]

    def fit(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        mean, variance = self._moments(counts)
        peak = -np.log(2 * np.pi * variance) / 2 - np.log(self._spans)
        squares = np.stack([mean**2, mean * (mean - 1), (1 - mean) ** 2], axis=-1)
        table = peak[..., None] - squares / (2 * variance[..., None])
        return table.reshape(counts.shape), np.zeros(len(counts))

    def masses(self, counts: Floats, tuning: Floats) -> Floats:
        by_variable = (counts + self._pooled).reshape(*counts.shape[:-1], -1, NormalAxis.size)
        return (by_variable / by_variable.sum(axis=-1, keepdims=True)).reshape(counts.shape)

    def report(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        """The standard deviations stand in for bandwidths, as the scale on which to draw."""
        return self.fit(counts, tuning)[0][0].T, np.sqrt(self._moments(counts)[1][0]) * self._spans

    def n_parameters(self, counts: Floats, tuning: Floats) -> float:
        return 2.0 * counts.shape[1] * len(self._spans)

    def _moments(self, counts: Floats) -> tuple[Floats, Floats]:
        """In ranges from the lowest value: (starts, clusters, variables)."""
        masses = self.masses(counts, counts)
        square = masses[..., 2::3]
        mean = masses[..., 1::3] / 2 + square
        return mean, np.maximum(square - mean**2, self._least)


NORMAL_MARGINS = MarginStyle(normal_axes, ExactNormalMargins, has_priors=False, smooths_logs=True)
