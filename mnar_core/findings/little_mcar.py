"""Little's test of whether values are missing completely at random."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats
from mnar_core.findings.refitting import MOST_SAMPLED_ROWS
from mnar_core.wording import p_text

_MOST_COLUMNS = 30
_MOST_STEPS = 200


@dataclass(frozen=True)
class LittleTest:
    statistic: float
    degrees: int
    is_partial: bool  # on a sample of the rows or columns

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.degrees, self.statistic))

    @property
    def sentence(self) -> str:
        verdict = (
            "The gaps are not completely random: rows with different gaps have different values"
            if self.p_value < 0.05
            else "Rows with different gaps have similar means, though that does not prove that "
            "the gaps are random"
        )
        scope = ", on part of the table" if self.is_partial else ""
        figures = f"χ² = {self.statistic:,.1f} on {self.degrees:,} degrees of freedom"
        return f"{verdict} (Little's test{scope}: {figures}, {p_text(self.p_value)})."


def little_test(frame: pd.DataFrame) -> LittleTest | None:
    """On numeric columns. None where there is nothing to test."""
    part = (
        frame.sample(MOST_SAMPLED_ROWS, random_state=0) if len(frame) > MOST_SAMPLED_ROWS else frame
    )
    usable = part.loc[:, (part.count() > 5) & (part.min() < part.max())]
    width = min(_MOST_COLUMNS, len(part) // 4)
    usable = usable[usable.count().nsmallest(width).index].dropna(how="all").astype(float)
    # The statistic has no units, but inverting a covariance of very unequal ones loses digits.
    values = ((usable - usable.mean()) / usable.std()).to_numpy()
    if values.shape[1] < 2:
        return None
    patterns, group, sizes = np.unique(
        ~np.isnan(values), axis=0, return_inverse=True, return_counts=True
    )
    degrees = int(patterns.sum()) - values.shape[1]
    if degrees < 1:
        return None
    values = np.nan_to_num(values)
    mean, precisions = _normal_fit(values, patterns, group, sizes)
    sums = np.zeros(patterns.shape)
    np.add.at(sums, group, values - mean)
    statistic = np.einsum("pa,pab,pb->", sums, precisions, sums / sizes[:, None])
    return LittleTest(float(statistic), degrees, len(part) < len(frame) or frame.shape[1] > width)


def _normal_fit(
    values: Floats, patterns: np.ndarray, group: np.ndarray, sizes: np.ndarray
) -> tuple[Floats, Floats]:
    """By EM: the mean, and each pattern's inverse covariance with zeros at its gaps."""
    n_rows, d = values.shape
    both, identity = patterns[:, :, None] & patterns[:, None, :], np.eye(d)
    mean, covariance = np.zeros(d), identity
    # Many patterns make each step dear, and the estimate settles long before it converges.
    for _ in range(max(15, min(_MOST_STEPS, 4_000_000 // both.size))):
        precisions = np.linalg.inv(np.where(both, covariance + 1e-8 * identity, identity)) * both
        filled = np.einsum("nab,nb->na", precisions[group], values - mean) @ covariance
        explained = covariance @ np.tensordot(sizes / n_rows, precisions, 1) @ covariance
        shift = filled.mean(axis=0)
        change = filled.T @ filled / n_rows - np.outer(shift, shift) - explained
        mean, covariance = mean + shift, covariance + (change + change.T) / 2
        if max(np.abs(shift).max(), np.abs(change).max()) < 1e-7:
            break
    return mean, precisions
