"""Kaplan and Meier's curve and Aalen and Johansen's, in which each row counts towards every cluster
with its BCH weight. Variances are the infinitesimal jackknife's, which is Greenwood's for known
clusters.

References
----------
Aalen, O. O. and Johansen, S. (1978). Scandinavian Journal of Statistics, 5, 141-150.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.findings.survey_design import Sampling
from mnar_core.findings.survival.status import CENSORED
from mnar_core.findings.three_step.classification import Classification

# A cluster is followed while its corrected number at risk is this many times the noise in it.
_LEAST_AT_RISK = 2.0
# In rows. Less than this is round-off, or the trace of a cluster that is all but certain.
_TRACE = 1e-3


@dataclass(frozen=True, eq=False)
class FollowUp:
    """The rows in order of time, as they were assigned."""

    times: Floats  # the distinct ones
    at: Ints  # by row: the place of its time
    kinds: Ints  # by row: how it ended
    assigned: Ints
    members: Floats  # (clusters, rows): the BCH weights
    sampling: Sampling
    order: Ints  # where each row stands among those of the classification

    @classmethod
    def of(cls, times: Floats, kinds: Ints, rows: Classification) -> "FollowUp":
        order = np.argsort(times)
        times, assigned = times[order], rows.assigned[order]
        is_new = np.r_[True, times[1:] != times[:-1]]
        members, sampling = rows.bch_weights.T[:, assigned], rows.sampling.take(order)
        return cls(
            times[is_new], is_new.cumsum() - 1, kinds[order], assigned, members, sampling, order
        )

    def by_time(self, by_row: Floats) -> Floats:
        return np.bincount(self.at, by_row, len(self.times)).astype(float, copy=False)

    def at_risk(self, by_row: Floats) -> Floats:
        """The sum over the rows that are still followed, at each time."""
        return self.by_time(by_row)[::-1].cumsum()[::-1]

    @cached_property
    def assigned_at_risk(self) -> Floats:
        """(clusters, times): the cases still followed, each in its most probable cluster."""
        clusters, cases = range(len(self.members)), self.sampling.cases
        return np.array([self.at_risk(cases * (self.assigned == k)) for k in clusters])

    @cached_property
    def noise(self) -> Floats:
        """(clusters, rows): the variance that misclassification adds to a count of rows."""
        sampling = self.sampling
        return (self.members**2 - self.members) * sampling.weights**2 / sampling.cases

    @cached_property
    def ends(self) -> Ints:
        """By cluster: how many of the times it is followed for. Later, those of its rows that are
        left could all be misplaced ones, and negative weights would give wild figures."""
        ends, weights = [], self.sampling.weights
        for own, noise in zip(self.members * weights, self.noise, strict=True):
            at_risk, ending = self.at_risk(own), self.by_time(own * (self.kinds != CENSORED))
            least = _LEAST_AT_RISK * np.sqrt(self.at_risk(noise).clip(0)) + _TRACE * weights.min()
            ends.append(np.r_[(at_risk < least) | (ending > at_risk + _TRACE), True].argmax())
        return np.array(ends)


@dataclass(frozen=True, eq=False)
class Curve:
    """One cluster's cumulative incidence of one kind of event, which is 1 less its survival if no
    other kind competes. Arrays run over all the times, and stay level past the cluster's end."""

    rows: FollowUp
    cluster: int
    is_event: Mask  # by row
    is_ending: Mask  # the same, or a competing event

    @property
    def times(self) -> Floats:
        return self.rows.times[: self.rows.ends[self.cluster]]

    @cached_property
    def incidence(self) -> Floats:
        """Negative weights let the raw curve dip, so this is the nearest one that never does."""
        raw = self._raw[: len(self.times)]
        return np.asarray(optimize.isotonic_regression(raw).x.clip(0, 1))

    @cached_property
    def errors(self) -> Floats:
        own, raw = self._own, self._raw
        direct, indirect = self._before / self._at_risk, self._per_survivor
        of_rows = [self._residuals(direct, raw * indirect), self._residuals(0 * raw, indirect)]
        running = np.cumsum(
            [direct * self._hazard + raw * indirect * self._ending, indirect * self._ending], axis=1
        )
        mixes = np.array([np.ones(len(raw)), -raw, raw * running[1] - running[0]])
        before, after = np.array([0 * own, 0 * own, own]), np.array([*of_rows, 0 * own])
        variance = self.rows.sampling.running_variance(before, after, self.rows.at, mixes)
        return np.sqrt(variance[: len(self.times)])

    @cached_property
    def band(self) -> tuple[Floats, Floats]:
        """Pointwise 95% intervals, on the log-log scale of survival. That scale explodes where the
        correction leaves an estimate within an error of 0 or 1, so there they are plain."""
        left, reach = 1 - self.incidence, self.rows.sampling.critical_value * self.errors
        is_inside = np.minimum(left, 1 - left) > np.maximum(0.99 * self.errors, 1e-9)
        inside = np.where(is_inside, left, 0.5)
        power = np.exp(np.where(is_inside, reach, 0) / (inside * np.log(inside)))
        low = np.where(is_inside, 1 - inside**power, 1 - left - reach)
        high = np.where(is_inside, 1 - inside ** (1 / power), 1 - left + reach)
        return low.clip(0, 1), high.clip(0, 1)

    @property
    def last_time(self) -> float:
        """Until when it is known. Once no row is left without an event, that is for ever."""
        return np.inf if self._after[-1] < _TRACE else float(self.times[-1])

    def at(self, times: Floats) -> Floats:
        """The estimate and the ends of its interval, (3, times). Past its end they are NaN."""
        places = np.searchsorted(self.times, times, "right") - 1
        found = np.array(
            [np.where(places < 0, 0, part[places]) for part in (self.incidence, *self.band)]
        )
        return np.where(times <= self.last_time, found, np.nan)

    def coarse_times(self, most: int) -> Floats:
        """About so many of its times, spread over both its length and its rise."""
        times, rise = self.times, self.incidence
        if len(times) <= most:
            return times
        along = times / (times[-1] or 1) + rise / (rise[-1] or 1)
        return times[np.unique(along.searchsorted(np.linspace(0, along[-1], most)))]

    @property
    def median(self) -> list[float]:
        """With the times at which the band's ends reach a half. NaN is a time not reached."""
        low, high = self.band
        reached = (np.flatnonzero(part >= 0.5 - 1e-9) for part in (self.incidence, high, low))
        return [float(self.times[places[0]]) if len(places) else np.nan for places in reached]

    def restricted_mean(self, horizon: float) -> tuple[float, Floats]:
        """The mean time without the event up to `horizon`, and each row's influence on that."""
        widths = np.diff(np.minimum(np.r_[self.rows.times, np.inf], horizon))
        later, lost = (part[::-1].cumsum()[::-1] for part in (widths, widths * self._raw))
        indirect = (self._raw * later - lost) * self._per_survivor
        influences = self._residuals(self._before * later / self._at_risk, indirect)
        return float(np.clip(horizon - lost[0], 0, horizon)), -influences

    def _residuals(self, of_event: Floats, of_ending: Floats) -> Floats:
        """Each row's martingale residuals, for the event and for any ending, summed over time
        with these factors."""
        at, expected = self.rows.at, np.cumsum(of_event * self._hazard + of_ending * self._ending)
        seen = self.is_event * of_event[at] + self.is_ending * of_ending[at]
        return np.asarray(self._own * (seen - expected[at]))

    @property
    def _own(self) -> Floats:
        return np.asarray(self.rows.members[self.cluster])

    @cached_property
    def _at_risk(self) -> Floats:
        """It is infinite past the cluster's end, so that nothing there counts."""
        at_risk = self.rows.at_risk(self._own * self.rows.sampling.weights)
        at_risk[len(self.times) :] = np.inf
        return at_risk

    def _share_of(self, flags: Mask) -> Floats:
        return self.rows.by_time(self._own * self.rows.sampling.weights * flags) / self._at_risk

    @cached_property
    def _hazard(self) -> Floats:
        return self._share_of(self.is_event)

    @cached_property
    def _ending(self) -> Floats:
        return self._share_of(self.is_ending).clip(None, 1)

    @cached_property
    def _per_survivor(self) -> Floats:
        survivors = self._at_risk * (1 - self._ending)
        return 1 / np.where(survivors > _TRACE, survivors, np.inf)

    @cached_property
    def _after(self) -> Floats:
        """The share that has had no ending, just after each time."""
        return np.cumprod(1 - self._ending)

    @cached_property
    def _before(self) -> Floats:
        return np.r_[1, self._after[:-1]]

    @cached_property
    def _raw(self) -> Floats:
        return np.cumsum(self._before * self._hazard)
