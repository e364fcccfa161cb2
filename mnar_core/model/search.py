"""The one search: for a family and a number of clusters, the best optimum on each row of weights.

Pilots make many cheap tries, and the family's own algorithm climbs from the best few that differ.
A fit has one row of weights, and a fold of cross-validation is just another.

References
----------
Vuong (1989), Econometrica 57, 307-333: the standard error of a difference in log-likelihood.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, Ints, Mask, agree
from mnar_core.model.mm_algorithm import Problem, Run, iterate, iterate_in_batches
from mnar_core.model.pilots import DiagonalPilot, Pilot
from mnar_core.model.points import Points
from mnar_core.model.thorough_search import polished, with_clusters_moved
from mnar_core.model.value_models import Stopping
from mnar_core.progress import Progress
from mnar_core.threads import row_blocks

# A pilot stops short of its optimum, so two of its tries are alike if this share of rows agree.
_ALIKE = 0.9
# Of very many starts, only so many of the best climb, and the commonest is sought among so many.
_MOST_FINALISTS, _MOST_GROUPED = 200, 20


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best that a search found for one row of weights."""

    problem: Problem
    run: Run
    agrees: Mask  # by start: whether it led here too
    rival: Run | None = None  # the best start that ended with other clusters

    @property
    def is_contested(self) -> bool:
        """Whether its lead over its rival could be chance, by Vuong's test at 5%."""
        if self.rival is None:
            return False
        own, other = (self.problem.assign(run.parameters)[1][0] for run in (self.run, self.rival))
        variance = np.cov(own - other, aweights=self.problem.rows.weights, ddof=0)
        error = np.sqrt(self.problem.total * variance)
        return bool(self.run.objective - self.rival.objective < special.ndtri(0.95) * error)


@dataclass(frozen=True, eq=False)
class _Start:
    labels: Ints
    tries: Mask  # by try: whether it ended at about this partition


def pilots_for(problem: Problem, points: Points) -> list[Pilot]:
    """Pilots agree too well to reach every optimum, so a thorough search adds plain k-means."""
    family = problem.family
    pilots = family.values.pilots(points, problem.value_rows)
    return [*pilots, DiagonalPilot.of(points, n_steps=1)] if family.is_thorough else pilots


def search(
    problem: Problem,
    pilots: Sequence[Pilot],
    n_clusters: int,
    n_starts: int,
    rng: np.random.Generator,
    progress: Progress,
    row_weights: Floats | None = None,
    limit: Stopping | None = None,
    known: Sequence[Optimum] = (),
    sought: Ints | None = None,
) -> list[Optimum]:
    """Find the best optimum of a family with so many clusters.

    Parameters
    ----------
    problem : the family, and the rows to fit it on.
    pilots : each makes `n_starts` tries for each row of weights.
    row_weights : (fits, rows), which multiply the rows' own. With them, only each pilot's best try
        goes on. By default there is one fit, of all rows.
    limit : stops the climbs sooner than the family would.
    known : optima of other families on the same rows, which are starts too.
    sought : (rows,), the clusters that refits are to find again. A try that found them goes on
        even if its pilot prefers another, since only the family itself can rank the two.

    Returns
    -------
    An optimum for each row of weights. Its posterior covers all rows.
    """
    family = problem.family
    is_thorough = family.is_thorough and row_weights is None
    n_finalists = _MOST_FINALISTS if is_thorough else family.values.n_finalists
    weights = np.ones((1, problem.matrix.n_rows)) if row_weights is None else row_weights
    starts = [[_Start(one.run.labels, one.agrees.copy()) for one in known] for _ in weights]
    for at, pilot in enumerate(pilots):
        progress(0.3 * at / len(pilots))
        tries = pilot_tries(pilot, n_clusters, n_starts, problem.weighted(weights), rng)
        for own, (labels, totals) in zip(starts, tries, strict=True):
            grouped = _alike_tries(labels, totals)
            is_refit = row_weights is not None
            _add_distinct(own, [next(grouped)] if is_refit else _finalists(grouped, n_finalists))
            if sought is not None and not agree(own[0].labels, sought, _ALIKE):
                found = (one for one in labels[np.argsort(-totals)] if agree(one, sought, _ALIKE))
                own += [_Start(one, np.ones(n_starts, bool)) for one in islice(found, 1)]

    partitions = np.array([start.labels for own in starts for start in own])
    posteriors = softened(partitions, n_clusters, family.values.start_softness)
    by_start = None if row_weights is None else row_weights.repeat([*map(len, starts)], axis=0)
    stopping = family.values.screening.within(limit)
    runs = iterate_in_batches(problem, posteriors, by_start, stopping, progress.part(0.3, 1))
    ends = iter(polished(problem, runs, limit) if is_thorough else runs)
    optima = [_best_of(problem, {start: next(ends) for start in own}) for own in starts]
    if not is_thorough:
        return optima
    (best,) = optima
    donors = [one.labels for one in starts[0] if best.agrees.mean() < 2 / 3]
    run = with_clusters_moved(problem, best.run, donors, n_starts, limit, rng)
    has_moved = not agree(run.labels, best.run.labels, _ALIKE)
    agrees = best.agrees & agree(run.labels, best.run.labels)
    return [Optimum(problem, run, agrees, best.run if has_moved else best.rival)]


