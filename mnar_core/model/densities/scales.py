"""Scales on which a column's values are evenly enough spread to share one bandwidth."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, median

# The median absolute deviation times this is the standard deviation of a normal law.
_MAD_TO_SD = 1.4826
# A skewed scale is a logarithm down to this share of the way from its origin to the median.
# There it turns linear, so that it has a place for every number.
_SOFTNESS = 0.02
# Skew is judged at these quantiles, which leave out the few values that may be slips.
_SHARES = special.ndtr(np.linspace(-2.05, 2.05, 15))
_NORMAL = special.ndtri(_SHARES) / np.linalg.norm(special.ndtri(_SHARES))
# The origins that are tried lie this many times the short tail's length beyond its end.
_DISTANCES = 2.0 ** np.arange(-6, 3.1, 0.5)
# A logarithm must leave less than this share of the quantiles' misfit to a normal law, and take
# away more than this many times 1 / n, which chance alone seldom gives.
_MISFIT_LEFT, _CHANCE = 0.5, 4.0


@dataclass(frozen=True)
class Scale:
    """Values in robust standard deviations from the median, drawn in where they lie far out.

    With no skew the scale is linear up to the knee and logarithmic beyond it. Otherwise it is a
    logarithm throughout, whose origin lies 1 / skew deviations below the median.
    """

    centre: float
    spread: float
    knee: float
    skew: float

    @classmethod
    def of(cls, typical: Floats, span: float, knee: float, straightens: bool) -> "Scale":
        """`typical` are values that vary, and `span` is the range of all of them."""
        centre = median(typical)
        # Ties at the median are left out, so that a mostly-zero column still has a spread.
        spread = _MAD_TO_SD * median(np.abs(typical[typical != centre] - centre))
        spread = max(spread, 1e-100 * span)
        return cls(centre, spread, knee, _skew((typical - centre) / spread) if straightens else 0.0)

    def tame(self, values: Floats) -> Floats:
        standard = (values - self.centre) / self.spread
        if self.skew:
            return _straightened(standard, self.skew)
        size = np.abs(standard)
        bulk = np.minimum(size, self.knee)
        size -= bulk
        bulk += np.log1p(size, out=size)
        return np.copysign(bulk, standard, out=bulk)

    def offsets(self, tamed: Floats) -> Floats:
        """The way back, to distances from the centre in the column's own units."""
        if self.skew:
            ratio = _SOFTNESS * np.sinh(self.skew * tamed + np.arcsinh(1 / _SOFTNESS))
            return self.spread * (ratio - 1) / self.skew
        bulk = np.clip(tamed, -self.knee, self.knee)
        return self.spread * (bulk + np.copysign(np.expm1(np.abs(tamed - bulk)), tamed))


def _straightened(standard: Floats, skew: float | Floats) -> Floats:
    return (np.arcsinh((1 + skew * standard) / _SOFTNESS) - np.arcsinh(1 / _SOFTNESS)) / skew


def _skew(standard: Floats) -> float:
    """The skew that brings the quantiles nearest to a normal law's, or 0 if none helps much."""
    quantiles = np.sort(standard)[(_SHARES * len(standard)).astype(int)]
    short_end = quantiles[0] if quantiles[-1] > -quantiles[0] else quantiles[-1]
    # A short tail of next to no length is a spike at the end of the range, not a skew.
    if abs(short_end) < 0.1:
        return 0.0
    skews = -1 / (short_end * (1 + _DISTANCES))
    shapes = np.vstack([quantiles, _straightened(quantiles, skews[:, None])])
    shapes -= shapes.mean(axis=1, keepdims=True)
    misfit = 1 - (shapes @ _NORMAL) ** 2 / (shapes**2).sum(axis=1)
    best = int(misfit[1:].argmin())
    enough = min(_MISFIT_LEFT * misfit[0], misfit[0] - _CHANCE / len(standard))
    return float(skews[best]) if misfit[1 + best] < enough else 0.0
