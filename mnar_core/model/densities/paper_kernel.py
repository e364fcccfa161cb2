"""The paper's densities: a Gaussian kernel with one bandwidth a variable, and no prior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from mnar_core.arrays import Floats, Mask, shares_in_runs
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.model.margins import LEAST_PROBABILITY, Columns, Margins, MarginStyle, Totals
from mnar_core.saved_fields import Fields, require, saved_array, saved_number
from mnar_core.wording import figure, quoted

# At this spacing the log-likelihood is within 0.1 of that from exact integrals.
NODES_PER_BANDWIDTH = 8
# The integral of ln p needs far fewer points than interpolation does.
_NODES_PER_QUADRATURE_POINT = 4
# Eight bandwidths out, the kernel is at 1e-14 of its peak.
_KERNEL_REACH = 8 * NODES_PER_BANDWIDTH
# A new value more nodes than this from all fitted ones is scored as if it lay here.
_MARGIN = 4 * NODES_PER_BANDWIDTH
# Linear interpolation spreads a value with this variance, in nodes², which the kernel gives back.
_INTERPOLATION_VARIANCE = 1 / 6
# Up to this many nodes a dense product is quicker, for all the zeros in it.
_MOST_DENSE_NODES = 700
# A bandwidth that needs more nodes than this is surely a slip, and would exhaust the memory.
_MOST_NODES = 200_000


@dataclass(frozen=True)
class Grid:
    """Evenly spaced nodes over the islands where a variable has values.

    The empty stretches between islands are cut down to the kernel's reach, so a far outlier
    adds a few nodes and leaves the step alone.
    """

    bandwidth: float
    island_starts: Floats
    island_ends: Floats
    rounds = False

    @classmethod
    def covering(cls, observed: Floats, bandwidth: float) -> "Grid":
        ordered = np.sort(observed)
        widest_gap = 2 * _KERNEL_REACH * bandwidth / NODES_PER_BANDWIDTH
        breaks = np.flatnonzero(np.diff(ordered) > widest_gap)
        return cls(bandwidth, ordered[np.r_[0, breaks + 1]], ordered[np.r_[breaks, -1]])

    @classmethod
    def load(cls, fields: Fields) -> "Grid":
        starts = saved_array(fields["island_starts"], None)
        ends = saved_array(fields["island_ends"], len(starts))
        require(len(starts) and (np.diff(np.c_[starts, ends].ravel()) >= 0).all())
        return cls(saved_number(fields["bandwidth"], low=5e-324), starts, ends)

    def save(self) -> Fields:
        islands = {"island_starts": self.island_starts, "island_ends": self.island_ends}
        return {"bandwidth": self.bandwidth} | {k: ends.tolist() for k, ends in islands.items()}

    @property
    def step(self) -> float:
        return self.bandwidth / NODES_PER_BANDWIDTH

    def is_unseen(self, values: Floats) -> Mask:
        return np.asarray((values < self.island_starts[0]) | (values > self.island_ends[-1]))

    @cached_property
    def _lengths(self) -> Floats:
        return (self.island_ends - self.island_starts) / self.step

    @cached_property
    def _offsets(self) -> Floats:
        """Where each island starts, in nodes."""
        return _MARGIN + np.r_[0.0, np.cumsum(self._lengths[:-1] + 2 * _KERNEL_REACH)]

    @property
    def size(self) -> int:
        return int(self._offsets[-1] + self._lengths[-1]) + _MARGIN + 2

    @property
    def quadrature_step(self) -> float:
        return self.step * _NODES_PER_QUADRATURE_POINT

    def locate(self, values: Floats, margin: float = _MARGIN) -> Floats:
        """Each value's position in nodes, at most `margin` off its nearest island."""
        island: np.ndarray | int = 0
        if len(self.island_starts) > 1:
            island = np.searchsorted((self.island_ends[:-1] + self.island_starts[1:]) / 2, values)
        within = (values - self.island_starts[island]) / self.step
        return self._offsets[island] + np.clip(within, -margin, self._lengths[island] + margin)

    def kernel(self) -> sparse.csr_array:
        """Each node's kernel weights on the quadrature points: (nodes, points), rows sum to 1."""
        spacing = _NODES_PER_QUADRATURE_POINT
        width = 2 * _KERNEL_REACH // spacing + 2
        distances = spacing * np.arange(width) - _KERNEL_REACH - np.arange(spacing)[:, None]
        by_phase = _gaussian(distances, interpolations=1)
        first_point, phase = np.divmod(np.arange(self.size, dtype=np.int32), spacing)
        points = first_point[:, None] + np.arange(width, dtype=np.int32)
        row_starts = width * np.arange(self.size + 1, dtype=np.int32)
        return sparse.csr_array((by_phase[phase].ravel(), points.ravel(), row_starts))

    def smooth(self, shares: Floats) -> Floats:
        """Kernel densities at the nodes, from the shares of rows there: (nodes, clusters)."""
        taps = _gaussian(np.arange(-_KERNEL_REACH, _KERNEL_REACH + 1), interpolations=2)
        # The convolution is direct, since an FFT's round-off would swamp the tails.
        return np.asarray(ndimage.convolve1d(shares, taps, axis=0, mode="constant") / self.step)

    def interpolate(self, densities: Floats, values: Floats) -> Floats:
        """Densities at `values`, from those at the nodes. They are zero off the grid."""
        positions, nodes = self.locate(values, margin=_KERNEL_REACH), np.arange(self.size)
        return np.column_stack([np.interp(positions, nodes, part, 0, 0) for part in densities.T])


