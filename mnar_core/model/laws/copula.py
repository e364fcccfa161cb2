"""A Gaussian copula in each cluster, with the missing values integrated out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, Ints
from mnar_core.model.cells import CellLayout

# Bounds the arrays of one block of rows.
_BLOCK_ENTRIES = 2_000_000


def normal_scores_of(masses: Floats) -> Floats:
    """Each node's normal score under each cluster's law."""
    below = np.cumsum(masses, axis=-1) - masses / 2
    return special.ndtri(np.clip(below, 1e-9, 1 - 1e-9))


@dataclass(frozen=True)
class _Block:
    """Rows that lack equally many continuous values."""

    rows: Ints
    positions: Floats  # (rows, variables), in nodes
    patterns: Ints  # (patterns, gaps): which variables are missing
    pattern_of_row: Ints


@dataclass(frozen=True)
class _Conditional:
    """The normal scores of a block given what is observed. Arrays lead with the groups."""

    filled: Floats  # (groups, rows, variables)
    leftover: Floats  # (groups, patterns, gaps, gaps): the covariance of the missing scores
    log_ratio: Floats  # (groups, rows): the joint density over the product of its margins


class CopulaRows:
    """The continuous values of some rows. Cost grows with the cube of the gaps in a pattern."""

    def __init__(self, layout: CellLayout, columns: Sequence[Floats]) -> None:
        pairs = zip(layout.grids, columns, strict=True)
        self._positions = np.column_stack([grid.locate(values) for grid, values in pairs if grid])
        self._blocks: dict[int, list[_Block]] = {}

    def fit(self, members: Floats, node_scores: Floats, previous: Floats | None) -> Floats:
        """One EM step on the covariances of the normal scores: (starts, clusters, d, d)."""
        n_starts, n_clusters, d, _ = node_scores.shape
        if previous is None:
            previous = np.tile(np.eye(d), (n_starts, n_clusters, 1, 1))
        weights = members.reshape(n_starts * n_clusters, -1)
        scatter: Floats = np.zeros((len(weights), d, d))
        for block, given in self._conditionals(node_scores, previous):
            share = weights[:, block.rows]
            scatter += (given.filled * share[..., None]).swapaxes(1, 2) @ given.filled
            entries = (block.patterns[:, :, None] * d + block.patterns[:, None, :]).ravel()
            for group, leftover in enumerate(given.leftover if entries.size else ()):
                mass = np.bincount(block.pattern_of_row, share[group])[:, None, None]
                scatter[group] += np.bincount(entries, (mass * leftover).ravel(), d * d).reshape(
                    d, d
                )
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
        d, size = node_scores.shape[2:]
        covariances, node_scores = covariances.reshape(-1, d, d), node_scores.reshape(-1, d * size)
        precisions, log_dets = np.linalg.inv(covariances), np.linalg.slogdet(covariances)[1]
        for block in self._blocks_for(len(covariances)):
            observed = ~np.isnan(block.positions)
            whole, share = np.divmod(np.nan_to_num(block.positions), 1)
            below = whole.astype(int) + size * np.arange(d)
            scores = (
                node_scores[:, below] * (1 - share) + node_scores[:, below + 1] * share
            ) * observed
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
                is_new = np.r_[True, (missing[rows[1:]] != missing[rows[:-1]]).any(axis=1)]
                patterns = np.nonzero(missing[rows[is_new]])[1].reshape(is_new.sum(), count)
                yield _Block(rows, self._positions[rows], patterns, np.cumsum(is_new) - 1)


def _condition(block: _Block, scores: Floats, precisions: Floats, log_dets: Floats) -> _Conditional:
    """Works from the missing block of the precision, which is smaller than the observed one."""
    pulls = scores @ precisions
    exponent = np.einsum("grd,grd->gr", pulls - scores, scores) + log_dets[:, None]
    among_gaps = precisions[:, block.patterns[:, :, None], block.patterns[:, None, :]]
    leftover = np.linalg.inv(among_gaps)
    if block.patterns.size:
        gaps = (
            slice(None),
            np.arange(len(block.rows))[:, None],
            block.patterns[block.pattern_of_row],
        )
        shift = np.einsum("grab,grb->gra", leftover[:, block.pattern_of_row], pulls[gaps])
        exponent += np.linalg.slogdet(among_gaps)[1][:, block.pattern_of_row]
        exponent -= np.einsum("gra,gra->gr", shift, pulls[gaps])
        scores[gaps] = -shift
    return _Conditional(scores, leftover, -exponent / 2)
