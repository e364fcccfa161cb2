"""A fit from end to end: search each family on a sample, choose one, and climb on all rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.random import default_rng

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.model.family import Family
from mnar_core.model.family_choice import Choice, Decision, choose
from mnar_core.model.fit_plan import Bandwidth, Plan
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.mixture import Mixture, design_effect
from mnar_core.model.mm_algorithm import Problem, Run, iterate
from mnar_core.model.pilots import Pilot
from mnar_core.model.points import Points
from mnar_core.model.search import Optimum, pilots_for, search, simplified, softened
from mnar_core.model.value_models import Stopping
from mnar_core.model.weighted_rows import TYPICAL_ROWS, Rows, are_counts
from mnar_core.progress import Progress

# The search uses about this many cells, within these numbers of rows.
_SEARCHED_CELLS, _SEARCHED_ROWS = 30_000, (1000, 2500)


@dataclass(frozen=True, eq=False)
class Fit:
    """One family, fitted to some rows."""

    problem: Problem
    run: Run
    mixture: Mixture
    labels: Ints
    choice: Choice
    overcount: float  # how many times related columns would count the same evidence
    agrees: Mask  # by start: whether it led to these clusters

    @cached_property
    def log_likelihood(self) -> float:
        return self.problem.log_likelihood(self.run)

    def with_clusters(self, order: Ints) -> "Fit":
        mixture = self.mixture.with_clusters(order)
        return replace(self, mixture=mixture, labels=order.argsort()[self.labels])


class Engine:
    """Fits one table with any number of clusters. Each number has its own random stream, so a fit
    is the same whatever else has been fitted."""

    def __init__(
        self,
        families: Sequence[Family],
        variables: Sequence[Variable],
        design: GapDesign,
        rows: Rows,
        bandwidth: Bandwidth,
        n_starts: int,
        tol: float | None,
        max_iter: int,
        seed: int,
    ) -> None:
        self.families, self.variables, self.design, self.rows = families, variables, design, rows
        self.n_starts, self.seed, self._bandwidth = n_starts, seed, bandwidth
        self._tol, self._limit = tol, Stopping(tol or 0.0, max_iter)
        self._searches: dict[tuple[Family, int], tuple[Problem, list[Pilot]]] = {}
        self._plans: dict[Family, Plan] = {}
        self._samples: dict[int, tuple[Rows, Points]] = {}

    def fit(self, n_clusters: int, progress: Progress) -> Fit:
        # The progress bar gives the search less room the more rows there are to finish on.
        split = 0.2 + 0.7 * min(1, TYPICAL_ROWS / len(self.rows.columns[0]))
        decision = self.choose(n_clusters, progress.part(0, split))
        return self.finished(decision, self.rows, progress.part(split, 1))

    def choose(self, n_clusters: int, progress: Progress, only: Family | None = None) -> Decision:
        """Search the families on the sample, and choose one. Or search `only` one."""
        size = self._sample_size(n_clusters)

        @cache
        def optimum_of(family: Family) -> Optimum:
            known = [optimum_of(family.base)] if family.base else []
            step = progress.part(0.4, 1) if known else progress.part(0, 0.4)
            problem, pilots = self._search_on(family, size)
            given = n_clusters, self.n_starts, default_rng([self.seed, n_clusters]), step
            return search(problem, pilots, *given, limit=self.stopping(problem), known=known)[0]

        return choose([only] if only else self.families, optimum_of, self._sample(size)[1])

    def finished(self, decision: Decision, rows: Rows, progress: Progress) -> Fit:
        """Climb from the optimum that was chosen on the sample to that of `rows`."""
        optimum = simplified(decision.kept, self._limit)
        whole = optimum.problem.on(rows)
        progress(0)
        posterior, _ = whole.e_step(optimum.run.parameters)
        parameters = whole.m_step(posterior, optimum.run.parameters, retune=True)
        (run,) = iterate(whole, posterior, parameters, self.stopping(whole), progress)
        # With other rows or other bandwidths, the search's objective was another one.
        is_same = whole.total == optimum.problem.total and (
            rows.weights is None or are_counts(rows.weights)
        )
        run = run.after(optimum.run) if is_same and not whole.family.is_tuned else run
        if run.has_empty_cluster:
            run = _stopped_early(optimum, whole) or run
        return self._fit_of(whole, run, decision.choice, optimum.agrees)

    def continued(self, posterior: Floats, progress: Progress) -> Fit:
        """Climb from each row's probabilities, (clusters, rows), in place of a search."""
        whole = Problem(self.plan(self.families[0]), self.rows)
        (run,) = iterate(whole, posterior[None], None, self.stopping(whole), progress, retune=True)
        return self._fit_of(whole, run, Choice(), np.ones(1, bool))

    def plan(self, family: Family) -> Plan:
        if family not in self._plans:
            given = self.variables, self.design, self.rows, self._typical, self._bandwidth
            self._plans[family] = Plan.of(family, *given)
        return self._plans[family]

    def stopping(self, problem: Problem) -> Stopping:
        family, usual = problem.family, problem.family.values.tolerance(problem.layout)
        # On few rows these steps are cheap, and an optimum may be flat. On many, the gains that are
        # left are far below sampling error.
        if family.values.follows_from_counts() and problem.matrix.n_rows <= TYPICAL_ROWS:
            usual = 1e-11 if family.is_thorough else 1e-8
        return Stopping(usual if self._tol is None else self._tol, self._limit.max_iter)

    @cached_property
    def _typical(self) -> Rows:
        return self.rows.sample(TYPICAL_ROWS)

    def _sample_size(self, n_clusters: int) -> int:
        """With very many clusters, the sample grows to give each twenty rows."""
        size = np.clip(_SEARCHED_CELLS // len(self.rows.used), *_SEARCHED_ROWS)
        return max(TYPICAL_ROWS if self.families[0].is_thorough else int(size), 20 * n_clusters)

    def _sample(self, size: int) -> tuple[Rows, Points]:
        if size not in self._samples:
            rows = self.rows.sample(size)
            are_levels = not any(self.variables[j].is_ordered for j in self.design.used)
            if are_levels and self.families[0].is_thorough:
                rows = rows.patterns()
            points = Points.of(self.variables, self.design, rows)
            self._samples[size] = rows, points.as_seen_by(self.families[0].gaps.is_informative)
        return self._samples[size]

    def _search_on(self, family: Family, size: int) -> tuple[Problem, list[Pilot]]:
        if (family, size) not in self._searches:
            rows, points = self._sample(size)
            problem = Problem(self.plan(family), rows)
            self._searches[family, size] = problem, pilots_for(problem, points)
        return self._searches[family, size]

    def _fit_of(self, whole: Problem, run: Run, choice: Choice, agrees: Mask) -> Fit:
        """Its clusters are numbered from the heaviest."""
        heaviest_first = np.argsort(-run.parameters.weights[0].round(9), kind="stable")
        mixture, overcount = Mixture.of(whole, run.parameters.with_clusters(heaviest_first)), 1.0
        if not whole.family.is_exact:
            sample = self.rows.sample(self._sample_size(len(heaviest_first)))
            overcount = design_effect(mixture, sample, whole.plan.importance)
            overfit = mixture.values.overfit(whole.layout, whole.total)
            mixture = replace(mixture, temperature=overcount * overfit)
        labels = heaviest_first.argsort()[run.labels]
        return Fit(whole, run, mixture, labels, choice, overcount, agrees)


def _stopped_early(optimum: Optimum, whole: Problem) -> Run | None:
    """Where the rows have no use for so many clusters, one slowly drains away. The fit is then
    stopped while each still has rows, since that many were asked for."""
    n_clusters, start = len(optimum.run.posterior), optimum.run.labels.copy()
    # The sample is in order along one direction, so a cluster's second half lies to one side.
    for empty in np.flatnonzero(np.bincount(start, minlength=n_clusters) < 5):
        largest = np.flatnonzero(start == np.bincount(start).argmax())
        start[largest[len(largest) // 2 :]] = empty
    # A soft start would blur the parts of a split cluster into one again.
    hard = softened(start[None], n_clusters, 1e-6)
    for n_steps, fewest_rows in [(10, 5), (3, 5), (1, 1)]:
        (early,) = iterate(optimum.problem, hard, None, Stopping(0, n_steps), Progress())
        posterior, _ = whole.e_step(early.parameters)
        (run,) = iterate(whole, posterior, early.parameters, Stopping(0, 1), Progress())
        if run.smallest >= fewest_rows:
            return replace(run, converged=False, is_stopped_early=True)
    return None
