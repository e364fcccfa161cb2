"""The one score by which numbers of clusters are compared. docs/checks.md explains it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Ints, adjusted_rand
from mnar_core.caching import cached_property
from mnar_core.findings.k_choice.cross_validation import CrossValidation
from mnar_core.findings.structure.points import FEWEST_ROWS
from mnar_core.findings.structure.table_structure import Basis
from mnar_core.progress import Progress

# Any merger of real groups is reproducible too. So the score also has these weights on the log of
# the separate sets, on the share gained in held-out likelihood, and on the penalised one's peak.
_SETS, _HELD_OUT, _PEAK = 0.3, 0.3, 0.5
# A cluster of a handful of rows hardly lowers the reproducibility, so it costs this much.
_TINY = 0.2
# The penalty for each parameter, on up to so many rows. On noise, a parameter gains about a half.
_PRICE, _FEW_ROWS = 0.65, 100


@dataclass(frozen=True, eq=False)
class Merits:
    """Each series is by K."""

    reproducibility: pd.Series  # the mean adjusted Rand index of the clusters with their refits
    n_sets: pd.Series
    smallest: pd.Series  # the rows of the sample in the smallest cluster
    held_out: pd.DataFrame  # the log-score of each row of the sample
    objective: pd.Series
    weights: Floats  # of those rows
    cost: float  # the parameters that a cluster adds
    are_classes: (
        bool  # groups overlap, and latent classes fit them, so the likelihood can count them
    )

    @classmethod
    def of(
        cls,
        folds: CrossValidation,
        ks: range,
        progress: Progress,
        cost: float | None = None,
        labels: Mapping[int, Ints] | None = None,
    ) -> "Merits":
        """A copula's factors come and go with K, so it is given the `cost` of independence.
        `labels` are the sample's clusters under the finished fits, once there are any."""
        rounds = {k: folds.first_round(k, progress.step(k - 1, len(ks))) for k in ks}
        refits, sample = {k: folds.refits(k, Progress()) for k in ks}, folds.sample
        labels, few = labels or {k: rounds[k].leader.labels for k in ks}, rounds[ks[:3][-1]]
        if cost is None:
            one, more = (r.problem.n_parameters(r.leader.parameters) for r in (rounds[1], few))
            cost = max((more - one) / max(ks[:3][-1] - 1, 1), 1.0)
        agreements = [[adjusted_rand(labels[k], one) for one in refits[k].labels] for k in ks]
        overlap = sample.structure.basis in (Basis.OVERLAPPING, Basis.GAPS)
        return cls(
            pd.Series(np.mean(agreements, axis=1), ks),
            pd.Series([len(sample.sets_of(labels[k], k)) for k in ks], ks),
            pd.Series([np.bincount(labels[k], minlength=k).min() for k in ks], ks),
            pd.DataFrame([refits[k].held_out for k in ks], ks),
            pd.Series([rounds[k].leader.objective for k in ks], ks),
            np.ones(len(labels[1])) if sample.rows.weights is None else sample.rows.weights,
            cost,
            overlap and not folds.plan.variant.values.builds_on_independence,
        )

    @property
    def mean_held_out(self) -> pd.Series:
        return self.held_out @ self.weights / self.weights.sum()

    def penalised(self, likelihoods: pd.Series, n_rows: float) -> pd.Series:
        """The price rises with the log of the rows, as in BIC."""
        growth = max(1.0, np.log(n_rows) / np.log(_FEW_ROWS))
        return likelihoods - _PRICE * growth * self.cost * (likelihoods.index - 1)

    @cached_property
    def scores(self) -> pd.Series:
        """From K = 2, since one cluster is always found again."""
        gains = (self.mean_held_out - self.mean_held_out[1]).clip(lower=0)
        if len(gains) == 1:
            return gains.iloc[:0]
        # A valley that only an overfitted K shows is luck. One that a smaller K shows stays.
        n_sets = self.n_sets.where(gains.index <= gains.loc[2:].idxmax(), 1).cummax()
        scores = (
            self.reproducibility + _SETS * np.log(n_sets) + _HELD_OUT * gains / (gains.max() or 1)
        )
        scores -= _TINY * (self.smallest < FEWEST_ROWS)
        n_rows = self.weights.sum()
        peak = self.penalised(self.objective, n_rows).loc[2:].idxmax()
        # On few rows, the last of some overlapping clusters is seldom found again, even if real.
        if self.are_classes and peak <= scores.loc[2:].idxmax() + 1 and peak < len(scores):
            scores[peak] += _PEAK * min(1, _FEW_ROWS / n_rows)
        return scores.loc[2:]

    @property
    def best(self) -> int:
        return int(self.scores.idxmax()) if len(self.scores) else 1
