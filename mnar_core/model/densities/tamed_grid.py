"""A grid on a scale that outliers cannot stretch: linear in the bulk, logarithmic beyond it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mnar_core.arrays import Floats, Mask, median
from mnar_core.caching import cached_property
from mnar_core.model.laws import POINTS_A_NODE, Columns
from mnar_core.model.saved_fields import Fields, require, saved_array, saved_number

# An empty stretch is cut down to this share of the length that the values fill.
_WIDEST_GAP = 0.3
# At most this many stretches, and one step in ten, are taken to be empty.
_MOST_CUTS = 20
# The extreme values' kernels get this share of the same length as room on each side.
_MARGIN = 0.25
# The median absolute deviation times this is the standard deviation of a normal law.
_MAD_TO_SD = 1.4826
# This spacing resolves a kernel, within bounds that keep smoothing quick.
_NODES_PER_BANDWIDTH = 2.5
_FEWEST_NODES, _MOST_NODES = 32, 160
# From this many rows, values are rounded to a fraction of a node, which halves a step's work.
_ROUNDED_ROWS = 20_000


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
    rounds: bool = False

    @classmethod
    def covering(cls, values: Floats, typical: Floats, knee: float) -> "TamedGrid":
        """`typical` is a fair sample of the observed values. The size is left to the caller."""
        extremes = [np.fmin.reduce(values), np.fmax.reduce(values)]
        distinct = np.unique(np.concatenate([typical, extremes]))
        if len(typical) == 0 or typical.min() == typical.max():
            typical = distinct
        centre = median(typical)
        # Ties at the median are left out, so that a mostly-zero column still has a spread.
        spread = _MAD_TO_SD * median(np.abs(typical[typical != centre] - centre))
        spread = max(spread, 1e-100 * float(distinct[-1] - distinct[0]))
        tamed = _tame((distinct - centre) / spread, knee)
        steps = tamed[1:] - tamed[:-1]
        n_cuts = min(len(steps) // 10, _MOST_CUTS)
        filled = np.partition(steps, -n_cuts - 1)[: len(steps) - n_cuts].sum() or steps.sum()
        cuts = np.flatnonzero(steps > _WIDEST_GAP * filled).tolist() if n_cuts else []
        ends = sorted({0, *cuts, *(cut + 1 for cut in cuts), len(tamed) - 1})
        lengths = [
            _WIDEST_GAP * filled if first in cuts else tamed[last] - tamed[first]
            for first, last in pairwise(ends)
        ]
        margin = min(_MARGIN * filled, 1.0)
        knots = np.array([tamed[0] - margin, *tamed[ends], tamed[-1] + margin])
        places = np.cumsum([0, margin, *lengths, margin])
        return cls(centre, spread, knee, knots, places / places[-1], size=2)

    @classmethod
    def load(cls, fields: Fields) -> "TamedGrid":
        # The exponential of a larger knot would overflow.
        knots = saved_array(fields["knots"], None, limit=700)
        places = saved_array(fields["places"], len(knots), limit=1)
        require(len(knots) >= 4 and places[0] >= 0 and (np.diff([knots, places]) >= 0).all())
        require(isinstance(fields["rounds"], bool))
        spread, knee = (saved_number(fields[name], low=5e-324) for name in ("spread", "knee"))
        centre, size = saved_number(fields["centre"]), saved_number(fields["size"], 2, 100_000)
        return cls(centre, spread, knee, knots, places, int(size), fields["rounds"])

    def is_unseen(self, values: Floats) -> Mask:
        low, high = self.limits
        return (values < low) | (values > high)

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
        return self._points(values) / POINTS_A_NODE if self.rounds else self._place(values, 1)

    def _points(self, values: Floats) -> Floats:
        """The whole number of the point nearest to each value, short of the last node."""
        points = self._place(values, POINTS_A_NODE)
        np.minimum(points, (self.size - 1) * POINTS_A_NODE - 1, out=points)
        return np.rint(points, out=points)

    def interpolate(self, laws: Floats, values: Floats) -> Floats:
        """Densities at `values`, from those at the nodes. They are zero off the grid."""
        low, high = self._values(self.knots[[0, -1]])
        positions, nodes = self._place(values, 1), np.arange(self.size)
        inside = np.column_stack([np.interp(positions, nodes, part) for part in laws.T])
        return inside * ((values >= low) & (values <= high))[:, None]

    def _place(self, values: Floats, unit: int) -> Floats:
        tamed = _tame((values - self.centre) / self.spread, self.knee)
        last = unit * (self.size - 1 - 1e-9)
        if len(self.knots) > 4:
            return np.interp(tamed, self.knots, self.places * last)
        # With no stretch cut, the places lie on one line, which is much quicker to follow.
        tamed -= self.knots[0]
        tamed *= last / (self.knots[-1] - self.knots[0])
        return np.clip(tamed, 0, last, out=tamed)

    def _values(self, tamed: Floats) -> Floats:
        return self.centre + self.spread * _untame(tamed, self.knee)


def tamed_grids(columns: Columns) -> list[TamedGrid]:
    """A grid for each variable. All have the number of nodes that the longest needs."""
    smoothing, n_rows = columns.smoothing, columns.rows.total
    grids = [
        TamedGrid.covering(values, typical, smoothing.style.knee)
        for values, typical in zip(columns.rows.columns, columns.typical, strict=True)
    ]
    fineness = _NODES_PER_BANDWIDTH * n_rows**0.2 / min(smoothing.multiplier or 1.0, 1.0)
    # A multiple of eight suits the processor's vector instructions.
    needed = 8 * np.ceil(max(grid.length for grid in grids) * fineness / 8 - 1e-6)
    size = int(np.clip(needed, _FEWEST_NODES, _MOST_NODES))
    return [replace(grid, size=size, rounds=n_rows >= _ROUNDED_ROWS) for grid in grids]


def _tame(standard: Floats, knee: float) -> Floats:
    size = np.abs(standard)
    bulk = np.minimum(size, knee)
    size -= bulk
    bulk += np.log1p(size, out=size)
    return np.copysign(bulk, standard, out=bulk)


def _untame(tamed: Floats, knee: float) -> Floats:
    bulk = np.clip(tamed, -knee, knee)
    return bulk + np.copysign(np.expm1(np.abs(tamed - bulk)), tamed)
