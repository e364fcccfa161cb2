"""Growth mixtures: each cluster has a mean course, and each person a level and a trend about it.

A course is free at each visit, under a weak prior against sharp bends. The random effects and the
noise are normal, on each measure's tamed scale, and all clusters share their variances. Missing
values are integrated out by Woodbury's identity, so a step is linear in people and in visits.

References
----------
Verbeke and Lesaffre (1996), JASA 91, 217-221: mixtures in the linear mixed model.
Liu, Rubin and Wu (1998), Biometrika 85, 755-770: parameter expansion (PX-EM).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from mnar_core.arrays import Floats, correlation_of
from mnar_core.model.block import Memberships
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.course_rows import CourseRows, MeasureBlock, OrderedMeasure, ordered_measures
from mnar_core.model.densities.adaptive_kernel import AdaptiveMargins
from mnar_core.model.densities.tamed_grid import Scale, tamed_grids
from mnar_core.model.factor_analysis import JITTER
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.margins import MarginStyle
from mnar_core.model.pilots import DiagonalPilot, Pilot
from mnar_core.model.points import Points
from mnar_core.model.value_models import Stopping, ValueModel
from mnar_core.saved_fields import Fields, require, saved_array

# A measure's scale stays linear for this many robust standard deviations.
_KNEE = 3.0
# A scale is logarithmic only from this skew, about that of a log-normal margin with this deviation.
_SKEWED = 0.3
# The first M-step is repeated, so that the variances have settled before they place any row.
_FIRST_STEPS = 3


@dataclass(frozen=True)
class Courses(ValueModel):
    """Every array is (starts, clusters, ...), and the variances are alike in all clusters."""

    name = "courses"
    label = "Courses over the visits"
    brief = "courses over the visits"
    method = (
        "each repeated measure has a mean course of any shape, from which a person departs by a "
        "normal random intercept and slope and by normal noise, whose variances the clusters share "
        "(a growth mixture model)"
    )
    evidence = "The course over the visits"
    # The margins are only drawn.
    margins = MarginStyle(tamed_grids, AdaptiveMargins, knee=_KNEE)
    replaces_margins = follows_visits = True
    identified_from = 0
    screening = Stopping(tol=1e-4, max_iter=100)
    #: Whether a person's level has a flat prior, so that only their changes count.
    frees_level: ClassVar[bool] = False

    means: Floats  # by column, in the order of `CourseRows`
    effects: Floats  # the covariance of each measure's level and trend, in turn
    noise: Floats  # its variance, by measure
    bends: Floats  # what the prior takes off the objective for each course
    covariance: Floats  # (columns, columns), which the other fields imply

    @classmethod
    def scales(
        cls, variables: Sequence[Variable], design: GapDesign, columns: Sequence[Floats]
    ) -> tuple[Scale, ...]:
        return tuple(cls._scale(one, columns) for one in ordered_measures(variables, design))

    @classmethod
    def _scale(cls, measure: OrderedMeasure, columns: Sequence[Floats]) -> Scale:
        values = measure.amounts(columns)
        recorded = values[~np.isnan(values)]
        if len(recorded) == 0 or np.ptp(recorded) == 0:
            return Scale(float(recorded.sum() / max(len(recorded), 1)), 1.0, _KNEE, 0.0)
        scale = Scale.of(recorded, float(np.ptp(recorded)), _KNEE, measure.is_numeric)
        # Courses that part also skew the values, but not those of the first visit.
        first = values[~np.isnan(values[:, 0]), 0]
        at_first = Scale.of(first, 1.0, _KNEE, True).skew if len(np.unique(first)) > 2 else 0.0
        is_skewed = abs(scale.skew) > _SKEWED and scale.skew * at_first > 0
        return scale if is_skewed else replace(scale, skew=0.0)

    @classmethod
    def joined(cls, layout: CellLayout) -> list[int]:
        measures = ordered_measures(layout.variables, layout.design)
        return [j for measure in measures for j in measure.positions]

    @classmethod
    def read(cls, layout: CellLayout, columns: Sequence[Floats]) -> CourseRows:
        return CourseRows(layout, columns)

    @classmethod
    def pilots(cls, points: Points, rows: CourseRows) -> list[Pilot]:
        """People's levels differ so much that the usual pilot may only slice those."""
        is_gap = points.is_gap[~points.is_ordered]
        return [DiagonalPilot(rows.changes(), points.flags, is_gap), DiagonalPilot.of(points)]

    @classmethod
    def m_step(cls, rows: CourseRows, members: Memberships, previous: Self | None) -> Self:
        fitted = previous or cls._first_guess(rows, members.weights)
        for _ in range(1 if previous else _FIRST_STEPS):
            fitted = fitted._em_step(rows, members.weights)
        return fitted

    def score(self, rows: CourseRows) -> Floats:
        return np.asarray(sum(self._posterior(block).log_density for block in rows.blocks))

    def penalty(self, n_rows: float) -> Floats:
        return np.asarray(-self.bends.sum(axis=1))

    @property
    def n_parameters(self) -> float:
        _, n_clusters, n_columns = self.means.shape
        n_measures, free = self.noise.shape[-1], slice(self.frees_level, None, 1 + self.frees_level)
        n_variances = n_measures + np.count_nonzero(np.triu(self.effects[0, 0, free, free]))
        return float(n_clusters * (n_columns - n_measures * self.frees_level) + n_variances)

    def correlation(self, cluster: int, among: Sequence[int]) -> Floats:
        return correlation_of(self.covariance[0, cluster][np.ix_(among, among)])

    @classmethod
    def load(cls, saved: Fields, layout: CellLayout, n_clusters: int) -> Self:
        n_measures, width = len(layout.course_scales), len(cls.joined(layout))
        require(0 < n_measures == len(ordered_measures(layout.variables, layout.design)))
        means = saved_array(saved["means"], n_clusters, width, limit=1e9)
        effects = saved_array(saved["effects"], n_clusters, *[2 * n_measures] * 2, limit=1e18)
        noise = saved_array(saved["noise"], n_clusters, n_measures, limit=1e18)
        covariance = saved_array(saved["covariance"], n_clusters, width, width, limit=1e18)
        require((noise > 1e-12).all() and (np.linalg.eigvalsh(effects) > 0).all())
        require((covariance.diagonal(axis1=1, axis2=2) > 0).all())
        parts = means, effects, noise, saved_array(saved["bends"], n_clusters), covariance
        return cls(*(part[None] for part in parts))

    @classmethod
    def _first_guess(cls, rows: CourseRows, members: Floats) -> Self:
        groups, n_measures = members.shape[:2], rows.blocks[-1].measures.stop
        noise = np.full((*groups, n_measures), 0.3)
        means = [
            _courses(block, members @ block.values, members @ block.seen, noise[:, 0, block.owners])
            for block in rows.blocks
        ]
        effects = np.tile(np.diag([0.5, 0.05] * n_measures), (*groups, 1, 1))
        return cls(np.concatenate(means, axis=-1), effects, noise, np.zeros(groups), effects)

    def _em_step(self, rows: CourseRows, members: Floats) -> Self:
        means, effects, noise, bends = map(
            np.zeros_like, (self.means, self.effects, self.noise, self.bends)
        )
        covariance = np.zeros((*self.means.shape, self.means.shape[-1]))
        for block in rows.blocks:
            own, shared, variances = self._block_step(block, members)
            means[..., block.columns], noise[..., block.measures] = own, variances[:, None]
            effects[..., block.effects, block.effects] = shared[:, None]
            bends += np.einsum("skc,cd,skd->sk", own, block.bending, own) / 2
            implied = block.basis @ shared @ block.basis.T
            implied += (
                np.eye(len(block.basis)) * variances[:, None, block.owners - block.measures.start]
            )
            covariance[..., block.columns, block.columns] = implied[:, None]
        return type(self)(means, effects, noise, bends, covariance)

    def _block_step(self, block: MeasureBlock, members: Floats) -> tuple[Floats, Floats, Floats]:
        """The courses by cluster, and by start the random effects' covariance and the noise."""
        posterior, basis = self._posterior(block), block.basis
        weighted = members[..., None, :] * posterior.effects
        sizes, counts = members.sum(axis=-1), members @ block.seen
        # These sums are of each value less the person's own level and trend.
        by_column = np.einsum("skac,ca->skc", weighted @ block.seen, basis)
        sums = members @ block.values - by_column
        means = _courses(block, sums, counts, self.noise[:, 0, block.owners])

        by_row = members.sum(axis=1)
        spread = block.by_pattern(by_row)[..., None, None] * posterior.covariance
        products = np.einsum("skan,skbn->sabn", weighted, posterior.effects)
        at_column = products @ block.seen + np.einsum("spab,pc->sabc", spread, block.patterns)
        squares = by_row @ block.values**2 + np.einsum("ca,sabc,cb->sc", basis, at_column, basis)
        squares -= 2 * np.einsum("sac,ca->sc", weighted.sum(axis=1) @ block.values, basis)
        squares += (means * (counts * means - 2 * sums)).sum(axis=1)
        noise = squares @ block.by_measure / (counts.sum(axis=1) @ block.by_measure + JITTER)

        # A cluster's mean effect moves into its course, which plain EM would do very slowly.
        centres = weighted.sum(axis=-1) / (sizes[..., None] + JITTER)
        shared = products.sum(axis=-1) + spread.sum(axis=1)
        shared -= np.einsum("sk,ska,skb->sab", sizes, centres, centres)
        shared = shared / sizes.sum(axis=1)[:, None, None] + JITTER * np.eye(basis.shape[1])
        return means + centres @ basis.T, shared, np.maximum(noise, block.least_noise)

    def _posterior(self, block: MeasureBlock) -> "_Posterior":
        means, weights = self.means[..., block.columns], 1 / self.noise[:, 0, block.owners]
        prior = self.effects[:, 0, block.effects, block.effects]
        free = slice(self.frees_level, None, 1 + self.frees_level)
        precision = np.zeros_like(prior)
        precision[:, free, free] = np.linalg.inv(prior[:, free, free])
        scaled = weights[..., None] * block.basis
        by_pattern = precision[:, None] + np.einsum(
            "pc,scab->spab", block.patterns, scaled[..., None] * block.basis[:, None]
        )
        constants = (
            block.patterns @ np.log(2 * np.pi / weights).T
            + np.linalg.slogdet(prior[:, free, free])[1]
        )
        if self.frees_level:
            has_measure = block.patterns @ block.by_measure > 0
            levels = np.arange(0, prior.shape[1], 2)
            by_pattern[..., levels, levels] += ~has_measure
            constants -= np.log(2 * np.pi) * has_measure.sum(axis=1, keepdims=True)
        constants = constants.T + np.linalg.slogdet(by_pattern)[1]
        covariance = np.linalg.inv(by_pattern)

        # The residuals are never formed, since they would be (starts, clusters, rows, columns).
        scaled = scaled.swapaxes(1, 2)
        sums = (scaled @ block.values.T)[:, None] - (
            means[:, :, None] * scaled[:, None]
        ) @ block.seen.T
        by_row = covariance.transpose(0, 2, 3, 1).take(block.pattern_of_row, axis=-1)
        effects = np.einsum("sabn,skbn->skan", by_row, sums)
        squares = (weights[:, None] * means**2) @ block.seen.T
        squares -= 2 * (weights[:, None] * means) @ block.values.T
        squares -= np.einsum("skan,skan->skn", sums, effects)
        squares += (weights @ (block.values**2).T + constants[:, block.pattern_of_row])[:, None]
        return _Posterior(block.log_jacobian - squares / 2, effects, covariance)


