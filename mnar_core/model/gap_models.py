"""The models of gaps: each cluster's chance τ of recording a variable, and links between gaps.

`GapModel` is the contract, and `GAP_MODELS` in `model_options.py` lists its subclasses.

References
----------
Chow and Liu (1968), IEEE Transactions on Information Theory 14, 462-467: dependence trees.
Meilă and Jordan (2000), Journal of Machine Learning Research 1, 1-48: mixtures of trees.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from mnar_core.arrays import Floats, Ints, pattern_keys
from mnar_core.caching import cached_property
from mnar_core.model.block import Block, Memberships
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.gap_rules.block_search import standardised
from mnar_core.model.margins import LEAST_PROBABILITY
from mnar_core.progress import checkpoint
from mnar_core.saved_fields import Fields, require, saved_array
from mnar_core.threads import row_blocks

#: A cluster, the positions of two variables, and the correlation of their gaps there.
Link = tuple[int, int, int, float]

# These are the candidates for the strength of τ's prior, in pseudo-rows.
_STRENGTHS = 2.0 ** np.arange(7)[:, None, None, None]
# These are the precisions of normal priors on the log-odds. A variable's own rate is left free.
_SLOPE_RIDGE, _CLUSTER_RIDGE, _VARIABLE_RIDGE = 0.5, 2.0, 1e-3
# The logistic regression only centres a prior, so a few rounds of Newton steps are enough.
_SWEEPS = 4
# The strength of the prior on each chance of leaving, in pseudo-rows.
_LEAVING_ROWS = 1000.0

# With more gappy variables than this, each is paired only with the few whose gaps correlate best
# with its own over all rows. That keeps memory, and each step's time, linear in columns.
_MOST_FOR_ALL_PAIRS, _PARTNERS = 200, 8


@dataclass(frozen=True)
class GapCounts:
    """Rows, or a prior's pseudo-rows, by (starts, clusters, variables or events)."""

    missing: Floats
    recorded: Floats

    @property
    def pooled_rate(self) -> Floats:
        missing = self.missing.sum(axis=1, keepdims=True)
        return missing / np.maximum(missing + self.recorded.sum(axis=1, keepdims=True), 1e-300)

    def only(self, chosen: Ints) -> "GapCounts":
        return GapCounts(self.missing[..., chosen], self.recorded[..., chosen])


@dataclass(frozen=True)
class GapModel(Block):
    """The contract for a model of gaps."""

    #: Whether gaps help to place a row.
    is_informative: ClassVar[bool] = True
    #: Whether gaps are part of the likelihood.
    is_scored: ClassVar[bool] = True
    #: Whether one gap may predict another within a cluster.
    links_gaps: ClassVar[bool] = False
    #: Whether it allows for blocks and gates.
    follows_rules: ClassVar[bool] = False

    @classmethod
    def prior(cls, seen: GapCounts, means: Floats, prior_rows: float) -> GapCounts:
        """Pseudo-counts for τ. `means` say how high each cluster's values lie, and
        `prior_rows` is the preset's least strength."""
        rate = np.broadcast_to(seen.pooled_rate, seen.missing.shape)
        return GapCounts(prior_rows * rate, prior_rows * (1 - rate))

    @classmethod
    def chances(cls, seen: GapCounts, prior: GapCounts) -> tuple[Floats, Floats]:
        """The M-step for the chance of a gap, and what the prior adds to each objective."""
        missing, recorded = seen.missing + prior.missing, seen.recorded + prior.recorded
        chance = missing / np.maximum(missing + recorded, 1e-300)
        rows = prior.missing + prior.recorded
        divergence = special.rel_entr(prior.missing, rows * chance)
        divergence += special.rel_entr(prior.recorded, rows * (1 - chance))
        return chance, -divergence.sum(axis=(1, 2))

    def pairs(self, tau: Floats) -> list[Link]:
        """The gaps that go together in its one start."""
        return []


