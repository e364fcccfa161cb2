"""Cox's regression on the true clusters, the test that their hazards are proportional, and the
log-rank test.

Each row enters once for each cluster, with its BCH weight. No library takes those, since some are
negative. Ties follow Efron's rule, and competing events are censored.

References
----------
Lin, D. Y. and Wei, L. J. (1989). Journal of the American Statistical Association, 84, 1074-1078.
Grambsch, P. M. and Therneau, T. M. (1994). Biometrika, 81, 515-526: proportional hazards.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.findings.survey_design import Test
from mnar_core.findings.survival.curves import FollowUp
from mnar_core.findings.survival.status import EVENT
from mnar_core.findings.three_step.terms import DIVERGENT_COEFFICIENT, DIVERGENT_ERROR
from mnar_core.progress import checkpoint
from mnar_core.threads import row_blocks

_MOST_STEPS, _MOST_HALVINGS, _TOLERANCE = 40, 20, 1e-9
# Efron's rule takes a step for each tied event. Frequencies could ask for millions, and get this.
_MOST_TIED = 200
_PASSES = 16


@dataclass(frozen=True, eq=False)
class CoxFit:
    """The other clusters come first, and then the terms. Where there is no estimate, it is NaN."""

    coefficients: Floats
    errors: Floats
    of_clusters: Test | None  # Wald's, that their hazards are equal
    of_proportionality: Test | None


def cox_fit(rows: FollowUp, clusters: Sequence[int], terms: Floats) -> CoxFit:
    """The first of `clusters` is the reference. `terms` are (rows, terms), of about unit size."""
    likelihood, n_others = _PartialLikelihood(rows, clusters, terms), len(clusters) - 1
    coefficients = np.zeros(n_others + terms.shape[1])
    state = likelihood.maximum(coefficients)
    if state is None:
        return CoxFit(coefficients + np.nan, coefficients + np.nan, None, None)
    information = state.information()
    inverse, residuals = np.linalg.inv(information), state.residuals()
    covariance = inverse @ likelihood.score_covariance(residuals, information) @ inverse
    is_sound = (
        (np.abs(state.coefficients) < DIVERGENT_COEFFICIENT)
        & (inverse.diagonal() < DIVERGENT_ERROR**2)
        & (covariance.diagonal() > 0)
    )
    estimates = np.where(is_sound, [state.coefficients, covariance.diagonal()], np.nan)
    own = slice(n_others)
    if not is_sound[own].all():
        return CoxFit(estimates[0], np.sqrt(estimates[1]), None, None)
    of_clusters = rows.sampling.wald_test(state.coefficients[own], covariance[own, own])
    return CoxFit(
        estimates[0],
        np.sqrt(estimates[1]),
        of_clusters,
        _proportionality(state, inverse, residuals, own),
    )


def _proportionality(
    state: "_State", inverse: Floats, residuals: Floats, own: slice
) -> Test | None:
    """The score test for a drift in the clusters' log hazard ratios, on the Kaplan-Meier scale."""
    likelihood, drift = state.likelihood, state.likelihood.drift
    if np.ptp(drift) == 0:
        return None
    crossed = state.information(drift)[own]
    efficient = state.residuals(drift, own)
    efficient -= crossed @ inverse @ residuals
    information = state.information(drift**2)[own, own] - crossed @ inverse @ crossed.T
    covariance = likelihood.score_covariance(efficient, information)
    if np.linalg.eigvalsh(covariance)[0] <= 1e-9:
        return None
    return likelihood.rows.sampling.wald_test(efficient @ likelihood.weights, covariance)


