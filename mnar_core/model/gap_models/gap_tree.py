"""A Chow-Liu forest on the gap indicators of each cluster, with edges pruned by BIC."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mnar_core.arrays import Floats, Ints
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.gap_models.gap_model import GapModel, Link
from mnar_core.model.gap_models.gap_patterns import GapPatterns
from mnar_core.model.saved_fields import Fields, require, saved_array
from mnar_core.progress import checkpoint

# This keeps the logarithm of an empty cell finite.
_LEAST_SHARE = 1e-12


@dataclass(frozen=True)
class GapTree(GapModel):
    """It keeps the weak prior on τ, since a strong one would blur the edges."""

    name = "tree"
    label = "One gap makes another likelier"
    brief = "linked gaps"
    method = "the missingness indicators follow a Chow-Liu forest pruned by BIC"
    evidence = "Gaps that go together"
    links_gaps = True

    parents: Ints  # by variable; a root is its own parent
    links: Floats  # by variable, its parent's gap and its own gap: the log of the edge's factor

    @classmethod
    def read(cls, layout: CellLayout, columns: Sequence[Floats]) -> GapPatterns:
        return GapPatterns(columns, layout.design.positions(layout.design.ignored))

    @classmethod
    def m_step(cls, rows: GapPatterns, members: Floats, prior_rows: float) -> tuple[Self, Floats]:
        """This is the exact maximum, so the ascent holds."""
        groups, n_variables = members.shape[:2], len(rows.patterns)
        parents = np.tile(np.arange(n_variables), (*groups, 1))
        links, penalty = np.zeros((*groups, n_variables, 2, 2)), np.zeros(len(members))
        if len(rows.varying) < 2:
            return cls(parents, links), penalty
        (first, second), n_rows = rows.pairs, float(members[0].sum())
        flat = members.reshape(-1, members.shape[2])
        each, both = rows.counts(flat)
        rate = each[: groups[1]].sum(axis=0) / n_rows
        prior = _pair_tables(rate[first] * rate[second], rate[first], rate[second], 1) * prior_rows
        bic_price = np.log(max(n_rows, 2)) / 2
        for at, (start, cluster) in enumerate(np.ndindex(groups)):
            checkpoint()
            size = flat[at].sum()
            tables = _pair_tables(both[at], each[at, first], each[at, second], size) + prior
            joint = np.maximum(tables / max(size + prior_rows, _LEAST_SHARE), _LEAST_SHARE)
            lift = np.log(joint / joint.sum(axis=0) / joint.sum(axis=1, keepdims=True))
            gains = (tables * lift).sum(axis=(0, 1)) - bic_price
            parent = _best_forest(first, second, gains, len(rate))
            downward, upward = parent[second] == first, parent[first] == second
            own = links[start, cluster]
            own[rows.varying[second[downward]]] = lift[..., downward].transpose(2, 0, 1)
            own[rows.varying[first[upward]]] = lift[..., upward].T
            parents[start, cluster, rows.varying] = rows.varying[parent]
            edges = downward | upward
            penalty[start] += (prior[..., edges] * lift[..., edges]).sum() - bic_price * edges.sum()
        return cls(parents, links), penalty

    def score(self, rows: GapPatterns) -> Floats:
        groups, patterns = self.parents.shape[:2], rows.patterns
        scores = np.zeros((*groups, patterns.shape[1]))
        for index in np.flatnonzero(self.links.any(axis=(0, 1, 3, 4))):
            cases = 2 * patterns[self.parents[..., index]].view(np.int8) + patterns[index]
            scores += np.take_along_axis(self.links[:, :, index].reshape(*groups, 4), cases, axis=2)
        return scores[..., rows.pattern_of_row]

    @property
    def n_parameters(self) -> float:
        return float((self.parents[0] != np.arange(self.parents.shape[2])).sum())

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


def _pair_tables(both: Floats, first: Floats, second: Floats, total: float) -> Floats:
    """From counts of gaps by pair, to (first is a gap, second is a gap, pairs)."""
    only_first, only_second = first - both, second - both
    return np.array([[total - both - only_first - only_second, only_second], [only_first, both]])


def _best_forest(first: Ints, second: Ints, gains: Floats, count: int) -> Ints:
    """Each variable's parent in the forest of greatest total gain. A root is its own parent."""
    # Rounding makes tied edges fall the same way whatever the order of the sums.
    gains, nodes = gains.round(9), np.arange(count)
    if not (pays := gains > 0).any():
        return nodes
    # One more node, with edges that cost more than any other, joins each tree by its first node.
    ends = np.r_[first[pays], np.full(count, count)], np.r_[second[pays], nodes]
    costs = sparse.csr_array((np.r_[-gains[pays], 1 + nodes], ends), (count + 1, count + 1))
    before = csgraph.breadth_first_order(csgraph.minimum_spanning_tree(costs), count, False)[1]
    return np.where(before[:count] == count, nodes, before[:count])
