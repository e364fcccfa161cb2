"""A Gaussian copula of low rank in each cluster, with the missing values integrated out.

Each cluster's margins turn a value into a normal score (`MarginScores`), and the scores follow a
factor model (`copula_factors.py`). A step is linear in rows and in columns.

References
----------
Murray, Dunson, Carin and Lucas (2013), JASA 108, 656-665: Gaussian copula factor models.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from mnar_core.arrays import Floats
from mnar_core.model.block import Memberships
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.copula_factors import LEAST_RELIABILITY, FactorModel, FactorMoments, JoinedRows
from mnar_core.model.densities.adaptive_kernel import AdaptiveMargins
from mnar_core.model.densities.tamed_grid import tamed_grids
from mnar_core.model.factor_analysis import LEAST_NOISE, MOST_FACTORS, factor_analysis_by_bic
from mnar_core.model.margins import MarginStyle
from mnar_core.model.pilots import CorrelatedPilot, Pilot
from mnar_core.model.points import Points
from mnar_core.model.value_models import IndependentValues, Stopping, ValueModel
from mnar_core.saved_fields import Fields, require, saved_array

# Round-off would swamp a smaller probability. This keeps scores within six deviations.
_LEAST_MASS = 1e-8

# With gaps or levels each row needs its own inverse, whose cost is the cube of the factors.
_MOST_FACTORS_BY_ROW = 6
# A smoothed margin is worth about this many parameters: a mean, a spread and two of shape.
_MARGIN_PARAMETERS = 4
# This is the middle of the range that `overfit` gives, and was checked on simulated clusters.
_OVERFIT_RATE = 1.5


@dataclass(frozen=True)
class MarginScores:
    """The normal scores that each cluster's margins give to the cells: (starts, clusters, ...).

    A level of a rating or a count stands for an interval of scores. It enters the copula as a noisy
    reading of its score, with the mean and variance of the normal truncated to that interval.
    """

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
            moments = _truncated_normal_moments(up_to[..., levels], masses[..., levels])
            scores[..., levels], reliability[..., levels] = moments
        # Narrowing onto tied values would raise the likelihood without limit.
        places = np.arange(len(variable)) - rows.firsts[variable]
        mean, square = (np.add.reduceat(masses * places**p, rows.firsts, axis=-1) for p in (1, 2))
        least = rounding / np.maximum(square - mean**2, _LEAST_MASS)
        return cls(scores, reliability, rounding, np.clip(least, LEAST_NOISE, 1))

    def of_rows(self, rows: JoinedRows, start: int, clusters: np.ndarray) -> Floats:
        """Each row's scores in the cluster given for it: (rows, variables), with NaN for a gap."""
        table = np.pad(self.scores[start], ((0, 0), (0, 1)))
        places = np.nan_to_num(rows.positions) + rows.firsts[:, None]
        below = places.astype(np.intp)
        scores = table[clusters, below] + (places - below) * np.diff(table)[clusters, below]
        return np.where(np.isnan(rows.positions), np.nan, scores).T


def _truncated_normal_moments(up_to: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """A standard normal's mean, and 1 less its variance, on the intervals with these masses."""
    low, high = _normal_quantile(up_to - masses), _normal_quantile(up_to)
    at_low, at_high = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) for end in (low, high))
    mean = (at_low - at_high) / np.maximum(masses, _LEAST_MASS)
    reliability = mean**2 - (low * at_low - high * at_high) / np.maximum(masses, _LEAST_MASS)
    is_informative = (masses > _LEAST_MASS) & (reliability > LEAST_RELIABILITY)
    return mean * is_informative, np.minimum(reliability, 1) * is_informative


def _normal_quantile(share: Floats) -> Floats:
    return special.ndtri(np.clip(share, _LEAST_MASS, 1 - _LEAST_MASS))


