"""How the rows were drawn, and so how far estimates from them vary.

Variances are by Taylor linearisation: each row's influence on an estimate is summed within its
sampling unit, and units are taken as drawn with replacement within their strata.

References
----------
Binder, D. A. (1983). International Statistical Review, 51, 279-292: linearisation.
Korn, E. L. and Graubard, B. I. (1990). The American Statistician, 44, 270-276: adjusted Wald tests.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.model.weighted_rows import are_counts
from mnar_core.wording import counted, quoted, value_text


class Test(NamedTuple):
    statistic: float
    df: int
    p: float


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """It keeps every unit when rows are left out, since a subgroup's size is itself random."""

    strata_name: Hashable | None
    unit_name: Hashable | None
    units: Ints  # by row
    strata: Ints  # by unit
    lone_strata: tuple[str, ...]  # those with one unit

    @classmethod
    def of(
        cls, strata: pd.Series | None, units: pd.Series | None, *, rows: Ints | slice = slice(None)
    ) -> "SurveyDesign | None":
        """The design of some `rows` of a survey. Its other rows still show which units there are.
        Units are nested, so two strata may use the same numbers for theirs."""
        if not (given := [column for column in (strata, units) if column is not None]):
            return None
        for column in given:
            if n_gaps := int(column.iloc[rows].isna().sum()):
                raise InputError(
                    f"{quoted(column.name)} is empty in {counted(n_gaps, 'row')}, and a design "
                    "must place every row. Fill those in, or leave those rows out of the table."
                )
        is_placed = np.logical_and.reduce([column.notna() for column in given])
        n_rows = int(is_placed.sum())
        of_rows, names = pd.factorize(np.zeros(n_rows) if strata is None else strata[is_placed])
        own = np.arange(n_rows) if units is None else pd.factorize(units[is_placed])[0]
        keys, nested = np.unique(of_rows * n_rows + own, return_inverse=True)
        of_units = keys // n_rows
        lone = tuple(value_text(names[h]) for h in np.flatnonzero(np.bincount(of_units) == 1))
        strata_name, unit_name = (None if c is None else c.name for c in (strata, units))
        return cls(strata_name, unit_name, nested[is_placed.cumsum()[rows] - 1], of_units, lone)

    def take(self, rows: Ints | Mask) -> "SurveyDesign":
        return replace(self, units=self.units[rows])

    @cached_property
    def counts(self) -> tuple[int, int]:
        """Of the units and of the strata that hold any of these rows."""
        present = np.flatnonzero(np.bincount(self.units))
        return len(present), len(np.unique(self.strata[present]))


