"""The location-scale model: one shape a variable, moved and stretched for each cluster."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.densities.adaptive_kernel import AdaptiveLaws, Moments, decay_of, smooth
from mnar_core.model.dependence.value_model import ValueModel
from mnar_core.model.laws import MarginStyle
from mnar_core.model.starts import Coordinates

# The shape lives on these standardised values.
_AXIS = np.linspace(-10, 10, 161)
_STEP = _AXIS[1] - _AXIS[0]
# One pseudo-row of a Laplace law keeps the shape's tails above zero.
_LAPLACE = np.exp(-np.sqrt(2) * np.abs(_AXIS)) * _STEP / np.sqrt(2)
# The grid cannot show a cluster of less variance, or a narrower kernel, than these, in nodes.
_LEAST_VARIANCE, _LEAST_BANDWIDTH = 0.5, 0.6


class ShiftedLaws(AdaptiveLaws):
    """Locations and scales are moments, not maximisers, so the ascent is not guaranteed."""

    def smoothed(self, counts: Floats, decay: Floats) -> Floats:
        moments = Moments.of(counts)
        # A cluster cannot be narrower than the grid, or than the rounding of its values.
        least = np.maximum((self.resolution / 2) ** 2, _LEAST_VARIANCE)
        scale = np.sqrt(np.maximum(moments.variance, least))
        standard = (np.arange(counts.shape[-1]) - moments.mean[..., None]) / scale[..., None]
        position = np.clip((standard - _AXIS[0]) / _STEP, 0, len(_AXIS) - 1.001)
        n_starts, _, n_variables, _ = counts.shape
        curves = np.arange(n_starts * n_variables).reshape(n_starts, 1, n_variables, 1)
        below = curves * len(_AXIS) + position.astype(int)
        share = position % 1

        size = curves.size * len(_AXIS)
        pooled: np.ndarray = np.bincount(below.ravel(), (counts * (1 - share)).ravel(), size)
        pooled += np.bincount(below.ravel() + 1, (counts * share).ravel(), size)
        shape = self._shape(pooled.reshape(n_starts, n_variables, len(_AXIS)), scale).ravel()
        masses = shape[below] * (1 - share) + shape[below + 1] * share
        return masses * (moments.rows / masses.sum(axis=-1))[..., None]

    def _shape(self, pooled: Floats, scale: Floats) -> Floats:
        scale = scale.mean(axis=1)
        rule = self.multiplier * self.n_rows**-0.2
        chosen = self.by_hand / np.median(self.widths, axis=1) / scale
        bandwidth = np.maximum(np.where(np.isnan(chosen), rule, chosen), _LEAST_BANDWIDTH / scale)
        shape = smooth(pooled, decay_of((bandwidth / _STEP) ** 2, len(_AXIS))) + _LAPLACE
        if len(self.grids) >= 3:
            return shape
        # With so few variables, only a symmetric shape with one peak identifies the clusters.
        middle = len(_AXIS) // 2
        rising = np.sort(shape[..., : middle + 1] + shape[..., middle:][..., ::-1], axis=-1)
        return np.concatenate([rising, rising[..., -2::-1]], axis=-1)


@dataclass(frozen=True)
class ShiftedValues(ValueModel):
    name = "shifted"
    label = "One shape, moved and stretched"
    brief = "one shape"
    method = "observed values are independent shifts and rescalings of one shape per variable"
    # A shift is a linear notion, so nearly all of the scale stays linear.
    margins = MarginStyle(
        ShiftedLaws, knee=6.0, bandwidth_factor=1.0, smooths_logs=False, discounts_repeats=True
    )
    identified_from = 1

    @classmethod
    def start_spaces(cls, layout: CellLayout, columns: Sequence[Floats]) -> list[Coordinates]:
        return [Coordinates.linear(layout, columns)] if layout.is_continuous.any() else []