@dataclass(frozen=True)
class IndependentGaps(GapModel):
    """The paper's model: within a cluster, each variable goes missing independently."""

    name = "independent"
    label = "Each column goes missing on its own"
    method = "each variable is observed with a probability of its own"

    @classmethod
    def prior(cls, seen: GapCounts, means: Floats, prior_rows: float) -> GapCounts:
        """An empirical Bayes beta prior on each τ, as pseudo-counts.

        A small cluster says little about each τ, but variables often share a pattern: some
        clusters lose more of everything, or gaps follow low or high values. The prior's mean is a
        logistic regression on both, and its strength maximises the beta-binomial likelihood.
        """
        prior, rate = super().prior(seen, means, prior_rows), seen.pooled_rate[0, 0]
        gappy = np.flatnonzero((rate > 0) & (rate < 1))
        if not prior_rows or len(gappy) < 2:
            return prior
        missing, recorded, means = (
            part[..., gappy] for part in (seen.missing, seen.recorded, means)
        )
        centre = _logistic_fit(missing, missing + recorded, means, special.logit(rate[gappy]))
        gaps, values = _STRENGTHS * centre, _STRENGTHS * (1 - centre)
        evidence = special.betaln(missing + gaps, recorded + values) - special.betaln(gaps, values)
        strength = _STRENGTHS[evidence.sum(axis=(2, 3)).argmax(axis=0), 0]
        prior.missing[..., gappy] = strength * centre
        prior.recorded[..., gappy] = strength * (1 - centre)
        return prior


def with_leaving_prior(prior: GapCounts, seen: GapCounts, n_visits: int) -> GapCounts:
    """The last `n_visits` units are the chances of leaving. Free chances could share the leavers
    out among the clusters in any way. But a chance that falls over time is the mark of a mixture,
    whose likeliest leavers go first. So a cluster's prior is the nearest run that never falls.
    """
    own = seen.only(np.arange(-n_visits, 0))
    rate = own.missing.sum(axis=(1, 2), keepdims=True) / (
        1e-9 + (own.missing + own.recorded).sum(axis=(1, 2), keepdims=True)
    )
    centre = _never_falling(own.missing + rate, own.missing + own.recorded + 1)
    missing, recorded = prior.missing.copy(), prior.recorded.copy()
    missing[..., -n_visits:] = _LEAVING_ROWS * centre
    recorded[..., -n_visits:] = _LEAVING_ROWS * (1 - centre)
    return GapCounts(missing, recorded)


def _never_falling(events: Floats, rows: Floats) -> Floats:
    """Isotonic regression of the rates along the last axis, by its max-min formula."""
    is_run = np.triu(np.ones((events.shape[-1],) * 2))
    sums, sizes = (np.cumsum(part[..., None, :] * is_run, axis=-1) for part in (events, rows))
    # By first and last visit of a run: the lowest rate of any run that starts there and is as long.
    lowest = np.minimum.accumulate((sums / np.maximum(sizes, 1e-300))[..., ::-1], axis=-1)[
        ..., ::-1
    ]
    return np.asarray((lowest * is_run).max(axis=-2))


def _logistic_fit(missing: Floats, rows: Floats, means: Floats, intercepts: Floats) -> Floats:
    """Log-odds = variable + cluster + slope · mean, by Newton steps on each in turn."""
    log_odds = intercepts + np.zeros_like(missing)
    terms: list[tuple[Floats | float, tuple[int, ...], float]] = [
        (means, (1, 2), _SLOPE_RIDGE),
        (1.0, (2,), _CLUSTER_RIDGE),
        (1.0, (1,), _VARIABLE_RIDGE),
    ]
    effects: list[Floats | float] = [0.0] * len(terms)
    for _ in range(_SWEEPS):
        for at, (covariate, axes, ridge) in enumerate(terms):
            chance = special.expit(log_odds)
            slope = ((missing - rows * chance) * covariate).sum(axis=axes, keepdims=True)
            bend = (rows * chance * (1 - chance) * covariate**2).sum(axis=axes, keepdims=True)
            step = np.minimum(np.maximum((slope - ridge * effects[at]) / (bend + ridge), -1), 1)
            effects[at] = effects[at] + step
            log_odds += step * covariate
    return np.clip(special.expit(log_odds), 1e-6, 1 - 1e-6)


