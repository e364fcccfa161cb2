"""The one rule that chooses between families with the same number of clusters.

The likelihood alone cannot choose. A model of correlation nearly always fits better, and yet it can
cluster worse, by explaining the distance between two clusters as correlation within one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, agree, normal_scores
from mnar_core.model.factor_analysis import factor_analysis_by_bic
from mnar_core.model.family import Family
from mnar_core.model.points import FEWEST_ROWS, Points
from mnar_core.model.search import Optimum
from mnar_core.model.valleys import gain_over_one_cloud, separation
from mnar_core.wording import named

#: A weaker correlation is not worth a model of its own, however significant.
SLIGHT = 0.2
# Separations within this ratio are a tie, which goes to the model of correlation for its better
# fit. Slices of one cloud are fairly well separated too, so against them less is asked.
_TIE, _AGAINST_SLICES = 0.95, 2 / 3
# Cutting one normal cloud in two gains -0.19 nats a row, more slices gain less, and clusters that
# stand clear gain more than 0. This lies half-way.
_MERE_SLICES = -0.1

_CORRELATED = "Some columns, such as {}, are correlated within clusters, "
_ALLOWED = _CORRELATED + "so the model allows for that. Treating them as unrelated "
_CLOSE_CALL = " It is a close call, so compare the two."


class Reason(StrEnum):
    """Each value is the sentence that says it."""

    UNRELATED = (
        "Within each cluster the columns do not clearly rise and fall together, so the model "
        "treats them as unrelated."
    )
    CLEARER = (
        _CORRELATED + "but the model treats them as unrelated, since that gave clearer clusters."
    )
    CLEARER_SLICES = CLEARER + " Take care: in those columns they run into each other, like slices."
    SAME = _ALLOWED + "finds nearly the same clusters, but overstates how certain they are."
    SLICES = _ALLOWED + "gives other clusters, which look like slices of one stretched group."
    NO_CLEARER = (
        _ALLOWED + "gives other clusters, which fit worse and are not clearly better separated."
    )


@dataclass(frozen=True)
class Choice:
    """Why the model of values was chosen, and the one to compare it with. Both are empty if the
    user chose."""

    reason: str = ""
    runner_up: str = ""
    is_of_sweep: bool = False  # its clusters are numbered as in the table of `select_k`
    is_unshrunk: bool = False  # its margins have no priors, though its preset has


@dataclass(frozen=True, eq=False)
class Decision:
    """What `choose` found."""

    kept: Optimum
    plain: Optimum  # of the first family
    reason: Reason | None = None  # None if there was nothing to choose
    pair: str = ""  # the columns that the reason names
    runner_up: str = ""
    is_close: bool = False  # the other family has other clusters, and nearly won

    @property
    def has_correlation(self) -> bool:
        return bool(self.pair)

    @property
    def ignores_correlation(self) -> bool:
        return self.has_correlation and self.kept is self.plain

    @property
    def choice(self) -> Choice:
        family, reason = self.kept.problem.family, (self.reason or "").format(self.pair)
        is_unshrunk = not (family.is_exact or family.margins.has_priors)
        return Choice(reason + _CLOSE_CALL * self.is_close, self.runner_up, False, is_unshrunk)


def choose(
    families: Sequence[Family], optimum_of: Callable[[Family], Optimum], points: Points
) -> Decision:
    """Keep the first family, unless its clusters leave correlation and another family's clusters
    are about as well separated.

    Parameters
    ----------
    families : the first takes the columns as unrelated, and the others allow for correlation.
    optimum_of : searches one family. It is called only for those that are worth a try.
    points : the rows of those searches.
    """
    plain = optimum_of(families[0])
    if len(families) == 1 or len(plain.run.posterior) == 1:
        return Decision(plain, plain)
    pair = _correlated_pair(plain, points)
    rivals = [optimum_of(family) for family in families[1:] if pair]
    if not (rivals := list(filter(found_correlation, rivals))):
        return Decision(plain, plain, Reason.UNRELATED, runner_up=families[1].values.name)

    white = points.numbers.white

    def apart(optimum: Optimum) -> float:
        # A few outliers stand well apart, but to set them aside is not to cluster the rest.
        is_lopsided = optimum.run.smallest < min(FEWEST_ROWS, plain.run.smallest / 2)
        return 0 if is_lopsided else separation(white, optimum.run.labels)

    rival = max(rivals, key=apart)
    are_slices = gain_over_one_cloud(white, plain.run.labels) < _MERE_SLICES
    needed = (_AGAINST_SLICES if are_slices else _TIE) * apart(plain)
    is_same = agree(rival.run.labels, plain.run.labels)
    is_close = not is_same and abs(apart(rival) - needed) < (1 - _TIE) * needed
    if not is_same and apart(rival) <= needed:
        reason = Reason.CLEARER_SLICES if are_slices else Reason.CLEARER
        return Decision(plain, plain, reason, pair, rival.problem.family.values.name, is_close)
    reason = Reason.SAME if is_same else Reason.SLICES if are_slices else Reason.NO_CLEARER
    return Decision(rival, plain, reason, pair, families[0].values.name, is_close)


def found_correlation(optimum: Optimum) -> bool:
    """A copula keeps no factor that does not earn its price."""
    values = optimum.run.parameters.values
    return bool(
        np.triu(values.correlation(0, values.most_correlated(optimum.problem.layout, 2)), 1).any()
    )


def _correlated_pair(plain: Optimum, points: Points) -> str:
    """The names of the two columns that are most surely correlated within the clusters, if some
    pair passes the test that the check of independence makes, or a common factor lowers BIC.

    Each row's cluster is drawn from its probabilities. Taking the likeliest would cut through
    overlaps, and so make correlations where there are none.
    """
    posterior, values = plain.run.posterior, points.values[:, points.is_ordered]
    if values.shape[1] < 2:
        return ""
    draws = np.random.default_rng(0).random(posterior.shape[1])
    clusters = (np.cumsum(posterior, axis=0)[:-1] < draws).sum(axis=0)
    scores = np.column_stack([normal_scores(column, np.nan) for column in values.T])
    parts = [clusters == cluster for cluster in np.unique(clusters)]
    for rows in parts:
        counts = np.maximum((~np.isnan(scores[rows])).sum(axis=0), 1)
        scores[rows] -= np.nansum(scores[rows], axis=0) / counts
    factors = factor_analysis_by_bic(scores, most=1)
    # Of many columns, those that follow the first component most closely are the likeliest pairs.
    strongest = np.argsort(-np.abs(factors.components[:, 0] @ np.nan_to_num(scores)))[:100]
    z = np.max([_fisher_z(scores[rows][:, strongest]) for rows in [*parts, slice(None)]], axis=0)
    n_tests = len(parts) * len(strongest) * (len(strongest) - 1) / 2
    if not factors.rank and 2 * special.ndtr(-z.max()) * n_tests > 0.05:
        return ""
    pair = strongest[list(np.unravel_index((z - np.eye(len(z))).argmax(), z.shape))]
    variables = plain.problem.layout.variables
    return named(variables[j].name for j in sorted(points.owners[points.is_ordered][pair]))


def _fisher_z(centred: Floats) -> Floats:
    """Each pair's correlation in standard errors, or 0 if it is slight: (columns, columns)."""
    filled, recorded = np.nan_to_num(centred), 1.0 - np.isnan(centred)
    squares = (filled**2).T @ recorded
    sizes = np.abs(filled.T @ filled) / (np.sqrt(squares * squares.T) + 1e-6)
    np.fill_diagonal(sizes, 0)
    n_free = np.maximum(recorded.T @ recorded - 3, 0)
    return np.asarray(np.arctanh(0.999 * sizes) * np.sqrt(n_free) * (sizes >= SLIGHT))
