"""The clusters compared on a time to an event: curves, medians, restricted means and hazards."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.survey_design import SurveyDesign, Test
from mnar_core.findings.survival.curves import Curve, FollowUp
from mnar_core.findings.survival.hazards import CoxFit, cox_fit, log_rank_test
from mnar_core.findings.survival.status import (
    CENSORED,
    EVENT,
    Status,
    names_death,
    times_in,
    unit_of,
)
from mnar_core.findings.three_step.classification import Classification, encoded, refuse_fitted
from mnar_core.findings.three_step.terms import Adjustment
from mnar_core.wording import quoted

_LEVEL = 0.05
# In standard errors: a difference beyond chance, and one that is still worth a hedged mention.
_FIRM, _SLIGHT = 1.96, 1.28
# A restricted mean ends while each cluster has this many rows at risk, or this share of its own.
_FEWEST_AT_RISK, _LEAST_SHARE_AT_RISK = 10, 0.1
_NEGLIGIBLE = 0.005
_ROUND_TIMES = np.outer(10.0 ** np.arange(-6, 12), [1, 2, 3, 5]).ravel()


@dataclass(frozen=True)
class Contrast:
    """Two clusters' curves at one time."""

    time: float
    clusters: tuple[int, int]
    strength: float  # their difference in standard errors

    @property
    def is_firm(self) -> bool:
        return self.strength > _FIRM


