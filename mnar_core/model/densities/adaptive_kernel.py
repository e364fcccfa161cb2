"""The densities of `preset="auto"`: a bandwidth for each cluster, and a little of the pooled law.

All variables have equally many nodes, so that one product smooths them all.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from mnar_core.arrays import Floats, Ints, median
from mnar_core.model.densities.tamed_grid import TamedGrid
from mnar_core.model.laws import LEAST_PROBABILITY, Columns, Laws, Totals

# Each cluster borrows this much of a row from the whole table, so that no value is impossible.
_POOLED_ROWS = 0.5
# Each variance borrows this many rows from the pooled one, so that a few rows cannot collapse it.
_VARIANCE_ROWS = 10.0
# For its bandwidth, a cluster's variance is at least this share of the whole column's.
_LEAST_VARIANCE_SHARE = 0.02
# This is in nodes². A narrower kernel would not reach the next node.
_LEAST_VARIANCE = 0.3
# A uniform trace in the pooled law keeps its logarithm far above the transform's round-off.
_UNIFORM_SHARE = 1e-3
# The paper's bandwidth shrinks as n^(-1/5), so the kernel's variance has twice that power.
VARIANCE_RATE = -0.4
# A cluster with less than this much of a row recorded has no mean to speak of.
_HARDLY_A_ROW = 0.1


@dataclass(frozen=True)
class Moments:
    """In nodes, by (starts, clusters, continuous variables)."""

    rows: Floats
    mean: Floats
    variance: Floats  # drawn towards `within`, so that a few rows cannot make it vanish
    within: Floats  # pooled over the clusters

    @classmethod
    def of(cls, counts: Floats) -> "Moments":
        nodes = np.arange(counts.shape[-1], dtype=float)
        sums = counts @ np.column_stack([nodes**0, nodes, nodes**2])
        rows = sums[..., 0] + 1e-12
        mean = sums[..., 1] / rows
        squares = np.maximum(sums[..., 2] - rows * mean**2, 0)
        within = squares.sum(axis=1, keepdims=True) / rows.sum(axis=1, keepdims=True) + 1e-3
        return cls(
            rows, mean, (squares + _VARIANCE_ROWS * within) / (rows + _VARIANCE_ROWS), within
        )


class AdaptiveLaws(Laws):
    """The tuning is each kernel's variance, in nodes²."""

    def __init__(self, columns: Columns, grids: Sequence[TamedGrid], totals: Totals) -> None:
        self.columns, self.grids, bandwidth_rule = columns, grids, columns.bandwidth_rule
        self.widths = np.array([grid.widths for grid in grids])
        self._log_widths = np.log(self.widths)
        self.n_rows = totals.n_rows
        self.importance = columns.importance[:, None]
        self.multiplier = (bandwidth_rule.multiplier or 1.0) * bandwidth_rule.style.bandwidth_factor
        self.by_hand = np.array(
            [bandwidth_rule.bandwidths.get(name, np.nan) for name in columns.names]
        )
        ties = [_ties(grid, *seen) for grid, seen in zip(grids, columns.distinct, strict=True)]
        self.tie_share, self.resolution = np.array(ties).T

        shares, size = _shares(self.on_nodes(totals.counts))[None, None], grids[0].size
        self._total_variance = Moments.of(shares).within
        pooled = smooth(shares, decay_of(self._total_variance * self.n_rows**VARIANCE_RATE, size))
        self._prior = (1 - _UNIFORM_SHARE) * pooled[0, 0] + _UNIFORM_SHARE / size
        self._log_prior = np.log(self._prior)
        self._prior_weights = _POOLED_ROWS * self.importance * self._prior

    def tune(self, counts: Floats) -> Floats:
        moments, total = Moments.of(self.on_nodes(counts)), self._total_variance
        # The scale lies half-way, in ratio, from the paper's to the cluster's own.
        own = np.minimum(moments.variance * np.sqrt(total / moments.within), total)
        # Narrowing onto tied values would raise the likelihood without limit.
        own = np.maximum(own, total * np.maximum(self.tie_share, _LEAST_VARIANCE_SHARE))
        rule = np.maximum(own * self.n_rows**VARIANCE_RATE, (self.resolution / 2) ** 2)
        by_hand = (self.by_hand / self._width_at(moments.mean)) ** 2
        chosen = np.where(np.isnan(by_hand), rule * self.multiplier**2, by_hand)
        return np.maximum(chosen, _LEAST_VARIANCE)

    def fit(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        decay = decay_of(tuning, self.widths.shape[1])
        logs = self._node_masses(counts, decay)
        np.log(np.maximum(logs, LEAST_PROBABILITY, out=logs), out=logs)
        penalty = (logs - self._log_prior).reshape(counts.shape) @ self._prior_weights.ravel()
        if self.columns.bandwidth_rule.style.smooths_logs:
            logs = smooth(logs, decay)
        logs -= self._log_widths
        logs *= self.importance
        return logs.reshape(counts.shape), penalty.sum(axis=1)

    def masses(self, counts: Floats, tuning: Floats) -> Floats:
        decay = decay_of(tuning, self.widths.shape[1])
        return self._node_masses(counts, decay).reshape(counts.shape)

    def report(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        densities = self.masses(counts, tuning)[0] / self.widths.ravel()
        means = Moments.of(self.on_nodes(counts)).mean
        return densities.T, (np.sqrt(tuning) * self._width_at(means))[0]

    def standardised_means(self, counts: Floats) -> Floats:
        moments = Moments.of(self.on_nodes(counts))
        overall = np.average(moments.mean, axis=1, weights=moments.rows, keepdims=True)
        trust = moments.rows / (moments.rows + _HARDLY_A_ROW)
        return trust * (moments.mean - overall) / np.sqrt(self._total_variance)

    def without_prior(self, which: Ints) -> "AdaptiveLaws":
        """A copy in which these variables add no penalty, since other laws replace theirs."""
        changed = copy(self)
        changed._prior_weights = self._prior_weights.copy()
        changed._prior_weights[which] = 0
        return changed

    def on_nodes(self, by_cell: Floats) -> Floats:
        """(..., cells) as (..., variables, nodes)."""
        return by_cell.reshape(*by_cell.shape[:-1], *self.widths.shape)

    def smoothed(self, counts: Floats, decay: Floats) -> Floats:
        return smooth(counts, decay)

    def _node_masses(self, counts: Floats, decay: Floats) -> Floats:
        smoothed = self.smoothed(self.on_nodes(counts), decay)
        smoothed += _POOLED_ROWS * self._prior
        return _shares(smoothed)

    def _width_at(self, positions: Floats) -> Floats:
        return self.widths[np.arange(len(self.widths)), np.rint(positions).astype(int)]


def _shares(counts: Floats) -> Floats:
    return counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-200)


def _ties(grid: TamedGrid, distinct: Floats, counts: np.ndarray) -> tuple[float, float]:
    """The share of the commonest value, and the usual step between values in nodes."""
    if len(distinct) < 2:
        return 1.0, 0.0
    return float(counts.max() / counts.sum()), median(np.diff(grid.locate(distinct)))


def smooth(values: Floats, decay: Floats) -> Floats:
    """Diffuse along the last axis, with reflecting ends. The operator is symmetric and keeps
    sums, so using it on counts and again on logarithms leaves the ascent exact."""
    basis = _cosines(values.shape[-1])
    spectrum = (values.reshape(-1, len(basis)) @ basis.T).reshape(values.shape)
    spectrum *= decay
    return (spectrum.reshape(-1, len(basis)) @ basis).reshape(values.shape)


def decay_of(variance: Floats, size: int) -> Floats:
    """How much of each cosine is left after smoothing with a kernel of this variance."""
    decay = variance[..., None] * _decay_rates(size)
    return np.exp(np.maximum(decay, -100, out=decay), out=decay)


@cache
def _decay_rates(size: int) -> Floats:
    return np.cos(np.pi * np.arange(size) / size) - 1


@cache
def _cosines(size: int) -> Floats:
    return np.asarray(fft.dct(np.eye(size), norm="ortho", axis=0))
