"""The grid on which a continuous variable's densities live, and the kernel that smooths them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from mnar_core.arrays import Floats
from mnar_core.caching import cached_property

NODES_PER_BANDWIDTH = 8
# The integral of ln p needs far fewer points than interpolation does.
_NODES_PER_QUADRATURE_POINT = 4
# In nodes. Eight bandwidths out, the kernel is at 1e-14 of its peak.
_KERNEL_REACH = 8 * NODES_PER_BANDWIDTH
# In nodes. A new value further than this from all fitted ones is scored as if it lay here.
_MARGIN = 4 * NODES_PER_BANDWIDTH
# Linear interpolation spreads a value with this variance, in nodes², which the kernel gives back.
_INTERPOLATION_VARIANCE = 1 / 6


@dataclass(frozen=True)
class Grid:
    """Evenly spaced nodes over the islands where a variable has values.

    The empty stretches between islands are cut down to the kernel's reach, so a far outlier
    adds a few nodes and leaves the step alone.
    """

    bandwidth: float
    island_starts: Floats
    island_ends: Floats

    @classmethod
    def covering(cls, observed: Floats, bandwidth: float) -> "Grid":
        ordered = np.sort(observed)
        widest_gap = 2 * _KERNEL_REACH * bandwidth / NODES_PER_BANDWIDTH
        breaks = np.flatnonzero(np.diff(ordered) > widest_gap)
        return cls(bandwidth, ordered[np.r_[0, breaks + 1]], ordered[np.r_[breaks, -1]])

    @property
    def step(self) -> float:
        return self.bandwidth / NODES_PER_BANDWIDTH

    @property
    def limits(self) -> tuple[float, float]:
        return float(self.island_starts[0]), float(self.island_ends[-1])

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
        # Direct convolution: an FFT's round-off would swamp the tails.
        return np.asarray(ndimage.convolve1d(shares, taps, axis=0, mode="constant") / self.step)

    def interpolate(self, densities: Floats, values: Floats) -> Floats:
        """Densities at `values`, from those at the nodes. They are zero off the grid."""
        positions, nodes = self.locate(values, margin=_KERNEL_REACH), np.arange(self.size)
        return np.column_stack([np.interp(positions, nodes, part, 0, 0) for part in densities.T])


def _gaussian(distances: np.ndarray, interpolations: int) -> Floats:
    variance = NODES_PER_BANDWIDTH**2 - interpolations * _INTERPOLATION_VARIANCE
    weights = np.exp(-0.5 * distances**2 / variance)
    return weights / weights.sum(axis=-1, keepdims=True)
