"""Multinomial regression of clusters that are seen only through a known matrix of errors.

This is the third step of Vermunt (2010), by maximum likelihood.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from mnar_core.arrays import Floats, Mask
from mnar_core.findings.three_step.placement import Placement
from mnar_core.progress import checkpoint

# This is too slight to move an estimate, but it stops one that would run off to infinity.
_RIDGE = 1e-5


@dataclass(frozen=True)
class Regression:
    """The terms should be of about unit size. Coefficients are (other clusters, terms), or flat."""

    placement: Placement
    terms: Floats  # (rows, terms), with the intercept
    reference: int

    def fit(self) -> Floats:
        start = np.zeros((len(self.placement.kept) - 1) * self.terms.shape[1])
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
        before, after, _ = self._chances(coefficients)
        n_others, n_terms = before.shape[1], self.terms.shape[1]
        blocks = np.empty((n_others, n_terms, n_others, n_terms))
        for a, b in zip(*np.triu_indices(n_others), strict=True):
            checkpoint()
            curvature = before[:, a] * ((a == b) - before[:, b]) - after[:, a] * (
                (a == b) - after[:, b]
            )
            block = (self.terms.T * (self.placement.weights * curvature)) @ self.terms
            blocks[a, :, b], blocks[b, :, a] = block, block
        return blocks.reshape(len(coefficients), -1) + _RIDGE * np.eye(len(coefficients))

    def covariance(self, coefficients: Floats, inverse_information: Floats) -> Floats:
        """Under survey weights the likelihood is no true one, and a sandwich is needed."""
        if self.placement.are_repeats:
            return inverse_information
        before, after, _ = self._chances(coefficients)
        scores = ((after - before)[:, :, None] * self.terms[:, None]).reshape(len(before), -1)
        return self.placement.covariance(scores @ inverse_information)

    def likelihood_ratio(self, coefficients: Floats, is_dropped: Mask) -> float:
        """Against the fit without those terms. Survey weights count as their effective rows."""
        smaller, weights = replace(self, terms=self.terms[:, ~is_dropped]), self.placement.weights
        gain = smaller._loss(smaller.fit())[0] - self._loss(coefficients)[0]
        scale = 1.0 if self.placement.are_repeats else weights.sum() / (weights @ weights)
        return float(2 * max(gain, 0) * scale)

    def _loss(self, coefficients: Floats) -> tuple[float, Floats]:
        before, after, likelihoods = self._chances(coefficients)
        weights = self.placement.weights
        slope = ((before - after).T * weights) @ self.terms
        loss = _RIDGE * coefficients @ coefficients / 2 - weights @ np.log(likelihoods)
        return float(loss), slope.ravel() + _RIDGE * coefficients

    def _chances(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's chance of each other cluster, before and after seeing where it was assigned,
        and the chance of that assignment."""
        log_odds = self.terms @ coefficients.reshape(-1, self.terms.shape[1]).T
        before = special.softmax(np.insert(log_odds, self.reference, 0, axis=1), axis=1)
        joint = before * self.placement.errors.T[self.placement.assigned]
        likelihoods = joint.sum(axis=1) + 1e-300
        after = joint / likelihoods[:, None]
        return (
            np.delete(before, self.reference, 1),
            np.delete(after, self.reference, 1),
            likelihoods,
        )
