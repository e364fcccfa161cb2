"""Outside columns as the terms of a regression: predictors, and what an outcome is adjusted for."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from mnar_core.arrays import Floats, Ints, Mask, cross_table
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.survey_design import SurveyDesign
from mnar_core.findings.three_step.classification import Classification, encoded
from mnar_core.progress import checkpoint
from mnar_core.threads import row_blocks
from mnar_core.wording import counted, figure, quoted

# A rarer level is passed over as the baseline, since every comparison with it would be vague.
_RARE = 0.05
# With less than this share of its variance within clusters, a column all but tells the cluster.
_LEAST_WITHIN = 0.05
_ROWS_AN_ADJUSTER, _MOST_ADJUSTERS = 5, 1000
#: On standardised terms, a larger error or coefficient shows a likelihood that has no peak.
DIVERGENT_ERROR, DIVERGENT_COEFFICIENT = 5.0, 15.0


@dataclass(frozen=True, eq=False)
class Term:
    column: Hashable
    level: str | None  # None for a number
    baseline: str | None
    column_values: Floats  # the numbers, or the codes that all of a column's terms share
    code: int | None = None

    @property
    def values(self) -> Floats:
        is_number = self.code is None
        return self.column_values if is_number else (self.column_values == self.code).astype(float)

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

    @cached_property
    def scale(self) -> float:
        """A typical change: the standard deviation, or the step between its only two values."""
        if self.code is not None:
            return 1.0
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
        Term(name, levels[code], levels[baseline], values, int(code))
        for code in np.flatnonzero(shares)
        if code != baseline
    ]


def standardised_design(terms: list[Term]) -> Floats:
    """The intercept and the centred terms. Raises `InputError` if one term repeats the others."""
    design = np.ones((len(terms[0].column_values), 1 + len(terms)), order="F")
    for out, term in zip(design.T[1:], terms, strict=True):
        values = term.values
        out[:] = (values - values.mean()) / term.scale
    # Block by block, so that the design is never copied.
    triangle = design[:0]
    for rows in row_blocks(*design.shape):
        checkpoint()
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, design[rows]]), "r"))
    unexplained = np.abs(np.diag(triangle / np.linalg.norm(triangle, axis=0)))
    if len(repeats := np.flatnonzero(unexplained < 1e-6)):
        raise InputError(
            f"{quoted(terms[repeats[0] - 1].name)} follows exactly from the columns before it, "
            "so their effects cannot be told apart. Leave one out."
        )
    return design


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The rows on which an outcome is compared, and what is held equal between the clusters."""

    classification: Classification
    terms: list[Term]
    values: Floats  # (rows, terms): standardised, and with a weighted mean of zero

    @classmethod
    def of(
        cls,
        findings: Findings,
        outcome: list[Hashable],
        has_outcome: Mask,
        adjusters: Sequence[pd.Series],
        design: SurveyDesign | None,
    ) -> "Adjustment":
        """`outcome` names its columns."""
        if own := [column.name for column in adjusters if column.name in outcome]:
            raise InputError(f"{quoted(own[0])} cannot be adjusted for itself.")
        columns = {column.name: encoded(findings, column) for column in adjusters}
        is_complete = np.all([has_outcome, *(~np.isnan(x) for x, _ in columns.values())], axis=0)
        rows = Classification.of(findings, is_complete, [*outcome, *columns], design)
        terms = [
            term
            for name, (values, levels) in columns.items()
            for term in terms_of(name, values[rows.is_used], levels)
        ]
        if not terms:
            return cls(rows, [], np.empty((len(rows.assigned), 0)))
        if len(terms) > (most := min(rows.sizes.sum() // _ROWS_AN_ADJUSTER, _MOST_ADJUSTERS)):
            raise InputError(
                f"The columns to adjust for make {counted(len(terms), 'term')}, counting each "
                f"category, and these rows can bear {most:.0f}. Leave some out."
            )
        rows.check_room(len(terms))
        values = standardised_design(terms)[:, 1:]
        values -= rows.weights @ values / rows.weights.sum()
        adjustment = cls(rows, terms, values)
        adjustment._refuse_separation()
        return adjustment

    @property
    def columns(self) -> list[Hashable]:
        return list(dict.fromkeys(term.column for term in self.terms))

    @cached_property
    def cross_products(self) -> Floats:
        """Of the true clusters' indicators and then the terms."""
        rows = self.classification
        members = rows.bch_weights[rows.assigned].T * rows.weights
        sums, squares = members @ self.values, (self.values.T * rows.weights) @ self.values
        return np.block([[np.diag(members.sum(axis=1)), sums], [sums.T, squares]])

    def _refuse_separation(self) -> None:
        k, products = len(self.classification.kept), self.cross_products
        between = (products[k:, :k] / products.diagonal()[:k]) @ products[:k, k:]
        shares, directions = linalg.eigh(products[k:, k:] - between, products[k:, k:])
        if shares[0] < _LEAST_WITHIN:
            column = self.terms[int(np.abs(directions[:, 0]).argmax())].column
            raise InputError(
                f"{quoted(column)} all but separates the clusters, so they cannot be compared at "
                "equal values of it. Leave it out of the adjustment."
            )