def _gaussian(distances: np.ndarray, interpolations: int) -> Floats:
    variance = NODES_PER_BANDWIDTH**2 - interpolations * _INTERPOLATION_VARIANCE
    weights = np.exp(-0.5 * distances**2 / variance)
    return weights / weights.sum(axis=-1, keepdims=True)


def paper_grids(columns: Columns) -> list[Grid]:
    grids = []
    for name, values in zip(columns.names, columns.rows.columns, strict=True):
        rule = rule_of_thumb(values, columns.rows.weights)
        bandwidth = columns.bandwidths.get(name, (columns.multiplier or 1.0) * rule)
        grids.append(Grid.covering(values[~np.isnan(values)], bandwidth))
        if not grids[-1].step > 0 or grids[-1].size > _MOST_NODES:
            raise InputError(
                f"A bandwidth of {figure(bandwidth)} is too small for {quoted(name)}. "
                f"Choose one nearer {figure(rule)}."
            )
    return grids


def rule_of_thumb(values: Floats, weights: Floats | None = None) -> float:
    """sd · n^(-1/5): the sd of the observed values, the n of all rows."""
    seen = ~np.isnan(values)
    if weights is None:
        return float(np.std(values[seen], ddof=1) * len(values) ** -0.2)
    deviations = values[seen] - np.average(values[seen], weights=weights[seen])
    rows = weights[seen].sum()
    return float(
        np.sqrt(deviations**2 @ weights[seen] / max(rows - 1, rows / 2)) * weights.sum() ** -0.2
    )


class KernelMargins(Margins):
    """Smooths, takes logs and smooths again.

    Using one kernel matrix on both sides makes the step an exact maximisation, so the
    likelihood cannot fall.
    """

    def __init__(self, columns: Columns, grids: Sequence[Grid], totals: Totals) -> None:
        self._grids = grids
        self.sizes = np.array([grid.size for grid in grids])
        ends = np.cumsum(self.sizes)
        self._cells = list(map(slice, ends - self.sizes, ends))
        self._kernels = [
            grid.kernel().toarray() if grid.size <= _MOST_DENSE_NODES else grid.kernel()
            for grid in grids
        ]

    def tune(self, counts: Floats) -> Floats:
        return np.tile([grid.bandwidth for grid in self._grids], (*counts.shape[:2], 1))

    def fit(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        table = self._shares(counts)
        for grid, cells, kernel in zip(self._grids, self._cells, self._kernels, strict=True):
            logs = np.log(np.maximum(table[:, cells] @ kernel, LEAST_PROBABILITY))
            table[:, cells] = (logs - np.log(grid.quadrature_step)) @ kernel.T
        return table.reshape(counts.shape), np.zeros(len(counts))

    def masses(self, counts: Floats, tuning: Floats) -> Floats:
        table = self._shares(counts)
        for grid, cells in zip(self._grids, self._cells, strict=True):
            table[:, cells] = grid.smooth(table[:, cells].T).T * grid.step
        return table.reshape(counts.shape)

    def report(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        steps = np.repeat([grid.step for grid in self._grids], self.sizes)
        return (self.masses(counts, tuning)[0] / steps).T, tuning[0]

    def _shares(self, counts: Floats) -> Floats:
        """Counts as shares of their variable's total, with starts and clusters on one axis."""
        return shares_in_runs(counts, self.sizes).reshape(-1, counts.shape[-1])


PAPER_MARGINS = MarginStyle(paper_grids, KernelMargins, has_priors=False, smooths_logs=True)