@dataclass(frozen=True, eq=False)
class Sampling:
    weights: Floats  # by row
    are_frequencies: bool  # whether a weight counts repeated rows, rather than a survey's design
    design: SurveyDesign | None = None

    @classmethod
    def of(cls, weights: Floats | None, n_rows: int, design: SurveyDesign | None) -> "Sampling":
        weights = np.ones(n_rows) if weights is None else weights
        return cls(weights, are_counts(weights), design)

    def take(self, rows: Ints | Mask) -> "Sampling":
        return Sampling(
            self.weights[rows], self.are_frequencies, self.design and self.design.take(rows)
        )

    @property
    def is_simple(self) -> bool:
        """Whether the rows are independent and alike, so that a likelihood is a true one."""
        return self.are_frequencies and self.design is None

    @property
    def cases(self) -> Floats:
        """How many each row stands for in the sample."""
        return self.weights if self.are_frequencies else np.ones(len(self.weights))

    @property
    def degrees(self) -> float:
        """The degrees of freedom of a variance."""
        return np.inf if self.design is None else float(np.subtract(*self.design.counts))

    @property
    def critical_value(self) -> float:
        """A 95% interval reaches this many standard errors."""
        self._check_degrees(1)
        return float(special.stdtrit(self.degrees, 0.975))

    def p_value(self, statistic: float, n_tested: int) -> float:
        """Of Wald's statistic."""
        self._check_degrees(n_tested)
        if self.design is None:
            return float(special.chdtrc(n_tested, statistic))
        left = self.degrees - n_tested + 1
        return float(special.fdtrc(n_tested, left, statistic * left / self.degrees / n_tested))

    def ratio_columns(self, name: str, logs: Floats, errors: Floats) -> dict[str, Floats]:
        """For estimates of log ratios: `se`, `p`, the ratio under this name, and the `low` and
        `high` ends of its 95% interval."""
        reach = self.critical_value * errors
        ratios, low, high = np.exp(np.clip([logs, logs - reach, logs + reach], -600, 600))
        p_values = 2 * special.stdtr(self.degrees, -np.abs(logs / errors))
        return {"se": errors, "p": p_values, name: ratios, "low": low, "high": high}

    def wald_test(self, estimates: Floats, covariance: Floats) -> Test:
        """That all the estimates are zero."""
        statistic = float(estimates @ np.linalg.pinv(covariance, hermitian=True) @ estimates)
        return Test(statistic, len(estimates), self.p_value(max(statistic, 0), len(estimates)))

    def covariance(self, influences: Floats) -> Floats:
        """From the influence of a row of unit weight on each estimate: (rows, estimates)."""
        self._check_degrees(1)
        weighted, covariance = (
            influences * self.weights[:, None],
            np.zeros(2 * influences.shape[1:]),
        )
        for groups, factors in self._terms:
            totals = weighted if groups is None else _totals(groups, weighted.T, len(factors)).T
            covariance += (totals.T * factors) @ totals
        return covariance

    def running_variance(self, before: Floats, after: Floats, at: Ints, mixes: Floats) -> Floats:
        """The variance of a curve at every time, in linear time and memory.

        A row's influence at a time is `mixes`, (parts, times), applied to its `before`, (parts,
        rows), or from its own time `at` onwards to its `after`. Rows are in order of time.
        """
        variance, change = np.zeros(mixes.shape[1]), (after - before) * self.weights
        for groups, factors in self._terms:
            first: Floats = before * self.weights
            old = first
            by_row = factors
            if groups is not None:
                first, by_row = _totals(groups, first, len(factors)), factors[groups]
                so_far = pd.DataFrame(change.T).groupby(groups, sort=False).cumsum().to_numpy().T
                old = first[:, groups] + so_far - change
            new = old + change
            for a, b in combinations_with_replacement(range(len(mixes)), 2):
                steps = np.bincount(at, by_row * (new[a] * new[b] - old[a] * old[b]), len(variance))
                products = (first[a] * first[b]) @ factors + steps.cumsum()
                variance += (1 + (a != b)) * mixes[a] * mixes[b] * products
        return np.maximum(variance, 0)

    @cached_property
    def _terms(self) -> list[tuple[Ints | None, Floats]]:
        """A variance is a sum of squared totals, of these groups of rows and with these factors."""
        if (design := self.design) is None:
            # Ten repeated rows are ten pieces of evidence, but a survey weight of ten is one.
            return [(None, 1 / np.maximum(self.cases, 1))]
        n_units = np.bincount(design.strata)
        # A lone unit is set against the mean of the whole sample, which errs on the wide side.
        centring = np.where(n_units > 1, 1 / np.maximum(n_units - 1, 1), 0)
        by_unit = design.units, 1 + centring[design.strata]
        return [by_unit, (design.strata[design.units], -centring)]

    def _check_degrees(self, n_tested: int) -> None:
        if self.design and self.degrees <= n_tested:
            n_units, n_strata = self.design.counts
            raise InputError(
                f"These rows come from {counted(n_units, 'sampling unit')} in "
                f"{counted(n_strata, 'stratum', 'strata')}. This needs at least {n_tested + 1} "
                "more units than strata. Check the design's columns, or merge strata."
            )


def _totals(groups: Ints, values: Floats, n_groups: int) -> Floats:
    """(parts, rows) to (parts, groups)."""
    return np.array([np.bincount(groups, part, n_groups) for part in values])
