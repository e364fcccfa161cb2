"""A Gaussian copula in each cluster, with the missing values integrated out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.model.cells import CellLayout
from mnar_core.model.densities.adaptive_kernel import AdaptiveLaws
from mnar_core.model.dependence.value_model import ValueModel
from mnar_core.model.laws import MarginStyle
from mnar_core.model.saved_fields import Fields, require, saved_array
from mnar_core.model.starts import Coordinates
from mnar_core.progress import checkpoint

# Bounds the arrays of one block of rows.
_BLOCK_ENTRIES = 300_000
_MOST_SWEPT = 12


def normal_scores_of(masses: Floats) -> Floats:
    """Each node's normal score under each cluster's law."""
    below = np.cumsum(masses, axis=-1) - masses / 2
    return special.ndtri(np.clip(below, 1e-9, 1 - 1e-9))


@dataclass(frozen=True)
class _Block:
    """Rows that lack equally many continuous values."""

    rows: Ints
    below: Ints  # (rows, variables): the node under each value, or a spare one for a gap
    above_share: Floats  # (rows, variables)
    gaps: Ints  # (gaps, rows): their places in an array of rows by variables
    pairs: Ints  # (gaps, gaps, patterns): their places in an array of variables by variables
    pattern_of_row: Ints


@dataclass(frozen=True)
class _Conditional:
    """The normal scores of a block given what is observed. Arrays lead with the groups."""

    filled: Floats  # (groups, rows, variables)
    leftover: Floats  # (groups, gaps, gaps, patterns): the covariance of the missing scores
    log_ratio: Floats  # (groups, rows): the joint density over the product of its margins


class CopulaRows:
    """The continuous values of some rows. Cost grows with the cube of the gaps in a pattern."""

    def __init__(self, layout: CellLayout, columns: Sequence[Floats]) -> None:
        joined = np.flatnonzero(layout.is_continuous).tolist()
        self._positions = np.column_stack([layout.axes[j].locate(columns[j]) for j in joined])
        self.cells = layout.cells_of(joined).reshape(len(joined), -1)
        self._n_nodes = self.cells.shape[1]
        self._blocks: dict[int, list[_Block]] = {}

    def fit(self, members: Floats, node_scores: Floats, previous: Floats | None) -> Floats:
        """One EM step on the covariances of the normal scores: (starts, clusters, d, d)."""
        n_starts, n_clusters, d, _ = node_scores.shape
        if previous is None:
            previous = np.tile(np.eye(d), (n_starts, n_clusters, 1, 1))
        weights = members.reshape(n_starts * n_clusters, -1)
        scatter: Floats = np.zeros((len(weights), d, d))
        groups = d * d * np.arange(len(weights))[:, None]
        for block, given in self._conditionals(node_scores, previous):
            share = weights[:, block.rows]
            scatter += (given.filled * share[..., None]).swapaxes(1, 2) @ given.filled
            firsts = np.flatnonzero(np.diff(block.pattern_of_row, prepend=-1))
            spread = given.leftover * np.add.reduceat(share, firsts, axis=1)[:, None, None]
            places = (groups + block.pairs.ravel()).ravel()
            scatter += np.bincount(places, spread.ravel(), scatter.size).reshape(scatter.shape)
        scatter = scatter.reshape(previous.shape)
        sizes = members.sum(axis=2)[..., None, None]
        # Towards the pooled covariance, and that towards independence, by rows in step with d.
        ridge, borrowed = d**2 / 50, 2 * d
        pooled = scatter.sum(axis=1, keepdims=True) + ridge * np.eye(d)
        pooled /= sizes.sum(axis=1, keepdims=True) + ridge
        return (scatter + borrowed * pooled) / (sizes + borrowed) + 1e-6 * np.eye(d)

    def score(self, node_scores: Floats, covariances: Floats) -> Floats:
        """What the copula adds to each row's log-score: (starts, clusters, rows)."""
        scores = np.empty((covariances[..., 0, 0].size, len(self._positions)))
        for block, given in self._conditionals(node_scores, covariances):
            scores[:, block.rows] = given.log_ratio
        return scores.reshape(*covariances.shape[:2], -1)

    def _conditionals(
        self, node_scores: Floats, covariances: Floats
    ) -> Iterator[tuple[_Block, _Conditional]]:
        d = node_scores.shape[2]
        covariances = covariances.reshape(-1, d, d)
        precisions, log_dets = np.linalg.inv(covariances), np.linalg.slogdet(covariances)[1]
        nodes = np.pad(node_scores.reshape(len(covariances), -1), ((0, 0), (0, 2)))
        slopes = np.diff(nodes)
        for block in self._blocks_for(len(covariances)):
            checkpoint()
            scores = slopes.take(block.below, axis=1)
            scores *= block.above_share
            scores += nodes.take(block.below, axis=1)
            yield block, _condition(block, scores, precisions, log_dets)

    def _blocks_for(self, n_groups: int) -> list[_Block]:
        scale = n_groups.bit_length()
        if scale not in self._blocks:
            self._blocks = {scale: list(self._split(2**scale))}
        return self._blocks[scale]

    def _split(self, n_groups: int) -> Iterator[_Block]:
        missing = np.isnan(self._positions)
        counts, d = missing.sum(axis=1), missing.shape[1]
        order = np.lexsort(np.packbits(missing, axis=1).T)
        for count in np.unique(counts):
            alike = order[counts[order] == count]
            step = max(1, _BLOCK_ENTRIES // (n_groups * max(d, count**2)))
            for rows in np.split(alike, range(step, len(alike), step)):
                checkpoint()
                yield self._block(rows, missing[rows])

    def _block(self, rows: Ints, missing: Mask) -> _Block:
        d = missing.shape[1]
        positions = np.fmin(self._positions[rows] + self._n_nodes * np.arange(d), self._n_nodes * d)
        below = positions.astype(np.intp)
        is_new = np.r_[True, (missing[1:] != missing[:-1]).any(axis=1)]
        gaps = np.ascontiguousarray(np.flatnonzero(missing).reshape(len(rows), -1).T)
        patterns = gaps[:, is_new] % d
        pairs = np.ascontiguousarray(patterns[:, None] * d + patterns)
        return _Block(rows, below, positions - below, gaps, pairs, np.cumsum(is_new) - 1)


def _condition(block: _Block, scores: Floats, precisions: Floats, log_dets: Floats) -> _Conditional:
    """Works from the missing block of the precision, which is smaller than the observed one."""
    n_groups, pulls = len(scores), scores @ precisions
    on_gaps = pulls.reshape(n_groups, -1).take(block.gaps, axis=1)
    pulls -= scores
    exponent = np.einsum("grd,grd->gr", pulls, scores) + log_dets[:, None]
    leftover, gap_log_dets = _inverted(precisions.reshape(n_groups, -1).take(block.pairs, axis=1))
    shift = np.einsum("gabr,gbr->gar", leftover.take(block.pattern_of_row, axis=3), on_gaps)
    exponent += gap_log_dets[:, block.pattern_of_row] - np.einsum("gar,gar->gr", shift, on_gaps)
    scores.reshape(n_groups, -1)[:, block.gaps] = -shift
    return _Conditional(scores, leftover, -exponent / 2)


def _inverted(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverses and log-determinants of positive definite (groups, m, m, patterns). Small
    ones are swept in place, all at once, since a call to LAPACK costs more than their sums."""
    size = matrices.shape[1]
    if size > _MOST_SWEPT:
        stacked = np.moveaxis(matrices, 3, 1)
        return np.moveaxis(np.linalg.inv(stacked), 1, 3), np.linalg.slogdet(stacked)[1]
    log_dets = np.zeros((len(matrices), matrices.shape[3]))
    for at in range(size):
        pivot, column = matrices[:, at, at].copy(), matrices[:, :, at].copy()
        matrices[:, :, at] = 0
        matrices[:, at, at] = 1
        row = matrices[:, at] / pivot[:, None]
        matrices -= column[:, :, None] * row[:, None]
        matrices[:, at] = row
        log_dets += np.log(pivot)
    return matrices, log_dets


@dataclass(frozen=True)
class Copula(ValueModel):
    name = "copula"
    label = "Correlated within a cluster"
    brief = "correlated values"
    method = "observed values have nonparametric margins joined by a Gaussian copula"
    evidence = "Values that move together"
    # Bumps in a margin would read as departures from a strong correlation, and smoothed logs
    # would favour clusters that overlap.
    margins = MarginStyle(
        AdaptiveLaws, knee=3.0, smoothing=2.0, smooths_logs=False, discounts_repeats=False
    )
    screening_rows = 1000
    tolerance = 1e-4

    node_scores: Floats  # by continuous variable and node
    covariances: Floats

    @classmethod
    def start_spaces(cls, layout: CellLayout, columns: Sequence[Floats]) -> list[Coordinates]:
        return [Coordinates.linear(layout, columns, True)] if layout.is_continuous.any() else []

    @classmethod
    def entries_a_row(cls, layout: CellLayout) -> int:
        return int(layout.is_continuous.sum()) ** 2 + 1

    @classmethod
    def joined(cls, layout: CellLayout) -> list[int]:
        return np.flatnonzero(layout.is_continuous & (layout.is_continuous.sum() > 1)).tolist()

    @classmethod
    def read(cls, layout: CellLayout, columns: Sequence[Floats]) -> CopulaRows | None:
        return CopulaRows(layout, columns) if cls.joined(layout) else None

    @classmethod
    def m_step(
        cls,
        rows: CopulaRows | None,
        members: Floats,
        masses: Callable[[], Floats],
        previous: Self | None,
    ) -> Self:
        if rows is None:
            return cls(*np.empty((2, *members.shape[:2], 0)))
        scores = normal_scores_of(masses()[..., rows.cells])
        return cls(scores, rows.fit(members, scores, previous.covariances if previous else None))

    def score(self, rows: CopulaRows | None) -> Floats | float:
        return rows.score(self.node_scores, self.covariances) if rows else 0.0

    def correlations(self) -> list[Floats]:
        covariances = self.covariances[0] if self.covariances.size else ()
        return [part / np.sqrt(np.outer(part.diagonal(), part.diagonal())) for part in covariances]

    @classmethod
    def notes(cls, layout: CellLayout) -> list[str]:
        if cls.joined(layout):
            return []
        return ["Modelling correlation needs two or more continuous variables."]

    @classmethod
    def load(cls, saved: Fields, layout: CellLayout, n_clusters: int) -> Self:
        sizes = [layout.axes[j].size for j in cls.joined(layout)]
        if not sizes:
            return cls(*np.empty((2, 1, n_clusters, 0)))
        covariances = saved_array(saved["covariances"], n_clusters, len(sizes), len(sizes))
        require(np.allclose(covariances, covariances.swapaxes(1, 2)))
        np.linalg.cholesky(covariances)
        scores = saved_array(saved["node_scores"], n_clusters, len(sizes), *set(sizes), limit=40)
        return cls(scores[None], covariances[None])
