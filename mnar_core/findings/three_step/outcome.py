"""An outcome in each cluster, by the method of Bolck, Croon and Hagenaars (BCH).

Each row counts towards every cluster, with weights from the inverse of the matrix of errors. Some
weights are negative, which undoes the attenuation that misclassification causes. An adjustment is
linear, also for shares: under negative weights a logistic model often has no solution.

References
----------
Bolck, A., Croon, M. and Hagenaars, J. (2004). Estimating latent structure models with categorical
variables: one-step versus three-step estimators. Political Analysis, 12, 3-27.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats
from mnar_core.caching import cached_property
from mnar_core.findings.association import holm
from mnar_core.findings.column_views import with_rare_pooled
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.standard_errors import share_intervals
from mnar_core.findings.survey_design import SurveyDesign
from mnar_core.findings.three_step.classification import FEW_LEVELS, Classification, encoded
from mnar_core.findings.three_step.terms import Adjustment
from mnar_core.wording import words_in

ALL = "all clusters"
_TIME_WORDS = {"time", "futime", "survival", "surv", "followup", "follow", "tte", "os", "pfs"}


@dataclass(frozen=True, eq=False)
class Outcome:
    """Arrays are (clusters, levels). Numbers have no levels and one column, and a cluster that is
    too small has NaN."""

    name: Hashable
    levels: tuple[str, ...]
    cluster_names: list[str]
    estimates: Floats
    errors: Floats
    sizes: Floats  # by cluster
    tests: pd.DataFrame  # the overall test, and then each pair
    classification: Classification
    adjusters: list[Hashable]
    plain: Floats  # the estimates without the correction or any adjustment
    ends: tuple[float, float]  # the lowest and the highest value
    suspected_codes: Mapping[str, list[float]] = field(default_factory=dict)  # counted as values

    @property
    def p_value(self) -> float:
        return float(self.tests["p"].iloc[0])

    @property
    def overshot(self) -> list[int]:
        """The clusters whose corrected mean lies outside the values that the column holds."""
        means, (low, high) = self.estimates[:, 0], self.ends
        slack = 1e-9 * (high - low)
        is_outside = (means < low - slack) | (means > high + slack)
        return [] if self.levels else list(np.flatnonzero(is_outside).tolist())

    @property
    def may_be_censored(self) -> bool:
        """Whether its name suggests a time to an event."""
        return not self.levels and bool(_TIME_WORDS & set(words_in(self.name)))

    @property
    def intervals(self) -> tuple[Floats, Floats]:
        """At 95%."""
        sampling, sizes = self.classification.sampling, self.sizes[:, None]
        if self.levels:
            return share_intervals(self.estimates, self.errors, sizes, sampling)
        half_width = special.stdtrit(np.minimum(sizes - 1, sampling.degrees), 0.975) * self.errors
        return self.estimates - half_width, self.estimates + half_width

    @property
    def table(self) -> pd.DataFrame:
        index = pd.Index(self.cluster_names, name="cluster")
        if self.levels:
            return pd.DataFrame(self.estimates, index, list(self.levels))
        columns = np.hstack([self.estimates, self.errors, *self.intervals])
        return pd.DataFrame(columns, index, ["mean", "se", "low", "high"])

    @property
    def long_table(self) -> pd.DataFrame:
        """A row for each cluster and level. The level of a mean is blank."""
        index = pd.MultiIndex.from_product(
            [self.cluster_names, self.levels or [""]], names=["cluster", "level"]
        )
        parts = np.array([self.estimates, self.errors, *self.intervals]).reshape(4, -1)
        return pd.DataFrame(parts.T, index, ["estimate", "se", "low", "high"])


def outcome_of(
    findings: Findings,
    column: pd.Series,
    adjusters: Sequence[pd.Series] = (),
    design: SurveyDesign | None = None,
) -> Outcome:
    """The columns have the findings' rows, in their order."""
    values, levels = encoded(findings, column)
    adjustment = Adjustment.of(findings, [column.name], ~np.isnan(values), adjusters, design)
    classification = adjustment.classification
    values, names = values[classification.is_used], findings.cluster_names
    if len(levels) > FEW_LEVELS:
        # Over many rare levels, Wald's test would find differences where there are none.
        values, kept = with_rare_pooled(values, levels, FEW_LEVELS)
        levels = (*kept, f"the other {len(levels) - len(kept)} values")
    targets = np.eye(len(levels))[values.astype(int)] if levels else values[:, None]
    corrected = _BCHEstimator(adjustment, targets)
    estimates, errors, plain = np.full((3, len(names), targets.shape[1]), np.nan)
    estimates[classification.kept], errors[classification.kept] = corrected.means, corrected.errors
    members = np.eye(len(classification.kept))[classification.assigned].T * classification.weights
    plain[classification.kept] = members @ targets / members.sum(axis=1, keepdims=True)
    if levels:
        # The correction can overshoot where a share is near 0.
        estimates = estimates.clip(0, 1)
        estimates /= estimates.sum(axis=1, keepdims=True)
    sizes = np.full(len(names), np.nan)
    sizes[classification.kept] = classification.sizes
    tests = _tests(corrected, [names[k] for k in classification.kept])
    how = classification, adjustment.columns, plain, (float(values.min()), float(values.max()))
    return Outcome(column.name, levels, names, estimates, errors, sizes, tests, *how)


