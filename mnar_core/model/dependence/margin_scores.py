"""The normal scores that each cluster's margins give to the cells.

A level of a rating or a count stands for a whole interval of scores. It enters the copula as a
noisy reading of its score, with the mean and variance that a normal score has on that interval.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mnar_core.arrays import Floats
from mnar_core.model.dependence.woodbury import LEAST_RELIABILITY, JoinedRows

# Probabilities are kept this far from 0 and 1, which keeps scores within six deviations.
_TAIL = 1e-9
# On a narrower interval than this, round-off would swamp the mean and the variance.
_LEAST_MASS = 1e-7
#: Margins are never exact, so no score is trusted to follow the factors more closely than this.
LEAST_UNIQUENESS = 1e-3


@dataclass(frozen=True)
class MarginScores:
    """Every array leads with (starts, clusters)."""

    scores: Floats  # by cell: the mean of the normal score there
    reliability: Floats  # by cell: 1 less the score's variance there, so 1 for an exact value
    rounding: Floats  # by variable: the variance, in cells², that it has lost to tied values
    least_uniqueness: Floats  # by variable

    @classmethod
    def of(cls, rows: JoinedRows, masses: Floats, rounding: Floats) -> "MarginScores":
        variable = np.repeat(np.arange(len(rows.sizes)), rows.sizes)
        # Each variable's masses sum to one, so one running sum serves them all.
        up_to = np.cumsum(masses, axis=-1) - variable
        scores, reliability = _normal_quantile(up_to - masses / 2), np.ones_like(masses)
        if len(levels := np.flatnonzero(~rows.is_exact[variable])):
            scores[..., levels], reliability[..., levels] = _on_intervals(
                up_to[..., levels], masses[..., levels]
            )
        # Narrowing onto tied values would raise the likelihood without limit.
        places = np.arange(len(variable)) - rows.firsts[variable]
        mean, square = (np.add.reduceat(masses * places**p, rows.firsts, axis=-1) for p in (1, 2))
        least = rounding / np.maximum(square - mean**2, _TAIL)
        return cls(scores, reliability, rounding, np.clip(least, LEAST_UNIQUENESS, 1))

    def of_rows(self, rows: JoinedRows, start: int, clusters: np.ndarray) -> Floats:
        """Each row's scores in the cluster given for it: (rows, variables), with NaN for a gap."""
        table = np.pad(self.scores[start], ((0, 0), (0, 1)))
        places = np.nan_to_num(rows.positions) + rows.firsts[:, None]
        below = places.astype(np.intp)
        scores = table[clusters, below] + (places - below) * np.diff(table)[clusters, below]
        return np.where(np.isnan(rows.positions), np.nan, scores).T


def _on_intervals(up_to: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """A standard normal's mean, and 1 less its variance, on the intervals with these masses."""
    low, high = _normal_quantile(up_to - masses), _normal_quantile(up_to)
    at_low, at_high = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) for end in (low, high))
    mean = (at_low - at_high) / np.maximum(masses, _LEAST_MASS)
    reliability = mean**2 - (low * at_low - high * at_high) / np.maximum(masses, _LEAST_MASS)
    is_telling = (masses > _LEAST_MASS) & (reliability > LEAST_RELIABILITY)
    return mean * is_telling, np.minimum(reliability, 1) * is_telling


def _normal_quantile(share: Floats) -> Floats:
    return special.ndtri(np.clip(share, _TAIL, 1 - _TAIL))
