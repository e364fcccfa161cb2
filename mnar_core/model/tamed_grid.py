"""A grid on a scale that outliers cannot stretch: linear in the bulk, logarithmic beyond it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mnar_core.arrays import Floats

# An empty stretch is cut down to this share of the length that the values fill.
_WIDEST_GAP = 0.3
_MOST_CUTS = 20
# Room beyond the extreme values for their kernels, as a share of the same length.
_MARGIN = 0.25


@dataclass(frozen=True)
class TamedGrid:
    """`knots` are points of the tamed scale, and `places` where they lie between the first
    node (0) and the last (1)."""

    centre: float
    spread: float
    knee: float  # in spreads: where the scale turns logarithmic
    knots: Floats
    places: Floats
    size: int

    @classmethod
    def covering(cls, values: Floats, typical: Floats, knee: float) -> "TamedGrid":
        """`typical` is a fair sample of the observed values. The size is left to the caller."""
        distinct = np.unique(np.r_[typical, np.fmin.reduce(values), np.fmax.reduce(values)])
        if len(typical) == 0 or typical.min() == typical.max():
            typical = distinct
        centre = float(np.median(typical))
        # Ties at the median are left out, so that a mostly-zero column still has a spread.
        spread = 1.4826 * float(np.median(np.abs(typical[typical != centre] - centre)))
        spread = max(spread, 1e-100 * float(distinct[-1] - distinct[0]))
        tamed = _tame((distinct - centre) / spread, knee)
        steps = np.diff(tamed)
        n_cuts = min(len(steps) // 10, _MOST_CUTS)
        filled = np.partition(steps, -n_cuts - 1)[: len(steps) - n_cuts].sum() or steps.sum()
        cuts = np.flatnonzero(steps > _WIDEST_GAP * filled) if n_cuts else np.array([], dtype=int)
        ends = np.unique(np.r_[0, cuts, cuts + 1, len(tamed) - 1])
        lengths = np.diff(tamed[ends])
        lengths[np.isin(ends[:-1], cuts)] = _WIDEST_GAP * filled
        margin = min(_MARGIN * filled, 1.0)
        knots = np.r_[tamed[0] - margin, tamed[ends], tamed[-1] + margin]
        places = np.cumsum(np.r_[0, margin, lengths, margin])
        return cls(centre, spread, knee, knots, places / places[-1], size=2)

    @property
    def limits(self) -> tuple[float, float]:
        low, high = self._values(self.knots[[1, -2]])
        slack = 1e-9 * (abs(self.centre) + max(self.centre - low, high - self.centre))
        return float(low - slack), float(high + slack)

    @property
    def length(self) -> float:
        """From the first node to the last, in spreads, with empty stretches cut."""
        return float((self.knots[1] - self.knots[0]) / self.places[1])

    @property
    def nodes(self) -> Floats:
        """In the variable's own units, from the centre."""
        tamed = np.interp(np.linspace(0, 1, self.size), self.places, self.knots)
        return self.spread * _untame(tamed, self.knee)

    @cached_property
    def widths(self) -> Floats:
        """How much of the variable's own axis each node stands for."""
        edges = np.clip(np.arange(self.size + 1) - 0.5, 0, self.size - 1) / (self.size - 1)
        widths = np.diff(_untame(np.interp(edges, self.places, self.knots), self.knee))
        widths[[0, -1]] *= 2
        return self.spread * widths

    def locate(self, values: Floats) -> Floats:
        """Each value's position in nodes. One beyond the grid lies at its end."""
        tamed = _tame((values - self.centre) / self.spread, self.knee)
        return np.interp(tamed, self.knots, self.places * (self.size - 1 - 1e-9))

    def interpolate(self, densities: Floats, values: Floats) -> Floats:
        """Densities at `values`, from those at the nodes. They are zero off the grid."""
        low, high = self._values(self.knots[[0, -1]])
        positions, nodes = self.locate(values), np.arange(self.size)
        inside = np.column_stack([np.interp(positions, nodes, part) for part in densities.T])
        return inside * ((values >= low) & (values <= high))[:, None]

    def _values(self, tamed: Floats) -> Floats:
        return self.centre + self.spread * _untame(tamed, self.knee)


def _tame(standard: Floats, knee: float) -> Floats:
    bulk = np.clip(standard, -knee, knee)
    return bulk + np.copysign(np.log1p(np.abs(standard - bulk)), standard)


def _untame(tamed: Floats, knee: float) -> Floats:
    bulk = np.clip(tamed, -knee, knee)
    return bulk + np.copysign(np.expm1(np.abs(tamed - bulk)), tamed)
