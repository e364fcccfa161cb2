"""The MM algorithm, for many starts side by side. Posteriors are (starts, clusters, rows)."""

import math
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.parameters import Parameters
from mnar_core.model.problem import Problem
from mnar_core.progress import Progress

_TUNING_PERIOD = 3
# Once warmed up, a start is given up if it trails by this much a row, and would still trail
# after this many more steps at its present pace.
_WARM_UP, _FAR_BEHIND, _STEPS_AHEAD = 8, 0.5, 100


@dataclass(frozen=True)
class Run:
    """Where one start ended."""

    parameters: Parameters
    posterior: Floats  # (clusters, rows), under those parameters
    trace: list[float]
    converged: bool

    @property
    def objective(self) -> float:
        return self.trace[-1]


@dataclass(frozen=True)
class Stopping:
    tol: float  # a gain for each row
    max_iter: int


def share_done(trace: list[float], enough: float) -> float:
    """Gains shrink geometrically, so the share is how far they have come on a log scale."""
    if len(trace) < 3:
        return 0.0
    gains = np.maximum(np.abs(np.diff(trace)), max(enough, 1e-12))
    first, last = gains[0], gains.min()
    whole_way = math.log(first / max(enough, 1e-12))
    return (math.log(first / last) / whole_way) ** 2 if whole_way > 0 else 0.0


def climb(
    problem: Problem,
    posterior: Floats,
    previous: Parameters | None,
    stopping: Stopping,
    progress: Progress,
    retune: bool = False,
) -> list[Run]:
    """Iterate each start until it stops gaining, or falls hopelessly behind.

    Bandwidths and priors are those of `previous`, or are chosen at the first step. With
    `retune` they keep following the clusters, and the objective is free to fall.
    """
    traces: list[list[float]] = [[] for _ in posterior]
    runs: dict[int, Run] = {}
    active = np.arange(len(posterior))
    before, done = np.full(len(posterior), -np.inf), 0.0
    for iteration in range(1, stopping.max_iter + 1):
        tune = retune and problem.is_tunable and iteration % _TUNING_PERIOD == 1
        parameters = problem.estimate(posterior, previous, tune)
        posterior, objective = problem.assign(parameters)
        converged = (np.abs(objective - before) <= stopping.tol * problem.total) & (not tune)
        leader = max([objective.max(), *(run.objective for run in runs.values())])
        reach = np.maximum(_FAR_BEHIND * problem.total, _STEPS_AHEAD * np.abs(objective - before))
        hopeless = (leader - objective > reach) & (iteration >= _WARM_UP)
        stopped = converged | hopeless | (iteration == stopping.max_iter)
        for at, start in enumerate(active.tolist()):
            traces[start].append(float(objective[at]))
            if stopped[at]:
                own = posterior[at].copy() if len(traces) > 1 else posterior[at]
                runs[start] = Run(parameters.take([at]), own, traces[start], bool(converged[at]))
        left = 1 - share_done(traces[active[0]], stopping.tol * problem.total)
        progress(done := max(done, 1 - left * len(active) / len(traces)))
        if stopped.all():
            break
        if stopped.any():
            going = np.flatnonzero(~stopped)
            posterior, active, objective = posterior[going], active[going], objective[going]
            parameters = parameters.take(going)
        previous, before = parameters, objective
    return [runs[start] for start in range(len(traces))]
