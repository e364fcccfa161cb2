"""The MM algorithm, for many starts side by side. Posteriors are (starts, clusters, rows)."""

from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.cells import CellMatrix
from mnar_core.model.smoothing import LEAST_PROBABILITY, Smoother
from mnar_core.progress import Progress


@dataclass(frozen=True)
class Parameters:
    weights: Floats  # (starts, clusters)
    shares: Floats  # (cells, starts · clusters): how each cluster's rows spread over the cells
    log_table: Floats  # (cells, starts · clusters)


@dataclass(frozen=True)
class Run:
    """Where one start ended."""

    posterior: Floats  # (clusters, rows)
    trace: list[float]
    converged: bool

    @property
    def log_likelihood(self) -> float:
        return self.trace[-1]


@dataclass(frozen=True)
class Problem:
    """Rows to cluster, and the two steps of the algorithm on them."""

    matrix: CellMatrix
    smoother: Smoother

    def estimate(self, posterior: Floats) -> Parameters:
        sizes = np.maximum(posterior.sum(axis=2), LEAST_PROBABILITY)
        shares = self.matrix.count(posterior.reshape(sizes.size, -1)) / sizes.ravel()
        weights = sizes / sizes.sum(axis=1, keepdims=True)
        return Parameters(weights, shares, self.smoother.log_table(shares))

    def assign(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """The posterior, and each start's smoothed log-likelihood."""
        scores = self.matrix.score(parameters.log_table).reshape(*parameters.weights.shape, -1)
        scores += np.log(parameters.weights)[:, :, None]
        posterior, by_row = normalise(scores)
        return posterior, by_row.sum(axis=1)


def normalise(scores: Floats) -> tuple[Floats, Floats]:
    """Log-scores (..., clusters, rows), overwritten by probabilities; and the log of their sum."""
    top = scores.max(axis=-2, keepdims=True)
    scores -= top
    # Denormal numbers slow every later product several-fold.
    np.exp(np.maximum(scores, -300, out=scores), out=scores)
    totals = scores.sum(axis=-2, keepdims=True)
    scores /= totals
    return scores, (top + np.log(totals))[..., 0, :]


def climb(
    problem: Problem, posterior: Floats, tol: float, max_iter: int, progress: Progress
) -> list[Run]:
    """Iterate each start until it gains less than `tol` a row."""
    traces: list[list[float]] = [[] for _ in posterior]
    runs: dict[int, Run] = {}
    active = np.arange(len(posterior))
    previous = np.full(len(posterior), -np.inf)
    for iteration in range(1, max_iter + 1):
        posterior, current = problem.assign(problem.estimate(posterior))
        converged = current - previous <= tol * problem.matrix.n_rows
        stopped = converged | (iteration == max_iter)
        for at, start in enumerate(active.tolist()):
            traces[start].append(float(current[at]))
            if stopped[at]:
                runs[start] = Run(posterior[at].copy(), traces[start], bool(converged[at]))
        # The number of iterations is unknown, so the bar closes in on its end.
        progress(1 - len(active) / len(traces) * 20 / (20 + iteration))
        if stopped.all():
            break
        if stopped.any():
            posterior, active, current = posterior[~stopped], active[~stopped], current[~stopped]
        previous = current
    return [runs[start] for start in range(len(traces))]
