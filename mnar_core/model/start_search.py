"""The search for the best optimum: screen many starts loosely, then polish the winner."""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from mnar_core.arrays import AGREEMENT, Floats, Ints, agree
from mnar_core.caching import cached_property
from mnar_core.model.fit_plan import Plan
from mnar_core.model.mm_algorithm import (
    Parameters,
    Problem,
    Run,
    Stopping,
    iterate,
    iterate_accelerated,
)
from mnar_core.model.starts import GAP_WEIGHTS, Coordinates, Starts
from mnar_core.model.value_models import ProposedStart
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import Progress

# Screening need only rank the starts, and polishing need only rank the finalists.
_SCREENING = Stopping(tol=1e-4, max_iter=150)
_POLISHING_TOLERANCE = 1e-6
_FINALISTS = 3
# Starts that are themselves fitted mixtures need far fewer steps to be ranked.
_BUILDING = Stopping(tol=1e-3, max_iter=15)
# This share of such a start is uniform, since a hard start would trap rows.
_FITTED_SOFTNESS = 0.2
# The cheap tries behind those starts stop short of their optimum, so less agreement is asked.
_ROUGH_AGREEMENT = 0.85
# With fewer tries than this, clusters that differ along a thin direction are often missed.
_FEWEST_TRIES = 20
# Unless this share of the starts agree, this many more rounds each replace one of the clusters.
_CONSENSUS, _RESEEDING_ROUNDS = 2 / 3, 2
# Asking for fewer starts than this is asking for speed, so no more rounds follow.
_THOROUGH = 10
# Simpler laws have fewer optima, so they get the winner and this many fresh starts.
_SIMPLER_STARTS = 4
# A fit that would lose a cluster stops after the most of these steps that keep them all.
_EARLY_STOPS, _FEWEST_KEPT = (10, 3, 1), 5
# The arrays of one batch of starts hold about this many numbers each.
_BATCH_ENTRIES = 2_000_000


@dataclass(frozen=True)
class FirstRound:
    """Every start, run loosely on the sample."""

    problem: Problem
    finalists: list[Run]  # from the highest
    ends: list[Ints]  # each start's clusters

    @property
    def leader(self) -> Run:
        return self.finalists[0]


@dataclass(frozen=True)
class Screened:
    """The best start on the sample."""

    search: "Search"
    problem: Problem
    run: Run
    n_starts: int
    n_agreeing: int
    is_simplified: bool = False
    upholds_independent_fit: bool = False  # that partition is an optimum of this model too


