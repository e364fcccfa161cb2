"""Multinomial logistic regression of clusters that are seen only through a known matrix of
classification errors, by maximum likelihood.

References
----------
Vermunt, J. K. (2010). Latent class modeling with covariates: two improved three-step approaches.
Political Analysis, 18, 450-469.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from mnar_core.arrays import Floats, Ints, Mask, cross_table
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.three_step.classification import Classification
from mnar_core.progress import checkpoint
from mnar_core.wording import figure, quoted

# A rarer level is passed over as the baseline, since every comparison with it would be vague.
_RARE = 0.05

# This is too slight to move an estimate, but it stops one that would run off to infinity.
_RIDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Term:
    column: Hashable
    level: str | None  # None for a number
    baseline: str | None
    values: Floats

    @property
    def name(self) -> Hashable:
        return self.column if self.level is None else f"{self.column}: {self.level}"

    @property
    def label(self) -> str:
        return (
            f"{self.name} (per unit)" if self.level is None else f"{self.name} (vs {self.baseline})"
        )

    @property
    def label_per_deviation(self) -> str:
        return (
            self.label
            if self.level is not None or self.scale == 1
            else f"{self.name} (per {figure(self.scale).removesuffix('.00')} units)"
        )

    @cached_property
    def scale(self) -> float:
        """A typical change: the standard deviation, or the step between its only two values."""
        has_two = np.isin(self.values, [self.values.min(), self.values.max()]).all()
        return float(np.ptp(self.values) if has_two else self.values.std())


def terms_of(
    name: Hashable, values: Floats, levels: tuple[str, ...], clusters: Ints | None = None
) -> list[Term]:
    """One term for a number, and one for each level but the baseline. Given the rows' `clusters`,
    the baseline is the level in which the rarest cluster is least rare."""
    if np.ptp(values) == 0:
        raise InputError(f"{quoted(name)} has one value in all the rows that can be used.")
    if not levels:
        return [Term(name, None, None, values)]
    shares = np.bincount(values.astype(int), minlength=len(levels)) / len(values)
    baseline = int(np.argmax(shares >= min(_RARE, shares.max())))
    if clusters is not None:
        counts = cross_table(values.astype(int), clusters, (len(levels), clusters.max() + 1))
        baseline = int(counts.min(axis=1).argmax()) if counts.min(axis=1).any() else baseline
    return [
        Term(name, levels[code], levels[baseline], (values == code).astype(float))
        for code in np.flatnonzero(shares)
        if code != baseline
    ]


def standardised_design(terms: list[Term]) -> Floats:
    """The intercept and the centred terms. Raises `InputError` if one term repeats the others."""
    centred = [(term.values - term.values.mean()) / term.scale for term in terms]
    design = np.column_stack([np.ones(len(centred[0])), *centred])
    unexplained = np.abs(np.diag(np.linalg.qr(design / np.linalg.norm(design, axis=0), "r")))
    if len(repeats := np.flatnonzero(unexplained < 1e-6)):
        raise InputError(
            f"{quoted(terms[repeats[0] - 1].name)} follows exactly from the predictors before it, "
            "so their effects cannot be told apart. Leave one out."
        )
    return design


@dataclass(frozen=True)
class MultinomialRegression:
    """The terms should be of about unit size. Coefficients are (other clusters, terms), or flat."""

    classification: Classification
    terms: Floats  # (rows, terms), with the intercept
    reference: int

    def fit(self) -> Floats:
        start = np.zeros((len(self.classification.kept) - 1) * self.terms.shape[1])
        options = {"gtol": 1e-7, "maxiter": 200}
        result = optimize.minimize(
            self._loss,
            start,
            jac=True,
            hess=self.information,
            method="trust-exact",
            options=options,
        )
        return np.asarray(result.x)

    def information(self, coefficients: Floats) -> Floats:
        """The Hessian of the loss."""
        prior, posterior, _ = self._probabilities(coefficients)
        n_others, n_terms = prior.shape[1], self.terms.shape[1]
        blocks = np.empty((n_others, n_terms, n_others, n_terms))
        for a, b in zip(*np.triu_indices(n_others), strict=True):
            checkpoint()
            curvature = prior[:, a] * ((a == b) - prior[:, b]) - posterior[:, a] * (
                (a == b) - posterior[:, b]
            )
            block = (self.terms.T * (self.classification.weights * curvature)) @ self.terms
            blocks[a, :, b], blocks[b, :, a] = block, block
        return blocks.reshape(len(coefficients), -1) + _RIDGE * np.eye(len(coefficients))

    def covariance(self, coefficients: Floats, inverse_information: Floats) -> Floats:
        """Under survey weights the likelihood is no true one, and a sandwich is needed."""
        if self.classification.are_frequencies:
            return inverse_information
        prior, posterior, _ = self._probabilities(coefficients)
        scores = ((posterior - prior)[:, :, None] * self.terms[:, None]).reshape(len(prior), -1)
        return self.classification.sandwich_covariance(scores @ inverse_information)

    def likelihood_ratio(self, coefficients: Floats, is_dropped: Mask) -> float:
        """Against the fit without those terms. Survey weights count as their effective rows."""
        smaller, weights = (
            replace(self, terms=self.terms[:, ~is_dropped]),
            self.classification.weights,
        )
        gain = smaller._loss(smaller.fit())[0] - self._loss(coefficients)[0]
        scale = 1.0 if self.classification.are_frequencies else weights.sum() / (weights @ weights)
        return float(2 * max(gain, 0) * scale)

    def _loss(self, coefficients: Floats) -> tuple[float, Floats]:
        prior, posterior, likelihoods = self._probabilities(coefficients)
        weights = self.classification.weights
        gradient = ((prior - posterior).T * weights) @ self.terms
        loss = _RIDGE * coefficients @ coefficients / 2 - weights @ np.log(likelihoods)
        return float(loss), gradient.ravel() + _RIDGE * coefficients

    def _probabilities(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's chance of each other cluster, before and after seeing where it was assigned,
        and the chance of that assignment."""
        log_odds = self.terms @ coefficients.reshape(-1, self.terms.shape[1]).T
        prior = special.softmax(np.insert(log_odds, self.reference, 0, axis=1), axis=1)
        joint = prior * self.classification.error_matrix.T[self.classification.assigned]
        likelihoods = joint.sum(axis=1) + 1e-300
        posterior = joint / likelihoods[:, None]
        return (
            np.delete(prior, self.reference, 1),
            np.delete(posterior, self.reference, 1),
            likelihoods,
        )
