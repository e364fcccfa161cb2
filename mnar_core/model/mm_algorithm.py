"""The MM (minorise-maximise) algorithm for the smoothed likelihood.

`Problem` has the E-step and the M-step. `iterate` alternates them for many starts side by side, so
a posterior is (starts, clusters, rows).

References
----------
Levine, Hunter and Chauveau (2011), Biometrika 98, 403-416: the smoothed likelihood and its MM.
Varadhan and Roland (2008), Scandinavian Journal of Statistics 35, 335-353: SQUAREM.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from mnar_core.arrays import Floats, Ints, normalise
from mnar_core.caching import cached_property
from mnar_core.model.block import Memberships
from mnar_core.model.cell_counts import CellMatrix
from mnar_core.model.fit_plan import Plan
from mnar_core.model.gap_models import GapCounts, GapModel, with_leaving_prior
from mnar_core.model.margins import LEAST_PROBABILITY, Margins, SharedMargins, Totals
from mnar_core.model.value_models import Stopping, ValueModel
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import Progress
from mnar_core.threads import map_in_threads, row_blocks

# A step holds about this many arrays of its input's size at once.
_PASSES = 3

_Fitted = TypeVar("_Fitted")
# Tuning costs about as much as a step and changes slowly, so it is done once in this many.
_TUNING_PERIOD = 3
# A leap costs two more steps, which pays only where gains smaller than this are sought.
_SLOW = 1e-5


@dataclass(frozen=True)
class Tuning:
    """Hyperparameters, such as bandwidths and priors, which are fixed during the ascent."""

    of_margins: tuple[Floats, ...]  # for each kind of variable
    gap_prior: GapCounts


@dataclass(frozen=True)
class Parameters:
    """Every array is (starts, clusters, ...), apart from `penalty`, which is (starts,)."""

    penalty: Floats  # what the priors add to the objective
    weights: Floats
    counts: Floats  # by cell
    log_table: Floats  # by cell: what it adds to a row's log-score
    recorded: Floats  # the chance of no gap, by variable and then by event
    tuning: Tuning
    gaps: GapModel
    values: ValueModel

    def take(self, starts: Sequence[int] | Ints) -> "Parameters":
        return _mapped(lambda array: array[starts], self)

    def with_clusters(self, order: Ints) -> "Parameters":
        return in_order(self, order)

    @staticmethod
    def stack(parts: Sequence["Parameters"]) -> "Parameters":
        return _mapped(lambda *arrays: np.concatenate(arrays), *parts)


def in_order(fitted: _Fitted, order: Ints) -> _Fitted:
    """Parameters, or a part of them, with their clusters in another order."""
    return cast(
        _Fitted, _mapped(lambda array: array[:, order] if array.ndim > 1 else array, fitted)
    )


def _mapped(change: Callable[..., Any], *alike: Any) -> Any:
    """Apply `change` to each array in nested dataclasses and tuples."""
    first = alike[0]
    if isinstance(first, np.ndarray):
        return change(*alike)
    if isinstance(first, tuple):
        return tuple(_mapped(change, *parts) for parts in zip(*alike, strict=True))
    names = [field.name for field in fields(first)]
    return type(first)(*(_mapped(change, *(getattr(x, name) for x in alike)) for name in names))


class Problem:
    """A plan and the rows to fit it on."""

    def __init__(self, plan: Plan, rows: Rows) -> None:
        self.plan, self.layout, self.family = plan, plan.layout, plan.family
        self.rows, self.total, self._row_weights = rows, rows.total, rows.weights
        self.matrix = CellMatrix(self.layout, rows)
        self._gap_rows = self.family.gaps.read(self.layout, rows.columns)
        self.value_rows = self.family.values.read(self.layout, rows.columns)
        totals = self.count(np.ones((1, self.matrix.n_rows)))[0]
        self.is_simplified = False
        self._cells = [self.layout.cells_of(group.indices) for group in plan.groups]
        self._margins = [
            group.kind.margins(group.columns, group.axes, Totals(totals[cells], self.total))
            for group, cells in zip(plan.groups, self._cells, strict=True)
        ]
        self._margins = [
            SharedMargins(margins) if group.columns.is_idle else margins
            for group, margins in zip(plan.groups, self._margins, strict=True)
        ]

    def on(self, rows: Rows) -> "Problem":
        """The same model on other rows."""
        other = Problem(self.plan, rows)
        return other.simpler() if self.is_simplified else other

    def e_step(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """The posterior, (starts, clusters, rows), and the objective, (starts,)."""
        posterior, by_row = self.assign(parameters)
        return posterior, self.weighted(by_row).sum(axis=1) + parameters.penalty

    def assign(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """The posterior, and each row's log-score, (starts, rows)."""
        scores = self.matrix.score(parameters.log_table)
        scores += np.log(parameters.weights)[:, :, None]
        if not self.family.follows_from_counts:
            scores += parameters.gaps.score(self._gap_rows)
            scores += parameters.values.score(self.value_rows)
        return normalise(scores)

    def log_likelihood(self, run: "Run") -> float:
        """The objective without its priors, and with each variable counted in full. The powers
        that discount near-duplicates leave margins that do not sum to one."""
        fitted, layout = run.parameters, self.layout
        importance = np.where(self.plan.importance > 0, self.plan.importance, 1)
        if (importance == 1).all():
            return run.objective - float(fitted.penalty[0])
        of_gaps, powers = np.zeros_like(fitted.log_table), np.ones(layout.size)
        layout.add_gaps(of_gaps, 1 - fitted.recorded)
        powers[: layout.bounds[-1]] = np.repeat(importance, np.diff(layout.bounds))
        in_full = replace(fitted, log_table=of_gaps + (fitted.log_table - of_gaps) / powers)
        return float(self.weighted(self.assign(in_full)[1]).sum())

    def m_step(
        self, posterior: Floats, previous: Parameters | None = None, retune: bool = False
    ) -> Parameters:
        """The best parameters for this posterior, with the previous tuning unless `retune`."""
        weights, family = self.weighted(posterior), self.family
        counts = self.matrix.count(weights)
        tuning = self._tune(counts) if previous is None or retune else previous.tuning
        members = Memberships(weights, partial(self._masses, counts, tuning), family.gap_prior_rows)
        gaps = family.gaps.m_step(self._gap_rows, members, previous.gaps if previous else None)
        values = family.values.m_step(
            self.value_rows, members, previous.values if previous else None
        )
        fitted = self.from_counts(counts, tuning, gaps, values)
        of_blocks = gaps.penalty(self.total) + values.penalty(self.total)
        return replace(fitted, penalty=fitted.penalty + of_blocks)

    def count(self, posterior: Floats) -> Floats:
        """The expected counts, (starts, clusters, cells)."""
        return self.matrix.count(self.weighted(posterior))

    def from_counts(
        self, counts: Floats, tuning: Tuning, gaps: GapModel, values: ValueModel
    ) -> Parameters:
        """The part of the M-step that needs only counts: the weights, τ and each distribution."""
        seen, informative = self._gap_counts(counts), self.layout.informative
        chance = np.repeat(seen.pooled_rate, counts.shape[1], axis=1)
        chance[..., informative], penalty = self.family.gaps.chances(
            seen.only(informative), tuning.gap_prior
        )
        log_table = np.zeros_like(counts)
        for margins, cells, own in self._by_kind(tuning):
            log_table[..., cells], cost = _fit_in_blocks(margins, counts.take(cells, axis=-1), own)
            penalty = penalty + cost
        if self.family.gaps.is_scored:
            self.layout.add_gaps(log_table, chance)
        sizes = np.maximum(seen.missing[..., 0] + seen.recorded[..., 0], LEAST_PROBABILITY)
        weights = sizes / sizes.sum(axis=1, keepdims=True)
        return Parameters(penalty, weights, counts, log_table, 1 - chance, tuning, gaps, values)

    def simpler(self) -> "Problem":
        """The same rows under simpler margins, such as normal ones; or itself if there are none."""
        changed = copy(self)
        changed.is_simplified = True
        changed._margins = [margins.simpler() for margins in self._margins]
        return self if changed._margins == self._margins else changed

    def is_plausible(self, fitted: Parameters) -> bool:
        """Whether one start's clusters look as the margins assume."""
        parts = self._by_kind(fitted.tuning)
        return all(
            margins.is_plausible(fitted.counts[..., cells], own) for margins, cells, own in parts
        )

    def report(self, fitted: Parameters) -> tuple[Floats, Floats]:
        """One start's margins, (cells, clusters), and bandwidths, (clusters, continuous ones)."""
        by_cell, bandwidths = np.zeros_like(fitted.counts[0].T), []
        for margins, cells, own in self._by_kind(fitted.tuning):
            by_cell[cells], widths = margins.report(fitted.counts[..., cells], own)
            bandwidths.append(widths)
        smoothed = [
            j for group in self.plan.groups if group.kind.is_continuous for j in group.indices
        ]
        return by_cell, np.hstack(bandwidths)[:, np.argsort(smoothed)]

    def n_parameters(self, fitted: Parameters) -> float:
        """The free parameters of one start. Those of smooth margins are effective ones."""
        n_clusters, seen = fitted.weights.shape[1], self._gap_counts(fitted.counts)
        # A rate is free only where some values are missing and some are not.
        is_free = (seen.missing[0].sum(axis=0) > 0) & (seen.recorded[0].sum(axis=0) > 0)
        is_free[self.layout.design.ruled] = False
        is_free &= self.family.gaps.is_scored
        n_own = is_free[self.layout.informative].sum() * self.family.gaps.is_informative
        of_margins = sum(
            margins.n_parameters(fitted.counts[..., cells], own)
            for margins, cells, own in self._by_kind(fitted.tuning)
        )
        of_parts = fitted.gaps.n_parameters + fitted.values.n_parameters
        return float((n_clusters - 1) * (1 + n_own) + is_free.sum() + of_margins + of_parts)

    def _tune(self, counts: Floats) -> Tuning:
        seen, of_margins = self._gap_counts(counts), []
        means = np.zeros_like(seen.missing)
        for margins, cells, group in zip(self._margins, self._cells, self.plan.groups, strict=True):
            own = counts.take(cells, axis=-1)
            of_margins.append(margins.tune(own))
            if seen.missing.any():
                means[..., group.indices] = margins.standardised_means(own)
        means[..., len(self.layout.variables) :] = means[..., self.layout.design.owners]
        informative, prior_rows = self.layout.informative, self.family.gap_prior_rows
        prior = self.family.gaps.prior(seen.only(informative), means[..., informative], prior_rows)
        if leaving := self.layout.design.leaving:
            prior = with_leaving_prior(prior, seen, len(leaving))
        return Tuning(tuple(of_margins), prior)

    def _masses(self, counts: Floats, tuning: Tuning) -> Floats:
        masses = np.zeros_like(counts)
        for margins, cells, own in self._by_kind(tuning):
            masses[..., cells] = margins.masses(counts.take(cells, axis=-1), own)
        return masses

    def _by_kind(self, tuning: Tuning) -> list[tuple[Margins, Ints, Floats]]:
        return list(zip(self._margins, self._cells, tuning.of_margins, strict=True))

    def _gap_counts(self, counts: Floats) -> GapCounts:
        return GapCounts(self.layout.missing(counts), self.layout.recorded(counts))

    def weighted(self, by_row: Floats) -> Floats:
        return by_row if self._row_weights is None else by_row * self._row_weights