@dataclass(frozen=True)
class Search:
    problem: Problem  # on the sample
    n_clusters: int
    n_init: int
    stopping: Stopping
    rng: np.random.Generator

    @property
    def plan(self) -> Plan:
        return self.problem.plan

    @property
    def sample(self) -> Rows:
        return self.problem.rows

    def first_round(self, progress: Progress) -> FirstRound:
        return FirstRound(self.problem, *self._round(self.problem, None, progress))

    def round_from(self, posteriors: list[Floats], progress: Progress) -> FirstRound:
        """As `first_round`, but from fits that were found on other rows."""
        softness = _FITTED_SOFTNESS
        starts = softness / self.n_clusters + (1 - softness) * np.array(_distinct(posteriors))
        runs = self._screening_runs(self.problem, starts, progress)
        ends = [posterior.argmax(axis=0) for posterior in posteriors]
        return FirstRound(self.problem, _highest(runs)[:1], ends)

    def improve(self, first: FirstRound, progress: Progress) -> Screened:
        """Polish the leaders, add more rounds if the starts disagree, and try simpler laws."""
        problem, ends = first.problem, first.ends
        best = self._polish(problem, first.finalists, progress.part(0, 0.2))
        if len(ends) >= _THOROUGH and _n_agreeing(ends, [best.labels]) < _CONSENSUS * len(ends):
            for index in range(_RESEEDING_ROUNDS):
                stretch = progress.part(0.2, 1).step(index, _RESEEDING_ROUNDS)
                rivals, _ = self._round(problem, best, stretch.part(0, 0.8))
                best = _highest([best, self._polish(problem, rivals, stretch.part(0.8, 1))])[0]
        counts = len(ends), _n_agreeing(ends, [best.labels])
        simpler = self._simplify(problem, best, progress.part(1, 1))
        return Screened(self, problem, simpler or best, *counts, simpler is not None)

    def proposals(self, n_tries: int) -> list[ProposedStart]:
        # A copy of the generator leaves the independent search as it would have been anyway.
        values, rng = self.plan.variant.values, deepcopy(self.rng)
        return values.propose(self.problem.value_rows, self.n_clusters, n_tries, rng)

    def build_on(
        self, plain: FirstRound, progress: Progress, proposals: list[ProposedStart] | None = None
    ) -> Screened:
        """The best of a few good starts: the independent fit, and the `proposals`, which are the
        model's own by default."""
        problem, values = self.problem, self.plan.variant.values
        if proposals is None:
            proposals = self.proposals(max(self.n_init, _FEWEST_TRIES))
        proposals = [*proposals, ProposedStart(plain.leader.posterior, plain.ends)]
        starts, softness = _distinct([p.posterior for p in proposals]), values.start_softness
        posterior = softness / self.n_clusters + (1 - softness) * np.array(starts)
        runs = iterate(problem, posterior, None, self._loosened(_BUILDING), progress, retune=True)
        best = _highest(runs)[0]
        # A try agrees if it ended at the winner, or at a start that led there.
        pairs = zip(starts, runs, strict=True)
        goals = [start.argmax(axis=0) for start, run in pairs if agree(run.labels, best.labels)]
        goals.append(best.labels)
        share = max(_n_agreeing(p.tries, goals, _ROUGH_AGREEMENT) / len(p.tries) for p in proposals)
        counts = len(plain.ends), round(share * len(plain.ends))
        upholds = any(agree(run.labels, plain.leader.labels) for run in runs)
        return Screened(self, problem, _retraced(best), *counts, upholds_independent_fit=upholds)

    def finish(self, screened: Screened, whole: Problem, progress: Progress) -> tuple[Problem, Run]:
        """Fit all rows, from the best start."""
        problem = screened.problem
        if screened.is_simplified:
            whole, problem = whole.simpler(), problem.simpler()
        progress(0)
        go = self._go_on if whole.rows.is_exactly(self.sample) else self._start_afresh
        run = go(whole, screened.run, progress)
        if run.has_empty_cluster:
            run = self._stopped_early(problem, whole) or run
        return whole, run

    def _stopped_early(self, problem: Problem, whole: Problem) -> Run | None:
        """Where the rows have no use for so many clusters, one slowly drains away. The fit is then
        stopped while each still has rows, since that many were asked for."""

        # A soft start would blur the parts of a split cluster into one again.
        starts = replace(self._starts, softness=1e-6).make(range(_SIMPLER_STARTS), None)
        for n_steps in _EARLY_STOPS:
            early = _highest(iterate(problem, starts, None, Stopping(0, n_steps), Progress()))[0]
            posterior, _ = whole.e_step(early.parameters)
            (run,) = iterate(whole, posterior, early.parameters, Stopping(0, 1), Progress())
            smallest = np.bincount(run.labels, minlength=self.n_clusters).min()
            if smallest >= (_FEWEST_KEPT if n_steps > 1 else 1):
                return replace(run, converged=False, is_stopped_early=True)
        return None

    @cached_property
    def _starts(self) -> Starts:
        layout, variant, sample = self.plan.layout, self.plan.variant, self.sample
        spaces = [Coordinates.of(layout, sample)]
        spaces += variant.values.start_spaces(layout, sample.columns)
        gap_weights = GAP_WEIGHTS if variant.gaps.is_informative else (0.0,)
        return Starts(spaces, gap_weights, variant.values.start_softness, self.n_clusters, self.rng)

    def _go_on(self, whole: Problem, best: Run, progress: Progress) -> Run:
        stopping = replace(self.stopping, max_iter=max(1, self.stopping.max_iter - len(best.trace)))
        posterior, _ = whole.e_step(best.parameters)
        (final,) = iterate(whole, posterior, best.parameters, stopping, progress)
        return replace(final, trace=best.trace + final.trace)

    def _start_afresh(self, whole: Problem, best: Run, progress: Progress) -> Run:
        """On other rows the objective is another one, with its own tuning and its own trace."""
        posterior, _ = whole.e_step(best.parameters)
        tuned = whole.m_step(posterior, best.parameters, retune=True)
        variant = self.plan.variant
        # Acceleration falls back on a plain step, which must be sure to raise the objective.
        if variant.follows_from_counts and variant.values.margins.smooths_logs:
            del posterior
            return iterate_accelerated(whole, tuned, self.stopping, progress)
        return iterate(whole, posterior, tuned, self.stopping, progress)[0]

    def _simplify(self, problem: Problem, best: Run, progress: Progress) -> Run | None:
        """A fit under simpler laws, if they fit better and its own clusters bear them out."""
        if (simpler := problem.simpler()) is problem:
            return None
        fresh = self._starts.make(range(min(self.n_init, _SIMPLER_STARTS)), None)
        posterior = np.concatenate([best.posterior[None], fresh])
        run = _highest(self._screening_runs(simpler, posterior, progress))[0]
        if run.objective < best.objective or not simpler.is_plausible(run.parameters):
            return None
        return self._polish(simpler, [run], progress)

    def _screening_runs(self, problem: Problem, posterior: Floats, progress: Progress) -> list[Run]:
        """A run for each start. Starts that differ only in their clusters' order share one."""
        stopping = self._loosened(_SCREENING)
        keys = [tuple(sorted(cluster.tobytes() for cluster in start)) for start in posterior]
        firsts = {key: keys.index(key) for key in keys}
        runs = iterate(
            problem, posterior[list(firsts.values())], None, stopping, progress, retune=True
        )
        by_key = dict(zip(firsts, runs, strict=True))
        return [by_key[key] for key in keys]

    def _loosened(self, loosest: Stopping) -> Stopping:
        asked = self.stopping
        return Stopping(max(asked.tol, loosest.tol), min(asked.max_iter, loosest.max_iter))

    @property
    def _tight(self) -> Stopping:
        return replace(self.stopping, tol=max(self.stopping.tol, _POLISHING_TOLERANCE))

    def _round(
        self, problem: Problem, parent: Run | None, progress: Progress
    ) -> tuple[list[Run], list[Ints]]:
        """The finalists, and each start's clusters. On a wide table, every start's parameters
        would not fit in memory."""
        count = self.n_init if self.n_clusters > 1 else 1
        entries = self.n_clusters * max(problem.matrix.n_rows, problem.layout.size)
        batch = max(1, _BATCH_ENTRIES // entries)
        finalists, ends = list[Run](), list[Ints]()
        for first in range(0, count, batch):
            numbers = range(first, min(first + batch, count))
            posterior = self._starts.make(numbers, parent.posterior if parent else None)
            stretch = progress.part(numbers.start / count, numbers.stop / count)
            runs = self._screening_runs(problem, posterior, stretch)
            ends += [run.labels for run in runs]
            # Starts that share a run give the same object, which must take one place only.
            finalists = _highest(list({id(run): run for run in finalists + runs}.values()))
            del finalists[_FINALISTS:], runs
        return finalists, ends

    def _polish(self, problem: Problem, finalists: list[Run], progress: Progress) -> Run:
        """A flat optimum needs a tight tolerance, and can overtake a run that stopped ahead."""
        if not problem.variant.has_paper_laws:
            finalists = list(map(_retraced, finalists))
        left = self.stopping.max_iter - max(len(run.trace) for run in finalists)
        if left < 1:
            return finalists[0]
        posterior = np.array([run.posterior for run in finalists])
        previous = Parameters.stack([run.parameters for run in finalists])
        stopping = replace(self._tight, max_iter=left)
        pairs = zip(
            finalists, iterate(problem, posterior, previous, stopping, progress), strict=True
        )
        return _highest([replace(end, trace=run.trace + end.trace) for run, end in pairs])[0]


def _highest(runs: list[Run]) -> list[Run]:
    """A run with an empty cluster has fewer clusters than were asked for, so it comes last."""
    return sorted(runs, key=lambda run: (run.has_empty_cluster, -run.objective))


def _n_agreeing(ends: list[Ints], goals: list[Ints], share: float = AGREEMENT) -> int:
    return sum(any(agree(end, goal, share) for goal in goals) for end in ends)


def _retraced(run: Run) -> Run:
    """While bandwidths were still changing, the trace was not one objective's."""
    return replace(run, trace=run.trace[-1:])


def _distinct(posteriors: list[Floats]) -> list[Floats]:
    """Without those that are much the same as an earlier one."""
    kept: list[Floats] = []
    for posterior in posteriors:
        if not any(agree(posterior.argmax(axis=0), other.argmax(axis=0)) for other in kept):
            kept.append(posterior)
    return kept