def _best_of(problem: Problem, runs: dict[_Start, Run]) -> Optimum:
    start = min(runs, key=lambda one: runs[one].rank)
    led_here = [one.tries for one, run in runs.items() if agree(run.labels, runs[start].labels)]
    others = (run for run in runs.values() if not agree(run.labels, runs[start].labels, _ALIKE))
    rival = max((run for run in others if run.smallest), key=lambda r: r.objective, default=None)
    return Optimum(problem, runs[start], np.any(led_here, axis=0), rival)


def simplified(optimum: Optimum, limit: Stopping) -> Optimum:
    """Under simpler margins, such as normal ones, if those fit better and look plausible."""
    problem, run = optimum.problem, optimum.run
    if (simpler := problem.simpler()) is problem:
        return optimum
    stopping = problem.family.values.screening.within(limit)
    (rival,) = iterate(simpler, run.posterior[None], None, stopping, Progress(), retune=True)
    is_better = rival.rank < run.rank and simpler.is_plausible(rival.parameters)
    return Optimum(simpler, rival, optimum.agrees) if is_better else optimum


def softened(labels: Ints, n_clusters: int, softness: float) -> Floats:
    """Partitions, (..., rows), as posteriors of which a share `softness` is uniform."""
    is_member = labels[..., None, :] == np.arange(n_clusters)[:, None]
    return np.asarray(softness / n_clusters + (1 - softness) * is_member)


def pilot_tries(
    pilot: Pilot, k: int, n_starts: int, weights: Floats, rng: np.random.Generator
) -> list[tuple[Ints, Floats]]:
    """For each row of weights, the tries' partitions and log-likelihoods."""
    n_fits, n_rows = weights.shape
    if k == 1:
        return [(np.zeros((n_starts, n_rows), np.int16), np.zeros(n_starts))] * n_fits
    owners = np.repeat(np.arange(n_fits), n_starts)
    labels, totals = np.empty((len(owners), n_rows), np.int16), np.empty(len(owners))
    for batch in row_blocks(len(owners), k * n_rows):
        own = weights[owners[batch]].astype(np.float32)
        labels[batch], totals[batch] = pilot.partitions(k, own, rng)
    return list(zip(np.split(labels, n_fits), np.split(totals, n_fits), strict=True))


def _alike_tries(labels: Ints, totals: Floats) -> Iterator[_Start]:
    """A pilot's tries that differ from each other, from the best. One that lost a cluster comes
    last."""
    n_filled = [np.count_nonzero(np.bincount(own)) for own in labels]
    left = np.lexsort([-totals, np.negative(n_filled)]).tolist()
    while left:
        alike = [at for at in left if agree(labels[at], labels[left[0]], _ALIKE)]
        yield _Start(labels[left[0]], np.bincount(alike, minlength=len(labels)) > 0)
        left = [at for at in left if at not in alike]


def _finalists(starts: Iterator[_Start], most: int) -> list[_Start]:
    """The best, and the commonest: noise can earn a high likelihood, but is not found twice."""
    found = list(islice(starts, max(most, _MOST_GROUPED)))
    commonest = max(found, key=lambda start: start.tries.sum())
    return list(dict.fromkeys([*found[:most], commonest]))


def _add_distinct(starts: list[_Start], others: list[_Start]) -> None:
    """One that another pilot has found already counts for that start."""
    earlier = list(starts)
    for other in others:
        if same := next((one for one in earlier if agree(one.labels, other.labels, _ALIKE)), None):
            same.tries[other.tries] = True
        else:
            starts.append(other)
