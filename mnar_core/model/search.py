"""The search for the best optimum: screen many starts loosely, then polish the winner."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from mnar_core.arrays import Floats
from mnar_core.model import starts
from mnar_core.model.cells import CellLayout
from mnar_core.model.mm import Problem, Run, climb
from mnar_core.model.smoothing import Smoother
from mnar_core.progress import Progress

_SCREENING_ROWS = 4000
_SCREENING_TOL = 1e-4
_FINALISTS = 3
_RESEEDING_ROUNDS = 2
_CONSENSUS = 2 / 3
# Two runs agree when they put this share of the rows in matching clusters.
_AGREEMENT = 0.95
# Bounds the posterior of one batch of starts.
_BATCH_ENTRIES = 4_000_000


@dataclass(frozen=True)
class Effort:
    n_init: int
    tol: float
    max_iter: int


@dataclass(frozen=True)
class Outcome:
    problem: Problem
    best: Run
    start_log_likelihoods: Floats
    n_agreeing: int


def search(
    layout: CellLayout,
    columns: Sequence[Floats],
    n_clusters: int,
    effort: Effort,
    rng: np.random.Generator,
    progress: Progress,
) -> Outcome:
    """Fit all rows from the best of `effort.n_init` starts, screened on a sample of rows."""
    order = starts.canonical_order(columns)
    size = min(len(order), max(_SCREENING_ROWS, 20 * n_clusters))
    rows = order[((np.arange(size) + 0.5) * len(order) / size).astype(int)]
    sample = [column[rows] for column in columns]
    smoother = Smoother(layout)
    screen = _Screen(
        Problem(layout.encode(sample), smoother),
        starts.Coordinates.of(layout.variables, sample),
        n_clusters,
        effort,
        rng,
    )
    split = 0.2 + 0.75 * size / len(order)
    best, runs = screen.best_of_all(progress.part(0, split))
    n_agreeing = sum(_agree(run, best) for run in runs)

    whole = Problem(layout.encode(columns), smoother)
    posterior, _ = whole.assign(screen.problem.estimate(best.posterior[None]))
    if size == len(order):
        best = replace(best, posterior=best.posterior[:, np.argsort(order)])
    else:
        (best,) = climb(whole, posterior, effort.tol, effort.max_iter, progress.part(split, 1))
    return Outcome(whole, best, np.array([run.log_likelihood for run in runs]), n_agreeing)


@dataclass(frozen=True)
class _Screen:
    problem: Problem
    space: starts.Coordinates
    n_clusters: int
    effort: Effort
    rng: np.random.Generator

    def best_of_all(self, progress: Progress) -> tuple[Run, list[Run]]:
        """The winner, and the first round's runs. More rounds follow where those disagree."""
        runs = self._round(None, progress.part(0, 0.5))
        best = self._polish(runs, progress.part(0.5, 0.6))
        if sum(_agree(run, best) for run in runs) < _CONSENSUS * len(runs):
            for index in range(_RESEEDING_ROUNDS):
                stretch = progress.part(0.6, 1).step(index, _RESEEDING_ROUNDS)
                rivals = self._round(best, stretch.part(0, 0.8))
                best = _highest([best, self._polish(rivals, stretch.part(0.8, 1))])[0]
        return best, runs

    def _round(self, parent: Run | None, progress: Progress) -> list[Run]:
        count = self.effort.n_init if self.n_clusters > 1 else 1
        batch = max(1, _BATCH_ENTRIES // (self.n_clusters * self.problem.matrix.n_rows))
        tol = max(self.effort.tol, _SCREENING_TOL)
        runs = []
        for first in range(0, count, batch):
            numbers = range(first, min(first + batch, count))
            partitions = starts.kmeans_partitions(self.space, self.n_clusters, numbers, self.rng)
            if parent:
                partitions = starts.reseeded(parent.posterior, partitions, self.rng)
            stretch = progress.part(numbers.start / count, numbers.stop / count)
            posterior = starts.softened(partitions)
            runs += climb(self.problem, posterior, tol, self.effort.max_iter, stretch)
        return runs

    def _polish(self, runs: list[Run], progress: Progress) -> Run:
        """A flat optimum needs a tight tolerance, and can overtake a run that stopped ahead."""
        finalists = _highest(runs)[:_FINALISTS]
        left = self.effort.max_iter - max(len(run.trace) for run in finalists)
        if left < 1:
            return finalists[0]
        posterior = np.array([run.posterior for run in finalists])
        polished = climb(self.problem, posterior, self.effort.tol, left, progress)
        pairs = zip(finalists, polished, strict=True)
        return _highest([replace(end, trace=run.trace + end.trace) for run, end in pairs])[0]


def _highest(runs: list[Run]) -> list[Run]:
    return sorted(runs, key=lambda run: -run.log_likelihood)


def _agree(run: Run, other: Run) -> bool:
    n_clusters, n_rows = run.posterior.shape
    pairs = run.posterior.argmax(axis=0) * n_clusters + other.posterior.argmax(axis=0)
    table = np.bincount(pairs, minlength=n_clusters**2).reshape(n_clusters, n_clusters)
    return bool(table[linear_sum_assignment(-table)].sum() >= _AGREEMENT * n_rows)
