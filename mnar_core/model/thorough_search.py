"""The further steps of a search whose likelihood is set beside published ones."""

from collections.abc import Sequence

import numpy as np

from mnar_core.arrays import Floats, Ints, Mask, cross_table
from mnar_core.model.mm_algorithm import Problem, Run, iterate_in_batches
from mnar_core.model.value_models import Stopping
from mnar_core.progress import Progress

# The starts that end within so many nats of the best climb on this far, since a flat optimum can
# overtake one that stopped ahead.
_IN_REACH, _FURTHER = 4.0, Stopping(tol=1e-7, max_iter=100)
# A round of moves costs about the cells times the square of K, and all rounds get this much. Many
# clusters of kernels have more optima than any search could try.
_WORK = 100_000


def polished(problem: Problem, runs: list[Run], limit: Stopping | None) -> list[Run]:
    """The same runs, with those near the best taken further."""
    lowest = min(runs, key=lambda run: run.rank).objective - _IN_REACH
    near = [at for at, run in enumerate(runs) if run.objective >= lowest]
    starts = np.array([runs[at].posterior for at in near])
    ends = iterate_in_batches(problem, starts, None, _FURTHER.within(limit), Progress())
    further = {at: end.after(runs[at]) for at, end in zip(near, ends, strict=True)}
    return [further.get(at, run) for at, run in enumerate(runs)]


def with_clusters_moved(
    problem: Problem,
    best: Run,
    donors: Sequence[Ints],
    n_patterns: int,
    limit: Stopping | None,
    rng: np.random.Generator,
) -> Run:
    """The maximum may be one that no start leads to. So each of the best fit's clusters in turn
    gives way to a newcomer, for as long as that gains.

    Parameters
    ----------
    donors : partitions, each of which lends a cluster.
    n_patterns : if the rows are patterns of answers, so many of the worst fitted are newcomers
        too, since a class of a few odd rows is far from any start.
    """
    k, are_patterns = len(best.posterior), problem.rows.weights is not None
    stopping = problem.family.values.screening.within(limit)
    # A hard start would trap rows under kernels, and a soft one would lose a single pattern.
    softness = 0.0 if are_patterns else 0.7
    # The moves are drawn at random, so one round without a gain proves little.
    chances = 3 if donors else 1
    for _ in range(_WORK // (problem.layout.size * k**2) if k > 1 else 0):
        if not (chances and (donors or are_patterns)):
            break
        newcomers = [_novel_cluster(donor, best.labels, k, rng) for donor in donors]
        newcomers += _worst_patterns(problem, best, n_patterns)
        turns = enumerate(newcomers, chances)
        starts = [_replaced(best.posterior, turn % k, is_new) for turn, is_new in turns]
        posteriors = softness / k + (1 - softness) * np.array(starts)
        runs = iterate_in_batches(problem, posteriors, None, stopping, Progress())
        rival = min(polished(problem, [*runs, best], limit), key=lambda run: run.rank)
        if rival.rank < (best.has_empty_cluster, -best.objective - 0.01):
            best = rival
        else:
            chances -= 1
    return best


def _replaced(posterior: Floats, cluster: int, is_new: Mask) -> Floats:
    """The rows of that cluster go to their next best, and the newcomers take its place."""
    start = posterior + 1e-3
    start[cluster] = start.sum(axis=0) * np.where(is_new, 10, 1e-3)
    return np.asarray(start / start.sum(axis=0))


def _novel_cluster(donor: Ints, best: Ints, k: int, rng: np.random.Generator) -> Mask:
    """The rows of one of the donor's clusters, drawn by how unlike all of the best's it is."""
    shared = cross_table(donor.astype(int), best, (k, k))
    either = shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared
    novelty = (1 - (shared / np.maximum(either, 1)).max(axis=1)) ** 2 + 1e-9
    return np.asarray(donor == rng.choice(k, p=novelty / novelty.sum()))


def _worst_patterns(problem: Problem, best: Run, most: int) -> list[Mask]:
    """Those that add most to the deviance. Each comes twice, to try the places of two clusters."""
    if (counts := problem.rows.weights) is None:
        return []
    excess = counts * (np.log(counts / problem.total) - problem.assign(best.parameters)[1][0])
    worst = np.argsort(-excess.round(9), kind="stable")[:most]
    return [np.arange(len(counts)) == row for row in worst.repeat(2)]