class _PartialLikelihood:
    """An entry is one row in one cluster. A step is one of the events at one time. Times count
    from 1 here, among those with an event, and an entry that leaves before them all has 0."""

    def __init__(self, rows: FollowUp, clusters: Sequence[int], terms: Floats) -> None:
        self.rows, sampling, ends = rows, rows.sampling, rows.ends[clusters, None]
        self.members = rows.members[clusters]
        self.weights = (self.members * sampling.weights).ravel()
        is_event = (rows.kinds == EVENT) & (rows.at < ends.max())
        counts = rows.by_time(is_event * 1.0)
        self.is_event: Mask = (is_event & (rows.at < ends)).ravel()
        self.at: Ints = (counts > 0).cumsum()[np.minimum(rows.at, ends - 1)].ravel()
        indicators = np.repeat(np.eye(len(clusters))[1:], len(rows.at), axis=1)
        self.x = np.vstack([indicators, np.tile(terms.T, len(clusters))])

        tied = rows.by_time(is_event * sampling.cases)[counts > 0]
        self.n_steps = np.minimum(tied, np.maximum(counts[counts > 0], _MOST_TIED)).astype(int)
        self.firsts = self.n_steps.cumsum() - self.n_steps
        self.time_of_step = np.repeat(np.arange(len(tied)), self.n_steps)
        rank = np.arange(self.n_steps.sum()) - self.firsts[self.time_of_step]
        self.fractions = (rank + 0.5) / self.n_steps[self.time_of_step] - 0.5 / tied[
            self.time_of_step
        ]
        self.events = np.flatnonzero(self.is_event)
        self.event_times = self.at[self.events] - 1
        totals = np.bincount(self.event_times, self.weights[self.events], len(tied))
        self.step_weights = (totals / self.n_steps)[self.time_of_step]
        self.event_sums = self.x @ (self.weights * self.is_event)

        hazard = rows.by_time(is_event * sampling.weights) / rows.at_risk(sampling.weights)
        survival = np.r_[1, np.cumprod(1 - hazard[counts > 0])[:-1]]
        self.drift = np.average(survival, weights=tied) - survival

    @property
    def has_ties(self) -> bool:
        return len(self.n_steps) < len(self.fractions)

    def by_time(self, by_step: Floats) -> Floats:
        return np.add.reduceat(by_step, self.firsts) if self.has_ties else by_step

    def at_risk(self, by_entry: Floats) -> Floats:
        """The sum at each step, less Efron's part of the tied events."""
        n_times = len(self.n_steps)
        sums = np.bincount(self.at, by_entry, n_times + 1)[:0:-1].cumsum()[::-1]
        if not self.has_ties:
            return np.asarray(sums)
        tied = np.bincount(self.event_times, by_entry[self.events], n_times)
        return np.asarray(sums[self.time_of_step] - self.fractions * tied[self.time_of_step])

    def exposure(self, by_step: Floats) -> Floats:
        """The sum for each entry, over the steps at which it was at risk."""
        sums = np.r_[0, self.by_time(by_step).cumsum()][self.at]
        if self.has_ties:
            sums[self.events] -= self.by_time(by_step * self.fractions)[self.event_times]
        return np.asarray(sums)

    def maximum(self, start: Floats) -> "_State | None":
        """By Newton's method. None if negative weights leave the likelihood without a peak."""
        state = _State(self, start)
        for _ in range(_MOST_STEPS):
            checkpoint()
            if np.isinf(state.log_likelihood):
                return None
            information, score = state.information(), state.score
            if np.linalg.eigvalsh(information)[0] <= 0:
                return None
            step = np.linalg.solve(information, score)
            if score @ step < _TOLERANCE:
                return state
            step *= min(1, 2 / np.abs(step).max())
            for halving in range(_MOST_HALVINGS):
                trial = _State(self, state.coefficients + step / 2**halving)
                if trial.log_likelihood >= state.log_likelihood - 1e-12 * abs(state.log_likelihood):
                    break
            state = trial
        return None

    def score_covariance(self, residuals: Floats, information: Floats) -> Floats:
        """Of a score, from each entry's residual. A row's entries are summed, since they are
        one piece of evidence. In a simple sample, the part that known clusters would give is
        replaced by the model's own information, as other programs have it."""
        by_row = np.einsum("pkn,kn->pn", residuals.reshape(-1, *self.members.shape), self.members)
        sandwich = self.rows.sampling.covariance(by_row.T)
        if not self.rows.sampling.is_simple:
            return sandwich
        return np.asarray(sandwich - _products(residuals, self.weights) + information)


