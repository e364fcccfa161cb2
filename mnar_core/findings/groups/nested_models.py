"""Three nested models of some groups: one for all; the same clusters in each group's own
proportions; and each group's own clusters.

References
----------
Clogg, C. C. and Goodman, L. A. (1985). Simultaneous latent structure analysis in several groups.
Sociological Methodology, 15, 81-110.
"""

from dataclasses import dataclass, replace

import numpy as np

from mnar_core.arrays import Floats, Ints
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.refitting import engine_behind
from mnar_core.model.fitting import TYPICAL_ROWS
from mnar_core.model.mm_algorithm import Parameters, Problem, Run, iterate
from mnar_core.model.value_models import Stopping
from mnar_core.progress import Progress

# A classical likelihood is published to two decimals. A smooth one is only tested by permutation.
_CLASSICAL, _SMOOTH = Stopping(1e-8, 2000), Stopping(1e-5, 60)
_MANY_ROWS = Stopping(1e-7, 300)


@dataclass(frozen=True, eq=False)
class NestedModels:
    problem: Problem
    log_likelihoods: Floats  # of the three
    n_parameters: Floats
    shared: Parameters  # of the second model, in which the weights are those of all rows
    shares: Floats  # (groups, clusters), under the second model
    posterior: Floats  # (clusters, rows), under the second model

    @classmethod
    def of(cls, findings: Findings, used: Ints, groups: Ints, progress: Progress) -> "NestedModels":
        """On the `used` rows, each in one of the `groups`. All three keep the same smoothing."""
        mixture, rows = findings.model.mixture_, findings.weighted_rows.subset(used)
        engine, n_groups = engine_behind(findings.model, rows), groups.max() + 1
        stopping = _SMOOTH
        if findings.is_classical:
            stopping = _CLASSICAL if len(used) <= TYPICAL_ROWS else _MANY_ROWS
        start, scores = replace(mixture, temperature=1.0).assign(rows)
        whole = Problem(engine.plan(engine.families[0]), rows)
        # Only a fit's scores show whether it took normal distributions in place of kernels.
        problem = min(
            dict.fromkeys([whole, whole.simpler()]),
            key=lambda one: np.abs(one.assign(one.m_step(start.T[None]))[1] - scores).sum(),
        )
        (pooled,) = iterate(problem, start.T[None], None, stopping, progress.part(0, 0.1))
        shared, shares, posterior = _with_own_shares(
            problem, pooled, groups, stopping, progress.part(0.1, 0.3)
        )
        likelihoods = np.array([problem.log_likelihood(pooled), 0, 0])
        for g in range(n_groups):
            own = problem.on(rows.subset(np.flatnonzero(groups == g)))
            step = progress.part(0.3, 1).step(g, n_groups)
            in_common = _log_likelihood(own, replace(shared, weights=shares[None, g]))
            # A fresh search would often end at unrelated optima, and find groups unlike by chance.
            (run,) = iterate(own, posterior[None, :, groups == g], shared, stopping, step)
            likelihoods[1:] += in_common, max(in_common, own.log_likelihood(run))
        count = problem.n_parameters(pooled.parameters)
        counts = np.array([count, count + (n_groups - 1) * (shares.shape[1] - 1), n_groups * count])
        return cls(problem, likelihoods, counts, shared, shares, posterior)


def with_shares(densities: Floats, shares: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """The posterior and each row's log-likelihood, from its density in each cluster, (clusters,
    rows), which may lack a factor for each row."""
    joint = densities * shares.T[:, groups]
    totals = joint.sum(axis=0) + 1e-300
    return joint / totals, np.log(totals)


def shares_by_group(members: Floats, groups: Ints, n_groups: int) -> Floats:
    """(clusters, rows) to (groups, clusters)."""
    counts = np.array([np.bincount(groups, own, n_groups) for own in members]).T + 1e-12
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def _with_own_shares(
    problem: Problem, pooled: Run, groups: Ints, stopping: Stopping, progress: Progress
) -> tuple[Parameters, Floats, Floats]:
    weights = np.ones(len(groups)) if problem.rows.weights is None else problem.rows.weights
    parameters, posterior, objective = pooled.parameters, pooled.posterior, -np.inf
    for step in range(stopping.max_iter):
        progress(step / stopping.max_iter)
        shares = shares_by_group(posterior * weights, groups, groups.max() + 1)
        parameters = problem.m_step(posterior[None], parameters)
        (pooled_posterior,), (scores,) = problem.assign(parameters)
        posterior, gains = with_shares(pooled_posterior / parameters.weights.T, shares, groups)
        before, objective = objective, float(weights @ (scores + gains) + parameters.penalty[0])
        if abs(objective - before) <= stopping.tol * problem.total:
            break
    return parameters, shares, posterior


def _log_likelihood(problem: Problem, parameters: Parameters) -> float:
    (posterior,), (objective,) = problem.e_step(parameters)
    return problem.log_likelihood(Run(parameters, posterior, [float(objective)], True))
