"""Permutation tests between the nested models, whose likelihood ratio has no known distribution
if the margins are smooth.

Equal sizes are tested by shuffling the groups. That would also undo differences in size, which the
second hypothesis allows. So there each row first draws a cluster from its probabilities, and groups
are shuffled only within those. The statistics are the gains in log-likelihood from one step away
from the simpler model, since a full fit of each shuffle would take minutes.

References
----------
Besag, J. and Clifford, P. (1991). Sequential Monte Carlo p-values. Biometrika, 78, 301-304.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, Ints
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.groups.nested_models import NestedModels, shares_by_group, with_shares
from mnar_core.findings.refitting import MOST_SAMPLED_ROWS
from mnar_core.findings.survey_design import Sampling
from mnar_core.model.mm_algorithm import Parameters, Problem
from mnar_core.progress import Progress

SHUFFLES = 199
LEAST_P = 1 / (SHUFFLES + 1)
# Shuffling stops once this many have gained as much as the real groups.
_ENOUGH = 20
_SHARE_STEPS = 15
#: A shuffle fits every group's margins on all rows, so that test takes only the largest groups.
MOST_WITH_OWN_LAWS = 60


def permutation_p_values(
    findings: Findings,
    models: NestedModels,
    groups: Ints,
    sampling: Sampling,
    progress: Progress,
) -> tuple[Floats, int]:
    """For equal sizes and for the same clusters, and how many cases the tests used."""
    rng, temperature = (
        np.random.default_rng(findings.model.seed_),
        findings.model.mixture_.temperature,
    )

    def table_of(chosen: Ints) -> _Table:
        rows = _cases(groups, chosen, sampling, rng)
        weights = np.ones(len(rows)) if sampling.are_frequencies else sampling.weights[rows]
        problem = models.problem.on(models.problem.rows.take(rows))
        densities = problem.assign(models.shared)[0][0] / models.shared.weights.T
        own = chosen.searchsorted(groups[rows])
        return _Table(problem, models.shared, densities ** (1 / temperature), own, weights)

    by_size = np.argsort(-np.bincount(groups, sampling.cases), kind="stable")
    table = every = table_of(np.sort(by_size))
    if len(by_size) > MOST_WITH_OWN_LAWS:
        table = table_of(np.sort(by_size[:MOST_WITH_OWN_LAWS]))
    below = table.fitted_shares(table.groups, table.weights)[0].cumsum(axis=0)[:-1]
    n_all, n_rows = len(every.groups), len(table.groups)

    def within_clusters() -> Ints:
        clusters, order = (below < rng.random(n_rows)).sum(axis=0), np.empty(n_rows, int)
        order[clusters.argsort(kind="stable")] = np.argsort(clusters + rng.random(n_rows))
        return order

    p_values = [
        _p_value(
            every.gain_from_sizes, lambda: rng.permutation(n_all), progress.part(0, 0.1), n_all
        ),
        _p_value(table.gain_from_laws, within_clusters, progress.part(0.1, 1), n_rows),
    ]
    return np.array(p_values), n_all


def _cases(groups: Ints, chosen: Ints, sampling: Sampling, rng: np.random.Generator) -> Ints:
    """The chosen groups' rows, repeated by their frequencies. Of too many, the larger groups give
    up most."""
    found, counts = [], sampling.cases.astype(np.int64)
    is_sampled = counts[np.isin(groups, chosen)].sum() > MOST_SAMPLED_ROWS
    most = MOST_SAMPLED_ROWS // min(len(chosen), MOST_WITH_OWN_LAWS) if is_sampled else np.inf
    for g in chosen:
        rows = np.flatnonzero(groups == g)
        ends = counts[rows].cumsum()
        drawn = rng.choice(ends[-1], int(min(ends[-1], most)), replace=False)
        found.append(rows[ends.searchsorted(drawn, "right")])
    return np.concatenate(found)


def _p_value(
    gain: Callable[[Ints], float], shuffle: Callable[[], Ints], progress: Progress, n_rows: int
) -> float:
    seen, n_as_high = gain(np.arange(n_rows)), 0
    for draw in range(SHUFFLES):
        progress(draw / SHUFFLES)
        n_as_high += gain(shuffle()) >= seen - 1e-9
        if n_as_high == _ENOUGH:
            return n_as_high / (draw + 1)
    return (n_as_high + 1) / (SHUFFLES + 1)


@dataclass(frozen=True, eq=False)
class _Table:
    """An `order` gives each row another's group. The weight goes with the group, since surveys
    weight by group."""

    problem: Problem
    shared: Parameters
    densities: Floats  # (clusters, rows), up to a factor for each row
    groups: Ints
    weights: Floats

    def fitted_shares(self, groups: Ints, weights: Floats) -> tuple[Floats, float]:
        """The posterior and the log-likelihood, with the margins held and each group's shares."""
        posterior: Floats = self.densities * self.shared.weights.T
        for _ in range(_SHARE_STEPS):
            shares = shares_by_group(posterior * weights, groups, groups.max() + 1)
            posterior, by_row = with_shares(self.densities, shares, groups)
        return posterior, float(weights @ by_row)

    def gain_from_sizes(self, order: Ints) -> float:
        groups, weights = self.groups[order], self.weights[order]
        return self.fitted_shares(groups, weights)[1] - self.fitted_shares(0 * groups, weights)[1]

    def gain_from_laws(self, order: Ints) -> float:
        """The groups, and last all of them together, are fitted side by side as starts are."""
        groups, weights, n_groups = self.groups[order], self.weights[order], self.groups.max() + 1
        members = self.fitted_shares(groups, weights)[0] * weights
        is_in = np.vstack([groups == np.arange(n_groups)[:, None], np.ones(len(groups), bool)])
        fitted = self.problem.m_step(members * is_in[:, None], self.shared.take([0] * len(is_in)))
        posteriors, scores = self.problem.assign(fitted)
        densities = posteriors[-1] / fitted.weights[-1][:, None]
        in_common = scores[-1] + with_shares(densities, fitted.weights[:-1], groups)[1]
        return float(weights @ (scores[groups, np.arange(len(groups))] - in_common))