@dataclass(frozen=True, eq=False)
class Survival:
    """Clusters are counted among the kept ones, as in `classification`."""

    time_name: Hashable  # or a `JoinedTimes`
    event_name: Hashable
    unit: str
    status: Status
    cluster_names: list[str]  # of all the clusters
    adjustment: Adjustment
    rows: FollowUp
    curves: list[list[Curve]]  # by kind of event, as in `status.events`, and by cluster
    log_rank: Test | None
    compared: list[int]  # the clusters with events enough for a hazard ratio, the reference first
    unadjusted: CoxFit | None
    cox: CoxFit | None  # adjusted, if there is anything to adjust for
    horizon: float
    restricted_means: Floats
    restricted_covariance: Floats
    restricted_test: Test | None
    suspected_codes: Mapping[str, list[float]] = field(default_factory=dict)  # counted as values

    @property
    def classification(self) -> Classification:
        return self.adjustment.classification

    @property
    def names(self) -> list[str]:
        return [self.cluster_names[k] for k in self.classification.kept]

    @property
    def reference_name(self) -> str:
        return self.names[self.compared[0]]

    def event_text(self, kind: int = 0) -> str:
        return self.status.text(self.event_name, kind)

    @property
    def is_death(self) -> bool:
        return names_death(self.event_text())

    @property
    def n_corrected_events(self) -> Floats:
        """Among each cluster's true members."""
        return np.asarray(
            self.rows.members @ (self.rows.sampling.cases * (self.rows.kinds == EVENT))
        )

    @property
    def has_competing_events(self) -> bool:
        return len(self.curves) > 1

    def shares_at(self, times: Floats) -> Floats:
        """The incidence if events compete, and otherwise the survival.

        The estimate comes with the ends of its interval: (3, times, clusters).
        """
        had = np.stack([curve.at(times) for curve in self.curves[0]], axis=-1)
        return had if self.has_competing_events else 1 - had[[0, 2, 1]]

    @property
    def proportionality(self) -> Test | None:
        return self.cox.of_proportionality if self.cox else None

    @property
    def is_proportional(self) -> bool:
        """Whether nothing speaks against it."""
        return self.proportionality is None or self.proportionality.p >= _LEVEL

    @property
    def n_events(self) -> Floats:
        """Among the rows that were assigned to each cluster."""
        rows = self.rows
        return np.bincount(rows.assigned, rows.sampling.cases * (rows.kinds == EVENT)).astype(float)

    def n_at_risk(self, times: Floats) -> Floats:
        """The same for those still followed: (clusters, times)."""
        places, counts = self.rows.times.searchsorted(times), self.rows.assigned_at_risk
        return np.where(places < counts.shape[1], counts.take(places, axis=1, mode="clip"), 0)

    @cached_property
    def uncorrected(self) -> "Survival | None":
        """With each row wholly in its most probable cluster, if that makes any difference."""
        if self.classification.misclassified_share < _NEGLIGIBLE:
            return None
        rows = replace(self.rows, members=np.eye(len(self.names))[:, self.rows.assigned])
        curves = [[replace(curve, rows=rows) for curve in own] for own in self.curves]
        cox = self.cox and cox_fit(rows, self.compared, self.adjustment.values[rows.order])
        return replace(self, rows=rows, curves=curves, cox=cox)

    @cached_property
    def landmarks(self) -> Floats:
        """Round times up to the horizon, closer together at the start."""
        first = self.rows.times[self.rows.at[self.rows.kinds == EVENT][0]]
        start, end = _ROUND_TIMES.searchsorted(
            [max(first, self.horizon / 200), 0.85 * self.horizon]
        )
        return np.r_[_ROUND_TIMES[start:end], self.horizon]

    @cached_property
    def contrasts(self) -> list[Contrast]:
        """The landmark at which two clusters differ most clearly, if any do. Where hazards are not
        proportional, a pair whose order is also reversed at another landmark goes first."""
        values = np.array([curve.at(self.landmarks) for curve in self.curves[0]])
        errors = (values[:, 2] - values[:, 1]) / 2 / _FIRM
        options: list[list[Contrast]] = [[]]
        for a, b in permutations(range(len(values)), 2):
            gaps = np.nan_to_num(
                (values[b, 0] - values[a, 0]) / (np.hypot(errors[a], errors[b]) + 1e-12)
            )
            ahead = Contrast(float(self.landmarks[gaps.argmax()]), (a, b), gaps.max())
            behind = Contrast(float(self.landmarks[gaps.argmin()]), (a, b), -gaps.min())
            if ahead.is_firm:
                is_reversed = behind.strength > _SLIGHT and not self.is_proportional
                options.append(
                    sorted([ahead, *[behind] * int(is_reversed)], key=lambda one: one.time)
                )
        return max(
            options, key=lambda pair: (len(pair), min((c.strength for c in pair), default=0))
        )

    def hazard_ratios(self, fit: CoxFit | None) -> pd.DataFrame:
        """A row for each cluster but the reference, and then for any terms, in their own units."""
        terms = self.adjustment.terms if fit is self.cox else []
        labels = [*self.names, *(term.label for term in terms)]
        estimates = np.full((2, len(labels)), np.nan)
        if fit:
            places = [*self.compared[1:], *range(len(self.names), len(labels))]
            estimates[:, places] = fit.coefficients, fit.errors
        logs, errors = estimates / [*[1] * len(self.names), *(term.scale for term in terms)]
        ratios = self.rows.sampling.ratio_columns("hazard_ratio", logs, errors)
        table = pd.DataFrame({"cluster": labels, "log_hazard_ratio": logs, **ratios})
        return table.drop(self.compared[0]).reset_index(drop=True)

    @property
    def table(self) -> pd.DataFrame:
        return self.hazard_ratios(self.cox).head(len(self.names) - 1)

    @property
    def summary(self) -> pd.DataFrame:
        """By cluster. A median that is not reached is NaN."""
        errors = np.sqrt(self.restricted_covariance.diagonal().clip(0))
        reach, means = self.rows.sampling.critical_value * errors, self.restricted_means
        medians = np.array([curve.median for curve in self.curves[0]]).T
        columns = {
            "rows": self.classification.sizes,
            "events": self.n_events,
            **dict(zip(["median", "median_low", "median_high"], medians, strict=True)),
            "horizon": self.horizon,
            "restricted_mean": means,
            "restricted_mean_se": errors,
            "restricted_mean_low": (means - reach).clip(0, None),
            "restricted_mean_high": (means + reach).clip(None, self.horizon),
        }
        return pd.DataFrame(columns, pd.Index(self.names, name="cluster"))

    @property
    def curve_table(self) -> pd.DataFrame:
        """Each cluster from time 0, and then at each time until its curve ends. `survival` takes
        competing events as censored, and `incidence` allows for them."""
        parts = []
        for k, curve in enumerate(self.curves[0]):
            alone = (
                Curve(self.rows, k, curve.is_event, curve.is_event)
                if self.has_competing_events
                else curve
            )
            times = np.unique(np.r_[0, curve.times])
            survival, high, low = 1 - alone.at(times)
            columns = {"time": times, "survival": survival, "low": low, "high": high}
            if self.has_competing_events:
                columns |= zip(
                    ["incidence", "incidence_low", "incidence_high"], curve.at(times), strict=True
                )
            parts.append(
                pd.DataFrame(
                    {"cluster": self.names[k], **columns, "at_risk": self.n_at_risk(times)[k]}
                )
            )
        return pd.concat(parts, ignore_index=True)


