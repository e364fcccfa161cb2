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
from mnar_core.model.mm_algorithm import Stopping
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


@dataclass(frozen=True)
class Fit:
    plan: Plan
    mixture: Mixture  # with the heaviest cluster first
    choice: Choice
    overcount: float  # how many times related columns would count the same evidence
    labels: Ints
    trace: list[float]
    converged: bool
    n_starts: int
    n_agreeing: int
    count_parameters: Callable[[], float]


def fit_mixture(
    task: FitRequest, variables: Sequence[Variable], rows: Rows, progress: Progress
) -> Fit:
    sample = rows.sample(max(SCREENING_ROWS, _ROWS_A_CLUSTER * task.n_clusters))

    def search_for(values: type[ValueModel]) -> Search:
        variant = Variant(task.preset, task.gaps, values)
        plan = Plan.of(variant, variables, task.design, rows, sample, task.bandwidth)
        usual = values.tolerance(rows.total > SCREENING_ROWS, len(variables))
        tol = usual if task.tol is None else task.tol
        stopping = Stopping(tol, task.max_iter)
        return Search(plan, sample, task.n_clusters, task.n_init, stopping, task.rng)

    # The progress bar gives screening less room the more rows there are to finish on.
    split = 0.2 + 0.75 * min(1, sample.total / len(rows.columns[0]))
    if task.values is not None and task.start is not None:
        whole, run = search_for(task.values).follow(task.start, rows, progress)
        choice, counts = Choice(), (1, 1)
    else:
        if task.values is None:
            screened, choice = choose(search_for, progress.part(0, split))
        else:
            screened, choice = screen(search_for, task.values, progress.part(0, split)), Choice()
        whole, run = screened.search.finish(screened, rows, progress.part(split, 1))
        counts = screened.n_starts, screened.n_agreeing

    plan = whole.plan
    heaviest_first = np.argsort(-run.parameters.weights[0].round(9), kind="stable")
    mixture = Mixture.of(whole, run.parameters.with_clusters(heaviest_first))
    overcount = 1.0
    if not task.preset.is_paper:
        overcount = design_effect(mixture, sample, plan.importance)
        overfit = mixture.values.overfit(plan.layout, rows.total)
        mixture = replace(mixture, temperature=overcount * overfit)
    labels = run.posterior[heaviest_first].argmax(axis=0)
    count = partial(whole.n_parameters, run.parameters)
    return Fit(plan, mixture, choice, overcount, labels, run.trace, run.converged, *counts, count)
