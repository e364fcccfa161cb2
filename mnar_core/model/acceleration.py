"""The MM algorithm for one start on many rows, where each step is dear.

Anderson's method extrapolates the counts from the last few steps. A leap that would lower the
objective is replaced by a plain step, so the ascent holds.
"""

from collections import deque

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.mm import Run, Stopping, share_done
from mnar_core.model.parameters import Parameters
from mnar_core.model.problem import Problem
from mnar_core.progress import Progress

_REMEMBERED_STEPS = 7
# Only a plain step can end the climb, so one is taken when the gain is this near the tolerance.
_NEARLY = 10


def climb_in_leaps(
    problem: Problem, parameters: Parameters, stopping: Stopping, progress: Progress
) -> Run:
    """For a model whose parameters all follow from the counts."""
    posterior, (objective,) = problem.assign(parameters)
    trace, gain, enough = [float(objective)], np.inf, stopping.tol * problem.total
    steps: deque[tuple[Floats, Floats]] = deque(maxlen=_REMEMBERED_STEPS)
    converged = leapt = False
    while not converged and len(trace) < stopping.max_iter:
        plain = problem.count(posterior)
        steps.append((parameters.counts, plain))
        leaps = len(steps) > 1 and not (leapt and gain < _NEARLY * enough)
        for counts in [_leap(steps), plain] if leaps else [plain]:
            del posterior
            parameters = problem.from_counts(counts, parameters, tune=False)
            posterior, (objective,) = problem.assign(parameters)
            if objective >= trace[-1]:
                break
            steps = deque([steps[-1]], _REMEMBERED_STEPS)
        gain, leapt = objective - trace[-1], counts is not plain
        converged = not leapt and bool(gain <= enough)
        trace.append(float(objective))
        progress(share_done(trace, enough))
    return Run(parameters, posterior[0], trace, converged)


def _leap(steps: deque[tuple[Floats, Floats]]) -> Floats:
    """The blend of the steps' results under which their changes most nearly cancel."""
    before, after = (np.array(side).reshape(len(steps), -1) for side in zip(*steps, strict=True))
    # In units of each count's sampling error.
    changes = (after - before) / np.sqrt(after[-1] + 1)
    blend = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-8)[0]
    blended = after[-1] - blend @ np.diff(after, axis=0)
    return np.asarray(np.maximum(blended, after[-1] / 4).reshape(steps[-1][1].shape))
