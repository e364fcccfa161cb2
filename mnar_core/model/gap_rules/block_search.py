"""Find the columns that go missing together."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse, special
from scipy.cluster import hierarchy
from scipy.sparse import csgraph
from scipy.spatial import distance

from mnar_core.arrays import Floats, Ints, Mask, pattern_keys
from mnar_core.model.gap_rules.thresholds import FEW_ROWS, ODDS, SLIGHT
from mnar_core.progress import checkpoint
from mnar_core.threads import row_blocks

#: Gaps that correlate this well on average are one block, whichever way they slip.
TIGHT = 0.8
# Scattered gaps on top of a block bring its correlation down to this. Clusters with gaps of their
# own reach it too, but they leave values behind, where an absent block has at most this share.
_LOOSE, _MOST_LEAK = 0.5, 0.08
# Fewer rows than this, with the block or without it, are a coincidence whatever the odds.
_FEWEST_ROWS = 3
# Up to this share of the gaps, a difference between columns is a slip whatever its pattern.
_SLIP_SHARE = 0.03
# Two sets of columns are blocks of their own if they differ this many times more than within.
_TIGHTER = 3.0


def find_blocks(missing: Mask, least_correlation: float = _LOOSE) -> list[Ints]:
    """The positions of each block's columns. `missing` is (columns, rows), and each column has
    both gaps and values."""
    _, firsts, pattern_of = np.unique(pattern_keys(missing), True, True)
    copies = [np.flatnonzero(pattern_of == at) for at in range(len(firsts))]
    price = np.log(ODDS * max(len(missing) * (len(missing) - 1) / 2, 1))
    blocks: list[Ints] = []
    for patterns in _related(missing[firsts]):
        if len(patterns) > 1 or len(copies[patterns[0]]) > 1:
            tree = _tree(missing[firsts[patterns]])
            blocks += _blocks_under(
                tree, [copies[at] for at in patterns], missing, price, least_correlation
            )
    return sorted(map(np.sort, blocks), key=min)


def most_slips(n_recorded: Ints, n_columns: int) -> int:
    """How many of a block's columns may be recorded in a row that lacks the block. The line is
    drawn at the rarest count up to half, which parts rows with slips from rows with a few gaps."""
    counts = np.bincount(n_recorded, minlength=n_columns + 1)[1 : (n_columns + 1) // 2 + 1]
    return len(counts) - 1 - int(counts[::-1].argmin())


def split_gain(
    gaps: Floats | float, rows: Floats | float, all_gaps: float, all_rows: float
) -> Floats:
    """The log-likelihood gained by giving these rows a rate of gaps of their own."""
    rest = fit_of_rate(all_gaps - gaps, all_rows - rows)
    return fit_of_rate(gaps, rows) + rest - fit_of_rate(all_gaps, all_rows)


def fit_of_rate(gaps: Floats | float, rows: Floats | float) -> Floats:
    """The log-likelihood of so many gaps in so many rows, at their own rate."""
    return np.asarray(special.entr(rows) - special.entr(gaps) - special.entr(rows - gaps))


def standardised(missing: Mask) -> Floats:
    """Scaled so that the product of two columns is their correlation."""
    centred = missing - missing.mean(axis=1, keepdims=True, dtype=np.float32)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-6))


def _related(missing: Mask) -> list[Ints]:
    """The sets of columns that a chain of correlated gaps joins."""
    units = standardised(missing)
    parts = []
    for part in row_blocks(len(units), len(units)):
        checkpoint()
        parts.append(sparse.csr_array(units[part] @ units.T >= _LOOSE))
    count, labels = csgraph.connected_components(sparse.vstack(parts), directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _tree(missing: Mask) -> hierarchy.ClusterNode:
    if len(missing) == 1:
        return hierarchy.ClusterNode(0)
    units = standardised(missing).astype(float)
    apart = distance.squareform(np.maximum(1 - units @ units.T, 0).round(5), checks=False)
    return hierarchy.to_tree(hierarchy.linkage(apart, "average"))


def _blocks_under(
    tree: hierarchy.ClusterNode, leaves: list[Ints], missing: Mask, price: float, least: float
) -> Iterator[Ints]:
    """The largest branches that are one block, with a correlation of `least` or more."""

    def columns_of(node: hierarchy.ClusterNode) -> Ints:
        return np.concatenate([leaves[at] for at in node.pre_order()])

    waiting = [tree]
    while waiting:
        checkpoint()
        node = waiting.pop()
        halves = [] if node.is_leaf() else [node.left, node.right]
        if node.dist <= 1 - least and len(columns := columns_of(node)) > 1:
            are_two = bool(halves) and _are_two(*(missing[columns_of(half)] for half in halves))
            if not are_two and _is_block(missing[columns], 1 - node.dist, price):
                yield columns
                continue
        waiting += halves


def _are_two(first: Mask, second: Mask) -> bool:
    """Whether two sets of columns differ by more than slips: one lies inside the other, as in
    drop-out, or each agrees far better with itself."""
    shares = [part.mean(axis=0) for part in (first, second)]
    one_way, other_way = shares[0] @ (1 - shares[1]), shares[1] @ (1 - shares[0])
    differing = one_way + other_way
    if differing <= max(FEW_ROWS, _SLIP_SHARE * min(map(np.sum, shares))):
        return False
    within = [
        2 * share @ (1 - share) * len(part) / (len(part) - 1)
        for share, part in zip(shares, (first, second), strict=True)
        if len(part) > 1
    ]
    is_nested = min(one_way, other_way) < SLIGHT * differing
    return bool(is_nested or (within and differing > _TIGHTER * max(within) + FEW_ROWS))


def _is_block(missing: Mask, correlation: float, price: float) -> bool:
    n_columns, n_rows = missing.shape
    n_recorded = n_columns - missing.sum(axis=0)
    slips = most_slips(n_recorded, n_columns)
    n_absent = np.count_nonzero(n_recorded <= slips)
    if min(n_absent, n_rows - n_absent) < _FEWEST_ROWS:
        return False
    # Each column is judged where the others say that the block is absent.
    others_lack = n_recorded - ~missing <= slips
    rows, gaps = others_lack.sum(axis=1), (others_lack & missing).sum(axis=1)
    gains = split_gain(gaps, rows, missing.sum(axis=1), n_rows)
    if gains.sum() - gains.max() < price:
        return False
    if correlation >= TIGHT:
        return True
    leaks = (rows - gaps).sum()
    is_sealed = (leaks + 2 * np.sqrt(leaks) + 3) / rows.sum() <= _MOST_LEAK
    return bool(n_columns > 2 and is_sealed and (rows - gaps <= 2 * _MOST_LEAK * rows).all())
