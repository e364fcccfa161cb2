"""The one model that every K is fitted with, since likelihoods compare only within a model."""

from dataclasses import replace

import numpy as np

from mnar_core.findings.k_choice.best_k import Gains
from mnar_core.findings.k_choice.k_ladder import Ladder, Rung
from mnar_core.findings.refitting import Refitter
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.copula import Copula
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.model_options import PRESETS, PaperPreset
from mnar_core.model.value_models import IndependentValues, ValueModel
from mnar_core.progress import Progress


def climb(
    rows: Refitter,
    values: type[ValueModel] | None,
    ks: range,
    all_rows: bool,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Ladder, float]:
    """A ladder, and how many parameters a cluster adds to it. With no `values`, it has a copula
    if correlation is left within the clusters that the copula finds best."""
    plain = Ladder.of(rows, rng)
    cost, layout = _cost(rows.take(plain.searched), values, ks, progress.part(0, 0.1))
    if values is Copula or (values is None and Copula.joined(layout)):
        joint = Ladder(rows.with_settings(values=Copula.name), plain.searched)
        joint = replace(joint, stays_on_sample=rows.take(plain.searched).is_large and not all_rows)
        if _keeps_correlation(joint, ks, cost, values is Copula, progress.part(0.1, 1)):
            return joint, cost
    if are_levels(layout) and not PRESETS[rows.template.preset].is_paper:
        # This is a latent class model, whose figures are known by plain maximum likelihood.
        return Ladder.of(rows.with_settings(preset=PaperPreset.name), rng), cost
    return plain, cost


def are_levels(layout: CellLayout) -> bool:
    return all(isinstance(variable, Categorical) for variable in layout.variables)


def gains_of(rungs: list[Rung], cost: float) -> Gains:
    return Gains(
        np.array([rung.score for rung in rungs]),
        np.array([rung.sizes.min() for rung in rungs]),
        cost,
        float(rungs[0].rows.counts.sum()),
        isinstance(rungs[0].model.mixture_.values, Copula),
    )


def _cost(
    rows: Refitter, values: type[ValueModel] | None, ks: range, progress: Progress
) -> tuple[float, CellLayout]:
    """Counted without a copula, whose factors come and go with K."""
    if values is Copula:
        rows = rows.with_settings(values=IndependentValues.name)
    k = ks[:3][-1]
    one, few = (
        rows.fit_in_detail(progress.step(at, 2), n_components=size, n_init=2, tol=1e-3)[1]
        for at, size in enumerate((1, k))
    )
    cost = (few.count_parameters() - one.count_parameters()) / max(k - 1, 1)
    return max(cost, 1.0), one.mixture.layout


def _keeps_correlation(
    ladder: Ladder, ks: range, cost: float, is_asked: bool, progress: Progress
) -> bool:
    """Fits each K in turn, and gives up once the clusters explain all correlation."""
    rungs: list[Rung] = []
    for k in ks:
        step = progress.step(k - 1, len(ks))
        past_best = k - gains_of(rungs, cost).best_k if rungs else 0
        # Far past the best K, a large table is not worth a full search.
        is_hopeless = ladder.stays_on_sample and past_best > 2
        rungs.append(ladder.extend(k, step) if is_hopeless else ladder.found(k, step))
        copula = rungs[-1].model.mixture_.values
        has_factors = isinstance(copula, Copula) and copula.n_factors > 0
        if not (has_factors or is_asked) and past_best <= 1:
            return False
    return True