@dataclass(frozen=True)
class RuledGaps(IndependentGaps):
    """Gaps by design: a block's absence counts once, and a question not asked is ignored. The rules
    turn gaps into events, in `gap_rules/`, and the events are independent."""

    name = "auto"
    label = "Allow for blocks and gates"
    method = (
        "a block of variables that go missing together is absent with one probability, a "
        "question that a row was not asked carries no information, and each variable that is "
        "asked is observed with a probability of its own"
    )
    follows_rules = True


@dataclass(frozen=True)
class IgnoredGaps(GapModel):
    """Ignorable missingness: every cluster has the same τ, so gaps do not help to place a row."""

    name = "ignore"
    label = "Ignore the gaps"
    brief = "gaps ignored"
    method = "the chance of observing a variable is that of the whole table"
    is_informative = False

    @classmethod
    def chances(cls, seen: GapCounts, prior: GapCounts) -> tuple[Floats, Floats]:
        return np.broadcast_to(seen.pooled_rate, seen.missing.shape), np.zeros(len(seen.missing))


@dataclass(frozen=True)
class UnmodelledGaps(IgnoredGaps):
    """The classical likelihood is that of the recorded values alone."""

    is_scored = False


class GapPatterns:
    """The distinct missingness patterns, (variables, patterns), and a tree's candidate edges."""

    def __init__(self, columns: Sequence[Floats], ignored: Collection[int] = ()) -> None:
        missing = np.column_stack([np.isnan(column) for column in columns])
        missing[:, list(ignored)] = False
        keys = pattern_keys(missing)
        _, first, self.pattern_of_row = np.unique(keys, return_index=True, return_inverse=True)
        self.patterns = np.ascontiguousarray(missing[first].T)
        self.varying = np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0))

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """Positions among the varying variables, in order, with the lower of each pair first."""
        count = len(self.varying)
        if count <= _MOST_FOR_ALL_PAIRS:
            first, second = np.triu_indices(count, 1)
            return first, second
        units, closest = standardised(self.patterns[self.varying][:, self.pattern_of_row]), []
        for part in row_blocks(count, count):
            checkpoint()
            # A variable is the closest to itself, so it takes one more place.
            ranked = np.argpartition(-np.abs(units[part] @ units.T), _PARTNERS, axis=1)
            closest.append(ranked[:, : _PARTNERS + 1].copy())
        own, partners = np.repeat(np.arange(count), _PARTNERS + 1), np.concatenate(closest).ravel()
        keys = np.minimum(own, partners) * count + np.maximum(own, partners)
        return np.divmod(np.unique(keys[own != partners]), count)

    def counts(self, members: Floats) -> tuple[Floats, Floats]:
        """How much of each group lacks each varying variable, and both of each pair. `members`
        is (groups, rows), and the results lead with the groups too."""
        weights = np.array([np.bincount(self.pattern_of_row, row) for row in members])
        patterns, (first, second) = self.patterns[self.varying], self.pairs
        numbers = patterns.astype(float)
        if len(patterns) <= _MOST_FOR_ALL_PAIRS:
            both = np.array([((numbers * row) @ numbers.T)[first, second] for row in weights])
        else:
            parts = row_blocks(len(first), patterns.shape[1])
            both = np.hstack(
                [weights @ (patterns[first[p]] & patterns[second[p]]).T for p in parts]
            )
        return weights @ numbers.T, both


