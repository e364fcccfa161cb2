"""The sweep: the fits with one cluster, two clusters, and so on. Each is the estimator's own."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone

from mnar_core.arguments import whole_seed
from mnar_core.arrays import Floats, Ints, cross_table
from mnar_core.caching import cached_property
from mnar_core.findings.k_choice.cross_validation import CrossValidation, Refits
from mnar_core.findings.k_choice.merit import CLOSE, Merits
from mnar_core.findings.refitting import MOST_SAMPLED_ROWS
from mnar_core.findings.structure.table_structure import TableSample
from mnar_core.model.estimator import EncodedTable, MNARMixture
from mnar_core.model.family_choice import Decision, found_correlation
from mnar_core.model.fitting import Engine, Fit
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.mixture import Mixture
from mnar_core.model.model_options import PRESETS
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import Progress
from mnar_core.threads import one_blas_thread

# The price of a parameter, on up to so many rows. On noise, one of a smooth density gains a half.
_PRICE, _FEW_ROWS = 0.65, 100


@dataclass(frozen=True, eq=False)
class Candidate:
    """The fit with one number of clusters."""

    decision: Decision
    fit: Fit  # on the sweep's rows
    n_parameters: float
    clusters: Ints  # of the rows on which the table is judged
    gain: float  # of those clusters over one cloud
    valley_depth: float
    refits: Refits
    hides_correlation: bool = False  # its clusters leave none, but only by slicing along it


@dataclass(frozen=True, eq=False)
class Sweep:
    template: MNARMixture
    table: EncodedTable
    engine: Engine
    rows: Rows  # those of the table, or a sample of them
    judged_weights: Floats | None  # of the rows on which the table is judged
    candidates: Mapping[int, Candidate]
    renumbered: Collection[int] = ()  # the fits whose clusters are not in order of weight

    @classmethod
    def of(
        cls,
        template: MNARMixture,
        table: EncodedTable,
        sample: TableSample,
        ks: range,
        all_rows: bool,
        progress: Progress,
    ) -> "Sweep":
        engine, rows = table.engine(template, whole_seed(template.random_state)), table.rows
        # On a sample, the criteria of classical models would match no other program's.
        is_classical = PRESETS[template.preset].is_classical
        if len(rows.columns[0]) > MOST_SAMPLED_ROWS and not (all_rows or is_classical):
            rows = rows.sample(MOST_SAMPLED_ROWS)
        folds = cache(lambda family: CrossValidation(engine.plan(family), sample))
        candidates: dict[int, Candidate] = {}
        sweep = cls(template, table, engine, rows, sample.rows.weights, candidates)

        def candidate(k: int, decision: Decision, step: Progress) -> Candidate:
            fit = engine.finished(decision, rows, step.part(0, 0.6))
            clusters = fit.mixture.assign(sample.rows)[0].argmax(axis=1)
            refits = folds(fit.problem.family).first_refits(clusters, k, step.part(0.6, 1))
            count = fit.problem.n_parameters(fit.run.parameters)
            return Candidate(
                decision, fit, count, clusters, *sample.separation_of(clusters, k), refits
            )

        searching, waiting = progress.part(0, 0.8), progress.part(0.8, 0.8)
        with one_blas_thread:
            for k, step in zip(ks, searching.parts(ks), strict=True):
                candidates[k] = candidate(k, engine.choose(k, step.part(0, 0.5)), step.part(0.5, 1))
            # Where fewer clusters left correlation, the likelihood's peak may be slices along it.
            peak = sweep.merits.peak
            *fewer, own = (candidates[k].decision.has_correlation for k in range(1, peak + 1))
            if any(fewer) and not own:
                rival = engine.choose(peak, waiting, engine.families[-1]).kept
                is_hidden = found_correlation(rival)
                candidates[peak] = replace(candidates[peak], hides_correlation=is_hidden)
            # Four refits can rule a number out, but are too few to choose between the rest.
            while unsure := [
                k for k in sweep.merits.within(CLOSE) if not candidates[k].refits.is_whole
            ]:
                for k in unsure:
                    one = candidates[k]
                    refits = folds(one.fit.problem.family).completed(
                        one.refits, one.clusters, k, waiting
                    )
                    candidates[k] = replace(one, refits=refits)
            # One cluster is the same under any family, and is there to compare the best fit with.
            if (family := candidates[sweep.merits.best].fit.problem.family) != engine.families[0]:
                kept = engine.choose(1, waiting, family).kept
                candidates[1] = candidate(1, replace(candidates[1].decision, kept=kept), waiting)
        progress(1)
        return sweep

    @property
    def merits(self) -> Merits:
        facts = pd.DataFrame(map(self._facts, self.candidates), pd.Index(self.candidates, name="k"))
        n_rows = self.candidates[1].decision.plain.problem.total
        facts["penalised"] = self.penalised(facts.pop("objective"), n_rows)
        return Merits(**facts)

    def penalised(self, likelihoods: pd.Series, n_rows: float) -> pd.Series:
        """Less a price for each extra cluster. It is BIC's for a classical model. For others it is
        lower, and lowest where priors and smoothing are a penalty already."""
        price = _PRICE * max(1.0, np.log(n_rows) / np.log(_FEW_ROWS)) ** 2
        if self.is_classical:
            price = np.log(n_rows) / 2
        elif self.candidates[1].fit.choice.is_unshrunk:
            price *= 1.5
        return likelihoods - price * self._parameters_a_cluster * (likelihoods.index - 1)

    @cached_property
    def _parameters_a_cluster(self) -> float:
        """Under the simplest family, since a copula's factors come and go with K."""
        k = min(len(self.candidates), 3)
        ends = (self.candidates[end].decision.plain for end in (1, k))
        fewer, more = (one.problem.n_parameters(one.run.parameters) for one in ends)
        return max((more - fewer) / max(k - 1, 1), 1.0)

    def _facts(self, k: int) -> dict[str, object]:
        one = self.candidates[k]
        decision, run = one.decision, one.fit.run
        is_identified = k == 2 or one.n_parameters < self._n_patterns
        return {
            "reproducibility": one.refits.reproducibility,
            "gain": one.gain,
            "valley_depth": one.valley_depth,
            "smallest": np.bincount(one.clusters, minlength=k).min(),
            "objective": decision.plain.run.objective,
            "has_correlation": decision.has_correlation or one.hides_correlation,
            "ignores_correlation": decision.ignores_correlation,
            "is_sound": is_identified and not (run.is_stopped_early or run.has_empty_cluster),
        }

    @property
    def _n_patterns(self) -> float:
        """A table of levels cannot identify more parameters than it has patterns."""
        count, heeds_gaps = 1.0, self.engine.families[0].gaps.is_informative
        for j in self.table.design.used:
            if not isinstance(variable := self.table.variables[j], Categorical):
                return np.inf
            has_gaps = heeds_gaps and bool(np.isnan(self.rows.columns[j]).any())
            count *= max(len(variable.levels) + has_gaps, 1)
        return count

    @property
    def is_sampled(self) -> bool:
        return self.rows is not self.table.rows

    @property
    def is_classical(self) -> bool:
        return PRESETS[self.template.preset].is_classical

    def model(self, k: int, progress: Progress) -> MNARMixture:
        """The fit itself. Where that is of a sample, it goes on to all the rows."""
        fit = self.candidates[k].fit
        if self.is_sampled:
            with one_blas_thread:
                fit = self.engine.finished(self.candidates[k].decision, self.table.rows, progress)
            if k in self.renumbered:
                own, theirs = self._labels(fit.mixture), self.candidates[k].fit.labels
                fit = fit.with_clusters(_heirs_first(own, theirs, k))
        fit = replace(fit, choice=replace(fit.choice, is_of_sweep=True))
        model = clone(self.template).set_params(n_components=k)
        return self.table.fitted(model, fit, self.engine.seed)

    def numbered_from(self, chosen: int, known: Mapping[int, MNARMixture]) -> "Sweep":
        """On the way up or down from this K, a cluster that survives keeps its number. So do those
        of the fits that the user already knows."""
        candidates = dict(self.candidates)
        others = [k for k in candidates if k != chosen or k in known]
        for k in sorted(others, key=lambda k: abs(k - chosen)):
            fit, nearer = candidates[k].fit, k - 1 if k > chosen else k + 1
            theirs = (
                self._labels(known[k].mixture_) if k in known else candidates[nearer].fit.labels
            )
            order = _heirs_first(fit.labels, theirs, k)
            candidates[k] = replace(candidates[k], fit=fit.with_clusters(order))
        return replace(self, candidates=candidates, renumbered=others)

    def _labels(self, mixture: Mixture) -> Ints:
        return mixture.assign(self.rows)[0].argmax(axis=1)

    def posterior(self, k: int) -> Floats:
        """(rows, clusters)."""
        return self.mixture(k).assign(self.rows)[0]

    def mixture(self, k: int) -> Mixture:
        return self.candidates[k].fit.mixture


def _heirs_first(own: Ints, theirs: Ints, k: int) -> Ints:
    """The order of `own` clusters in which most rows have the number that they have in `theirs`."""
    table = cross_table(theirs, own, (max(k, theirs.max() + 1), k))[:k]
    return np.asarray(linear_sum_assignment(table, maximize=True)[1])