def _fit_in_blocks(margins: Margins, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
    """Where there are many cells, a few starts at a time stay in the processor's cache."""
    blocks = row_blocks(len(counts), _PASSES * counts[0].size)
    if len(blocks) == 1:
        return margins.fit(counts, tuning)
    fitted = map_in_threads(lambda block: margins.fit(counts[block], tuning[block]), blocks)
    tables, penalties = zip(*fitted, strict=True)
    return np.concatenate(tables), np.concatenate(penalties)


@dataclass(frozen=True)
class Run:
    """Where one start ended."""

    parameters: Parameters
    posterior: Floats  # (clusters, rows), under those parameters
    trace: list[float]
    converged: bool
    is_stopped_early: bool = False  # to keep a cluster from emptying

    @property
    def objective(self) -> float:
        return self.trace[-1]

    def after(self, earlier: "Run") -> "Run":
        """As one ascent, with the run that it went on from."""
        return replace(self, trace=earlier.trace + self.trace)

    @cached_property
    def labels(self) -> Ints:
        return self.posterior.argmax(axis=0)

    @cached_property
    def smallest(self) -> int:
        """The rows in the smallest cluster."""
        return int(np.bincount(self.labels, minlength=len(self.posterior)).min())

    @property
    def has_empty_cluster(self) -> bool:
        return self.smallest == 0

    @property
    def rank(self) -> tuple[bool, float]:
        """The best run has the lowest. One with fewer clusters than were asked for comes last."""
        return self.has_empty_cluster, -self.objective


def iterate(
    problem: Problem,
    posterior: Floats,
    parameters: Parameters | None,
    stopping: Stopping,
    progress: Progress,
    retune: bool = False,
    row_weights: Floats | None = None,
) -> list[Run]:
    """Iterate each start until it stops gaining.

    Parameters
    ----------
    posterior : (starts, clusters, rows)
    parameters : those that gave it, if any. Their bandwidths and priors are kept.
    retune : bandwidths and priors keep following the clusters, so the objective is free to fall.
    row_weights : (starts, rows), which multiply the rows' own.
    """
    retune = retune and problem.family.is_tuned
    traces: list[list[float]] = [[] for _ in posterior]
    ended: dict[int, Run] = {}
    active, before = np.arange(len(posterior)), np.full(len(posterior), -np.inf)
    enough, done = stopping.tol * problem.total, 0.0
    # A leap falls back on a plain step, which must be sure to raise the objective.
    may_leap = problem.family.has_exact_ascent and row_weights is None and not retune
    may_leap &= stopping.tol < _SLOW
    are_rivals = len(posterior) > 1 and row_weights is None and stopping.tol >= _SLOW
    for iteration in range(1, stopping.max_iter + 1):
        is_tuning = retune and iteration % _TUNING_PERIOD == 1
        if parameters and may_leap and iteration > 2:
            # A long leap often overshoots, so shorter ones take their turns.
            posterior = _extrapolated(problem, parameters, posterior, 4.0 ** (1 + iteration % 4))
        members = posterior if row_weights is None else posterior * row_weights[active, None]
        parameters = problem.m_step(members, parameters, is_tuning)
        posterior, by_row = problem.assign(parameters)
        if row_weights is not None:
            by_row *= row_weights[active]
        objective = problem.weighted(by_row).sum(axis=1) + parameters.penalty
        converged = (objective - before <= enough) & (not is_tuning)
        stopped = converged | (iteration == stopping.max_iter)
        if are_rivals and iteration > _TUNING_PERIOD and not is_tuning:
            # Gains shrink, so a start that cannot catch up at its present pace never will.
            reach = objective + (objective - before) * (stopping.max_iter - iteration)
            stopped |= reach < max([objective.max(), *(run.objective for run in ended.values())])
        for at, start in enumerate(active.tolist()):
            traces[start].append(float(objective[at]))
            if stopped[at]:
                # A view would keep every start's posterior alive.
                own = posterior[at].copy() if len(traces) > 1 else posterior[at]
                ended[start] = Run(parameters.take([at]), own, traces[start], bool(converged[at]))
        left = (1 - _share_done(traces[active[0]], enough)) * len(active) / len(traces)
        progress(done := max(done, 1 - left))
        if stopped.all():
            break
        if stopped.any():
            posterior, parameters = posterior[~stopped], parameters.take(np.flatnonzero(~stopped))
        active, before = active[~stopped], objective[~stopped]
    return [ended[start] for start in sorted(ended)]


def iterate_in_batches(
    problem: Problem, starts: Floats, weights: Floats | None, stopping: Stopping, progress: Progress
) -> list[Run]:
    """As `iterate`, from posteriors alone. On a wide table, all starts at once would not fit in
    memory."""
    (_, n_clusters, n_rows), runs = starts.shape, []
    batches = row_blocks(len(starts), n_clusters * max(n_rows, problem.layout.size))
    retune = problem.family.margins.has_priors
    for at, batch in enumerate(batches):
        step = progress.step(at, len(batches))
        own = None if weights is None else weights[batch]
        runs += iterate(problem, starts[batch], None, stopping, step, retune, own)
    return runs


def _extrapolated(
    problem: Problem, fitted: Parameters, posterior: Floats, longest: float
) -> Floats:
    """A posterior further along each start's way, by squared extrapolation of the counts' logs.
    Where the leap would lower the objective, it is that of one plain step."""
    held = fitted.tuning, fitted.gaps, fitted.values
    first = problem.count(posterior)
    plain, reached = problem.e_step(problem.from_counts(first, *held))
    second = problem.count(plain)
    logs = np.log(np.maximum([fitted.counts, first, second], LEAST_PROBABILITY))
    step, bend = logs[1] - logs[0], logs[2] - 2 * logs[1] + logs[0]
    # Each cell counts by its rows, as in Fisher's metric.
    sizes = [(second * part**2).sum(axis=(1, 2), keepdims=True) for part in (step, bend)]
    length = np.clip(np.sqrt(sizes[0] / (sizes[1] + 1e-300)), 1, longest)
    leap = logs[0] + 2 * length * step + length**2 * bend - logs[2]
    leapt, objective = problem.e_step(problem.from_counts(second * np.exp(leap.clip(-3, 3)), *held))
    is_lower = ~(objective >= reached)
    leapt[is_lower] = plain[is_lower]
    return leapt


def _share_done(trace: list[float], enough: float) -> float:
    """Progress from 0 to 1. Gains shrink geometrically, so it is measured on their logarithm."""
    if len(trace) < 3:
        return 0.0
    gains = np.maximum(np.abs(np.diff(trace)), max(enough, 1e-12))
    first, last = gains[0], gains.min()
    whole_way = math.log(first / max(enough, 1e-12))
    return (math.log(first / last) / whole_way) ** 2 if whole_way > 0 else 0.0