class _State:
    """The partial likelihood at some coefficients. A `factor` by time scales each event's part."""

    def __init__(self, likelihood: _PartialLikelihood, coefficients: Floats) -> None:
        self.likelihood, self.coefficients = likelihood, coefficients
        self._risks = np.exp(np.clip(coefficients @ likelihood.x, -200, 200))
        self._weighted = self._risks * likelihood.weights
        sums, self.log_likelihood = likelihood.at_risk(self._weighted), -np.inf
        if (sums > 0).all():
            self.log_likelihood = (
                coefficients @ likelihood.event_sums - likelihood.step_weights @ np.log(sums)
            )
            self._hazards = likelihood.step_weights / sums
            self._means = (
                np.array([likelihood.at_risk(self._weighted * x) for x in likelihood.x]) / sums
            )

    @property
    def score(self) -> Floats:
        return np.asarray(self.likelihood.event_sums - self._means @ self.likelihood.step_weights)

    def information(self, factor: Floats | None = None) -> Floats:
        data, by_step = self.likelihood, self._by_step(factor)
        squares = _products(data.x, self._weighted * data.exposure(by_step * self._hazards))
        return np.asarray(squares - _products(self._means, by_step * data.step_weights))

    def residuals(self, factor: Floats | None = None, which: slice = slice(None)) -> Floats:
        """Each entry's part of the score, for a weight of one: (coefficients, entries)."""
        data, by_step = self.likelihood, self._by_step(factor)
        hazards, residuals = by_step * self._hazards, np.empty(data.x[which].shape)
        expected = data.exposure(hazards)
        at_events = data.is_event * (1.0 if factor is None else np.r_[0, factor][data.at])
        for out, x, means in zip(residuals, data.x[which], self._means[which], strict=True):
            checkpoint()
            np.multiply(x, expected, out=out)
            np.subtract(data.exposure(hazards * means), out, out=out)
            out *= self._risks
            out += at_events * (x - np.r_[0, data.by_time(means) / data.n_steps][data.at])
        return residuals

    def _by_step(self, factor: Floats | None) -> Floats | float:
        return 1.0 if factor is None else factor[self.likelihood.time_of_step]


def _products(values: Floats, weights: Floats) -> Floats:
    """Of (variables, cases) with themselves, in blocks that stay in the processor's cache."""
    blocks = row_blocks(len(weights), _PASSES * len(values))
    return np.asarray(sum((values[:, part] * weights[part]) @ values[:, part].T for part in blocks))


def log_rank_test(rows: FollowUp) -> Test | None:
    """On the assigned clusters. Their curves are equal exactly if the true clusters' are, so it
    needs no correction. In a survey, its variance comes from the rows' residuals."""
    weights, is_event = rows.sampling.weights, rows.kinds == EVENT
    members = np.arange(len(rows.members))[:, None] == rows.assigned
    events, at_risk = rows.by_time(weights * is_event), rows.at_risk(weights)
    shares = np.array([rows.at_risk(own * weights) for own in members]) / at_risk
    scores = members @ (weights * is_event) - shares @ events
    if rows.sampling.is_simple:
        spread = events * (at_risk - events) / np.maximum(at_risk - 1, 1)
        covariance: Floats = np.diag(shares @ spread) - (shares * spread) @ shares.T
    else:
        hazard = events / at_risk
        expected = members * hazard.cumsum()[rows.at] - (shares * hazard).cumsum(axis=1)[:, rows.at]
        covariance = rows.sampling.covariance(
            (is_event * (members - shares[:, rows.at]) - expected).T
        )
    # A cluster that has left before the first event says nothing, and one more is redundant.
    tested = np.flatnonzero(covariance.diagonal() > 1e-9)[1:]
    if not len(tested):
        return None
    return rows.sampling.wald_test(scores[tested], covariance[np.ix_(tested, tested)])
