"""One model, fitted with one cluster, two clusters, and so on."""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from mnar_core.arrays import Floats, Ints, agree, cross_table
from mnar_core.caching import cached_property
from mnar_core.findings.refitting import Refitter
from mnar_core.findings.structure.shared_directions import Directions
from mnar_core.findings.structure.standard_points import Points
from mnar_core.model.estimator import MNARMixture, encode_for
from mnar_core.model.fitting_task import Fit
from mnar_core.model.model_options import PRESETS
from mnar_core.progress import Progress

_STARTS, _LOOSE, _TIGHT = 8, 1e-4, 1e-6
# Up to this K, the paper's model is searched several times.
_THOROUGH = 5
_MOST_STEPS = 150
_SEARCHED_WHOLE = 750


@dataclass(frozen=True)
class Rung:
    """The fit with one number of clusters."""

    model: MNARMixture
    fit: Fit
    rows: Refitter
    n_starts: int
    n_agreeing: int

    @cached_property
    def assigned(self) -> tuple[Floats, Floats]:
        return self.model.mixture_.assign(encode_for(self.model, self.rows.frame))

    @property
    def posterior(self) -> Floats:
        return self.assigned[0]

    @property
    def log_likelihood(self) -> float:
        return float(self.rows.counts @ self.assigned[1])

    @property
    def score(self) -> float:
        """The log-likelihood less the price of any correlations, whose number varies with K."""
        penalty = self.model.mixture_.values.penalty(self.rows.counts.sum())
        return self.log_likelihood + float(np.sum(penalty))

    @cached_property
    def n_parameters(self) -> float:
        return self.fit.count_parameters()

    @property
    def sizes(self) -> Floats:
        return np.bincount(self.fit.labels, self.rows.counts, self.model.n_components).astype(float)

    def carried_to(self, rows: Refitter, progress: Progress) -> "Rung":
        """The same clusters, refitted on other rows."""
        start = self.model.mixture_.assign(encode_for(self.model, rows.frame))[0]
        settings = {
            "n_components": self.model.n_components,
            "tol": self.model.tol,
            "max_iter": min(rows.template.max_iter, _MOST_STEPS),
        }
        model, fit = rows.fit_in_detail(progress, start, **settings)
        return replace(self, model=model, fit=fit, rows=rows)


@dataclass(frozen=True)
class Ladder:
    """Starts are searched on the rows at `searched`, and the best is then fitted to all `rows`."""

    rows: Refitter
    searched: Ints
    stays_on_sample: bool = False  # the fits on the searched rows are the result
    _found: dict[int, Rung] = field(default_factory=dict)
    _finished: dict[int, Rung] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: Refitter, rng: np.random.Generator) -> "Ladder":
        """Rows that the search never saw can score it, which spares a larger table the folds."""
        n_rows, searched = len(rows.frame), rows.rows_within_budget(rng)
        if PRESETS[rows.template.preset].is_paper or n_rows <= _SEARCHED_WHOLE:
            return cls(rows, np.arange(n_rows))
        return cls(rows, np.sort(rng.permutation(searched)[: n_rows * 2 // 3]))

    @property
    def is_sampled(self) -> bool:
        return len(self.searched) < len(self.rows.frame)

    def found(self, k: int, progress: Progress) -> Rung:
        """On the searched rows."""
        if k not in self._found:
            rung, below = self._search(k, progress.part(0, 0.8)), self._found.get(k - 1)
            # A cluster more cannot fit worse, so the search has missed something.
            if below and rung.score < below.score:
                rung = max(rung, _split(below, rung, progress.part(0.8, 1)), key=lambda r: r.score)
            self._found[k] = rung
        return self._found[k]

    def extend(self, k: int, progress: Progress) -> Rung:
        """As `found`, but from one start: the fit below, with its largest cluster cut in two."""
        if k not in self._found:
            below = self._found[k - 1]
            parent = int(below.sizes.argmax())
            self._found[k] = _from_split(below, parent, _halves(below, parent), progress)
        return self._found[k]

    def finished(self, k: int, progress: Progress) -> Rung:
        """On all rows."""
        if self.stays_on_sample or not self.is_sampled:
            return self.found(k, progress)
        if k not in self._finished:
            found = self.found(k, progress.part(0, 0.5))
            self._finished[k] = found.carried_to(self.rows, progress.part(0.5, 1))
        return self._finished[k]

    def _search(self, k: int, progress: Progress) -> Rung:
        rows, template = self.rows.take(self.searched), self.rows.template
        n_init, n_searches = _STARTS, 1
        tol: float | None = _LOOSE
        if PRESETS[template.preset].is_paper:
            # These figures are compared with published ones, so they get the full search.
            n_init, tol = template.n_init, template.tol if k <= _THOROUGH else _TIGHT
            n_searches = k // 2 + 1 if 2 < k <= _THOROUGH else 1
        seeds = [(cast(int, template.random_state) + more) % 2**31 for more in range(n_searches)]
        fits = [
            rows.fit_in_detail(
                progress.step(at, len(seeds)),
                n_components=k,
                n_init=n_init,
                tol=tol,
                random_state=seed,
            )
            for at, seed in enumerate(seeds)
        ]
        model, best = max(fits, key=lambda pair: pair[0].log_likelihood_)
        n_agreeing = sum(fit.n_agreeing for _, fit in fits if agree(fit.labels, best.labels))
        return Rung(model, best, rows, sum(fit.n_starts for _, fit in fits), n_agreeing)


def _split(below: Rung, failed: Rung, progress: Progress) -> Rung:
    """One more start: the fit with a cluster fewer, cut where the failed fit cuts it most."""
    k = failed.model.n_components
    table = cross_table(below.fit.labels, failed.fit.labels, (k - 1, k))
    parent = (table.sum(axis=1) - table.max(axis=1)).argmax()
    rung = _from_split(below, int(parent), failed.posterior[:, table[parent].argmax()], progress)
    return replace(rung, n_starts=failed.n_starts + 1)


def _halves(rung: Rung, cluster: int) -> Floats:
    """By row: 1 on one side of the cluster's main direction, and 0 on the other."""
    members, layout = rung.fit.labels == cluster, rung.model.mixture_.layout
    rows = encode_for(rung.model, rung.rows.frame[members])
    points, sides = Points.of(layout.variables, rows.columns), np.arange(len(members)) % 2.0
    if len(points.variables):
        sides[members] = Directions.of(points).positions > 0
    return sides


def _from_split(below: Rung, parent: int, sides: Floats, progress: Progress) -> Rung:
    stays = 0.05 + 0.9 * sides
    start = np.column_stack([below.posterior, below.posterior[:, parent] * (1 - stays)])
    start[:, parent] *= stays
    k, tol = start.shape[1], below.model.tol
    model, fit = below.rows.fit_in_detail(progress, start, n_components=k, tol=tol)
    return Rung(model, fit, below.rows, 1, 1)
