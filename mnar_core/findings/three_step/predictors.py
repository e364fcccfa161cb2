"""What predicts a row's cluster: odds ratios against a reference cluster, by multinomial logistic
regression of clusters that are seen only through a known matrix of classification errors.

References
----------
Vermunt, J. K. (2010). Latent class modeling with covariates: two improved three-step approaches.
Political Analysis, 18, 450-469.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy import optimize, special

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.survey_design import SurveyDesign
from mnar_core.findings.three_step.classification import FEW_LEVELS, Classification, encoded
from mnar_core.findings.three_step.terms import (
    DIVERGENT_COEFFICIENT,
    DIVERGENT_ERROR,
    Term,
    standardised_design,
    terms_of,
)
from mnar_core.progress import checkpoint
from mnar_core.wording import counted, listed, named

# This is too slight to move an estimate, but it stops one that would run off to infinity.
_RIDGE = 1e-5

INTERCEPT = "intercept"
_MOST_COEFFICIENTS, _ROWS_A_TERM, _AMPLE_ROWS_A_TERM = 2000, 3, 5


@dataclass(frozen=True, eq=False)
class MultinomialRegression:
    """Coefficients are flat, and run over the terms of each other cluster in turn."""

    classification: Classification
    terms: Floats  # (rows, terms), with the intercept, and of about unit size
    reference: int

    @cached_property
    def coefficients(self) -> Floats:
        start = np.zeros((len(self.classification.kept) - 1) * self.terms.shape[1])
        options = {"gtol": 1e-7, "maxiter": 200}
        result = optimize.minimize(
            self._loss,
            start,
            jac=True,
            hess=self._information,
            method="trust-exact",
            options=options,
        )
        return np.asarray(result.x)

    @cached_property
    def _inverse_information(self) -> Floats:
        eigenvalues, eigenvectors = np.linalg.eigh(self._information(self.coefficients))
        return np.asarray(eigenvectors / np.maximum(eigenvalues, 1e-9) @ eigenvectors.T)

    @property
    def is_divergent(self) -> Mask:
        """(other clusters, terms): the coefficients that have no finite value."""
        is_vague = self._inverse_information.diagonal() > DIVERGENT_ERROR**2
        is_large = np.abs(self.coefficients) > DIVERGENT_COEFFICIENT
        return np.reshape(is_vague | is_large, (-1, self.terms.shape[1]))

    def _information(self, coefficients: Floats) -> Floats:
        """The Hessian of the loss."""
        prior, posterior, _ = self._probabilities(coefficients)

        def curvature(a: int, b: int) -> Floats:
            before, after = (p[:, a] * ((a == b) - p[:, b]) for p in (prior, posterior))
            return np.asarray(before - after)

        return self._summed(curvature)

    def _summed(self, curvature: Callable[[int, int], Floats]) -> Floats:
        """The information, from each row's curvature in two clusters' log-odds."""
        n_others, n_terms = len(self.classification.kept) - 1, self.terms.shape[1]
        blocks = np.empty((n_others, n_terms, n_others, n_terms))
        for a, b in combinations_with_replacement(range(n_others), 2):
            checkpoint()
            block = (self.terms.T * (self.classification.weights * curvature(a, b))) @ self.terms
            blocks[a, :, b], blocks[b, :, a] = block, block
        return blocks.reshape(n_others * n_terms, -1) + _RIDGE * np.eye(n_others * n_terms)

    @cached_property
    def covariance(self) -> Floats:
        """In a survey the likelihood is no true one, and a sandwich is needed."""
        if self.classification.sampling.is_simple:
            return self._inverse_information
        prior, posterior, _ = self._probabilities(self.coefficients)
        scores = ((posterior - prior)[:, :, None] * self.terms[:, None]).reshape(len(prior), -1)
        return self.classification.sampling.covariance(scores @ self._inverse_information)

    def likelihood_ratio(self, is_dropped: Mask) -> float:
        """Against the fit without those terms."""
        smaller = replace(self, terms=self.terms[:, ~is_dropped])
        gain = smaller._loss(smaller.coefficients)[0] - self._loss(self.coefficients)[0]
        return 2 * max(gain, 0) / self._design_effect()

    def score_statistic(self, is_dropped: Mask) -> float:
        """Rao's, at the fit without those terms, with the expected information."""
        smaller = replace(self, terms=self.terms[:, ~is_dropped])
        coefficients = np.zeros((len(self.classification.kept) - 1, len(is_dropped)))
        coefficients[:, ~is_dropped] = smaller.coefficients.reshape(len(coefficients), -1)
        prior, errors = self._prior(coefficients), self.classification.error_matrix
        # Each row's chance of each assignment, and its score if it had been so assigned.
        chances = prior @ errors + 1e-300
        scores = [
            prior[:, [k]] * (errors[k] / chances - 1)
            for k in range(len(errors))
            if k != self.reference
        ]
        information = self._summed(lambda a, b: (chances * scores[a] * scores[b]).sum(axis=1))
        gradient = self._loss(coefficients.ravel())[1]
        return float(gradient @ np.linalg.solve(information, gradient)) / self._design_effect()

    def _design_effect(self) -> float:
        """The largest of any cluster's share, which corrects a survey's test to first order."""
        sampling = self.classification.sampling
        members = np.eye(len(self.classification.kept))[self.classification.assigned]
        centred = members - np.average(members, axis=0, weights=sampling.weights)
        effects = sampling.covariance(centred).diagonal() / (sampling.weights @ centred**2)
        return float(effects.max())

    def _loss(self, coefficients: Floats) -> tuple[float, Floats]:
        prior, posterior, likelihoods = self._probabilities(coefficients)
        weights = self.classification.weights
        gradient = ((prior - posterior).T * weights) @ self.terms
        loss = _RIDGE * coefficients @ coefficients / 2 - weights @ np.log(likelihoods)
        return float(loss), gradient.ravel() + _RIDGE * coefficients

    def _prior(self, coefficients: Floats) -> Floats:
        log_odds = self.terms @ coefficients.reshape(-1, self.terms.shape[1]).T
        return np.asarray(special.softmax(np.insert(log_odds, self.reference, 0, axis=1), axis=1))

    def _probabilities(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's chance of each other cluster, before and after seeing where it was assigned,
        and the chance of that assignment."""
        prior = self._prior(coefficients)
        joint = prior * self.classification.error_matrix.T[self.classification.assigned]
        likelihoods = joint.sum(axis=1) + 1e-300
        posterior = joint / likelihoods[:, None]
        return (
            np.delete(prior, self.reference, 1),
            np.delete(posterior, self.reference, 1),
            likelihoods,
        )


@dataclass(frozen=True, eq=False)
class Predictors:
    """Arrays are (other clusters, the intercept and then the terms), and NaN where no estimate
    exists."""

    terms: list[Term]
    cluster_names: list[str]
    reference: int
    others: list[int]
    coefficients: Floats
    errors: Floats
    p_values: dict[Hashable, float]  # of each column, over all its terms and all clusters
    classification: Classification
    divergent: Mask  # (other clusters, terms): under separation, there is no finite estimate
    maybe_codes: Sequence[str] = ()  # columns that were taken as amounts, but look like codes
    suspected_codes: Mapping[str, list[float]] = field(default_factory=dict)  # counted as values

    @property
    def is_underpowered(self) -> bool:
        """Too few rows for each term bias the odds ratios away from 1."""
        return bool(self.classification.sizes.min() < _AMPLE_ROWS_A_TERM * len(self.terms))

    @property
    def table(self) -> pd.DataFrame:
        names = [INTERCEPT, *(term.name for term in self.terms)]
        logs, errors = self.coefficients.ravel(), self.errors.ravel()
        columns = {
            "cluster": [self.cluster_names[k] for k in self.others for _ in names],
            "term": names * len(self.others),
            "coefficient": logs,
            **self.classification.sampling.ratio_columns("odds_ratio", logs, errors),
        }
        return pd.DataFrame(columns)

    @property
    def slopes(self) -> pd.DataFrame:
        """The table without its intercepts, with each term's place as `at`."""
        places = np.tile(np.arange(-1, len(self.terms)), len(self.others))
        return self.table.assign(at=places)[places >= 0]


def predictors_of(
    findings: Findings,
    predictors: Sequence[pd.Series],
    reference: int | None,
    design: SurveyDesign | None = None,
) -> Predictors:
    """The columns have the findings' rows, in their order. By default the reference is the first
    cluster that has enough of them."""
    columns = {column.name: encoded(findings, column) for column in predictors}
    if len(columns) < len(predictors):
        raise InputError("Give at least one predictor, and each of them once.")
    is_complete = ~np.logical_or.reduce([np.isnan(values) for values, _ in columns.values()])
    classification = Classification.of(findings, is_complete, list(columns), design)
    names = findings.cluster_names
    kept = classification.kept.tolist()
    reference = classification.reference_from(reference, names)

    def regressed(clusters: Ints | None) -> tuple[list[Term], MultinomialRegression]:
        terms = [
            term
            for name, (values, levels) in columns.items()
            for term in terms_of(name, values[classification.is_used], levels, clusters)
        ]
        _check_size(len(terms), classification)
        matrix = standardised_design(terms)
        return terms, MultinomialRegression(classification, matrix, kept.index(reference))

    terms, fit = regressed(None)
    # A baseline that all but lacks a cluster spoils the comparison of every level with it.
    if fit.is_divergent.any() and any(levels for _, levels in columns.values()):
        other_terms, other = regressed(classification.assigned)
        if other.is_divergent[:, 1:].sum() < fit.is_divergent[:, 1:].sum():
            terms, fit = other_terms, other
    result = Predictors(
        terms,
        names,
        reference,
        [k for k in kept if k != reference],
        *_in_own_units(terms, fit),
        _joint_p_values(terms, fit),
        classification,
        fit.is_divergent[:, 1:],
    )
    if result.divergent.all():
        raise InputError(separation_message(result))
    return result


def separation_message(result: Predictors) -> str:
    """It is the refusal where no odds ratio is left, and otherwise a note."""
    names, divergent = result.cluster_names, result.divergent
    # A term that has no odds ratio in one cluster may have one in another.
    struck: dict[tuple[int, ...], list[str]] = {}
    for k in np.flatnonzero(divergent.any(axis=1)):
        struck.setdefault(tuple(np.flatnonzero(divergent[k])), []).append(names[result.others[k]])
    affected = ", nor for ".join(
        f"{named(result.terms[at].name for at in places)} in {listed(clusters, last='or')}"
        for places, clusters in struck.items()
    )
    return (
        f"No odds ratio can be given for {affected} against {names[result.reference]}. Some "
        "values of the predictors all but rule a cluster out, which is called separation, or the "
        "predictors nearly repeat each other. Merging categories, or leaving a predictor out, "
        "may help."
    )


def _check_size(n_terms: int, classification: Classification) -> None:
    n_rows, n_others = classification.sizes.sum(), len(classification.kept) - 1
    most = int(min(n_rows // _ROWS_A_TERM, _MOST_COEFFICIENTS // n_others))
    if n_terms > most:
        raise InputError(
            f"These predictors make {counted(n_terms, 'term')}, counting each category. With "
            f"{counted(n_rows, 'usable row')}, at most {most} can be estimated. Leave some out."
        )
    classification.check_room(n_terms)


def _in_own_units(terms: list[Term], fit: MultinomialRegression) -> tuple[Floats, Floats]:
    back = np.diag([1, *(1 / term.scale for term in terms)])
    back[0, 1:] = [-term.values.mean() / term.scale for term in terms]
    coefficients = fit.coefficients.reshape(-1, len(back)) @ back.T
    whole = np.kron(np.eye(len(coefficients)), back)
    variances = np.abs((whole @ fit.covariance * whole).sum(axis=1))
    errors = np.sqrt(variances).reshape(coefficients.shape)
    is_blank = fit.is_divergent.copy()
    is_blank[:, 0] = is_blank.any(axis=1)
    return np.where(is_blank, np.nan, coefficients), np.where(is_blank, np.nan, errors)


def _joint_p_values(terms: list[Term], fit: MultinomialRegression) -> dict[Hashable, float]:
    """Wald's test that a column has no effect on any cluster. Under separation it would miss the
    strongest evidence, so the likelihood ratio takes its place. Over many levels, of which some
    are rare, only the score test keeps its level."""
    p_values, flat, sampling = {}, fit.coefficients, fit.classification.sampling
    for column in dict.fromkeys(term.column for term in terms):
        is_own = np.array([False, *(term.column == column for term in terms)])
        at = np.flatnonzero(np.resize(is_own, len(flat)))
        if is_own.sum() >= FEW_LEVELS:
            p_values[column] = sampling.p_value(fit.score_statistic(is_own), len(at))
        elif fit.is_divergent[:, is_own].any():
            p_values[column] = sampling.p_value(fit.likelihood_ratio(is_own), len(at))
        else:
            p_values[column] = sampling.wald_test(flat[at], fit.covariance[np.ix_(at, at)]).p
    return p_values
