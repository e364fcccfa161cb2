"""Every single figure by which clusters can be compared, and its effect size for each pair.

The figures come from modal assignment, and not from the posterior probabilities, so that anyone
can check one in a spreadsheet. Effects are Cohen's d for amounts and Cohen's h for shares.

References
----------
Cohen, J. (1988). Statistical Power Analysis for the Behavioral Sciences, 2nd edition.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy import special, stats

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.kinds.variable import Amount, Answers
from mnar_core.model.mixture import Mixture
from mnar_core.model.weighted_rows import Rows, are_counts
from mnar_core.progress import checkpoint

_FEWEST_OF_A_CLUSTER = 200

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

# Only this many of the most correlated columns are used, on the rows that have them all, so a
# column with more gaps than this is left out.
_MOST_COLUMNS, _MOST_GAPS = 12, 0.25
# A regression needs about this many rows for each column.
_ROWS_A_COLUMN = 5
# An adjusted difference is told if it reaches this many standard deviations, is this many
# times the plain one, and beats every plain one. Otherwise a plain one is the simpler thing to say.
_LEAST_EFFECT, _LEAST_GAIN = 1.0, 2.0
# A column that the others determine to within this share of its variance only repeats them.
_LEAST_UNEXPLAINED = 1e-4


@dataclass(frozen=True, eq=False)
class ModalAssignment:
    """Methods take one value a row, skip NaN, and give NaN for a cluster that has none."""

    rows: Rows
    clusters: Ints
    n_clusters: int
    weights: Floats
    effective_weights: Floats  # they add up to Kish's effective sample size

    @classmethod
    def of(
        cls, rows: Rows, clusters: Ints, n_clusters: int, weights: Floats | None
    ) -> "ModalAssignment":
        weights = np.ones(len(clusters)) if weights is None else weights
        effective_weights = weights
        if not are_counts(weights):
            sums, squares = (np.bincount(clusters, weights**n, n_clusters) for n in (1, 2))
            effective_weights = weights * (sums / np.maximum(squares, 1e-300))[clusters]
        return cls(rows, clusters, n_clusters, weights, effective_weights)

    def sample(self, most: int) -> "ModalAssignment":
        """About this many rows, but enough of each cluster, with weights that make up for that."""
        n_rows = len(self.clusters)
        if n_rows <= most:
            return self
        sizes = np.bincount(self.clusters, minlength=self.n_clusters)
        chances = np.clip(_FEWEST_OF_A_CLUSTER / np.maximum(sizes, 1), most / n_rows, 1)
        chosen = np.flatnonzero(np.random.default_rng(0).random(n_rows) < chances[self.clusters])
        clusters = self.clusters[chosen]
        return replace(
            self,
            rows=self.rows.take(chosen),
            clusters=clusters,
            weights=self.weights[chosen] / chances[clusters],
            effective_weights=self.effective_weights[chosen],
        )

    @cached_property
    def totals(self) -> Floats:
        return self.sums(self.weights)

    def sums(self, values: Floats) -> Floats:
        return np.bincount(self.clusters, values, self.n_clusters).astype(float)

    def means(self, values: Floats) -> Floats:
        is_gap = np.isnan(values)
        totals = self.sums(self.weights * ~is_gap)
        sums = self.sums(self.weights * np.where(is_gap, 0, values))
        return sums / np.where(totals > 0, totals, np.nan)

    def deviations(self, values: Floats) -> Floats:
        return np.sqrt(self.means((values - self.means(values)[self.clusters]) ** 2))

    def medians(self, values: Floats) -> Floats:
        medians = np.full(self.n_clusters, np.nan)
        is_counted = ~np.isnan(values) & (self.weights > 0)
        for cluster in range(self.n_clusters):
            is_own = is_counted & (self.clusters == cluster)
            if is_own.any():
                medians[cluster] = _median(values[is_own], self.weights[is_own])
        return medians


def _median(values: Floats, weights: Floats) -> float:
    if np.ptp(weights) == 0:
        return float(np.median(values))
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    middle = np.searchsorted(below, below[-1] / 2), np.searchsorted(below, below[-1] / 2, "right")
    return float(values[order[list(middle)]].mean())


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
    held_equal: tuple[Hashable, ...] = ()  # for an adjusted mean, from the most closely related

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

    @property
    def bare_answer(self) -> str:
        """For a label, which has no room for quotation marks."""
        return self.answer.replace("“", "").replace("”", "")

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

    def figures_in(self, assigned: ModalAssignment) -> Floats:
        by_cluster = {Statistic.MEDIAN: assigned.medians, Statistic.SPREAD: assigned.deviations}
        return by_cluster.get(self.statistic, assigned.means)(self.values_in(assigned.rows))


@dataclass(frozen=True, eq=False)
class Measure:
    """A quantity in each cluster. Arrays run over clusters, or over pairs of them."""

    quantity: Quantity
    figures: Floats
    z_scores: Floats  # in standard deviations from the mean of all rows
    errors: Floats  # of the z_scores
    counts: Floats  # of the rows that have it
    coverage: Floats  # their share of the cluster
    effects: Floats  # how far the first cluster lies above the second; 0 if that is not known
    preference: float = 1.0

    @classmethod
    def of(cls, quantity: Quantity, assigned: ModalAssignment) -> "Measure":
        scores, figures = quantity.scores_in(assigned.rows), quantity.figures_in(assigned)
        has_it = ~np.isnan(scores)
        totals, counts = (
            assigned.sums(w * has_it) for w in (assigned.weights, assigned.effective_weights)
        )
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
        z_scores = (means - centre) / unit
        is_real = _beyond_chance(z_scores, errors, quantity)
        return cls(quantity, figures, z_scores, errors, counts, coverage, effects * is_real)

    @property
    def salience(self) -> Floats:
        """The absolute effect size, discounted where few rows of either cluster have a value."""
        seen = np.minimum.outer(self.coverage, self.coverage)
        return self.preference * np.abs(self.effects) * np.sqrt(seen)

    @property
    def is_known(self) -> Mask:
        return _is_known(self.counts, self.coverage)


def _beyond_chance(estimates: Floats, errors: Floats, quantity: Quantity) -> Mask:
    """By pair of clusters. The level is 5%, with Bonferroni's correction for each variable's
    values and gaps."""
    least = -special.ndtri(0.025 / 2 / len(quantity.layout.variables))
    return np.abs(estimates[:, None] - estimates) > least * np.hypot.outer(errors, errors)


def _is_known(counts: Floats, coverage: Floats) -> Mask:
    """A value or two do not speak for a cluster, unless it has no other rows."""
    return np.asarray((counts >= _FEWEST_VALUES) | (coverage == 1))


def standardised_differences(means: Floats, spreads: Floats) -> Floats:
    differences = means[:, None] - means
    scale = np.hypot.outer(spreads, spreads) / np.sqrt(2) + np.abs(differences) / _LARGEST_EFFECT
    return np.asarray(differences / np.where(scale > 0, scale, np.nan))


def measures_of(layout: CellLayout, assigned: ModalAssignment) -> list[Measure]:
    measures: list[Measure] = []
    for j in range(len(layout.variables)):
        checkpoint()
        is_gap = np.isnan(assigned.rows.columns[j])
        if not is_gap.all():
            measures += _of_values(layout, j, assigned)
        if is_gap.any():
            measures.append(Measure.of(Quantity(layout, j, Statistic.MISSING), assigned))
    return measures


def _of_values(layout: CellLayout, j: int, assigned: ModalAssignment) -> Iterator[Measure]:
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


def _spread(centre: Measure, assigned: ModalAssignment) -> Measure:
    """It is told only of two clusters that lie in the same place."""
    quantity = replace(centre.quantity, statistic=Statistic.SPREAD)
    spreads, is_ample = quantity.figures_in(assigned), centre.counts >= _FEWEST_FOR_A_SPREAD
    effects = (spreads[:, None] - spreads) / (spreads[:, None] + spreads + 1e-300)
    is_told = (np.abs(centre.effects) < CLEAR) & np.logical_and.outer(is_ample, is_ample)
    # The logarithm of a normal sample's standard deviation has a variance of 1 / 2n.
    errors = 1 / np.sqrt(2 * np.maximum(centre.counts, 1))
    is_told &= _beyond_chance(np.log(spreads + 1e-300), errors, quantity)
    return replace(
        centre, quantity=quantity, figures=spreads, effects=np.where(is_told, effects, 0)
    )


def related_columns(mixture: Mixture, assigned: ModalAssignment) -> list[int]:
    layout, columns = mixture.layout, assigned.rows.columns
    if mixture.followed:
        return []
    closest = mixture.correlations(_MOST_COLUMNS)[0]
    return [
        j for j in closest if layout.is_continuous[j] and np.isnan(columns[j]).mean() <= _MOST_GAPS
    ]


def adjusted_means(mixture: Mixture, assigned: ModalAssignment) -> Iterator[Measure]:
    """Each column's mean adjusted for the others, as in an analysis of covariance (ANCOVA). Where
    columns are correlated, that can separate clusters whose plain means hardly differ."""
    if len(chosen := related_columns(mixture, assigned)) < 2:
        return
    values = np.column_stack([assigned.rows.columns[j] for j in chosen])
    is_complete = ~np.isnan(values).any(axis=1) & (assigned.weights > 0)
    counts, totals = (
        assigned.sums(w * is_complete) for w in (assigned.effective_weights, assigned.weights)
    )
    if is_complete.sum() < _ROWS_A_COLUMN * (len(chosen) + assigned.n_clusters):
        return
    values[~is_complete] = np.nan
    weights, clusters = assigned.weights[is_complete], assigned.clusters[is_complete]
    centres = np.average(values[is_complete], axis=0, weights=weights)
    units = np.ptp(values[is_complete], axis=0)
    if not units.all():
        return
    values = (values - centres) / units
    means = np.array([assigned.means(column) for column in values.T])
    residuals = values[is_complete] - means.T[clusters]
    within = (residuals.T * weights) @ residuals / weights.sum() + 1e-12 * np.eye(len(chosen))
    precision = np.linalg.inv(within)
    unexplained = 1 / precision.diagonal()
    adjusted = precision @ means * unexplained[:, None]
    plain = np.abs(means[:, :, None] - means[:, None]) / np.sqrt(within.diagonal())[:, None, None]
    is_ample = np.logical_and.outer(counts >= _ROWS_A_COLUMN, counts >= _ROWS_A_COLUMN)
    for at in np.flatnonzero(unexplained > _LEAST_UNEXPLAINED * within.diagonal()):
        z_scores = adjusted[at] / np.sqrt(unexplained[at])
        least = np.maximum(_LEAST_GAIN * plain[at], np.maximum(_LEAST_EFFECT, plain.max(axis=0)))
        # A cluster far from the rest can be adjusted to a value that the column never takes.
        is_real = (np.nanmin(values[:, at]) <= adjusted[at]) & (
            adjusted[at] <= np.nanmax(values[:, at])
        )
        is_told = (
            is_ample & np.outer(is_real, is_real) & (np.abs(z_scores[:, None] - z_scores) >= least)
        )
        if is_told.any():
            effects = np.where(
                is_told, standardised_differences(z_scores, np.ones(len(z_scores))), 0
            )
            closest = np.argsort(-np.abs(precision[at]) * np.sqrt(unexplained), kind="stable")
            others = tuple(mixture.layout.variables[chosen[j]].name for j in closest if j != at)
            yield Measure(
                Quantity(mixture.layout, chosen[at], Statistic.ADJUSTED, Amount(), others),
                centres[at] + adjusted[at] * units[at],
                z_scores,
                1 / np.sqrt(np.maximum(counts, 1)),
                counts,
                totals / np.maximum(assigned.totals, 1e-300),
                effects,
            )


def most_telling_between(
    measures: Sequence[Measure], first: Sequence[int], second: Sequence[int]
) -> Measure | None:
    """The one that best tells the first clusters from the second, if any does so clearly."""
    means = [measure.salience[np.ix_(first, second)].mean() for measure in measures]
    return measures[int(np.argmax(means))] if max(means, default=0) >= CLEAR / 2 else None
