"""The location-scale model: one shape a variable, moved and stretched for each cluster."""

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.laws.adaptive import AdaptiveLaws, Moments, decay_of, smooth

# The shape lives on these standardised values.
_AXIS = np.linspace(-10, 10, 161)
_STEP = _AXIS[1] - _AXIS[0]
_LAPLACE = np.exp(-np.sqrt(2) * np.abs(_AXIS)) * _STEP / np.sqrt(2)


class ShiftedLaws(AdaptiveLaws):
    """Locations and scales are moments, not maximisers, so the ascent is not guaranteed."""

    def _smoothed(self, counts: Floats, decay: Floats) -> Floats:
        moments = Moments.of(counts)
        # A cluster cannot be narrower than the grid, or than the rounding of its values.
        least = np.maximum(self.facts.resolution**2 / 4, 0.5)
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
        rule = self.facts.multiplier * self.n_rows**-0.2
        chosen = self.facts.chosen / np.median(self.widths, axis=1) / scale
        bandwidth = np.maximum(np.where(np.isnan(chosen), rule, chosen), 0.6 / scale)
        shape = smooth(pooled, decay_of((bandwidth / _STEP) ** 2, len(_AXIS))) + _LAPLACE
        if len(self.grids) >= 3:
            return shape
        # With so few variables, only a symmetric shape with one peak identifies the clusters.
        middle = len(_AXIS) // 2
        rising = np.sort(shape[..., : middle + 1] + shape[..., middle:][..., ::-1], axis=-1)
        return np.concatenate([rising, rising[..., -2::-1]], axis=-1)
