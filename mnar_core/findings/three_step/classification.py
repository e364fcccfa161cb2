"""The second of the three steps: the rows that can be related to an outside column, their modal
clusters, and the matrix of classification errors."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.survey_design import Sampling, SurveyDesign
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.continuous import numbers_in
from mnar_core.tables.column_types import holds_numbers
from mnar_core.tables.durations import as_numbers
from mnar_core.tables.rating_scales import scale_order
from mnar_core.wording import listed, quoted

FEWEST_ROWS = 5
# The correction multiplies noise by up to the inverse of the error matrix's least singular value.
_LEAST_SINGULAR_VALUE = 0.05
# Once corrected, a cluster must keep this share of the rows that were assigned to it.
_LEAST_KEPT = 0.2

MOST_LEVELS = 500
#: Up to this many levels are few, whatever the number of rows.
FEW_LEVELS = 30
# A regression holds every term for every row, so beyond this many terms the cells have a limit.
_FEW_TERMS, _MOST_TERM_CELLS = 100, 50_000_000
_FEWEST_COMPARED, _MOST_COMPARED = 20, 2000


@dataclass(frozen=True, eq=False)
class Classification:
    """Clusters are counted among the `kept` ones."""

    kept: Ints  # the clusters with enough rows
    is_used: Mask  # by row of the table
    assigned: Ints  # by used row
    sampling: Sampling  # of the used rows
    error_matrix: Floats  # P(assigned cluster | true cluster): (true, assigned)
    columns: Sequence[Hashable]  # the outside ones, all of which a used row has
    n_unrecorded: int
    n_weightless: int
    too_small: dict[int, float]  # the usable rows of each cluster that is not kept
    are_slices: bool  # of a continuum
    gates: Sequence[Hashable]  # those of the columns that told the fit who was asked what

    @classmethod
    def of(
        cls,
        findings: Findings,
        is_recorded: Mask,
        columns: Sequence[Hashable],
        design: SurveyDesign | None,
    ) -> "Classification":
        n_clusters, clusters = len(findings.sizes), findings.clusters
        if n_clusters == 1:
            raise InputError("This fit has one cluster, so there is nothing to compare.")
        sampling = Sampling.of(findings.row_weights, len(clusters), design)
        weights, is_usable = sampling.weights, is_recorded & (sampling.weights > 0)
        sizes = np.bincount(clusters, is_usable * sampling.cases, n_clusters)
        kept = np.flatnonzero(sizes >= FEWEST_ROWS)
        if len(kept) < 2:
            raise InputError(
                f"A comparison needs two clusters that each have {FEWEST_ROWS} rows with a value "
                f"for {any_of(columns)}. These have {listed(f'{size:,.0f}' for size in sizes)}."
            )
        is_kept = np.isin(clusters, kept)
        assigned, is_used = np.searchsorted(kept, clusters), is_usable & is_kept
        members = findings.probabilities[is_kept][:, kept] * weights[is_kept, None]
        error_matrix = (
            members.T @ np.eye(len(kept))[assigned[is_kept]] / members.sum(axis=0)[:, None]
        )
        if np.linalg.svd(error_matrix, compute_uv=False)[-1] < _LEAST_SINGULAR_VALUE:
            raise InputError(
                "The clusters overlap so much that no correction for misplaced rows is reliable. "
                "Fit fewer clusters."
            )
        return cls(
            kept,
            is_used,
            assigned[is_used],
            sampling.take(is_used),
            error_matrix,
            columns,
            n_unrecorded=int((~is_recorded).sum()),
            n_weightless=int((is_recorded & ~is_usable).sum()),
            too_small={int(k): float(sizes[k]) for k in np.flatnonzero(sizes < FEWEST_ROWS)},
            are_slices=findings.are_slices,
            gates=[n for n in columns if n in findings.model.mixture_.layout.design.carried],
        )

    @cached_property
    def sizes(self) -> Floats:
        """The independent rows that were assigned to each cluster."""
        return np.bincount(self.assigned, self.sampling.cases).astype(float)

    @property
    def weights(self) -> Floats:
        return self.sampling.weights

    @cached_property
    def bch_weights(self) -> Floats:
        """How much a row counts towards each cluster, by the one that it was assigned to:
        (assigned, true). Some are negative, which undoes the blur of misclassification."""
        inverse = np.linalg.inv(self.error_matrix)
        totals = np.bincount(self.assigned, self.weights)
        if (totals @ inverse < _LEAST_KEPT * totals).any():
            raise InputError(
                "In one cluster, most of the rows that have this outcome are likely to be "
                "misplaced, so its figure cannot be corrected. Fit fewer clusters."
            )
        return np.asarray(inverse)

    def reference_from(self, asked: int | None, names: Sequence[str]) -> int:
        """By default, the first cluster that has enough rows."""
        if asked is not None and asked not in self.kept:
            raise InputError(
                f"{names[asked]} has too few rows to be the reference. Choose another."
            )
        return int(self.kept[0]) if asked is None else asked

    def check_room(self, n_terms: int) -> None:
        most = max(_FEW_TERMS, _MOST_TERM_CELLS // len(self.assigned))
        if n_terms > most:
            raise InputError(
                f"This comparison has {n_terms:,} terms, counting each category, and on "
                f"{len(self.assigned):,} rows the limit is {most:,}. Merge some categories, or "
                "use fewer rows."
            )

    @property
    def misclassified_share(self) -> float:
        shares = np.bincount(self.assigned, self.weights) / self.weights.sum()
        true_shares = np.clip(shares @ np.linalg.inv(self.error_matrix), 0, None)
        return max(float(1 - true_shares @ self.error_matrix.diagonal() / true_shares.sum()), 0)

    @property
    def n_left_out(self) -> int:
        return int((~self.is_used).sum())


def any_of(columns: Sequence[Hashable]) -> str:
    return listed(map(quoted, columns), last="or")


def encoded(findings: Findings, column: pd.Series) -> tuple[Floats, tuple[str, ...]]:
    """Its numbers and no levels, or each row's place among its levels. A gap is NaN. Durations
    count in days."""
    refuse_fitted(findings, column)
    values, levels = comparable(column)
    _refuse_copies(findings, values, quoted(column.name))
    return values, levels


def comparable(column: pd.Series) -> tuple[Floats, tuple[str, ...]]:
    """As `encoded`, with only the refusals that need no fit."""
    column, name = as_numbers(column.infer_objects(), "days"), quoted(column.name)
    if types.is_datetime64_any_dtype(column):
        raise InputError(f"{name} holds dates or times. Turn it into a number, such as days.")
    if column.head(_MOST_COMPARED).nunique() < 2 and column.nunique() < 2:
        what = "has the same value" if column.notna().any() else "is empty"
        raise InputError(f"{name} {what} in every row, so it can tell nothing.")
    levels: tuple[str, ...] = ()
    if holds_numbers(column):
        values = numbers_in(column)
    else:
        _check_levels(column)
        variable = Categorical.of(column)
        if not getattr(column.dtype, "ordered", False) and (scale := scale_order(variable.levels)):
            variable = Categorical.arranged(column, scale)
        values, levels = variable.encode(column), variable.levels
    return values, levels


def _check_levels(column: pd.Series) -> None:
    count = column.nunique()
    opening = f"{quoted(column.name)} has {count:,} different values"
    advice = "Merge the rare ones, or cut numbers into bands."
    if count > MOST_LEVELS:
        raise InputError(f"{opening}, and at most {MOST_LEVELS} can be compared. {advice}")
    if count > max(FEW_LEVELS, column.count() / 2):
        raise InputError(f"{opening} in {column.count():,} rows, too many to compare. {advice}")


def refuse_fitted(findings: Findings, column: pd.Series) -> None:
    if column.name in findings.frame.columns:
        raise InputError(
            f"The clusters were fitted on {quoted(column.name)}, so they are bound to differ in "
            "it. Fit them without that column, and then compare."
        )


def _refuse_copies(findings: Findings, values: Floats, name: str) -> None:
    """A fitted column under another name, or in other units, has the same ranks."""
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < _FEWEST_COMPARED:
        return
    rows = rows[:: max(1, len(rows) // _MOST_COMPARED)]
    ranks = np.unique(values[rows], return_inverse=True)[1]
    for fitted, column in zip(findings.frame.columns, findings.columns, strict=True):
        theirs = np.unique(column[rows], return_inverse=True)[1]
        is_copy = np.array_equal(ranks, theirs) or np.array_equal(ranks.max() - ranks, theirs)
        if is_copy and ranks.any() and not np.isnan(column[rows]).any():
            raise InputError(
                f"{name} only repeats {quoted(fitted)}, on which the clusters were fitted. "
                "Fit them without that column, and then compare."
            )
