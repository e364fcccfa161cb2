"""The grid on which a continuous variable is binned, made robust to outliers and skew.

`Scale` transforms ("tames") the values so that one bandwidth suits their whole range. `TamedGrid`
spaces its nodes evenly on that scale, but shortens the long intervals that hold no value.
"""

from dataclasses import asdict, dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, Mask, median
from mnar_core.caching import cached_property
from mnar_core.model.margins import POINTS_A_NODE, ROUNDED_ROWS, Columns, MarginStyle
from mnar_core.saved_fields import Fields, require, saved_array, saved_number

# The median absolute deviation times this is the standard deviation of a normal distribution.
_MAD_TO_SD = 1.4826
# A skewed scale is a logarithm down to this share of the way from its origin to the median.
# There it turns linear, so that it has a place for every number.
_SOFTNESS = 0.02
# Skew is judged at these quantiles, which leave out the few values that may be errors.
_SHARES = special.ndtr(np.linspace(-2.05, 2.05, 15))
# The origins that are tried lie this many times the short tail's length beyond its end.
_DISTANCES = 2.0 ** np.arange(-6, 3.1, 0.5)
# A logarithm must leave less than this share of the quantiles' misfit to a normal margin, and take
# away more than this many times 1 / n, which chance alone seldom gives.
_MISFIT_LEFT, _CHANCE = 0.5, 4.0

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


@dataclass(frozen=True)
class Scale:
    """A robust z-score, from the median and the MAD, with compressed tails.

    With no skew it is linear up to the knee and logarithmic beyond it. Otherwise it is an inverse
    hyperbolic sine, close to a logarithm whose origin lies 1 / skew deviations below the median.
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
            return _shifted_asinh(standard, self.skew)
        size = np.abs(standard)
        bulk = np.minimum(size, self.knee)
        size -= bulk
        bulk += np.log1p(size, out=size)
        return np.copysign(bulk, standard, out=bulk)

    def log_slope(self, values: Floats) -> Floats:
        """The logarithm of the derivative of `tame`."""
        standard = (values - self.centre) / self.spread
        if self.skew:
            return np.asarray(-np.log(self.spread * np.hypot(_SOFTNESS, 1 + self.skew * standard)))
        return np.asarray(-np.log(self.spread * np.maximum(np.abs(standard) - self.knee + 1, 1)))

    def offsets(self, tamed: Floats) -> Floats:
        """The inverse of `tame`, as distances from the centre in the column's own units."""
        if self.skew:
            ratio = _SOFTNESS * np.sinh(self.skew * tamed + np.arcsinh(1 / _SOFTNESS))
            return self.spread * (ratio - 1) / self.skew
        bulk = np.clip(tamed, -self.knee, self.knee)
        return self.spread * (bulk + np.copysign(np.expm1(np.abs(tamed - bulk)), tamed))


def _shifted_asinh(standard: Floats, skew: float | Floats) -> Floats:
    return (np.arcsinh((1 + skew * standard) / _SOFTNESS) - np.arcsinh(1 / _SOFTNESS)) / skew


def _skew(standard: Floats) -> float:
    """The skew that gives the straightest normal Q-Q plot, or 0 if none helps much."""
    quantiles = np.sort(standard)[(_SHARES * len(standard)).astype(int)]
    short_end = quantiles[0] if quantiles[-1] > -quantiles[0] else quantiles[-1]
    # A short tail of next to no length is a spike at the end of the range, not a skew.
    if abs(short_end) < 0.1:
        return 0.0
    skews = -1 / (short_end * (1 + _DISTANCES))
    shapes = np.vstack([quantiles, _shifted_asinh(quantiles, skews[:, None])])
    misfit = 1 - np.corrcoef(special.ndtri(_SHARES), shapes)[0, 1:] ** 2
    best = int(misfit[1:].argmin())
    enough = min(_MISFIT_LEFT * misfit[0], misfit[0] - _CHANCE / len(standard))
    return float(skews[best]) if misfit[1 + best] < enough else 0.0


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
        """Which values lie so far from the rest that they may be recording errors."""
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

    def interpolate(self, densities: Floats, values: Floats) -> Floats:
        """Densities at `values`, from those at the nodes. They are zero off the grid."""
        low, high = self._values(self.knots[[0, -1]])
        positions, nodes = self._place(values, 1), np.arange(self.size)
        inside = np.column_stack([np.interp(positions, nodes, part) for part in densities.T])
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
    n_rows = columns.rows.total
    grids = [
        TamedGrid.covering(values, typical, columns.style)
        for values, typical in zip(columns.rows.columns, columns.typical, strict=True)
    ]
    fineness = _NODES_PER_BANDWIDTH * n_rows**0.2 / min(columns.multiplier or 1.0, 1.0)
    # A multiple of eight suits the processor's vector instructions.
    needed = 8 * np.ceil(max(grid.length for grid in grids) * fineness / 8 - 1e-6)
    size = int(np.clip(needed, _FEWEST_NODES, _MOST_NODES))
    return [replace(grid, size=size, rounds=n_rows >= ROUNDED_ROWS) for grid in grids]