@dataclass(frozen=True)
class GapTree(GapModel):
    """A Chow-Liu tree on the gap indicators of each cluster, pruned to a forest by BIC. It keeps
    the weak prior on τ, since a strong one would blur the edges."""

    name = "tree"
    label = "One gap makes another likelier"
    brief = "linked gaps"
    method = "the missingness indicators follow a Chow-Liu forest pruned by BIC"
    evidence = "Gaps that go together"
    links_gaps = True

    parents: Ints  # (starts, clusters, variables); a root is its own parent
    links: Floats  # (..., variables, parent's gap, own gap): pointwise mutual information
    costs: Floats  # (starts, clusters): what the priors and the edges add to the objective

    @classmethod
    def read(cls, layout: CellLayout, columns: Sequence[Floats]) -> GapPatterns:
        return GapPatterns(columns, np.flatnonzero(~layout.design.is_free).tolist())

    @classmethod
    def m_step(cls, rows: GapPatterns, members: Memberships, previous: Self | None) -> Self:
        """The maximum spanning forest is the exact maximiser, so the objective cannot fall."""
        weights, prior_rows = members.weights, members.prior_rows
        groups, n_variables = weights.shape[:2], len(rows.patterns)
        parents = np.tile(np.arange(n_variables), (*groups, 1))
        links, costs = np.zeros((*groups, n_variables, 2, 2)), np.zeros(groups)
        if len(rows.varying) < 2:
            return cls(parents, links, costs)
        (first, second), n_rows = rows.pairs, float(weights[0].sum())
        flat = weights.reshape(-1, weights.shape[2])
        each, both = rows.counts(flat)
        rate = each[: groups[1]].sum(axis=0) / n_rows
        prior = _pair_tables(rate[first] * rate[second], rate[first], rate[second], 1) * prior_rows
        bic_penalty = np.log(max(n_rows, 2)) / 2
        for at, (start, cluster) in enumerate(np.ndindex(groups)):
            checkpoint()
            size = flat[at].sum()
            tables = _pair_tables(both[at], each[at, first], each[at, second], size) + prior
            joint = tables / (size + prior_rows + LEAST_PROBABILITY)
            joint = np.maximum(joint, LEAST_PROBABILITY)
            lift = np.log(joint / joint.sum(axis=0) / joint.sum(axis=1, keepdims=True))
            gains = (tables * lift).sum(axis=(0, 1)) - bic_penalty
            parent = _maximum_spanning_forest(first, second, gains, len(rate))
            downward, upward = parent[second] == first, parent[first] == second
            own = links[start, cluster]
            own[rows.varying[second[downward]]] = lift[..., downward].transpose(2, 0, 1)
            own[rows.varying[first[upward]]] = lift[..., upward].T
            parents[start, cluster, rows.varying] = rows.varying[parent]
            edges = downward | upward
            costs[start, cluster] = (prior * lift)[..., edges].sum() - bic_penalty * edges.sum()
        return cls(parents, links, costs)

    def score(self, rows: GapPatterns) -> Floats:
        groups, patterns = self.parents.shape[:2], rows.patterns
        scores = np.zeros((*groups, patterns.shape[1]))
        for index in np.flatnonzero(self.links.any(axis=(0, 1, 3, 4))):
            cases = 2 * patterns[self.parents[..., index]].view(np.int8) + patterns[index]
            scores += np.take_along_axis(self.links[:, :, index].reshape(*groups, 4), cases, axis=2)
        return scores[..., rows.pattern_of_row]

    def penalty(self, n_rows: float) -> Floats:
        return np.asarray(self.costs.sum(axis=1))

    def save(self) -> Fields:
        return {"parents": self.parents[0].tolist(), "links": self.links[0].tolist()}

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
        links = saved_array(saved["links"], *shape, 2, 2)
        return cls(parents.astype(int)[None], links[None], np.zeros((1, n_clusters)))


def _pair_tables(both: Floats, first: Floats, second: Floats, total: float) -> Floats:
    """The 2 × 2 contingency tables, (first is a gap, second is a gap, pairs)."""
    only_first, only_second = first - both, second - both
    return np.array([[total - both - only_first - only_second, only_second], [only_first, both]])


def _maximum_spanning_forest(first: Ints, second: Ints, gains: Floats, count: int) -> Ints:
    """Each variable's parent in the forest of greatest total gain. A root is its own parent."""
    # Rounding makes tied edges fall the same way whatever the order of the sums.
    gains, nodes = gains.round(9), np.arange(count)
    if not (is_positive := gains > 0).any():
        return nodes
    # An extra root, whose edges cost more than any other, joins the trees into one.
    ends = np.r_[first[is_positive], np.full(count, count)], np.r_[second[is_positive], nodes]
    # Older versions of SciPy search a graph only if its indices have 32 bits.
    edges = tuple(end.astype(np.int32) for end in ends)
    costs = sparse.csr_array((np.r_[-gains[is_positive], 1 + nodes], edges), (count + 1, count + 1))
    before = csgraph.breadth_first_order(csgraph.minimum_spanning_tree(costs), count, False)[1]
    return np.where(before[:count] == count, nodes, before[:count])
