"""Fresh fits that each leave out a quarter of the rows.

Their agreement with a fit is its reproducibility, and the rows that each left out give the held-out
likelihood.

References
----------
Ben-Hur, Elisseeff and Guyon (2002), Pacific Symposium on Biocomputing 7, 6-17: stability.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from mnar_core.arrays import AGREEMENT, Floats, Ints, adjusted_rand
from mnar_core.findings.structure.table_structure import TableSample
from mnar_core.model.fit_plan import Plan
from mnar_core.model.mm_algorithm import Parameters, Problem
from mnar_core.model.pilots import Pilot
from mnar_core.model.points import Points
from mnar_core.model.search import pilot_tries, search
from mnar_core.progress import Progress

_FOLDS = 4
# The rows are dealt into folds this many times for any fit that is a contender, or is checked.
_REPEATS = 4
# A fold's fit need only show where its clusters lie, so it has this many starts.
_STARTS = 6


@dataclass(frozen=True, eq=False)
class Refits:
    """Each places every row of the sample."""

    labels: list[Ints]  # by refit
    held_out: Floats  # by row: its log-density under a refit that never saw it
    agreements: list[float]  # by refit: its adjusted Rand index with the fit

    @property
    def reproducibility(self) -> float:
        return float(np.mean(self.agreements))

    @property
    def is_whole(self) -> bool:
        return len(self.labels) == _FOLDS * _REPEATS


class CrossValidation:
    """Under one family. The folds and their starts depend on no seed."""

    def __init__(self, plan: Plan, sample: TableSample) -> None:
        self._problem, layout = Problem(plan, sample.rows), plan.layout
        points = Points.of(layout.variables, layout.design, sample.rows)
        points = points.as_seen_by(plan.family.gaps.is_informative)
        self._pilots = plan.family.values.pilots(points, self._problem.value_rows)
        if base := plan.family.base:
            self._pilots += base.values.pilots(points, None)
        self._nearest: dict[bytes, Pilot] = {}
        # A person's rows are left out together.
        people = sample.rows.people
        self._people = np.arange(len(points.values)) if people is None else pd.factorize(people)[0]

    def first_refits(self, clusters: Ints, k: int, progress: Progress) -> Refits:
        """Those of one deal, for the fit that has these `clusters` on the sample."""
        return self._refits(clusters, k, range(1), progress)

    def completed(self, first: Refits, clusters: Ints, k: int, progress: Progress) -> Refits:
        """With those of the other deals."""
        more = self._refits(clusters, k, range(1, _REPEATS), progress)
        return Refits(
            first.labels + more.labels, first.held_out, first.agreements + more.agreements
        )

    def _refits(self, clusters: Ints, k: int, repeats: range, progress: Progress) -> Refits:
        n_people, problem = self._people.max() + 1, self._problem
        deals = [np.random.default_rng(repeat).permutation(n_people) for repeat in repeats]
        folds = np.array(deals)[:, self._people] % _FOLDS
        is_seen = np.concatenate(folds[:, None] != np.arange(_FOLDS)[:, None]) | (n_people == 1)
        pilots, rng = [self._pilot_for(clusters, k)], np.random.default_rng([k, repeats.start])
        optima = search(
            problem,
            pilots,
            k,
            _STARTS,
            rng,
            progress,
            1.0 * is_seen,
            problem.family.values.glance,
            sought=clusters,
        )
        scores = problem.assign(Parameters.stack([one.run.parameters for one in optima[:_FOLDS]]))[
            1
        ]
        labels = [one.run.labels for one in optima]
        agreements = [adjusted_rand(clusters, own) for own in labels]
        return Refits(labels, np.choose(folds[0], scores), agreements)

    def _pilot_for(self, clusters: Ints, k: int) -> Pilot:
        """To save time the refits have one pilot: that which leads nearest to these clusters."""
        if len(self._pilots) == 1:
            return self._pilots[0]

        @cache
        def nearness(pilot: Pilot) -> float:
            weights = self._problem.weighted(np.ones((1, len(clusters))))
            ((tries, _),) = pilot_tries(pilot, k, 2 * _STARTS, weights, np.random.default_rng(k))
            return float(np.quantile([adjusted_rand(clusters, one) for one in tries], 0.8))

        if (key := clusters.tobytes()) not in self._nearest:
            near = (pilot for pilot in self._pilots if nearness(pilot) > AGREEMENT)
            self._nearest[key] = next(near, None) or max(self._pilots, key=nearness)
        return self._nearest[key]
