"""A Chow-Liu forest on the gap indicators of each cluster, with edges pruned by BIC."""

from collections.abc import Sequence

import numpy as np

from mnar_core.arrays import Floats, Ints, pattern_keys
from mnar_core.progress import checkpoint

_LEAST = 1e-12


class GapPatterns:
    """The gap indicators of some rows, held once for each distinct pattern."""

    def __init__(self, columns: Sequence[Floats]) -> None:
        missing = np.column_stack([np.isnan(column) for column in columns])
        keys = pattern_keys(missing)
        _, first, self._pattern_of_row = np.unique(keys, return_index=True, return_inverse=True)
        self._patterns = np.ascontiguousarray(missing[first].T)
        self._varying = np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0))

    def fit(self, members: Floats, prior_rows: float) -> tuple[Ints, Floats, Floats]:
        """From memberships (starts, clusters, rows): each variable's parent, or itself for a
        root; the log of the factor that its edge adds, by the parent's gap and its own; and
        each start's penalty. This is the exact maximum, so the ascent holds."""
        groups, n_variables = members.shape[:2], len(self._patterns)
        parents = np.tile(np.arange(n_variables), (*groups, 1))
        links, penalty = np.zeros((*groups, n_variables, 2, 2)), np.zeros(len(members))
        if len(self._varying) < 2:
            return parents, links, penalty
        patterns = self._patterns[self._varying].astype(float)
        by_pattern = [
            np.bincount(self._pattern_of_row, row) for row in members.reshape(-1, members.shape[2])
        ]
        n_rows = float(members[0].sum())
        rate = patterns @ np.sum(by_pattern[: groups[1]], axis=0) / n_rows
        prior = _pair_tables(np.outer(rate, rate), rate, 1.0) * prior_rows
        price = np.log(max(n_rows, 2)) / 2
        for (start, cluster), weights in zip(np.ndindex(groups), by_pattern, strict=True):
            checkpoint()
            both = (patterns * weights) @ patterns.T
            tables = _pair_tables(both, both.diagonal(), weights.sum()) + prior
            joint = np.maximum(tables / max(weights.sum() + prior_rows, _LEAST), _LEAST)
            lift = np.log(joint / joint.sum(axis=0) / joint.sum(axis=1, keepdims=True))
            parent = _best_forest((tables * lift).sum(axis=(0, 1)) - price)
            children = np.flatnonzero(parent != np.arange(len(parent)))
            edges = ..., parent[children], children
            parents[start, cluster, self._varying] = self._varying[parent]
            links[start, cluster, self._varying[children]] = np.moveaxis(lift[edges], -1, 0)
            penalty[start] += (prior[edges] * lift[edges]).sum() - price * len(children)
        return parents, links, penalty

    def score(self, parents: Ints, links: Floats) -> Floats:
        """What the edges add to each row's log-score: (starts, clusters, rows)."""
        scores = np.zeros((*parents.shape[:2], self._patterns.shape[1]))
        for index in np.flatnonzero(links.any(axis=(0, 1, 3, 4))):
            cases = 2 * self._patterns[parents[..., index]].view(np.int8) + self._patterns[index]
            by_case = links[:, :, index].reshape(*parents.shape[:2], 4)
            scores += np.take_along_axis(by_case, cases, axis=2)
        return scores[..., self._pattern_of_row]


def _pair_tables(both: Floats, each: Floats, total: float) -> Floats:
    """(first is a gap, second is a gap, first variable, second variable)."""
    only_first, only_second = each[:, None] - both, each - both
    return np.array([[total - both - only_first - only_second, only_second], [only_first, both]])


def _best_forest(gains: Floats) -> Ints:
    """Prim's algorithm, keeping only edges that gain. A root is its own parent."""
    parents, best = np.arange(len(gains)), np.zeros(len(gains))
    outside = np.ones(len(gains), dtype=bool)
    # Rounded, so that tied edges are chosen the same way whatever the order of the sums.
    gains = gains.round(9)
    for _ in gains:
        joined = np.where(outside, best, -1).argmax()
        outside[joined] = False
        closer = outside & (gains[joined] > best)
        parents[closer], best[closer] = joined, gains[joined, closer]
    return parents