@dataclass(frozen=True)
class _Posterior:
    """Of each person's random effects, given the cluster."""

    log_density: Floats  # of their values: (starts, clusters, rows)
    effects: Floats  # the means: (starts, clusters, effects, rows)
    covariance: Floats  # (starts, patterns of gaps, effects, effects)


def _courses(block: MeasureBlock, sums: Floats, counts: Floats, noise: Floats) -> Floats:
    """Penalised means. At a visit that few of a cluster came to, its neighbours decide."""
    weights = counts / noise[:, None] + JITTER
    system = block.bending + weights[..., None] * np.eye(len(block.bending))
    return np.asarray(np.linalg.solve(system, (sums / noise[:, None])[..., None])[..., 0])


@dataclass(frozen=True)
class Changes(Courses):
    """The likelihood is that of each person's differences, so their level says nothing."""

    name = "change"
    label = "Change from the first visit"
    brief = "change from the first visit"
    method = (
        "each repeated measure has a mean change from the first visit of any shape, from which a "
        "person departs by a normal random slope and normal noise, whose variances the clusters "
        "share (a growth mixture model in which each person's level is left free)"
    )
    evidence = "The change over the visits"
    frees_level = True

    @classmethod
    def _scale(cls, measure: OrderedMeasure, columns: Sequence[Floats]) -> Scale:
        """It is linear throughout, or a change would depend on the level that it began at."""
        values = measure.amounts(columns)
        ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
        spread = float(np.median(ranges[ranges > 0])) / 2 if (ranges > 0).any() else 1.0
        return Scale(super()._scale(measure, columns).centre, spread, 1e100, 0.0)
