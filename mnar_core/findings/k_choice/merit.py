"""The one score by which numbers of clusters are compared. docs/checks.md explains it."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from mnar_core.caching import cached_property
from mnar_core.model.points import FEWEST_ROWS

#: A number whose score is within this of the best may win on slightly other rows.
CLOSE = 0.15


class Term(StrEnum):
    """A part of the score. Each value says why it can outweigh another number's reproducibility."""

    REPRODUCIBILITY = ""
    SEPARATION = "these clusters lie further apart"
    VALLEYS = "each of these clusters stands apart, with few rows between them"
    SIMPLICITY = "not by enough to justify more clusters"
    LIKELIHOOD = "these fit the rows better"
    CORRELATION = "those leave correlation unexplained"
    SIZE = "one of those has only a handful of rows"
    SUPPORT = "the rows do not support so many"


# Any merger of real groups is reproducible too, and so is many a slice, hence the other terms.
_WEIGHTS = {
    Term.REPRODUCIBILITY: 1.0,
    Term.SEPARATION: 0.55,
    Term.VALLEYS: 0.4,
    Term.SIMPLICITY: 0.25,
    Term.LIKELIHOOD: 0.35,
    Term.CORRELATION: 0.2,
    Term.SIZE: 0.2,
}


@dataclass(frozen=True, eq=False)
class Merits:
    """Each series is by K, from 1."""

    reproducibility: pd.Series  # the mean adjusted Rand index of the clusters with their refits
    gain: pd.Series  # in nats a row over one normal cloud, which is below zero for slices
    valley_depth: pd.Series  # of the shallowest between any two clusters, from 0 to 1
    smallest: pd.Series  # the rows of the sample in the smallest cluster
    penalised: pd.Series  # the simplest family's objective, less a price for each cluster
    has_correlation: pd.Series  # the clusters of that family leave some
    ignores_correlation: pd.Series  # and yet that family was kept
    is_sound: pd.Series  # no cluster is empty, and the table can identify so many

    @property
    def peak(self) -> int:
        """The K past which a cluster does not earn its price."""
        return int(self.penalised.loc[2:].idxmax()) if len(self.penalised) > 1 else 1

    @cached_property
    def terms(self) -> pd.DataFrame:
        """The weighted terms of each K that may be chosen. One cluster is always found again, so
        it is the test for groups that decides on that."""
        ks = self.penalised.index.to_series()
        # A likelihood can count the clusters only where its model holds, and where it peaks.
        odds = np.exp(
            self.penalised.clip(upper=self.penalised[self.peak]) - self.penalised[self.peak]
        )
        can_count = ~self.has_correlation & (self.peak < len(ks))
        terms = {
            Term.REPRODUCIBILITY: self.reproducibility,
            Term.SEPARATION: self.gain.clip(lower=0),
            Term.VALLEYS: self.valley_depth * np.log((ks - 1).clip(lower=1)),
            Term.SIMPLICITY: -np.log(ks),
            Term.LIKELIHOOD: odds * can_count,
            Term.CORRELATION: -1.0 * self.ignores_correlation,
            Term.SIZE: -1.0 * (self.smallest < FEWEST_ROWS),
        }
        weighted = pd.DataFrame(terms) * pd.Series(_WEIGHTS)
        return weighted[self.is_sound & ks.between(2, self.peak)]

    @property
    def scores(self) -> pd.Series:
        return self.terms.sum(axis="columns")

    @property
    def best(self) -> int:
        return int(self.scores.idxmax()) if len(self.terms) else 1

    def within(self, margin: float) -> list[int]:
        """The numbers whose score is this near the best, which is among them."""
        return list(self.scores.index[self.scores >= self.scores.max() - margin])

    @property
    def passed_over(self) -> tuple[int, Term] | None:
        """A number that is more reproducible than the best, and the term on which it lost most."""
        rival = int(self.reproducibility.loc[2:].idxmax())
        if self.reproducibility[rival] <= self.reproducibility[self.best]:
            return None
        if rival not in self.terms.index:
            return rival, Term.SUPPORT
        return rival, Term((self.terms.loc[self.best] - self.terms.loc[rival]).idxmax())
