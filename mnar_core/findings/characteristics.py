"""The table that papers open with: each variable by cluster, as medians and quartiles or as counts
and shares, with its gaps. A row counts in the cluster that it was assigned to."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Mask
from mnar_core.findings.column_views import ColumnView, number_text
from mnar_core.model.weighted_rows import are_counts
from mnar_core.progress import checkpoint
from mnar_core.wording import percent

MEDIAN, MISSING = "median (quartiles)", "missing"
_QUARTILES = {"median": 0.5, "lower quartile": 0.25, "upper quartile": 0.75}

_Line = tuple[str, dict[str, Floats], list[str]]  # its label, its raw figures, and its cells


def characteristics(
    views: Iterable[ColumnView], members: dict[str, Mask], weights: Floats | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The raw figures, and the same as printed. Each of the `members` is a column. Sampling
    weights enter the quartiles and the shares, while the counts stay those of the rows."""
    groups = _Groups(list(members.values()), weights)
    raw, printed = dict[tuple[str, str], Any](), {}
    everyone = np.ones(len(groups.weights), dtype=bool)
    sizes = groups.shares("rows", everyone, None)
    for name, lines in [("", [sizes]), *((view.name, groups.lines(view)) for view in views)]:
        checkpoint()
        for label, figures, cells in lines:
            printed[name, label] = cells
            raw |= {(name, statistic): values for statistic, values in figures.items()}
    return _table(raw, list(members), ["variable", "statistic"]), _table(
        printed, list(members), ["Variable", " "]
    )


def _table(rows: dict[tuple[str, str], Any], columns: list[str], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=names), columns)


class _Groups:
    def __init__(self, members: Sequence[Mask], weights: Floats | None) -> None:
        self.members = members
        self.weights = np.ones(len(members[0])) if weights is None else weights
        self.cases = self.weights if are_counts(self.weights) else np.ones(len(self.weights))

    def lines(self, view: ColumnView) -> Iterator[_Line]:
        if not view.levels:
            yield self._quartiles(view)
        # Of two answers, the second is the "yes" that people report.
        for code, level in list(enumerate(view.levels))[len(view.levels) == 2 :]:
            label = f"“{level}”" if level == MISSING else level
            yield self.shares(label, view.values == code, ~view.is_gap)
        if view.is_gap.any():
            yield self.shares(MISSING, view.is_gap, np.ones(len(view.values), dtype=bool))

    def shares(self, label: str, flags: Mask, among: Mask | None) -> _Line:
        """Of each group's rows that are `among` these, or else of all the rows."""
        counts = np.array([self.cases[flags & own].sum() for own in self.members])
        parts = np.array([self.weights[flags & own].sum() for own in self.members])
        wholes = np.array(
            [self.weights.sum(where=True if among is None else among & own) for own in self.members]
        )
        shares = parts / np.where(wholes > 0, wholes, np.nan)
        cells = [
            "–" if np.isnan(share) else f"{count:,.0f} ({percent(min(share, 1))})"
            for count, share in zip(counts, shares, strict=True)
        ]
        return label, {f"{label}: count": counts, f"{label}: share": shares}, cells

    def _quartiles(self, view: ColumnView) -> _Line:
        is_counted = ~view.is_gap & (self.weights > 0)
        sides = (is_counted & own for own in self.members)
        table = np.array([_quantiles(view.values[rows], self.weights[rows]) for rows in sides])
        cells = []
        for median, low, high in table:
            texts = [number_text(value, high - low) for value in (median, low, high)]
            cells.append("–" if np.isnan(median) else "{} ({} to {})".format(*texts))
        return MEDIAN, dict(zip(_QUARTILES, table.T, strict=True)), cells


def _quantiles(values: Floats, weights: Floats) -> Floats:
    """As R and spreadsheets interpolate them, or with weights by the inverse of the empirical
    distribution function."""
    levels = list(_QUARTILES.values())
    if not len(values):
        return np.full(len(levels), np.nan)
    if (weights == 1).all():
        return np.asarray(np.quantile(values, levels))
    return np.asarray(np.quantile(values, levels, method="inverted_cdf", weights=weights))
