"""A fit from end to end: screen the starts on a sample, choose the model, and fit all rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mnar_core.arrays import Floats, Ints
from mnar_core.model.fit_plan import Bandwidth, Plan
from mnar_core.model.gap_models import GapModel
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.mixture import Mixture, design_effect
from mnar_core.model.mm_algorithm import Problem, Run, Stopping, iterate
from mnar_core.model.model_options import Preset, Variant
from mnar_core.model.start_search import Search
from mnar_core.model.value_model_choice import Choice, choose, screen
from mnar_core.model.value_models import ValueModel
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import Progress

#: Starts are screened on this many rows, which is enough to show a cluster of 1%.
SCREENING_ROWS = 4000
# With very many clusters, the sample grows to give each this many rows.
_ROWS_A_CLUSTER = 20


@dataclass(frozen=True)
class FitRequest:
    """The estimator's settings, checked and looked up."""

    preset: type[Preset]
    gaps: type[GapModel]
    design: GapDesign
    values: type[ValueModel] | None  # None is to be chosen
    bandwidth: Bandwidth
    n_clusters: int
    n_init: int
    tol: float | None
    max_iter: int
    rng: np.random.Generator
    start: Floats | None = None  # (clusters, rows): a posterior to go on from, in place of a search

    def plan_for(
        self, values: type[ValueModel], variables: Sequence[Variable], rows: Rows, sample: Rows
    ) -> Plan:
        variant = Variant(self.preset, self.gaps, values)
        return Plan.of(variant, variables, self.design, rows, sample, self.bandwidth)

    def stopping_for(self, plan: Plan, rows: Rows) -> Stopping:
        usual = plan.variant.values.tolerance(rows.total > SCREENING_ROWS, len(rows.columns))
        return Stopping(usual if self.tol is None else self.tol, self.max_iter)


@dataclass(frozen=True)
class Fit:
    plan: Plan
    mixture: Mixture  # as fitted, with the heaviest cluster first
    choice: Choice
    overcount: float  # how many times related columns would count the same evidence
    labels: Ints
    log_likelihood: float
    trace: list[float]  # of the objective
    converged: bool
    is_stopped_early: bool
    n_starts: int
    n_agreeing: int
    count_parameters: Callable[[], float]

    @classmethod
    def of(
        cls, whole: Problem, run: Run, sample: Rows, choice: Choice, counts: tuple[int, int]
    ) -> "Fit":
        """`counts` are the starts, and those that agreed."""
        plan, overcount = whole.plan, 1.0
        heaviest_first = np.argsort(-run.parameters.weights[0].round(9), kind="stable")
        mixture = Mixture.of(whole, run.parameters.with_clusters(heaviest_first))
        if not plan.variant.preset.is_plain:
            overcount = design_effect(mixture, sample, plan.importance)
            overfit = mixture.values.overfit(plan.layout, whole.total)
            mixture = replace(mixture, temperature=overcount * overfit)
        labels = run.posterior[heaviest_first].argmax(axis=0)
        ascent = whole.log_likelihood(run), run.trace, run.converged, run.is_stopped_early
        count = partial(whole.n_parameters, run.parameters)
        return cls(plan, mixture, choice, overcount, labels, *ascent, *counts, count)

    def with_clusters(self, order: Ints) -> "Fit":
        mixture = self.mixture.with_clusters(order)
        return replace(self, mixture=mixture, labels=order.argsort()[self.labels])


def fit_mixture(
    task: FitRequest, variables: Sequence[Variable], rows: Rows, progress: Progress
) -> Fit:
    sample = rows.sample(max(SCREENING_ROWS, _ROWS_A_CLUSTER * task.n_clusters))
    if task.values is not None and task.start is not None:
        whole = Problem(task.plan_for(task.values, variables, rows, sample), rows)
        stopping = task.stopping_for(whole.plan, rows)
        (run,) = iterate(whole, task.start[None], None, stopping, progress, retune=True)
        return Fit.of(whole, run, sample, Choice(), (1, 1))

    def search_for(values: type[ValueModel]) -> Search:
        plan = task.plan_for(values, variables, rows, sample)
        stopping = task.stopping_for(plan, rows)
        return Search(Problem(plan, sample), task.n_clusters, task.n_init, stopping, task.rng)

    # The progress bar gives screening less room the more rows there are to finish on.
    split = 0.2 + 0.75 * min(1, sample.total / len(rows.columns[0]))
    if task.values is None:
        screened, choice = choose(search_for, progress.part(0, split))
    else:
        screened, choice = screen(search_for, task.values, progress.part(0, split)), Choice()
    search = screened.search
    whole, run = search.finish(screened, Problem(search.plan, rows), progress.part(split, 1))
    return Fit.of(whole, run, sample, choice, (screened.n_starts, screened.n_agreeing))
