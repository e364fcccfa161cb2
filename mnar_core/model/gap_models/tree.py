"""A Chow-Liu forest on the gap indicators of each cluster, with edges pruned by BIC."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csgraph

from mnar_core.arrays import Floats, Ints, pattern_keys
from mnar_core.model.cells import CellLayout
from mnar_core.model.gap_models.gap_model import GapModel, Link
from mnar_core.model.saved_fields import Fields, require, saved_array
from mnar_core.progress import checkpoint

# This keeps the logarithm of an empty cell finite.
_LEAST_SHARE = 1e-12


class GapPatterns:
    """The gap indicators of some rows, held once for each distinct pattern."""

    def __init__(self, columns: Sequence[Floats]) -> None:
        missing = np.column_stack([np.isnan(column) for column in columns])
        keys = pattern_keys(missing)
        _, first, self.pattern_of_row = np.unique(keys, return_index=True, return_inverse=True)
        self.patterns = np.ascontiguousarray(missing[first].T)
        self.varying = np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0))


@dataclass(frozen=True)
class GapTree(GapModel):
    """It keeps the weak prior on τ, since a strong one would blur the edges."""

    name = "tree"
    label = "Some columns go missing together"
    brief = "linked gaps"
    method = "the missingness indicators follow a Chow-Liu forest pruned by BIC"
    evidence = "Gaps that go together"
    links_gaps = True

    parents: Ints  # by variable; a root is its own parent
    links: Floats  # by variable, its parent's gap and its own gap: the log of the edge's factor

    @classmethod
    def read(cls, layout: CellLayout, columns: Sequence[Floats]) -> GapPatterns:
        return GapPatterns(columns)

    @classmethod
    def m_step(cls, rows: GapPatterns, members: Floats, prior_rows: float) -> tuple[Self, Floats]:
        """This is the exact maximum, so the ascent holds."""
        groups, n_variables = members.shape[:2], len(rows.patterns)
        parents = np.tile(np.arange(n_variables), (*groups, 1))
        links, penalty = np.zeros((*groups, n_variables, 2, 2)), np.zeros(len(members))
        if len(rows.varying) < 2:
            return cls(parents, links), penalty
        patterns = rows.patterns[rows.varying].astype(float)
        by_pattern = [
            np.bincount(rows.pattern_of_row, row) for row in members.reshape(-1, members.shape[2])
        ]
        n_rows = float(members[0].sum())
        rate = patterns @ np.sum(by_pattern[: groups[1]], axis=0) / n_rows
        prior = _pair_tables(np.outer(rate, rate), rate, 1.0) * prior_rows
        bic_price = np.log(max(n_rows, 2)) / 2
        for (start, cluster), weights in zip(np.ndindex(groups), by_pattern, strict=True):
            checkpoint()
            both = (patterns * weights) @ patterns.T
            tables = _pair_tables(both, both.diagonal(), weights.sum()) + prior
            joint = np.maximum(tables / max(weights.sum() + prior_rows, _LEAST_SHARE), _LEAST_SHARE)
            lift = np.log(joint / joint.sum(axis=0) / joint.sum(axis=1, keepdims=True))
            parent = _best_forest((tables * lift).sum(axis=(0, 1)) - bic_price)
            children = np.flatnonzero(parent != np.arange(len(parent)))
            edges = ..., parent[children], children
            parents[start, cluster, rows.varying] = rows.varying[parent]
            links[start, cluster, rows.varying[children]] = np.moveaxis(lift[edges], -1, 0)
            penalty[start] += (prior[edges] * lift[edges]).sum() - bic_price * len(children)
        return cls(parents, links), penalty

    def score(self, rows: GapPatterns) -> Floats:
        groups, patterns = self.parents.shape[:2], rows.patterns
        scores = np.zeros((*groups, patterns.shape[1]))
        for index in np.flatnonzero(self.links.any(axis=(0, 1, 3, 4))):
            cases = 2 * patterns[self.parents[..., index]].view(np.int8) + patterns[index]
            scores += np.take_along_axis(self.links[:, :, index].reshape(*groups, 4), cases, axis=2)
        return scores[..., rows.pattern_of_row]

    def pairs(self, tau: Floats) -> list[Link]:
        found = []
        for cluster, child in np.argwhere(self.parents[0] != np.arange(tau.shape[1])):
            parent = self.parents[0, cluster, child]
            first, second = np.clip(1 - tau[cluster, [parent, child]], 1e-9, 1 - 1e-9)
            lift = np.exp(self.links[0, cluster, child, 1, 1])
            correlation = (lift - 1) * np.sqrt(first * second / (1 - first) / (1 - second))
            found.append((cluster, parent, child, np.clip(correlation, -1, 1)))
        return found

    @classmethod
    def load(cls, saved: Fields, layout: CellLayout, n_clusters: int) -> Self:
        shape = n_clusters, len(layout.variables)
        parents = saved_array(saved["parents"], *shape, limit=shape[1] - 1)
        require((parents >= 0).all())
        return cls(parents.astype(int)[None], saved_array(saved["links"], *shape, 2, 2)[None])


def _pair_tables(both: Floats, each: Floats, total: float) -> Floats:
    """(first is a gap, second is a gap, first variable, second variable)."""
    only_first, only_second = each[:, None] - both, each - both
    return np.array([[total - both - only_first - only_second, only_second], [only_first, both]])


def _best_forest(gains: Floats) -> Ints:
    """Each variable's parent in the forest of greatest total gain. A root is its own parent."""
    # Rounding makes tied edges fall the same way whatever the order of the sums.
    costs = -np.triu(np.maximum(gains.round(9), 0), 1)
    parents = np.arange(len(gains))
    if not costs.any():
        return parents
    forest = csgraph.minimum_spanning_tree(costs)
    for root in np.flatnonzero(np.diff(forest.indptr)):
        if parents[root] == root:
            reached, before = csgraph.breadth_first_order(forest, root, directed=False)
            parents[reached[1:]] = before[reached[1:]]
    return parents
