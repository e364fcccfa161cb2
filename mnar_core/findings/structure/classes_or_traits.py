"""Latent classes against latent traits: two accounts of why a table's columns are related.

Groups that overlap leave no valley, but within each of them the columns are unrelated. Along a
continuum they stay related. K classes and K - 1 normal traits have about as many parameters, so
their likelihoods can be compared. Both take a measured column as normal, and any other as binary.

References
----------
Lubke and Neale (2006), Multivariate Behavioral Research 41, 499-532: classes or factors.
Bock and Aitkin (1981), Psychometrika 46, 443-459: EM for latent traits, on a grid.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, Ints, stacked_product
from mnar_core.model.gaussian_mixture import (
    Step,
    best_by_em,
    forgy_starts,
    run_em,
)
from mnar_core.model.points import Points

_EM_STEPS = 30
# Classes must beat traits by this much, and by this share of their gain. A flat or skewed continuum
# is not normal either, but gives classes only a small share.
_LEAD, _SHARE_OF_GAIN = 1.0, 0.06
# Sharp classes leave less than this share of the entropy that their sizes have.
_BLUR = 0.35

#: From the counts and the sums of each column, (starts, classes, columns), to its means.
Means = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Classes:
    points: Points
    posterior: Floats  # (classes, rows)
    gain: float  # in log-likelihood, over unrelated columns

    @classmethod
    def of(cls, points: Points, k: int, rng: np.random.Generator) -> "Classes":
        starts = forgy_starts(points.filled, k, rng)
        posterior, total = best_by_em(_step(points, _own_means), starts, _EM_STEPS)
        return cls(points, posterior, total - _unrelated(points))

    @property
    def labels(self) -> Ints:
        return self.posterior.argmax(axis=0)

    @property
    def beat_traits(self) -> bool:
        return self.gain > self._chance and self._lead > _LEAD + _SHARE_OF_GAIN * self.gain

    @property
    def are_sharp(self) -> bool:
        """Whether they leave little doubt about any row. A trait that fits no better than these
        has only learnt the step between them."""
        doubt = special.entr(self.posterior).mean(axis=1).sum()
        is_sharp = doubt < _BLUR * special.entr(self.posterior.mean(axis=1)).sum()
        return bool(is_sharp and self.gain > 2 * self._chance and self._lead > 0)

    @property
    def _chance(self) -> float:
        """About the most that a search gains on unrelated columns."""
        return float((len(self.posterior) - 1) * (self.points.width + np.sqrt(self.points.width)))

    @property
    def _lead(self) -> float:
        return self.gain - gain_of_traits(self.points, len(self.posterior) - 1)


def gain_of_traits(points: Points, n_traits: int) -> float:
    """As `Classes.gain`. The traits are classes on a grid, with fixed weights and linear means."""
    nodes = np.array(list(product(np.linspace(-3, 3, 9), repeat=n_traits)))
    design, log_prior = np.c_[np.ones(len(nodes)), nodes], -(nodes**2).sum(axis=1) / 2
    slopes, is_binary = np.zeros((points.width, n_traits + 1)), ~points.is_measured
    ridge = 0.05 * np.eye(n_traits + 1)

    def linear_means(counts: Floats, sums: Floats) -> Floats:
        """Newton's method, for linear and logistic regressions side by side."""
        for _ in range(2):
            means = np.where(is_binary, special.expit(linear := design @ slopes.T), linear)
            weights = counts[0] * np.where(is_binary, means * (1 - means), 1)
            curvature = (design.T * weights.T[:, None]) @ design + ridge
            gradient = (sums[0] - counts[0] * means).T @ design - slopes @ ridge
            slopes[:] += np.linalg.solve(curvature, gradient[..., None])[..., 0].clip(-1, 1)
        return np.where(is_binary, special.expit(linear := design @ slopes.T), linear)[None]

    components = np.linalg.svd(points.filled, full_matrices=False)[0][:, :n_traits]
    distances = nodes[:, None] - components * np.sqrt(len(components))
    start = special.softmax(-(distances**2).sum(axis=2) + log_prior[:, None] / 2, axis=0)
    step = _step(points, linear_means, special.log_softmax(log_prior)[:, None])
    return float(run_em(step, start[None], _EM_STEPS)[1][0]) - _unrelated(points)


def _own_means(counts: Floats, sums: Floats) -> Floats:
    pooled = sums.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    return np.asarray((sums + 0.1 * pooled) / (counts + 0.1))


def _unrelated(points: Points) -> float:
    return float(run_em(_step(points, _own_means), np.ones((1, 1, len(points.values))), 1)[1][0])


def _step(points: Points, means_of: Means, log_prior: Floats | None = None) -> Step:
    is_measured, recorded = points.is_measured, points.recorded.astype(float)
    values = np.where(is_measured, points.filled, points.filled > 0)
    n_values, squares = recorded.sum(axis=0), (values**2).sum(axis=0)

    def step(posterior: Floats) -> tuple[Floats, Floats]:
        counts, sums = stacked_product(posterior, recorded), stacked_product(posterior, values)
        means = means_of(counts, sums)
        left = squares + (means * (counts * means - 2 * sums)).sum(axis=1, keepdims=True)
        variances, shares = np.maximum(left / n_values, 0.01), means.clip(1e-4, 1 - 1e-4)
        slopes = np.where(is_measured, means / variances, special.logit(shares))
        offsets = np.where(is_measured, -(means**2) / variances / 2, np.log1p(-shares))
        log_joint = stacked_product(slopes, values.T) + stacked_product(offsets, recorded.T)
        weights = posterior.mean(axis=-1, keepdims=True) + 1e-9
        log_joint += np.log(weights) if log_prior is None else log_prior
        return log_joint, -(squares / variances + n_values * np.log(variances))[
            :, 0
        ] @ is_measured / 2

    return step
