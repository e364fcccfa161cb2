"""The ladder: one model, fitted with one cluster, two clusters, and so on. Its rungs are the fits
that the user gets."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone

from mnar_core.arrays import Floats, Ints, cross_table
from mnar_core.findings.k_choice.cross_validation import CrossValidation, Refits
from mnar_core.findings.k_choice.merit import Merits
from mnar_core.findings.refitting import MOST_SAMPLED_ROWS
from mnar_core.findings.structure.table_structure import Basis, TableSample
from mnar_core.model.copula import Copula
from mnar_core.model.estimator import EncodedTable, MNARMixture
from mnar_core.model.fitting_task import Fit, FitRequest
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.mixture import Mixture
from mnar_core.model.mm_algorithm import Problem
from mnar_core.model.model_options import PaperPreset
from mnar_core.model.start_search import Screened
from mnar_core.model.value_model_choice import Choice, choice_between, leaves_correlation
from mnar_core.model.value_models import IndependentValues
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import Progress
from mnar_core.threads import one_blas_thread


@dataclass(frozen=True, eq=False)
class Rung:
    screened: Screened
    refits: Refits
    fit: Fit  # on the ladder's rows
    n_parameters: float


@dataclass(frozen=True, eq=False)
class Ladder:
    template: MNARMixture
    table: EncodedTable
    seed: int
    rows: Rows  # those of the table, or a sample of them
    rungs: Mapping[int, Rung]
    merits: Merits
    known: Mapping[int, MNARMixture] = field(default_factory=dict)
    renumbered: Collection[int] = ()  # the rungs whose clusters are not in order of weight

    @classmethod
    def climb(
        cls,
        template: MNARMixture,
        table: EncodedTable,
        sample: TableSample,
        ks: range,
        seed: int,
        all_rows: bool,
        progress: Progress,
    ) -> "Ladder":
        rows = table.rows
        task = template._task(seed, table.variables, table.design)
        # On a sample, the criteria of classical models would match no other program's.
        if len(rows.columns[0]) > MOST_SAMPLED_ROWS and not (all_rows or task.preset.is_classical):
            rows = rows.sample(MOST_SAMPLED_ROWS)
        with one_blas_thread:
            folds, merits, choice = _chosen_model(
                task, table.rows, sample, ks, seed, progress.part(0, 0.7)
            )
            whole, rungs = Problem(folds.plan, rows), {}
            for k in ks:
                step = progress.part(0.7, 1).step(k - 1, len(ks))
                screened = folds.screened(k, step.part(0, 0.5))
                own = choice if k > 1 else replace(choice, reason="", runner_up="")
                fit = _finished(screened, whole, own, step.part(0.5, 1))
                rungs[k] = Rung(screened, folds.refits(k, step), fit, fit.count_parameters())
            labels = {k: rungs[k].fit.mixture.assign(sample.rows)[0].argmax(axis=1) for k in ks}
            merits = Merits.of(folds, ks, Progress(), merits.cost, labels)
        return cls(template, table, seed, rows, rungs, merits)

    @property
    def is_sampled(self) -> bool:
        return self.rows is not self.table.rows

    @property
    def is_classical(self) -> bool:
        return self.rungs[1].fit.plan.variant.preset.is_classical

    def model(self, k: int, progress: Progress) -> MNARMixture:
        """The rung itself. Where that is of a sample, it goes on to all the rows."""
        if k in self.known:
            return self.known[k]
        fit, screened = self.rungs[k].fit, self.rungs[k].screened
        if self.is_sampled:
            with one_blas_thread:
                fit = _finished(screened, Problem(fit.plan, self.table.rows), fit.choice, progress)
            if k in self.renumbered:
                own, theirs = (self._labels(one) for one in (fit, self.rungs[k].fit))
                fit = fit.with_clusters(_heirs_first(own, theirs, k))
        model: MNARMixture = clone(self.template).set_params(n_components=k)
        return model._adopt(fit, self.table, self.seed)

    def with_fits(self, models: Mapping[int, MNARMixture]) -> "Ladder":
        """A fit that the user already has under this model takes the place of its rung."""
        known = {k: m for k, m in models.items() if k in self.rungs and self.has_model_of(m)}
        rungs = dict(self.rungs)
        for k, model in {} if self.is_sampled else known.items():
            counts: dict[str, Any] = {
                "n_starts": model.n_starts_,
                "n_agreeing": model.n_agreeing_starts_,
            }
            fit = replace(
                rungs[k].fit,
                mixture=model.mixture_,
                labels=model.labels_,
                log_likelihood=model.log_likelihood_,
                **counts,
            )
            rungs[k] = replace(rungs[k], fit=fit)
        return replace(self, rungs=rungs, known=known)

    def numbered_from(self, chosen: int) -> "Ladder":
        """On the way up or down from this rung, a cluster that survives keeps its number."""
        rungs = dict(self.rungs)
        others = [
            k for k in sorted(rungs, key=lambda k: abs(k - chosen))[1:] if k not in self.known
        ]
        for k in others:
            own, nearer = (rungs[one].fit for one in (k, k - 1 if k > chosen else k + 1))
            order = _heirs_first(self._labels(own), self._labels(nearer), k)
            rungs[k] = replace(rungs[k], fit=own.with_clusters(order))
        return replace(self, rungs=rungs, renumbered=others)

    def _labels(self, fit: Fit) -> Ints:
        return fit.mixture.assign(self.rows)[0].argmax(axis=1) if self.is_sampled else fit.labels

    def has_model_of(self, model: MNARMixture) -> bool:
        own = self.rungs[1].fit
        ours = own.mixture.values.name, own.choice.is_unshrunk
        return ours == (model.values_, model.choice_.is_unshrunk)

    def posterior(self, k: int) -> Floats:
        """(rows, clusters)."""
        return self.mixture(k).assign(self.rows)[0]

    def mixture(self, k: int) -> Mixture:
        return self.rungs[k].fit.mixture


def _heirs_first(own: Ints, theirs: Ints, k: int) -> Ints:
    """The order of `own` clusters in which most rows have the number that they have in `theirs`."""
    table = cross_table(theirs, own, (max(k, theirs.max() + 1), k))[:k]
    return np.asarray(linear_sum_assignment(table, maximize=True)[1])


def _finished(screened: Screened, whole: Problem, choice: Choice, progress: Progress) -> Fit:
    whole, run = screened.search.finish(screened, whole, progress)
    counts = screened.n_starts, screened.n_agreeing
    return Fit.of(whole, run, screened.search.sample, choice, counts)


def _chosen_model(
    task: FitRequest, rows: Rows, sample: TableSample, ks: range, seed: int, progress: Progress
) -> tuple[CrossValidation, Merits, Choice]:
    """Every K has the same model, since likelihoods compare only within one. It is chosen as for a
    single fit: the copula is tried if the best independent clusters leave correlation."""
    variables = sample.variables
    are_levels = all(isinstance(variable, Categorical) for variable in variables)
    has_order = sum(variable.is_ordered for variable in variables) > 1
    if task.values is None and not has_order:
        task = replace(task, values=IndependentValues)
    # Priors would move a latent class model's likelihood off its published value.
    is_unshrunk = are_levels and task.values is IndependentValues and not task.preset.is_plain
    if is_unshrunk:
        task = replace(task, preset=PaperPreset)
    made = Choice(is_rung=True, is_unshrunk=is_unshrunk)
    plain = CrossValidation(task, rows, sample, task.values or IndependentValues, seed)
    merits = Merits.of(plain, ks, progress.part(0, 1 if task.values else 0.3))
    if task.values or len(ks) == 1:
        return plain, merits, made
    first = plain.first_round(merits.best, Progress())
    choice = choice_between(None, first)
    are_in_gaps = sample.structure.basis is Basis.GAPS
    if are_in_gaps or leaves_correlation(first):
        joint = CrossValidation(task, rows, sample, Copula, seed, plain)
        own = Merits.of(joint, ks, progress.part(0.3, 1), merits.cost)
        edge = own.scores.max() - merits.scores.max()
        if are_in_gaps:
            # Values that do not hold the groups separate only slices, so they need only fit well.
            edge = own.mean_held_out.max() - merits.mean_held_out.max()
        rivals = joint.screened(own.best, Progress()), plain.first_round(own.best, Progress())
        choice = choice_between(*rivals, edge)
        if choice.runner_up != Copula.name:
            plain, merits = joint, own
    return plain, merits, replace(made, reason=choice.reason, runner_up=choice.runner_up)
