"""The laws of `preset="auto"`: a bandwidth for each cluster, and a little of the pooled law."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.model.cells import CellLayout

# Pseudo-rows: of the pooled law in each cluster, and of the pooled variance in each variance.
_PRIOR_ROWS, _VARIANCE_ROWS = 0.5, 10.0
_LEAST_TIE_SHARE = 0.02
# In nodes². A narrower kernel would not reach the next node.
_LEAST_VARIANCE = 0.3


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


@dataclass(frozen=True)
class ColumnFacts:
    """What the laws need to know of the variables, beyond counts."""

    importance: Floats  # (variables,): 1, or less for a near-duplicate
    missing_rate: Floats  # (continuous,)
    tie_share: Floats  # (continuous,): of the commonest value
    resolution: Floats  # (continuous,): the usual step between values, in nodes
    chosen: Floats  # (continuous,): the user's bandwidths in own units, or NaN
    multiplier: float
    is_multiplied: bool  # the user gave a multiplier, even of 1
    smooths_logs: bool  # as the paper does, which makes the ascent exact
    is_normal: Mask  # (continuous,): given a normal law rather than a kernel estimate


class AdaptiveLaws:
    """All continuous variables have equally many nodes, so that they are smoothed in one product.
    Bandwidths are held as the kernel's variance, in nodes²."""

    def __init__(self, layout: CellLayout, totals: Floats, facts: ColumnFacts) -> None:
        self.layout, self.facts = layout, facts
        self.grids = layout.tamed_grids
        size = self.grids[0].size if self.grids else 2
        self.node_cells = layout.bounds[:-1][layout.is_continuous][:, None] + np.arange(size)
        self.widths = np.array([grid.widths for grid in self.grids]).reshape(-1, size)
        self._log_widths = np.log(self.widths)
        self.n_rows = float(totals[: layout.bounds[1]].sum())
        self.importance = facts.importance[layout.owners]

        self._prior = layout.shares(totals)
        on_nodes = self._prior[self.node_cells][None, None]
        self._total_variance = Moments.of(on_nodes).within
        pooled = smooth(on_nodes, decay_of(self._total_variance * self.n_rows**-0.4, size))[0, 0]
        # A trace everywhere keeps logarithms finite, and far above the transform's round-off.
        self._prior[self.node_cells] = (1 - 1e-3) * pooled + 1e-3 / size
        self._prior_weights = _PRIOR_ROWS * self.importance * self._prior
        self._log_prior = np.log(np.maximum(self._prior, 1e-300))

    def drop_prior(self, cells: Ints) -> None:
        self._prior_weights[cells] = 0

    def tune(self, counts: Floats) -> Floats:
        moments, facts = Moments.of(self._on_nodes(counts)), self.facts
        total = self._total_variance
        # Half-way, in ratio, from the paper's scale to the clusters' own, and never wider.
        own = np.minimum(moments.variance * np.sqrt(total / moments.within), total)
        # Narrowing onto tied values would raise the likelihood without limit.
        own = np.maximum(own, total * np.maximum(facts.tie_share, _LEAST_TIE_SHARE))
        rule = np.maximum(own * self.n_rows**-0.4, facts.resolution**2 / 4) * facts.multiplier**2
        chosen = (facts.chosen / self._width_at(moments.mean)) ** 2
        return np.maximum(np.where(np.isnan(chosen), rule, chosen), _LEAST_VARIANCE)

    def fit(self, counts: Floats, bandwidths: Floats) -> tuple[Floats, Floats]:
        decay = decay_of(bandwidths, self.node_cells.shape[1])
        logs = self._masses(counts, decay)
        np.log(np.maximum(logs, 1e-20, out=logs), out=logs)
        penalty = ((logs - self._log_prior) @ self._prior_weights).sum(axis=1)
        on_nodes = self._on_nodes(logs)
        if self.facts.smooths_logs:
            on_nodes = smooth(on_nodes, decay)
        logs[..., self.node_cells] = on_nodes - self._log_widths
        logs *= self.importance
        return logs, penalty

    def standardised_means(self, counts: Floats) -> Floats:
        moments = Moments.of(self._on_nodes(counts))
        overall = np.average(moments.mean, axis=1, weights=moments.rows, keepdims=True)
        # A cluster with next to no values has no mean to speak of.
        trust = moments.rows / (moments.rows + 0.1)
        return trust * (moments.mean - overall) / np.sqrt(self._total_variance)

    def node_masses(self, counts: Floats, bandwidths: Floats) -> Floats:
        """(starts, clusters, continuous variables, nodes), summing to 1 over the nodes."""
        decay = decay_of(bandwidths, self.node_cells.shape[1])
        return self._masses(counts, decay)[..., self.node_cells]

    def describe(self, counts: Floats, bandwidths: Floats) -> tuple[Floats, Floats]:
        laws = self._masses(counts, decay_of(bandwidths, self.node_cells.shape[1]))[0]
        laws[:, self.node_cells] /= self.widths
        means = Moments.of(self._on_nodes(counts)).mean
        return laws.T, (np.sqrt(bandwidths) * self._width_at(means))[0]

    def _masses(self, counts: Floats, decay: Floats) -> Floats:
        smoothed = counts.copy()
        smoothed[..., self.node_cells] = self._smoothed(self._on_nodes(counts), decay)
        smoothed += _PRIOR_ROWS * self._prior
        return self.layout.shares(smoothed)

    def _smoothed(self, counts: Floats, decay: Floats) -> Floats:
        return smooth(counts, decay)

    def _on_nodes(self, by_cell: Floats) -> Floats:
        return np.take(by_cell, self.node_cells, axis=-1)

    def _width_at(self, positions: Floats) -> Floats:
        return self.widths[np.arange(len(self.widths)), np.rint(positions).astype(int)]


def smooth(values: Floats, decay: Floats) -> Floats:
    """Diffuse along the last axis, with reflecting ends. The operator is symmetric and keeps
    sums, so using it on counts and again on logarithms leaves the ascent exact."""
    basis = _cosines(values.shape[-1])
    spectrum = (values.reshape(-1, len(basis)) @ basis.T).reshape(values.shape)
    spectrum *= decay
    return (spectrum.reshape(-1, len(basis)) @ basis).reshape(values.shape)


def decay_of(variance: Floats, size: int) -> Floats:
    decay = variance[..., None] * _decay_rates(size)
    return np.exp(np.maximum(decay, -100, out=decay), out=decay)


@cache
def _decay_rates(size: int) -> Floats:
    return np.cos(np.pi * np.arange(size) / size) - 1


@cache
def _cosines(size: int) -> Floats:
    return np.asarray(fft.dct(np.eye(size), norm="ortho", axis=0))