def survival_of(
    findings: Findings,
    time: pd.Series,
    event: pd.Series,
    event_value: str | None = None,
    censored_values: Sequence[str] = (),
    adjusters: Sequence[pd.Series] = (),
    reference: int | None = None,
    design: SurveyDesign | None = None,
) -> Survival:
    """The columns have the findings' rows, in their order."""
    if time.name == event.name:
        raise InputError("The time and the status must be two different columns.")
    refuse_fitted(findings, event)
    times = times_in(time)
    # This refuses a time that was clustered on, or that never varies.
    encoded(findings, pd.Series(times, name=time.name))
    status = Status.of(event, time, event_value, censored_values)
    kinds, outcome = status.encode(event), [time.name, event.name]
    adjustment = Adjustment.of(findings, outcome, ~np.isnan(times + kinds), adjusters, design)
    used, names = adjustment.classification, findings.cluster_names
    rows = FollowUp.of(times[used.is_used], kinds[used.is_used].astype(int), used)
    if not (rows.kinds == EVENT).any():
        raise InputError(
            "There are no events: none of the rows that can be used has "
            f"{quoted(status.events[0])} in {quoted(event.name)}."
        )
    if not rows.times[-1]:
        raise InputError(f"{quoted(time.name)} is zero in every row that can be used.")
    if not rows.ends.all():
        raise InputError(
            f"So many rows of {names[used.kept[rows.ends.argmin()]]} may be misplaced that it has "
            "no curve to speak of. Fit fewer clusters."
        )
    curves = [
        [Curve(rows, k, rows.kinds == kind, rows.kinds != CENSORED) for k in range(len(used.kept))]
        for kind in range(EVENT, EVENT + len(status.events))
    ]
    compared = _with_events(
        rows, int(used.kept.searchsorted(used.reference_from(reference, names)))
    )
    terms = adjustment.values[rows.order]
    unadjusted = cox_fit(rows, compared, terms[:, :0]) if len(compared) > 1 else None
    cox = cox_fit(rows, compared, terms) if unadjusted and terms.size else unadjusted
    horizon = _horizon(rows, curves[0])
    return Survival(
        time.name,
        event.name,
        unit_of(time),
        status,
        names,
        adjustment,
        rows,
        curves,
        log_rank_test(rows),
        compared,
        unadjusted,
        cox,
        horizon,
        *_restricted_means(rows, curves[0], horizon),
    )


def even_times(last: float, most: int) -> Floats:
    """Round times from 0, in at most so many steps."""
    steps = 10.0 ** np.floor(np.log10(last / most)) * np.array([1, 2, 5, 10])
    step = steps[(last / steps <= most).argmax()]
    return np.asarray(step * np.arange(int(last / step + 1e-9) + 1))


def _with_events(rows: FollowUp, reference: int) -> list[int]:
    """The clusters whose events are more than misplaced rows explain, with the reference first if
    it is among them. Any other would have a hazard ratio of zero."""
    is_event = (rows.kinds == EVENT) & (rows.at < rows.ends[:, None])
    events = (rows.members * is_event) @ rows.sampling.weights
    noise = np.sqrt((rows.noise * is_event).sum(axis=1).clip(0))
    found = np.flatnonzero(events > noise + rows.sampling.weights.min() / 2).tolist()
    return sorted(found, key=lambda k: k != reference) or [reference]


def _horizon(rows: FollowUp, curves: list[Curve]) -> float:
    """A round time until which every curve is well known."""
    at_risk = rows.assigned_at_risk
    enough = at_risk >= np.minimum(_FEWEST_AT_RISK, _LEAST_SHARE_AT_RISK * at_risk[:, :1])
    lasts = np.minimum(rows.times[enough.sum(axis=1) - 1], [curve.last_time for curve in curves])
    open_ended = [
        last for last, curve in zip(lasts, curves, strict=True) if curve.last_time < np.inf
    ]
    last = min(open_ended or [lasts.max()]) or rows.times[1]
    unit = 10.0 ** (np.floor(np.log10(last)) - 1)
    return float(f"{np.floor(last / unit + 1e-9) * unit:.2g}")


def _restricted_means(
    rows: FollowUp, curves: list[Curve], horizon: float
) -> tuple[Floats, Floats, Test | None]:
    means, influences = map(
        np.array, zip(*(c.restricted_mean(horizon) for c in curves), strict=True)
    )
    covariance = rows.sampling.covariance(influences.T)
    contrasts = np.diff(np.eye(len(curves)), axis=0)
    of_contrasts = contrasts @ covariance @ contrasts.T
    is_testable = np.linalg.eigvalsh(of_contrasts)[0] > (1e-6 * horizon) ** 2
    return (
        means,
        covariance,
        rows.sampling.wald_test(contrasts @ means, of_contrasts) if is_testable else None,
    )
