"""The MM algorithm: alternate the M-step and the E-step until the objective stops rising."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, Ints
from mnar_core.caching import cached_property
from mnar_core.model.mm_steps import Parameters, Problem
from mnar_core.progress import Progress

# Tuning costs about as much as a step and changes slowly, so it is done once in this many.
_TUNING_PERIOD = 3
# After the warm-up, a start is given up if it trails the leader by this many nats a row, and
# would still trail after this many more steps at its present pace.
_WARM_UP, _FAR_BEHIND, _STEPS_AHEAD = 8, 0.5, 100
# Anderson's method blends this many steps. Older ones describe another part of the surface.
_REMEMBERED_STEPS = 7
# Only a plain step can end the ascent, so one is taken within this factor of the tolerance.
_NEARLY = 10
# A leap keeps this share of each count at least, since counts must stay positive.
_LEAST_KEPT = 0.25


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

    @cached_property
    def labels(self) -> Ints:
        return self.posterior.argmax(axis=0)


@dataclass(frozen=True)
class Stopping:
    tol: float  # a gain for each row
    max_iter: int


def iterate(
    problem: Problem,
    posterior: Floats,
    parameters: Parameters | None,
    stopping: Stopping,
    progress: Progress,
    retune: bool = False,
) -> list[Run]:
    """Iterate each start until it stops gaining, or falls hopelessly behind.

    Bandwidths and priors are those of `parameters`, or are chosen at the first step. With
    `retune` they keep following the clusters, and the objective is free to fall.
    """
    starts = _Starts(len(posterior), problem.total, stopping, progress)
    retune = retune and not problem.variant.has_paper_laws
    for iteration in range(1, stopping.max_iter + 1):
        is_tuning = retune and iteration % _TUNING_PERIOD == 1
        parameters = problem.m_step(posterior, parameters, is_tuning)
        posterior, objective = problem.e_step(parameters)
        going = starts.record(iteration, parameters, posterior, objective, is_tuning)
        if len(going) == 0:
            break
        if len(going) < len(posterior):
            posterior, parameters = posterior[going], parameters.take(going)
    return [starts.ended[start] for start in sorted(starts.ended)]


class _Starts:
    """Keeps each start's trace, and decides when it stops."""

    def __init__(self, count: int, n_rows: float, stopping: Stopping, progress: Progress) -> None:
        self.ended: dict[int, Run] = {}
        self._n_rows, self._stopping, self._progress = n_rows, stopping, progress
        self._traces: list[list[float]] = [[] for _ in range(count)]
        self._active = np.arange(count)
        self._before: Floats = np.full(count, -np.inf)
        self._done = 0.0

    def record(
        self,
        iteration: int,
        parameters: Parameters,
        posterior: Floats,
        objective: Floats,
        was_tuned: bool,
    ) -> np.ndarray:
        """Returns the positions, among the active starts, of those that go on."""
        pace, enough = np.abs(objective - self._before), self._stopping.tol * self._n_rows
        converged = (pace <= enough) & (not was_tuned)
        leader = max([objective.max(), *(run.objective for run in self.ended.values())])
        reach = np.maximum(_FAR_BEHIND * self._n_rows, _STEPS_AHEAD * pace)
        hopeless = (leader - objective > reach) & (iteration >= _WARM_UP)
        stopped = converged | hopeless | (iteration == self._stopping.max_iter)
        for at, start in enumerate(self._active.tolist()):
            trace = self._traces[start]
            trace.append(float(objective[at]))
            if stopped[at]:
                # A view would keep every start's posterior alive.
                own = posterior[at].copy() if len(self._traces) > 1 else posterior[at]
                self.ended[start] = Run(parameters.take([at]), own, trace, bool(converged[at]))
        left = 1 - _share_done(self._traces[self._active[0]], enough)
        self._done = max(self._done, 1 - left * len(self._active) / len(self._traces))
        self._progress(self._done)
        going = np.flatnonzero(~stopped)
        self._active, self._before = self._active[going], objective[going]
        return going


def iterate_in_leaps(
    problem: Problem, parameters: Parameters, stopping: Stopping, progress: Progress
) -> Run:
    """The same ascent for one start on many rows, where each step is dear.

    Anderson's method extrapolates the counts from the last few steps, so all parameters must
    follow from the counts. A leap that would lower the objective is replaced by a plain step.
    """
    held = parameters.tuning, parameters.gaps, parameters.values
    posterior, (objective,) = problem.e_step(parameters)
    trace, gain, enough = [float(objective)], np.inf, stopping.tol * problem.total
    steps: deque[tuple[Floats, Floats]] = deque(maxlen=_REMEMBERED_STEPS)
    converged = leapt = False
    while not converged and len(trace) < stopping.max_iter:
        plain = problem.count(posterior)
        steps.append((parameters.counts, plain))
        leaps = len(steps) > 1 and not (leapt and gain < _NEARLY * enough)
        for counts in [_leap(steps), plain] if leaps else [plain]:
            del posterior
            parameters = problem.from_counts(counts, *held)
            posterior, (objective,) = problem.e_step(parameters)
            if objective >= trace[-1]:
                break
            steps = deque([steps[-1]], _REMEMBERED_STEPS)
        gain, leapt = objective - trace[-1], counts is not plain
        converged = not leapt and bool(gain <= enough)
        trace.append(float(objective))
        progress(_share_done(trace, enough))
    return Run(parameters, posterior[0], trace, converged)


def _leap(steps: deque[tuple[Floats, Floats]]) -> Floats:
    """The blend of the steps' results under which their changes most nearly cancel."""
    before, after = (np.array(side).reshape(len(steps), -1) for side in zip(*steps, strict=True))
    # Each change is measured against its count's sampling error.
    changes = (after - before) / np.sqrt(after[-1] + 1)
    blend = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-8)[0]
    blended = after[-1] - blend @ np.diff(after, axis=0)
    return np.asarray(np.maximum(blended, _LEAST_KEPT * after[-1]).reshape(steps[-1][1].shape))


def _share_done(trace: list[float], enough: float) -> float:
    """Gains shrink geometrically, so the share is how far they have come on a log scale."""
    if len(trace) < 3:
        return 0.0
    gains = np.maximum(np.abs(np.diff(trace)), max(enough, 1e-12))
    first, last = gains[0], gains.min()
    whole_way = math.log(first / max(enough, 1e-12))
    return (math.log(first / last) / whole_way) ** 2 if whole_way > 0 else 0.0
