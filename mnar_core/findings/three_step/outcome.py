"""An outcome in each cluster, by the method of Bolck, Croon and Hagenaars (BCH).

Each row counts towards every cluster, with weights from the inverse of the matrix of errors. Some
weights are negative, which undoes the attenuation that misclassification causes.

References
----------
Bolck, A., Croon, M. and Hagenaars, J. (2004). Estimating latent structure models with categorical
variables: one-step versus three-step estimators. Political Analysis, 12, 3-27.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats, wilson_interval
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.association import holm
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.three_step.classification import Classification, encoded
from mnar_core.wording import words_in

ALL = "all clusters"
# Once corrected, a cluster must keep this share of the rows that were assigned to it.
_LEAST_KEPT = 0.2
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
    plain: Floats  # the estimates without the correction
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
        """At 95%. Those of shares are Wilson's, for as many rows as the standard error implies."""
        if not self.levels:
            half_width = special.stdtrit(self.sizes[:, None] - 1, 0.975) * self.errors
            return self.estimates - half_width, self.estimates + half_width
        variances = self.estimates * (1 - self.estimates)
        implied = variances / np.maximum(self.errors**2, 1e-300)
        sizes = np.where(variances > 0, implied, self.sizes[:, None]).clip(1, None)
        return wilson_interval(self.estimates, sizes)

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


def outcome_of(findings: Findings, column: pd.Series) -> Outcome:
    """`column` has the findings' rows, in their order."""
    values, levels = encoded(findings, column)
    classification = Classification.of(findings, ~np.isnan(values), [column.name])
    values, names = values[classification.is_used], findings.cluster_names
    targets = np.eye(len(levels))[values.astype(int)] if levels else values[:, None]
    corrected = _BCHEstimator.of(classification, targets)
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
    uncorrected = plain, (float(values.min()), float(values.max()))
    return Outcome(
        column.name, levels, names, estimates, errors, sizes, tests, classification, *uncorrected
    )


@dataclass(frozen=True)
class _BCHEstimator:
    classification: Classification
    targets: Floats  # (rows, levels)
    shares: Floats  # (rows, clusters): a row's part in each mean, for a weight of one

    @classmethod
    def of(cls, classification: Classification, targets: Floats) -> "_BCHEstimator":
        counts = np.linalg.inv(classification.error_matrix)[classification.assigned]
        totals = classification.weights @ counts
        if (
            totals < _LEAST_KEPT * np.bincount(classification.assigned, classification.weights)
        ).any():
            raise InputError(
                "In one cluster, most of the rows that have this outcome are likely to be "
                "misplaced, so its figure cannot be corrected. Fit fewer clusters."
            )
        return cls(classification, targets, counts / totals)

    @cached_property
    def means(self) -> Floats:
        return (self.shares.T * self.classification.weights) @ self.targets

    @property
    def errors(self) -> Floats:
        means = self.means
        variances = [
            self.classification.sandwich_covariance(self._influence(k, means[k])).diagonal()
            for k in range(len(means))
        ]
        return np.sqrt(variances)

    def wald_test(self, clusters: list[int]) -> tuple[float, int, float]:
        """Wald's statistic for equal means in these clusters, its degrees of freedom, and p."""
        means, sizes = self.means, self.classification.sizes[clusters]
        centres = means.copy()
        if self.targets.shape[1] > 1:
            # A share of 0 would seem exact, so shares vary as they would if they were equal.
            centres[:] = np.average(means[clusters], axis=0, weights=sizes)
        first, *others = (self._influence(k, centres[k]) for k in clusters)
        covariance = self.classification.sandwich_covariance(
            np.hstack([other - first for other in others])
        )
        differences = (means[clusters[1:]] - means[clusters[0]]).ravel()
        eigenvalues, eigenvectors = np.linalg.eigh(covariance)
        varies = eigenvalues > max(1e-10 * eigenvalues[-1], (1e-12 * np.abs(means).max()) ** 2)
        if not (degrees := int(varies.sum())):
            is_equal = np.allclose(differences, 0, atol=1e-9 * np.abs(means).max())
            return (0.0, 1, 1.0) if is_equal else (np.inf, 1, 0.0)
        statistic = float(
            ((differences @ eigenvectors[:, varies]) ** 2 / eigenvalues[varies]).sum()
        )
        if self.targets.shape[1] > 1:
            return statistic, degrees, float(special.chdtrc(degrees, statistic))
        # Few rows give uncertain errors, which the F distribution allows for.
        return (
            statistic,
            degrees,
            float(special.fdtrc(degrees, sizes.min() - 1, statistic / degrees)),
        )

    def difference(self, first: int, second: int) -> tuple[float, float]:
        """Of two means, with its standard error."""
        if self.targets.shape[1] > 1:
            return np.nan, np.nan
        means = self.means
        influence = self._influence(first, means[first]) - self._influence(second, means[second])
        error = np.sqrt(self.classification.sandwich_covariance(influence))
        return (means[first] - means[second]).item(), error.item()

    def _influence(self, cluster: int, centre: Floats) -> Floats:
        size = self.classification.sizes[cluster]
        return self.shares[:, [cluster]] * (self.targets - centre) * np.sqrt(size / (size - 1))


def _tests(corrected: _BCHEstimator, names: list[str]) -> pd.DataFrame:
    pairs = list(combinations(range(len(names)), 2))
    rows = [(np.nan, np.nan, *corrected.wald_test(list(range(len(names)))))]
    rows += [(*corrected.difference(*pair), *corrected.wald_test(list(pair))) for pair in pairs]
    index = pd.Index([ALL, *(f"{names[a]} against {names[b]}" for a, b in pairs)], name="test")
    tests = pd.DataFrame(rows, index, ["difference", "se", "statistic", "df", "p"])
    p_values = tests["p"].to_numpy()
    return tests.assign(corrected_p=np.r_[p_values[0], holm(p_values[1:])])
