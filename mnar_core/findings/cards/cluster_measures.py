"""Every single figure by which clusters can be compared, and how far it sets each pair apart."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy import special, stats

from mnar_core.arrays import Floats, Mask
from mnar_core.findings.cards.assigned_rows import AssignedRows
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.kinds.variable import Amount, Answers
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import checkpoint

#: In standard deviations, or Cohen's h for shares: between a small and a medium effect.
CLEAR = 0.35
# An effect stays below this, so that a column with no spread cannot outrank all others.
_LARGEST_EFFECT = 4
_SKEWED = 1.0
# Shares that differ by less than this concern few rows, however large their ratio.
_FEW_POINTS = 0.15
_MOST_ANSWERS, _FEWEST_VALUES, _FEWEST_FOR_A_SPREAD = 30, 3, 8
# One answer is a rougher account of numbers than their mean, so it must tell more to be chosen.
_ROUGHER = 0.7


class Statistic(StrEnum):
    MEAN = "mean"
    MEDIAN = "median"
    SPREAD = "standard deviation"
    ADJUSTED = "adjusted mean"
    PLACE = "mean place on the scale"
    SHARE = "share"
    MISSING = "share missing"


@dataclass(frozen=True)
class Quantity:
    """One statistic of one variable."""

    layout: CellLayout
    variable: int
    statistic: Statistic
    aspect: Amount | Answers | None = None

    @property
    def name(self) -> Hashable:
        return self.layout.variables[self.variable].name

    @property
    def is_share(self) -> bool:
        return self.statistic in (Statistic.SHARE, Statistic.MISSING)

    @property
    def is_gap(self) -> bool:
        return self.statistic is Statistic.MISSING

    @property
    def answer(self) -> str:
        return self.aspect.text if isinstance(self.aspect, Answers) else ""

    def values_in(self, rows: Rows) -> Floats:
        """By row. It is NaN where there is no value, or for a gap where nothing was asked."""
        values = rows.columns[self.variable]
        is_gap = np.isnan(values)
        match self.aspect:
            case None:
                is_asked = self.layout.design.asked(rows.events, self.variable)
                return is_gap * 1.0 if is_asked is None else np.where(is_asked, is_gap, np.nan)
            case Answers(low, high):
                return np.where(is_gap, np.nan, (values >= low) & (values <= high))
            case Amount(numbers) if numbers:
                # A level that the fit never saw stands for no number.
                return np.array([*numbers, np.nan])[np.where(is_gap, -1, values).astype(int)]
        return values

    def scores_in(self, rows: Rows) -> Floats:
        """The values on a scale where means are fair: those of a skewed column by their ranks."""
        values = self.values_in(rows)
        if self.statistic is not Statistic.MEDIAN:
            return values
        ranks = stats.rankdata(values, nan_policy="omit")
        return np.asarray(special.ndtri((ranks - 0.5) / max(np.count_nonzero(ranks > 0), 1)))

    def figures_in(self, assigned: AssignedRows) -> Floats:
        by_cluster = {Statistic.MEDIAN: assigned.medians, Statistic.SPREAD: assigned.deviations}
        return by_cluster.get(self.statistic, assigned.means)(self.values_in(assigned.rows))


@dataclass(frozen=True, eq=False)
class Measure:
    """A quantity in each cluster. Arrays run over clusters, or over pairs of them."""

    quantity: Quantity
    figures: Floats
    places: Floats  # in standard deviations from the mean of all rows
    errors: Floats  # of the places
    counts: Floats  # of the rows that have it
    coverage: Floats  # their share of the cluster
    effects: Floats  # how far the first cluster lies above the second; 0 if that is not known
    preference: float = 1.0

    @classmethod
    def of(cls, quantity: Quantity, assigned: AssignedRows) -> "Measure":
        scores, figures = quantity.scores_in(assigned.rows), quantity.figures_in(assigned)
        has_it = ~np.isnan(scores)
        totals, counts = (assigned.sums(w * has_it) for w in (assigned.weights, assigned.evidence))
        means = assigned.means(scores)
        spreads = np.sqrt(means * (1 - means)) if quantity.is_share else assigned.deviations(scores)
        shares = totals / max(totals.sum(), 1e-300)
        centre = np.nansum(shares * means)
        unit = np.sqrt(np.nansum(shares * (spreads**2 + (means - centre) ** 2))) or np.inf
        if quantity.is_share:
            angles = 2 * np.arcsin(np.sqrt(means))
            visibility = np.minimum(np.abs(means[:, None] - means) / _FEW_POINTS, 1)
            effects = (angles[:, None] - angles) * visibility
            # A share of 0 or 1 is not certain.
            eased = (means * counts + 1) / (counts + 2)
            spreads = np.sqrt(eased * (1 - eased))
        else:
            effects = standardised_differences(means, spreads)
        # A difference that the figures would not show is none to speak of.
        is_told = effects * (figures[:, None] - figures) > 0
        coverage = totals / np.maximum(assigned.totals, 1e-300)
        is_known = _is_known(counts, coverage)
        effects = np.where(is_told & np.logical_and.outer(is_known, is_known), effects, 0)
        errors = spreads / np.sqrt(np.maximum(counts - 1, 1)) / unit
        return cls(quantity, figures, (means - centre) / unit, errors, counts, coverage, effects)

    @property
    def worth(self) -> Floats:
        """A figure says less about two clusters if few rows of either have it."""
        seen = np.minimum.outer(self.coverage, self.coverage)
        return self.preference * np.abs(self.effects) * np.sqrt(seen)

    @property
    def is_known(self) -> Mask:
        return _is_known(self.counts, self.coverage)


def _is_known(counts: Floats, coverage: Floats) -> Mask:
    """A value or two do not speak for a cluster, unless it has no other rows."""
    return np.asarray((counts >= _FEWEST_VALUES) | (coverage == 1))


def standardised_differences(means: Floats, spreads: Floats) -> Floats:
    differences = means[:, None] - means
    scale = np.hypot.outer(spreads, spreads) / np.sqrt(2) + np.abs(differences) / _LARGEST_EFFECT
    return np.asarray(differences / np.where(scale > 0, scale, np.nan))


def measures_of(layout: CellLayout, assigned: AssignedRows) -> list[Measure]:
    measures: list[Measure] = []
    for j in range(len(layout.variables)):
        checkpoint()
        is_gap = np.isnan(assigned.rows.columns[j])
        if not is_gap.all():
            measures += _of_values(layout, j, assigned)
        if is_gap.any():
            measures.append(Measure.of(Quantity(layout, j, Statistic.MISSING), assigned))
    return measures


def _of_values(layout: CellLayout, j: int, assigned: AssignedRows) -> Iterator[Measure]:
    variable, values = layout.variables[j], assigned.rows.columns[j]
    aspects, preference = variable.aspects(), 1.0
    for amount in (aspect for aspect in aspects if isinstance(aspect, Amount)):
        statistic = Statistic.PLACE if amount.top else Statistic.MEAN
        if variable.is_numeric and _is_skewed(values[~np.isnan(values)]):
            statistic = Statistic.MEDIAN
        yield (centre := Measure.of(Quantity(layout, j, statistic, amount), assigned))
        if variable.is_continuous and statistic is Statistic.MEAN:
            yield _spread(centre, assigned)
        preference = 1.0 if amount.top else _ROUGHER
    answers = [aspect for aspect in aspects if isinstance(aspect, Answers)]
    if len(answers) > _MOST_ANSWERS:
        counts = np.bincount(values[~np.isnan(values)].astype(int), minlength=len(answers))
        answers = sorted(answers, key=lambda answer: -counts[int(answer.low)])[:_MOST_ANSWERS]
    for answer in answers:
        measure = Measure.of(Quantity(layout, j, Statistic.SHARE, answer), assigned)
        yield replace(measure, preference=preference)


def _is_skewed(values: Floats) -> bool:
    centred = (values - values.mean()) / (np.ptp(values) or 1.0)
    return bool(abs((centred**3).mean()) > _SKEWED * (centred**2).mean() ** 1.5)


def _spread(centre: Measure, assigned: AssignedRows) -> Measure:
    """It is told only of two clusters that lie in the same place."""
    quantity = replace(centre.quantity, statistic=Statistic.SPREAD)
    spreads, is_ample = quantity.figures_in(assigned), centre.counts >= _FEWEST_FOR_A_SPREAD
    effects = (spreads[:, None] - spreads) / (spreads[:, None] + spreads + 1e-300)
    is_told = (np.abs(centre.effects) < CLEAR) & np.logical_and.outer(is_ample, is_ample)
    return replace(
        centre, quantity=quantity, figures=spreads, effects=np.where(is_told, effects, 0)
    )
