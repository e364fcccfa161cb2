"""What the algorithm needs from a kind of variable: axes to count on, and distributions to fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import linalg

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.model.weighted_rows import Rows
from mnar_core.threads import row_blocks

#: This stands in for a probability of zero. It is below what the paper's kernel ever gives.
LEAST_PROBABILITY = 1e-20
#: Each cluster borrows this much of a row from the whole table, so that no value is impossible.
POOLED_ROWS = 0.5
#: From this many rows, values are rounded to a fraction of a node, which halves a step's work.
ROUNDED_ROWS = 20_000
#: An axis that rounds places each value at one of this many points from one cell to the next.
POINTS_A_NODE = 8
# To count parameters, the counts are nudged in this many patterns, by this share of their noise.
_PATTERNS, _NUDGE = 16, 1e-4


class Axis(Protocol):
    """The cells in which one variable's recorded values are counted."""

    @property
    def size(self) -> int:
        """The number of cells."""

    @property
    def rounds(self) -> bool:
        """Whether it rounds values to `POINTS_A_NODE` points a cell, to save work."""

    def locate(self, values: Floats) -> Floats:
        """Each value's position in cells. A fraction shares the value between two cells."""

    def is_unseen(self, values: Floats) -> Mask:
        """Which values are unlike any that were fitted."""

    def interpolate(self, densities: Floats, values: Floats) -> Floats:
        """Densities at these values, (values, clusters), from those by cell, (cells, clusters)."""


@dataclass(frozen=True)
class MarginStyle:
    """How a family estimates each variable's own distribution."""

    axes: Callable[["Columns"], Sequence[Axis]]  # of the continuous variables
    densities: Callable[["Columns", Sequence[Any], "Totals"], "Margins"]
    has_priors: bool = True
    smooths_logs: bool = False  # as the paper does, which makes the ascent exact
    discounts_repeats: bool = False  # whether near-duplicate variables share their weight
    knee: float = np.inf  # how many robust standard deviations of the scale stay linear
    straightens: bool = False  # whether a skewed variable gets a logarithmic scale
    bandwidth_factor: float = 1.0


@dataclass(frozen=True)
class Columns:
    """All the variables of one kind, which are fitted together for speed."""

    names: Sequence[Hashable]
    rows: Rows
    sample: Rows
    importance: Floats  # the power of each variable's distribution: 1, or less for a near-duplicate
    style: MarginStyle
    multiplier: float | None  # the user's, of every bandwidth that is not set by hand
    bandwidths: Mapping[Hashable, float]  # those that are
    is_idle: bool = False  # all clusters share these variables' distributions

    @cached_property
    def typical(self) -> list[Floats]:
        """Each variable's recorded values in the sample."""
        return [values[~np.isnan(values)] for values in self.sample.columns]

    @cached_property
    def distinct(self) -> list[tuple[Floats, np.ndarray]]:
        """Each variable's different values in the sample, and how often they occur."""
        return [np.unique(values, return_counts=True) for values in self.typical]


@dataclass(frozen=True)
class Totals:
    """The rows that are being fitted, which may be a sample, taken as one cluster."""

    counts: Floats  # by cell
    n_rows: float


class Margins(ABC):
    """The M-step for the variables of one kind.

    `counts` are (starts, clusters, cells), with the variables' axes laid end to end. Every margin
    is that of a value given that it is recorded.
    """

    sizes: Ints  # each variable's number of cells

    @abstractmethod
    def tune(self, counts: Floats) -> Floats:
        """Choose what the likelihood cannot, such as bandwidths: (starts, clusters, any)."""

    @abstractmethod
    def fit(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        """Maximise the objective with the tuning held. Returns what each cell adds to a row's
        log-score, and what any prior adds to each start's objective."""

    @abstractmethod
    def masses(self, counts: Floats, tuning: Floats) -> Floats:
        """Each cell's probability."""

    def report(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        """For one start: the distributions to show, (cells, clusters), and any bandwidths in the
        variables' own units, (clusters, variables that have one)."""
        return self.masses(counts, tuning)[0].T, np.empty((counts.shape[1], 0))

    def n_parameters(self, counts: Floats, tuning: Floats) -> float:
        """The effective number in one start: how far each row raises its own score, summed over
        the rows. That is 2 for a normal distribution, and grows as a kernel narrows.

        The patterns are orthogonal, so what one cell does to its neighbours cancels out.
        """
        within = np.concatenate([np.arange(size) for size in self.sizes])
        signs = np.random.default_rng(0).choice([-1, 1], (self.sizes.max(), counts.shape[1]))
        sizes = _NUDGE * np.sqrt(counts) * signs[within].T * (counts > _NUDGE)
        places, unmoved = within % _PATTERNS, self.fit(counts, tuning)[0]
        total = 0.0
        for block in row_blocks(_PATTERNS, counts.size):
            nudges = sizes * linalg.hadamard(_PATTERNS)[block, None][..., places]
            moved = self.fit(counts + nudges, np.repeat(tuning, len(nudges), axis=0))[0]
            total += float((nudges * (moved - unmoved)).sum())
        return total / _PATTERNS / _NUDGE**2

    def standardised_means(self, counts: Floats) -> Floats | float:
        """How high each cluster lies, (starts, clusters, variables), for the prior on gaps."""
        return 0.0

    def simpler(self) -> "Margins":
        """Margins with fewer parameters that are worth a try, or else these same ones."""
        return self

    def is_plausible(self, counts: Floats, tuning: Floats) -> bool:
        """Whether one start's clusters look as these distributions assume."""
        return True


class SharedMargins(Margins):
    """For idle variables: every cluster has the distribution of all the rows."""

    def __init__(self, margins: Margins) -> None:
        self._margins = margins

    def tune(self, counts: Floats) -> Floats:
        return self._margins.tune(_pooled(counts)).repeat(counts.shape[1], axis=1)

    def fit(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        table, penalty = self._margins.fit(_pooled(counts), tuning[:, :1])
        return np.broadcast_to(table, counts.shape), penalty

    def masses(self, counts: Floats, tuning: Floats) -> Floats:
        return np.broadcast_to(self._margins.masses(_pooled(counts), tuning[:, :1]), counts.shape)

    def report(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        densities, bandwidths = self._margins.report(_pooled(counts), tuning[:, :1])
        return densities.repeat(counts.shape[1], axis=1), bandwidths.repeat(counts.shape[1], axis=0)

    def n_parameters(self, counts: Floats, tuning: Floats) -> float:
        return self._margins.n_parameters(_pooled(counts), tuning[:, :1])


def _pooled(counts: Floats) -> Floats:
    return np.asarray(counts.sum(axis=1, keepdims=True))
