"""The array types that the library passes around, and small tools for them."""

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.optimize import linear_sum_assignment

from mnar_core.threads import map_in_threads, row_blocks

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]

# Exponentials of lower scores come near the denormal numbers, which slow every later product.
_LOWEST_SCORE, _LOWEST_FLOAT32_SCORE = -300, -30
# Normalising reads its block about this many times, so blocks are made that much smaller.
_NORMALISING_PASSES = 3
#: Two partitions agree when they put this share of the rows in matching clusters.
AGREEMENT = 0.95


def median(values: Floats) -> float:
    """As `np.median`, whose checks take ten times as long as the work on a short column."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def wilson_interval(shares: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The ends of Wilson's 95% interval for a share of so many rows."""
    pull = 1.96**2 / sizes
    centre = (shares + pull / 2) / (1 + pull)
    reach = np.sqrt(pull * shares * (1 - shares) + pull**2 / 4) / (1 + pull)
    return centre - reach, centre + reach


def stacked_product(stacked: Floats, matrix: Floats) -> Floats:
    """(starts, clusters, a) @ (a, b), as one product for all starts, which is faster."""
    flat = stacked.reshape(stacked.shape[0] * stacked.shape[1], stacked.shape[2])
    return (flat @ matrix).reshape(*stacked.shape[:2], matrix.shape[1])


def correlation_of(covariance: Floats) -> Floats:
    spreads = np.sqrt(covariance.diagonal())
    return np.asarray(covariance / np.outer(spreads, spreads))


def cross_table(first: Ints, second: Ints, shape: tuple[int, int]) -> Ints:
    """How many rows have each pair of codes."""
    return np.bincount(first * shape[1] + second, minlength=shape[0] * shape[1]).reshape(shape)


def matching(table: Ints) -> Ints:
    """For each row of a cross table its best-matched column, one to one; -1 if none is left."""
    partners = np.full(len(table), -1)
    rows, columns = linear_sum_assignment(-table)
    partners[rows] = columns
    return partners


def best_matched(table: Ints) -> int:
    """The count in the cells that `matching` pairs."""
    partners = matching(table)
    return int(table[partners >= 0, partners[partners >= 0]].sum())


def pattern_keys(flags: Mask) -> np.ndarray:
    """One sortable key for each row, equal where the rows are."""
    packed = np.packbits(np.ascontiguousarray(flags), axis=1)
    return packed.view(f"V{packed.shape[1]}").ravel()


def shares_in_runs(counts: Floats, sizes: Ints) -> Floats:
    """Counts as shares of their run's total, for runs of these sizes along the last axis."""
    totals = np.add.reduceat(counts, np.cumsum(sizes) - sizes, axis=-1)
    return counts / np.repeat(np.maximum(totals, 1e-200), sizes, axis=-1)


def normalise(scores: Floats) -> tuple[Floats, Floats]:
    """Log-scores (..., clusters, rows), overwritten by probabilities; and the log of their sum."""
    blocks = row_blocks(scores.shape[-1], _NORMALISING_PASSES * scores[..., 0].size)
    logs = map_in_threads(lambda rows: _normalise_block(scores[..., rows]), blocks)
    return scores, np.concatenate(logs, axis=-1)


def _normalise_block(scores: Floats) -> Floats:
    top = scores.max(axis=-2, keepdims=True)
    scores -= top
    lowest = _LOWEST_FLOAT32_SCORE if scores.dtype == np.float32 else _LOWEST_SCORE
    np.exp(np.maximum(scores, lowest, out=scores), out=scores)
    totals = scores.sum(axis=-2, keepdims=True)
    scores /= totals
    return (top + np.log(totals))[..., 0, :]


def agree(first: Ints, second: Ints, share: float = AGREEMENT) -> bool:
    """Whether two partitions put nearly all rows in matching clusters."""
    table = cross_table(first, second, (first.max() + 1, second.max() + 1))
    return best_matched(table) >= share * len(first)


def normal_scores(values: Floats, gap: float = 0.0) -> Floats:
    """The rank-based inverse normal transform, with mid-ranks for ties."""
    observed = ~np.isnan(values)
    recorded, scores = values[observed], np.full(len(values), gap)
    order = recorded.argsort()
    ordered = recorded[order]
    ranks = ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right")
    scores[np.flatnonzero(observed)[order]] = special.ndtri(ranks / max(2 * len(recorded), 1))
    return scores


def adjusted_rand(first: Ints, second: Ints) -> float:
    """As scikit-learn's, whose checks take most of its time on short arrays."""
    table = cross_table(first, second, (first.max() + 1, second.max() + 1)).astype(float)
    both, rows, columns, total = (
        float(np.sum(part * (part - 1)))
        for part in (table, table.sum(1), table.sum(0), table.sum())
    )
    chance = rows * columns / max(total, 1)
    return (both - chance) / most if (most := (rows + columns) / 2 - chance) else 1.0
