"""Each number of clusters, fitted afresh without each quarter of the rows.

Those fits serve three ends. They are the starts of the fit to all the rows, their agreement with
that is its reproducibility, and the rows that each left out give the held-out likelihood.

References
----------
Ben-Hur, Elisseeff and Guyon (2002), Pacific Symposium on Biocomputing 7, 6-17: stability.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Ints
from mnar_core.findings.structure.table_structure import TableSample
from mnar_core.model.fitting_task import SCREENING_ROWS, FitRequest
from mnar_core.model.mm_algorithm import Problem, Stopping
from mnar_core.model.start_search import FirstRound, Screened, Search
from mnar_core.model.value_models import IndependentValues, ProposedStart, ValueModel
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import Progress

N_FOLDS = 4
# A fold's fit need only show where its clusters lie.
_LOOSE = Stopping(tol=1e-3, max_iter=25)
# Up to this K, the paper's model also gets the full search, as its figures are published ones.
_PUBLISHED = 5


@dataclass(frozen=True, eq=False)
class Refits:
    """The fits with one number of clusters, each of which places every row of the sample."""

    posteriors: list[Floats]  # by fold: (clusters, rows)
    held_out: Floats  # by row: its log-score under the fit that never saw it
    rounds: list[FirstRound]  # by fold

    @property
    def labels(self) -> list[Ints]:
        return [posterior.argmax(axis=0) for posterior in self.posteriors]


class CrossValidation:
    """Under one model of values. The folds and their starts depend on no seed, so that a table
    has one answer. Each K has its own random numbers, so that none depends on another."""

    def __init__(
        self,
        task: FitRequest,
        rows: Rows,
        sample: TableSample,
        values: type[ValueModel],
        seed: int,
        plain: "CrossValidation | None" = None,
    ) -> None:
        """`plain` is the same under independence, to spare a model that builds on it the work."""
        self.task, self.sample, self._seed, self._plain = task, sample, seed, plain
        if values.builds_on_independence and not plain:
            self._plain = CrossValidation(task, rows, sample, IndependentValues, seed)
        self.typical: Rows = self._plain.typical if self._plain else rows.sample(SCREENING_ROWS)
        self.plan = task.plan_for(values, sample.variables, rows, self.typical)
        self._whole = Problem(self.plan, sample.rows)
        self._stopping = task.stopping_for(self.plan, rows)
        # A person's rows are left out together.
        people = sample.rows.people
        people = np.arange(len(sample.points.values)) if people is None else pd.factorize(people)[0]
        self._folds = np.random.default_rng(0).permutation(people.max() + 1)[people] % N_FOLDS
        self._seen = [(self._folds != f) | (people.max() == 0) for f in range(N_FOLDS)]
        self._parts = [
            Problem(self.plan, sample.rows.subset(np.flatnonzero(s))) for s in self._seen
        ]
        self._refits: dict[int, Refits] = {}
        self._rounds: dict[int, FirstRound] = {}
        self._built: dict[int, Screened] = {}

    def refits(self, k: int, progress: Progress) -> Refits:
        if k not in self._refits:
            rounds = [self._fit_part(k, f, progress.step(f, N_FOLDS)) for f in range(N_FOLDS)]
            placed = [self._whole.assign(one.leader.parameters) for one in rounds]
            held_out = np.choose(self._folds, [scores[0] for _, scores in placed])
            self._refits[k] = Refits([each[0] for each, _ in placed], held_out, rounds)
        return self._refits[k]

    def first_round(self, k: int, progress: Progress) -> FirstRound:
        """On the whole sample, from where the refits ended."""
        if k not in self._rounds:
            search, starts = self._search(k), self.refits(k, progress.part(0, 0.7)).posteriors
            if self._plain:
                proposals = [ProposedStart(start, [start.argmax(axis=0)]) for start in starts]
                plain = self._plain.first_round(k, Progress())
                built = _briefly(search).build_on(plain, progress.part(0.7, 1), proposals)
                self._built[k] = replace(built, search=search, n_starts=N_FOLDS + 1)
                self._rounds[k] = FirstRound(self._whole, [built.run], [])
            else:
                self._rounds[k] = search.round_from(starts, progress.part(0.7, 1))
        return self._rounds[k]

    def screened(self, k: int, progress: Progress) -> Screened:
        first, search = self.first_round(k, Progress()), self._search(k)
        if self._plain:
            return self._built[k]
        if self.task.preset.is_classical or (self.task.preset.is_plain and k <= _PUBLISHED):
            search = replace(search, problem=Problem(self.plan, self.typical))
            start = search.problem.assign(first.leader.parameters)[0][0]
            known, first = (
                search.round_from([start], Progress()),
                search.first_round(progress.part(0, 0.3)),
            )
            first = replace(first, finalists=first.finalists + known.finalists)
        return search.improve(first, progress.part(0.3, 1))

    def _search(self, k: int) -> Search:
        rng = np.random.default_rng([self._seed, k])
        return Search(self._whole, k, self.task.n_init, self._stopping, rng)

    def _fit_part(self, k: int, fold: int, progress: Progress) -> FirstRound:
        rng, n_starts = np.random.default_rng([k, fold]), max(2, self.task.n_init // N_FOLDS)
        search = Search(self._parts[fold], k, n_starts, _LOOSE, rng)
        if not self._plain:
            return search.first_round(progress)
        plain = self._plain.refits(k, Progress()).rounds[fold]
        proposals = search.proposals(2 * n_starts)
        # Its own proposals can miss a split in a column that is unrelated to the others.
        if (sides := self.sample.structure.sides) is not None and sides.max() + 1 == k:
            seen = sides[self._seen[fold]]
            proposals.append(
                ProposedStart(np.where(seen < 0, 1 / k, np.eye(k)[:, seen]), [seen.clip(0)])
            )
        built = _briefly(search).build_on(plain, progress, proposals)
        return FirstRound(search.problem, [built.run], [])


def _briefly(search: Search) -> Search:
    """A copula's starts are fitted mixtures already, and its steps are dear."""
    return replace(
        search, stopping=replace(search.stopping, max_iter=min(5, search.stopping.max_iter))
    )
