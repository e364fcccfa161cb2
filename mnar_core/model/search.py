"""The search for the best optimum: screen many starts loosely, then polish the winner."""

from dataclasses import dataclass, replace

import numpy as np

from mnar_core.arrays import Floats, best_matched, cross_table
from mnar_core.model.iteration import Run, Stopping, iterate, iterate_in_leaps
from mnar_core.model.plan import Plan
from mnar_core.model.starts import GAP_WEIGHTS, Coordinates, Starts
from mnar_core.model.steps import Parameters, Problem
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import Progress

# Screening need only rank the starts, and polishing need only rank the finalists.
_SCREENING = Stopping(tol=1e-4, max_iter=150)
_POLISHING_TOLERANCE = 1e-6
_FINALISTS = 3
# Unless this share of the starts agree, this many more rounds each replace one of the clusters.
_CONSENSUS, _RESEEDING_ROUNDS = 2 / 3, 2
# Asking for fewer starts than this is asking for speed, so no more rounds follow.
_THOROUGH = 10
# Simpler laws have fewer optima, so they get the winner and this many fresh starts.
_SIMPLER_STARTS = 4
# Two runs agree when they put this share of the rows in matching clusters.
_AGREEMENT = 0.95
# The arrays of one batch of starts hold about this many numbers each.
_BATCH_ENTRIES = 4_000_000


@dataclass(frozen=True)
class Outcome:
    problem: Problem
    best: Run
    n_starts: int
    n_agreeing: int


@dataclass(frozen=True)
class Search:
    plan: Plan
    n_clusters: int
    n_init: int
    stopping: Stopping
    rng: np.random.Generator

    def run(self, rows: Rows, sample: Rows, progress: Progress) -> Outcome:
        """Fit all rows from the best of the starts, which are screened on the sample."""
        # The progress bar gives screening less room the more rows there are to finish on.
        split = 0.2 + 0.75 * min(1, sample.total / len(rows.columns[0]))
        screening = Problem(self.plan, sample)
        maker = self._starts(sample)
        best, runs = self._screen(screening, maker, progress.part(0, split))
        n_agreeing = sum(_agree(run, best) for run in runs)
        whole = Problem(self.plan, rows)
        if simpler := self._simplify(screening, maker, best, progress.part(split, split)):
            best, whole = simpler, whole.simpler()
        progress(split)
        finish = self._go_on if rows.is_exactly(sample) else self._start_afresh
        return Outcome(whole, finish(whole, best, progress.part(split, 1)), len(runs), n_agreeing)

    def _starts(self, sample: Rows) -> Starts:
        layout, variant = self.plan.layout, self.plan.variant
        spaces = [Coordinates.of(layout.variables, sample.columns)]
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
        # A leap is judged by the objective, so a plain step must be sure to raise it.
        if variant.follows_from_counts and variant.values.margins.smooths_logs:
            del posterior
            return iterate_in_leaps(whole, tuned, self.stopping, progress)
        return iterate(whole, posterior, tuned, self.stopping, progress)[0]

    def _screen(self, problem: Problem, maker: Starts, progress: Progress) -> tuple[Run, list[Run]]:
        """The winner, and the first round's runs. More rounds follow where those disagree."""
        runs = self._round(problem, maker, None, progress.part(0, 0.5))
        best = self._polish(problem, runs, progress.part(0.5, 0.6))
        agreeing = sum(_agree(run, best) for run in runs)
        if len(runs) >= _THOROUGH and agreeing < _CONSENSUS * len(runs):
            for index in range(_RESEEDING_ROUNDS):
                stretch = progress.part(0.6, 1).step(index, _RESEEDING_ROUNDS)
                rivals = self._round(problem, maker, best, stretch.part(0, 0.8))
                best = _highest([best, self._polish(problem, rivals, stretch.part(0.8, 1))])[0]
        return best, runs

    def _simplify(
        self, problem: Problem, maker: Starts, best: Run, progress: Progress
    ) -> Run | None:
        """A fit under simpler laws, if they fit better and its own clusters bear them out."""
        if (simpler := problem.simpler()) is problem:
            return None
        fresh = maker.make(range(min(self.n_init, _SIMPLER_STARTS)), None)
        posterior = np.concatenate([best.posterior[None], fresh])
        run = _highest(self._screening_runs(simpler, posterior, progress))[0]
        if run.objective < best.objective or not simpler.is_plausible(run.parameters):
            return None
        return self._polish(simpler, [run], progress)

    def _screening_runs(self, problem: Problem, posterior: Floats, progress: Progress) -> list[Run]:
        """A run for each start. Starts that differ only in their clusters' order share one."""
        tol, max_iter = self.stopping.tol, self.stopping.max_iter
        stopping = Stopping(max(tol, _SCREENING.tol), min(max_iter, _SCREENING.max_iter))
        keys = [tuple(sorted(cluster.tobytes() for cluster in start)) for start in posterior]
        firsts = {key: keys.index(key) for key in keys}
        runs = iterate(
            problem, posterior[list(firsts.values())], None, stopping, progress, retune=True
        )
        by_key = dict(zip(firsts, runs, strict=True))
        return [by_key[key] for key in keys]

    @property
    def _tight(self) -> Stopping:
        return replace(self.stopping, tol=max(self.stopping.tol, _POLISHING_TOLERANCE))

    def _round(
        self, problem: Problem, maker: Starts, parent: Run | None, progress: Progress
    ) -> list[Run]:
        count = self.n_init if self.n_clusters > 1 else 1
        entries = self.n_clusters * max(problem.matrix.n_rows, problem.layout.size)
        entries *= self.plan.variant.values.entries_a_row(problem.layout)
        batch = max(1, _BATCH_ENTRIES // entries)
        runs = []
        for first in range(0, count, batch):
            numbers = range(first, min(first + batch, count))
            posterior = maker.make(numbers, parent.posterior if parent else None)
            stretch = progress.part(numbers.start / count, numbers.stop / count)
            runs += self._screening_runs(problem, posterior, stretch)
        return runs

    def _polish(self, problem: Problem, runs: list[Run], progress: Progress) -> Run:
        """A flat optimum needs a tight tolerance, and can overtake a run that stopped ahead."""
        finalists = _highest(list({id(run): run for run in runs}.values()))[:_FINALISTS]
        # While bandwidths were still changing, the trace was not one objective's.
        kept = slice(0 if problem.variant.has_paper_laws else -1, None)
        finalists = [replace(run, trace=run.trace[kept]) for run in finalists]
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
    return sorted(runs, key=lambda run: -run.objective)


def _agree(run: Run, other: Run) -> bool:
    n_clusters, n_rows = run.posterior.shape
    labels = run.posterior.argmax(axis=0), other.posterior.argmax(axis=0)
    return best_matched(cross_table(*labels, (n_clusters, n_clusters))) >= _AGREEMENT * n_rows
