"""A Gaussian copula of low rank in each cluster, with the missing values integrated out.

Each cluster's margins turn a value into a normal score (`MarginScores`), and the scores follow a
factor model (`copula_factors.py`). A step is linear in rows and in columns. The fit starts from
Gaussian mixtures on a few whitened components.

References
----------
Murray, Dunson, Carin and Lucas (2013), JASA 108, 656-665: Gaussian copula factor models.
Peña, Prieto and Viladomat (2010), Journal of Multivariate Analysis 101, 1995-2007: kurtosis axes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, Ints
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.copula_factors import LEAST_RELIABILITY, FactorModel, FactorMoments, JoinedRows
from mnar_core.model.densities.adaptive_kernel import AdaptiveLaws
from mnar_core.model.factor_analysis import Factors, factor_analysis_by_bic
from mnar_core.model.gaussian_mixture import free_full_step, run_em, tied_full_step
from mnar_core.model.laws import MarginStyle
from mnar_core.model.starts import Coordinates, kmeans
from mnar_core.model.value_models import ProposedStart, ValueModel
from mnar_core.saved_fields import Fields, require, saved_array

# Probabilities are kept this far from 0 and 1, which keeps scores within six deviations.
_TAIL = 1e-9
# On a narrower interval than this, round-off would swamp the mean and the variance.
_LEAST_MASS = 1e-7
#: Margins are never exact, so no score is trusted to follow the factors more closely than this.
LEAST_UNIQUENESS = 1e-3

# The first M-step is repeated, so that the factors have settled before they place any row.
_FIRST_STEPS = 2
# A smoothed margin is worth about this many parameters: a mean, a spread and two of shape.
_MARGIN_PARAMETERS = 4
# This is the middle of the range that `overfit` gives, and was checked on simulated clusters.
_OVERFIT_RATE = 1.5

# The starts use at least this many components, since clusters may differ in the weakest.
_FEW_COMPONENTS = 6
# This many EM steps are enough to rank the starts, and the copula's own fit converges from there.
_TIED_STEPS, _FREE_STEPS = 25, 15
# This is added to variances within clusters, so that tied values cannot become a cluster.
_RIDGE = 1e-3
# The arrays of one batch of starts hold about this many numbers each.
_BATCH_ENTRIES = 1_000_000


@dataclass(frozen=True)
class MarginScores:
    """The normal scores that each cluster's margins give to the cells: (starts, clusters, ...).

    A level of a rating or a count stands for an interval of scores. It enters the copula as a noisy
    reading of its score, with the mean and variance of the normal law truncated to that interval.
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
        least = rounding / np.maximum(square - mean**2, _TAIL)
        return cls(scores, reliability, rounding, np.clip(least, LEAST_UNIQUENESS, 1))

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
    return special.ndtri(np.clip(share, _TAIL, 1 - _TAIL))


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
        AdaptiveLaws,
        knee=3.0,
        bandwidth_factor=2.0,
        smooths_logs=False,
        discounts_repeats=False,
        straightens=True,
    )
    builds_on_independence = True
    # Margins are fitted as if independent, so smaller gains than this are not a true ascent.
    tolerances = (3e-4, 3e-4)

    scores: Floats  # by cell of the joined variables, as in `MarginScores`
    reliability: Floats  # likewise
    rounding: Floats  # by joined variable, likewise
    centres: Floats  # by joined variable
    loadings: Floats  # by joined variable and factor; zero beyond a start's own rank
    uniqueness: Floats  # by joined variable: the variance that no factor explains
    own_share: Floats  # 0 where a cluster has the pooled correlation, up to 1 for its own

    @classmethod
    def tolerance(cls, has_many_rows: bool, n_variables: int) -> float:
        """A row's score is a sum over its variables, so a wide table's gains need more to count."""
        return cls.tolerances[has_many_rows] * min(max(n_variables / 20, 1), 3)

    @classmethod
    def joined(cls, layout: CellLayout) -> list[int]:
        ordered = [j for j, variable in enumerate(layout.variables) if variable.is_ordered]
        return ordered if len(ordered) > 1 else []

    @classmethod
    def read(cls, layout: CellLayout, columns: Sequence[Floats]) -> JoinedRows | None:
        joined = cls.joined(layout)
        return JoinedRows(layout, joined, columns) if joined else None

    @classmethod
    def propose(
        cls, rows: JoinedRows | None, n_clusters: int, count: int, rng: np.random.Generator
    ) -> list[ProposedStart]:
        if rows is None or n_clusters == 1:
            return []
        return _gaussian_starts(rows.factors, n_clusters, count, rng)

    @classmethod
    def m_step(
        cls,
        rows: JoinedRows | None,
        members: Floats,
        masses: Callable[[], Floats],
        previous: Self | None,
    ) -> Self:
        if rows is None:
            return cls._empty(members.shape[:2])
        # Ties are measured once, on the sample, whose rows are repeated in place of weights.
        rounding = (
            previous.rounding if previous else np.tile(rows.rounding(), (*members.shape[:2], 1))
        )
        margins = MarginScores.of(rows, masses()[..., rows.cells], rounding)
        if previous is not None:
            return previous._em_step(rows, members, margins)
        copula = cls._first_guess(rows, members, margins)
        for _ in range(_FIRST_STEPS):
            copula = copula._em_step(rows, members, margins)
        return copula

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

    def correlations(self, most: int) -> tuple[list[int], list[Floats]]:
        variances = (self.loadings[0] ** 2).sum(axis=-1) + self.uniqueness[0]
        loadings = self.loadings[0] / np.sqrt(variances)[..., None]
        chosen = np.sort(np.argsort(-(loadings**2).sum(axis=(0, 2)), kind="stable")[:most])
        tables = loadings[:, chosen] @ loadings[:, chosen].swapaxes(1, 2)
        tables[:, range(len(chosen)), range(len(chosen))] = 1
        return chosen.tolist(), list(tables) if len(chosen) else []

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
        analyses = [
            factor_analysis_by_bic(margins.of_rows(rows, start, clusters))
            for start, clusters in enumerate(members.argmax(axis=1))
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


def _gaussian_starts(
    factors: Factors, n_clusters: int, count: int, rng: np.random.Generator
) -> list[ProposedStart]:
    """The best of `count` Gaussian mixtures with free covariances, and the best with a tied one.

    Correlated clusters often differ along a direction of low variance, which k-means overlooks.
    The mixtures are therefore fitted to whitened components.
    """
    points = factors.components[:, : max(factors.rank + 1, n_clusters, _FEW_COMPONENTS)]
    batch = max(1, _BATCH_ENTRIES // (n_clusters * len(points)))
    tied_step, free_step = tied_full_step(points, _RIDGE), free_full_step(points, _RIDGE)
    tied, free = _BestStart(), _BestStart()
    for first in range(0, count, batch):
        members = _subspace_kmeans(points, n_clusters, range(first, min(first + batch, count)), rng)
        members, likelihoods = run_em(tied_step, members, _TIED_STEPS)
        tied.update(members, likelihoods)
        free.update(*run_em(free_step, members, _FREE_STEPS))
    return [ProposedStart(best.posterior, best.tries) for best in (free, tied)]


class _BestStart:
    """Keeps the best posterior of several batches, and of the rest only their partitions."""

    posterior: Floats

    def __init__(self) -> None:
        self.likelihood, self.tries = -np.inf, list[Ints]()

    def update(self, posteriors: Floats, likelihoods: Floats) -> None:
        self.tries.extend(posteriors.argmax(axis=1))
        if likelihoods.max() > self.likelihood:
            self.likelihood = likelihoods.max()
            self.posterior = posteriors[likelihoods.argmax()].copy()


def _subspace_kmeans(
    points: Floats, n_clusters: int, numbers: range, rng: np.random.Generator
) -> Floats:
    """k-means partitions, (starts, clusters, rows), each on a few directions of the points.

    The starts take three subspaces in turn: the directions of least kurtosis, which separate
    clusters of even size; the leading components; and those again, with random weights.
    """
    count, width = len(numbers), points.shape[1]
    kurtosis_axes = np.linalg.eigh((points.T * (points**2).sum(axis=1)) @ points)[1]
    coordinates = np.c_[points, points @ kurtosis_axes]
    view, fewest = np.array(numbers)[:, None] % 3, min(n_clusters - 1, width)
    reach = rng.integers(fewest, width + 1, size=(count, 1))
    random_weights = np.where(view == 2, rng.exponential(size=(count, width)) ** 2, 1.0)
    leading = np.where((np.arange(width) < reach) & (view > 0), random_weights, 0.0)
    flattest = (np.arange(width) < rng.integers(1, fewest + 2, size=(count, 1))) & (view == 0)
    space = Coordinates(coordinates, np.ones_like(coordinates), np.zeros(2 * width))
    return kmeans(space, n_clusters, np.c_[leading, flattest][:, None, :], rng)
