"""A grid on a scale that outliers cannot stretch, with its empty stretches cut short."""

from dataclasses import asdict, dataclass, replace
from itertools import pairwise

import numpy as np

from mnar_core.arrays import Floats, Mask
from mnar_core.caching import cached_property
from mnar_core.model.densities.scales import Scale
from mnar_core.model.laws import POINTS_A_NODE, Columns, MarginStyle
from mnar_core.model.saved_fields import Fields, require, saved_array, saved_number

# An empty stretch is cut down to this share of the length that the values fill.
_WIDEST_GAP = 0.3
# At most this many stretches, and one step in ten, are taken to be empty.
_MOST_CUTS = 20
# The extreme values' kernels get this share of the same length as room on each side.
_MARGIN = 0.25
# A value is wild if it lies further outside the middle of the distinct values, which leaves out
# this share on each side, than that middle is wide.
_TRIMMED_SHARE = 0.05
# This spacing resolves a kernel, within bounds that keep smoothing quick.
_NODES_PER_BANDWIDTH = 2.5
_FEWEST_NODES, _MOST_NODES = 32, 160
# From this many rows, values are rounded to a fraction of a node, which halves a step's work.
_ROUNDED_ROWS = 20_000


@dataclass(frozen=True)
class TamedGrid:
    """`knots` are points of the tamed scale, and `places` where they lie between the first
    node (0) and the last (1)."""

    scale: Scale
    knots: Floats
    places: Floats
    bulk: Floats  # the two points between which values are ordinary rather than wild
    size: int
    rounds: bool = False

    @classmethod
    def covering(cls, values: Floats, typical: Floats, style: MarginStyle) -> "TamedGrid":
        """`typical` is a fair sample of the observed values. The size is left to the caller."""
        extremes = [np.fmin.reduce(values), np.fmax.reduce(values)]
        distinct = np.unique(np.concatenate([typical, extremes]))
        if len(typical) == 0 or typical.min() == typical.max():
            typical = distinct
        scale = Scale.of(typical, float(distinct[-1] - distinct[0]), style.knee, style.straightens)
        tamed = scale.tame(distinct)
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
        places /= places[-1]
        trimmed = int(_TRIMMED_SHARE * len(tamed))
        low, high = tamed[[trimmed, -1 - trimmed]]
        reach = max(high - low, 1.0)
        bulk = np.array([low - reach, high + reach])
        return cls(scale, knots, places, bulk, size=2)

    @classmethod
    def load(cls, fields: Fields) -> "TamedGrid":
        # The exponential of a larger knot would overflow.
        knots = saved_array(fields["knots"], None, limit=700)
        places = saved_array(fields["places"], len(knots), limit=1)
        require(len(knots) >= 4 and places[0] >= 0 and (np.diff([knots, places]) >= 0).all())
        require(isinstance(fields["rounds"], bool))
        spread, knee = (saved_number(fields[name], low=5e-324) for name in ("spread", "knee"))
        centre, size = saved_number(fields["centre"]), saved_number(fields["size"], 2, 100_000)
        scale = Scale(centre, spread, knee, saved_number(fields["skew"], -10, 10))
        bulk = saved_array(fields["bulk"], 2)
        return cls(scale, knots, places, bulk, int(size), fields["rounds"])

    def save(self) -> Fields:
        stretches = {name: getattr(self, name).tolist() for name in ("knots", "places", "bulk")}
        return asdict(self.scale) | stretches | {"size": self.size, "rounds": self.rounds}

    def is_wild(self, values: Floats) -> Mask:
        """Which values lie so far from the rest that they may well be slips."""
        tamed = self.scale.tame(values)
        return np.asarray((tamed < self.bulk[0]) | (tamed > self.bulk[1]))

    def is_unseen(self, values: Floats) -> Mask:
        low, high = self.limits
        return (values < low) | (values > high)

    @property
    def limits(self) -> tuple[float, float]:
        low, high = self._values(self.knots[[1, -2]])
        centre = self.scale.centre
        slack = 1e-9 * (abs(centre) + max(centre - low, high - centre))
        return float(low - slack), float(high + slack)

    @property
    def length(self) -> float:
        """From the first node to the last, in spreads, with empty stretches cut."""
        return float((self.knots[1] - self.knots[0]) / self.places[1])

    @property
    def nodes(self) -> Floats:
        """In the variable's own units, from the centre."""
        tamed = np.interp(np.linspace(0, 1, self.size), self.places, self.knots)
        return self.scale.offsets(tamed)

    @cached_property
    def widths(self) -> Floats:
        """How much of the variable's own axis each node stands for."""
        edges = np.clip(np.arange(self.size + 1) - 0.5, 0, self.size - 1) / (self.size - 1)
        widths = np.diff(self.scale.offsets(np.interp(edges, self.places, self.knots)))
        widths[[0, -1]] *= 2
        return widths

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
        tamed = self.scale.tame(values)
        last = unit * (self.size - 1 - 1e-9)
        if len(self.knots) > 4:
            return np.interp(tamed, self.knots, self.places * last)
        # With no stretch cut, the places lie on one line, which is much quicker to follow.
        tamed -= self.knots[0]
        tamed *= last / (self.knots[-1] - self.knots[0])
        return np.clip(tamed, 0, last, out=tamed)

    def _values(self, tamed: Floats) -> Floats:
        return self.scale.centre + self.scale.offsets(tamed)


def tamed_grids(columns: Columns) -> list[TamedGrid]:
    """A grid for each variable. All have the number of nodes that the longest needs."""
    bandwidth_rule, n_rows = columns.bandwidth_rule, columns.rows.total
    grids = [
        TamedGrid.covering(values, typical, bandwidth_rule.style)
        for values, typical in zip(columns.rows.columns, columns.typical, strict=True)
    ]
    fineness = _NODES_PER_BANDWIDTH * n_rows**0.2 / min(bandwidth_rule.multiplier or 1.0, 1.0)
    # A multiple of eight suits the processor's vector instructions.
    needed = 8 * np.ceil(max(grid.length for grid in grids) * fineness / 8 - 1e-6)
    size = int(np.clip(needed, _FEWEST_NODES, _MOST_NODES))
    return [replace(grid, size=size, rounds=n_rows >= _ROUNDED_ROWS) for grid in grids]