@dataclass(frozen=True)
class _BCHEstimator:
    """Least squares on the clusters and any terms. Those are centred, so a cluster's coefficient
    is its mean at the average of the terms."""

    adjustment: Adjustment
    targets: Floats  # (rows, levels)

    @property
    def classification(self) -> Classification:
        return self.adjustment.classification

    @property
    def means(self) -> Floats:
        return self._coefficients[: len(self.classification.kept)]

    @property
    def errors(self) -> Floats:
        # The average at which the terms are held is itself an estimate.
        of_average = self._explained / self.classification.weights.sum()
        influences = (self._influence(k, self.means) + of_average for k in range(len(self.means)))
        covariance = self.classification.sampling.covariance
        return np.sqrt([np.maximum(covariance(one).diagonal(), 0) for one in influences])

    def wald_test(self, clusters: list[int]) -> tuple[float, int, float]:
        """Wald's statistic for equal means in these clusters, its degrees of freedom, and p."""
        means, sizes = self.means, self.classification.sizes[clusters]
        centres = means.copy()
        if self.targets.shape[1] > 1:
            # A share of 0 would seem exact, so shares vary as they would if they were equal.
            centres[clusters] = np.average(means[clusters], axis=0, weights=sizes)
        first, *others = (self._influence(k, centres) for k in clusters)
        sampling = self.classification.sampling
        covariance = sampling.covariance(np.hstack([other - first for other in others]))
        differences = (means[clusters[1:]] - means[clusters[0]]).ravel()
        eigenvalues, eigenvectors = np.linalg.eigh(covariance)
        varies = eigenvalues > max(1e-10 * eigenvalues[-1], (1e-12 * np.abs(means).max()) ** 2)
        if not (degrees := int(varies.sum())):
            is_equal = np.allclose(differences, 0, atol=1e-9 * np.abs(means).max())
            return (0.0, 1, 1.0) if is_equal else (np.inf, 1, 0.0)
        statistic = float(
            ((differences @ eigenvectors[:, varies]) ** 2 / eigenvalues[varies]).sum()
        )
        if self.targets.shape[1] > 1 or sampling.design:
            return statistic, degrees, sampling.p_value(statistic, degrees)
        # Few rows give uncertain errors, which the F distribution allows for.
        p_value = float(special.fdtrc(degrees, sizes.min() - 1, statistic / degrees))
        return statistic, degrees, p_value

    def difference(self, first: int, second: int) -> tuple[float, float]:
        """Of two means, with its standard error."""
        if self.targets.shape[1] > 1:
            return np.nan, np.nan
        means = self.means
        influence = self._influence(first, means) - self._influence(second, means)
        error = np.sqrt(self.classification.sampling.covariance(influence).clip(0))
        return (means[first] - means[second]).item(), error.item()

    @cached_property
    def _members(self) -> Floats:
        """(rows, clusters)."""
        return self.classification.bch_weights[self.classification.assigned]

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self.adjustment.cross_products)

    @cached_property
    def _coefficients(self) -> Floats:
        columns = np.hstack([self._members, self.adjustment.values])
        return self._inverse @ ((columns.T * self.classification.weights) @ self.targets)

    @cached_property
    def _explained(self) -> Floats:
        return self.adjustment.values @ self._coefficients[len(self.classification.kept) :]

    def _influence(self, cluster: int, centres: Floats) -> Floats:
        """Of each row on one cluster's means, if all the clusters' lie at `centres`."""
        of_clusters, of_terms = np.split(self._inverse[cluster], [len(centres)])
        levers = self._members * (of_clusters + (self.adjustment.values @ of_terms)[:, None])
        residuals = levers.sum(axis=1, keepdims=True) * (self.targets - self._explained)
        size = self.classification.sizes[cluster]
        # A design's variance has its own correction for few units.
        few_rows = 1 if self.classification.sampling.design else np.sqrt(size / (size - 1))
        return np.asarray((residuals - levers @ centres) * few_rows)


def _tests(corrected: _BCHEstimator, names: list[str]) -> pd.DataFrame:
    pairs = list(combinations(range(len(names)), 2))
    rows = [(np.nan, np.nan, *corrected.wald_test(list(range(len(names)))))]
    rows += [(*corrected.difference(*pair), *corrected.wald_test(list(pair))) for pair in pairs]
    index = pd.Index([ALL, *(f"{names[a]} against {names[b]}" for a, b in pairs)], name="test")
    tests = pd.DataFrame(rows, index, ["difference", "se", "statistic", "df", "p"])
    p_values = tests["p"].to_numpy()
    return tests.assign(corrected_p=np.r_[p_values[0], holm(p_values[1:])])
