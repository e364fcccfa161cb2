"""Predictors as the columns of a regression."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, Ints, cross_table
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.wording import figure, quoted

# A rarer level is passed over as the baseline, since every comparison with it would be vague.
_RARE = 0.05


@dataclass(frozen=True, eq=False)
class Term:
    column: Hashable
    level: str | None  # None for a number
    baseline: str | None
    values: Floats

    @property
    def name(self) -> Hashable:
        return self.column if self.level is None else f"{self.column}: {self.level}"

    @property
    def label(self) -> str:
        return (
            f"{self.name} (per unit)" if self.level is None else f"{self.name} (vs {self.baseline})"
        )

    @property
    def label_per_deviation(self) -> str:
        return (
            self.label
            if self.level is not None or self.scale == 1
            else f"{self.name} (per {figure(self.scale).removesuffix('.00')} units)"
        )

    @property
    def change(self) -> str:
        """Completes "the odds are multiplied by 2"."""
        if self.level is None:
            return f"for each extra unit of {quoted(self.column)}"
        return (
            f"where {quoted(self.column)} is {quoted(self.level)} and not {quoted(self.baseline)}"
        )

    @cached_property
    def scale(self) -> float:
        """A typical change: the standard deviation, or the step between its only two values."""
        has_two = np.isin(self.values, [self.values.min(), self.values.max()]).all()
        return float(np.ptp(self.values) if has_two else self.values.std())


def terms_of(
    name: Hashable, values: Floats, levels: tuple[str, ...], clusters: Ints | None = None
) -> list[Term]:
    """One term for a number, and one for each level but the baseline. Given the rows' `clusters`,
    the baseline is the level in which the rarest cluster is least rare."""
    if np.ptp(values) == 0:
        raise InputError(f"{quoted(name)} has one value in all the rows that can be used.")
    if not levels:
        return [Term(name, None, None, values)]
    shares = np.bincount(values.astype(int), minlength=len(levels)) / len(values)
    baseline = int(np.argmax(shares >= min(_RARE, shares.max())))
    if clusters is not None:
        counts = cross_table(values.astype(int), clusters, (len(levels), clusters.max() + 1))
        baseline = int(counts.min(axis=1).argmax()) if counts.min(axis=1).any() else baseline
    return [
        Term(name, levels[code], levels[baseline], (values == code).astype(float))
        for code in np.flatnonzero(shares)
        if code != baseline
    ]


def standardised_design(terms: list[Term]) -> Floats:
    """The intercept and the centred terms. Raises `InputError` if one term repeats the others."""
    centred = [(term.values - term.values.mean()) / term.scale for term in terms]
    design = np.column_stack([np.ones(len(centred[0])), *centred])
    unexplained = np.abs(np.diag(np.linalg.qr(design / np.linalg.norm(design, axis=0), "r")))
    if len(repeats := np.flatnonzero(unexplained < 1e-6)):
        raise InputError(
            f"{quoted(terms[repeats[0] - 1].name)} follows exactly from the predictors before it, "
            "so their effects cannot be told apart. Leave one out."
        )
    return design