@dataclass(frozen=True)
class Copula(ValueModel):
    """Every array is (starts, clusters, ...). The joined variables are the ordered ones."""

    name = "copula"
    label = "Correlated within a cluster"
    brief = "correlated values"
    method = (
        "observed values have nonparametric margins joined by a Gaussian copula of low rank, "
        "with missing values integrated out"
    )
    evidence = "Values that move together"
    # Correlation is a linear notion, so more of the scale stays linear and skew is taken out.
    # Bumps in a margin would read as departures from a strong correlation, and smoothed logs
    # would favour clusters that overlap.
    margins = MarginStyle(
        tamed_grids, AdaptiveMargins, knee=3.0, straightens=True, bandwidth_factor=2.0
    )
    extends = IndependentValues
    # Its steps are dear, and its pilots are close to it.
    n_finalists = 1
    screening = Stopping(tol=1e-3, max_iter=20)
    glance = Stopping(tol=2e-3, max_iter=2)

    scores: Floats  # by cell of the joined variables, as in `MarginScores`
    reliability: Floats  # likewise
    rounding: Floats  # by joined variable, likewise
    centres: Floats  # by joined variable
    loadings: Floats  # by joined variable and factor; zero beyond a start's own rank
    uniqueness: Floats  # by joined variable: the variance that no factor explains
    own_share: Floats  # 0 where a cluster has the pooled correlation, up to 1 for its own

    @classmethod
    def tolerance(cls, layout: CellLayout) -> float:
        """Margins are fitted as if independent, so smaller gains than this are not a true ascent.
        A row's score is a sum over its variables, so a wide table's gains need more to count."""
        return 5e-4 * max(len(layout.used) / 10, 1)

    @classmethod
    def joined(cls, layout: CellLayout) -> list[int]:
        ordered = [j for j in layout.used if layout.variables[j].is_ordered]
        return ordered if len(ordered) > 1 else []

    @classmethod
    def read(cls, layout: CellLayout, columns: Sequence[Floats]) -> JoinedRows | None:
        joined = cls.joined(layout)
        return JoinedRows(layout, joined, columns) if joined else None

    @classmethod
    def pilots(cls, points: Points, rows: JoinedRows | None) -> list[Pilot]:
        covariances = (False, True) if points.is_ordered.sum() > 1 else ()
        return [CorrelatedPilot(points, is_free) for is_free in covariances]

    @classmethod
    def m_step(cls, rows: JoinedRows | None, members: Memberships, previous: Self | None) -> Self:
        weights = members.weights
        if rows is None:
            return cls._empty(weights.shape[:2])
        # Ties are measured once, on the sample, whose rows are repeated in place of weights.
        rounding = (
            previous.rounding if previous else np.tile(rows.rounding(), (*weights.shape[:2], 1))
        )
        margins = MarginScores.of(rows, members.masses()[..., rows.cells], rounding)
        # The first step is repeated, so that the factors have settled before they place any row.
        previous = previous or cls._first_guess(rows, weights, margins)._em_step(
            rows, weights, margins
        )
        return previous._em_step(rows, weights, margins)

    def score(self, rows: JoinedRows | None) -> Floats | float:
        if rows is None:
            return 0.0
        ratios = self._model(self.scores, self.reliability).log_ratios(rows)
        return ratios.reshape(*self.own_share.shape, -1)

    def penalty(self, n_rows: float) -> Floats:
        """The BIC penalty for the pooled loadings, and half a nat for each of the clusters' own."""
        pooled, own = self._n_loadings
        return -(pooled * np.log(max(n_rows, 1)) + own) / 2

    @property
    def n_parameters(self) -> float:
        return float(np.add(*self._n_loadings)[0])

    @property
    def _n_loadings(self) -> tuple[Floats, Floats]:
        """By start: the free pooled loadings, and the effective number of clusters' own."""
        n_variables, ranks = self.centres.shape[-1], self.ranks
        pooled = n_variables * ranks - ranks * (ranks - 1) / 2
        return pooled, n_variables * (ranks + 1) * self.own_share.sum(axis=1)

    def overfit(self, layout: CellLayout, n_rows: float) -> float:
        """The factor by which fitted log-odds overstate the true ones.

        With c parameters per row its square is 1 + c to 1 + 2c, since estimates are noisy and each
        row pulls its own cluster towards itself.
        """
        joined, (n_clusters,) = self.joined(layout), self.own_share[0].shape
        sizes = [min(layout.axes[j].size - 2, _MARGIN_PARAMETERS) for j in joined]
        own = self._n_loadings[1][0]
        return float(np.sqrt(1 + _OVERFIT_RATE * (n_clusters * sum(sizes) + own) / n_rows))

    @property
    def n_factors(self) -> int:
        return int(self.ranks[0])

    @property
    def ranks(self) -> np.ndarray:
        """The number of factors in each start."""
        return np.asarray(self.loadings.any(axis=(1, 2)).sum(axis=1))

    def correlation(self, cluster: int, among: Sequence[int]) -> Floats:
        loadings = self._standard_loadings[cluster, list(among)]
        return np.where(np.eye(len(among)), 1, loadings @ loadings.T)

    def most_correlated(self, layout: CellLayout, most: int) -> list[int]:
        shared = (self._standard_loadings**2).sum(axis=(0, 2))
        return sorted(np.argsort(-shared, kind="stable")[:most].tolist())

    @property
    def _standard_loadings(self) -> Floats:
        variances = (self.loadings[0] ** 2).sum(axis=-1) + self.uniqueness[0]
        return np.asarray(self.loadings[0] / np.sqrt(variances)[..., None])

    @classmethod
    def notes(cls, layout: CellLayout) -> list[str]:
        if cls.joined(layout):
            return []
        return ["Modelling correlation needs two or more columns of numbers, ratings or counts."]

    @classmethod
    def load(cls, saved: Fields, layout: CellLayout, n_clusters: int) -> Self:
        if not (joined := cls.joined(layout)):
            return cls._empty((1, n_clusters))
        by_cell, by_variable = (n_clusters, len(layout.cells_of(joined))), (n_clusters, len(joined))
        scores = saved_array(saved["scores"], *by_cell, limit=40)
        reliability = saved_array(saved["reliability"], *by_cell, limit=1)
        centres = saved_array(saved["centres"], *by_variable, limit=1e3)
        loadings = saved_array(saved["loadings"], *by_variable, None, limit=1e3)
        uniqueness = saved_array(saved["uniqueness"], *by_variable, limit=1e6)
        own_share = saved_array(saved["own_share"], n_clusters, limit=1)
        rounding = saved_array(saved["rounding"], *by_variable)
        require((reliability >= 0).all() and (uniqueness > 1e-9).all())
        require(loadings.shape[-1] <= len(joined))
        parts = scores, reliability, rounding, centres, loadings, uniqueness, own_share
        return cls(*(part[None] for part in parts))

    @classmethod
    def _empty(cls, groups: tuple[int, ...]) -> Self:
        nothing = np.empty((*groups, 0))
        return cls(
            nothing, nothing, nothing, nothing, nothing[..., None], nothing, np.zeros(groups)
        )

    @classmethod
    def _first_guess(cls, rows: JoinedRows, members: Floats, margins: MarginScores) -> Self:
        """A factor analysis of each start's scores within its clusters, which sets its rank."""
        most = MOST_FACTORS if rows.is_alike else _MOST_FACTORS_BY_ROW
        analyses = [
            factor_analysis_by_bic(margins.of_rows(rows, start, own.argmax(0))[own.any(0)], most)
            for start, own in enumerate(members)
        ]
        shape = *members.shape[:2], len(rows.sizes)
        loadings = np.zeros((*shape, max(analysis.rank for analysis in analyses)))
        uniqueness = margins.least_uniqueness.copy()
        for start, analysis in enumerate(analyses):
            loadings[start, ..., : analysis.rank] = analysis.loadings
            uniqueness[start] = np.maximum(uniqueness[start], analysis.uniqueness)
        tables = margins.scores, margins.reliability, margins.rounding
        return cls(*tables, np.zeros(shape), loadings, uniqueness, np.zeros(shape[:2]))

    def _em_step(self, rows: JoinedRows, members: Floats, margins: MarginScores) -> Self:
        """One PX-EM step, with each cluster's moments shrunk towards the pooled ones."""
        tables, least = (margins.scores, margins.reliability), margins.least_uniqueness
        own = FactorMoments.of(self._model(*tables), rows, members)
        pooled = own.pooled()
        # The shrinkage is the number of parameters, divided by the cluster's size or by the
        # log-likelihood that its own loadings gain, whichever is larger.
        n_parameters = len(rows.sizes) * (self.ranks[:, None] + 1)
        support = np.maximum(np.maximum(own.sizes, own.gain_over(pooled, least)), n_parameters)
        own_share = 1 - n_parameters / support
        loadings, uniqueness = own.blended(pooled, own_share).regression(least)
        return type(self)(*tables, margins.rounding, own.centres, loadings, uniqueness, own_share)

    def _model(self, scores: Floats, reliability: Floats) -> FactorModel:
        """With starts and clusters on one axis, and without the factors that no start uses."""
        loadings = self.loadings[..., : self.ranks.max()]
        parts = scores, reliability, self.centres, loadings, self.uniqueness
        return FactorModel(*(np.concatenate(part) for part in parts))
