"""What predicts a row's cluster: odds ratios against a reference cluster."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.errors import InputError
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.three_step.classification import Classification, encoded
from mnar_core.findings.three_step.regression import (
    MultinomialRegression,
    Term,
    standardised_design,
    terms_of,
)
from mnar_core.wording import counted, listed, named

INTERCEPT = "intercept"
# On standardised terms, a larger error or coefficient shows a likelihood that has no peak.
_DIVERGENT_ERROR, _DIVERGENT_COEFFICIENT = 5.0, 15.0
_MOST_COEFFICIENTS, _ROWS_A_TERM, _AMPLE_ROWS_A_TERM = 400, 3, 5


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
        coefficients, errors = self.coefficients.ravel(), self.errors.ravel()
        ratios = {"odds_ratio": 0, "low": -1.96, "high": 1.96}
        columns = {
            "cluster": [self.cluster_names[k] for k in self.others for _ in names],
            "term": names * len(self.others),
            "coefficient": coefficients,
            "se": errors,
            "p": 2 * special.ndtr(-np.abs(coefficients / errors)),
            **{
                name: np.exp(np.clip(coefficients + steps * errors, -600, 600))
                for name, steps in ratios.items()
            },
        }
        return pd.DataFrame(columns)

    @property
    def slopes(self) -> pd.DataFrame:
        """The table without its intercepts, with each term's place as `at`."""
        places = np.tile(np.arange(-1, len(self.terms)), len(self.others))
        return self.table.assign(at=places)[places >= 0]


@dataclass(frozen=True, eq=False)
class _Estimates:
    """One regression, on the standardised terms."""

    terms: list[Term]
    regression: MultinomialRegression
    coefficients: Floats
    covariance: Floats
    is_divergent: Mask  # the coefficients that have no value


def predictors_of(findings: Findings, frame: pd.DataFrame, reference: int | None) -> Predictors:
    """`frame` has the findings' rows, in their order. By default the reference is the first
    cluster that has enough of them."""
    if not len(frame.columns) or not frame.columns.is_unique:
        raise InputError("Give at least one predictor, and each of them once.")
    columns = {name: encoded(findings, column) for name, column in frame.items()}
    is_complete = ~np.logical_or.reduce([np.isnan(values) for values, _ in columns.values()])
    classification, names = (
        Classification.of(findings, is_complete, list(columns)),
        findings.cluster_names,
    )
    kept = classification.kept.tolist()
    reference = kept[0] if reference is None else reference
    if reference not in kept:
        raise InputError(
            f"{names[reference]} has too few rows to be the reference. Choose another."
        )

    def estimated(clusters: Ints | None) -> _Estimates:
        terms = [
            term
            for name, (values, levels) in columns.items()
            for term in terms_of(name, values[classification.is_used], levels, clusters)
        ]
        _check_size(len(terms), classification)
        regression = MultinomialRegression(
            classification, standardised_design(terms), kept.index(reference)
        )
        return _estimates(terms, regression)

    fit = estimated(None)
    # A baseline that all but lacks a cluster spoils the comparison of every level with it.
    if fit.is_divergent.any() and any(levels for _, levels in columns.values()):
        fit = min(
            fit, estimated(classification.assigned), key=lambda one: one.is_divergent[:, 1:].sum()
        )
    result = Predictors(
        fit.terms,
        names,
        reference,
        [k for k in kept if k != reference],
        *_in_own_units(fit),
        _joint_p_values(fit),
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


def _estimates(terms: list[Term], regression: MultinomialRegression) -> _Estimates:
    flat = regression.fit()
    eigenvalues, eigenvectors = np.linalg.eigh(regression.information(flat))
    inverse = eigenvectors / np.maximum(eigenvalues, 1e-9) @ eigenvectors.T
    is_divergent = (inverse.diagonal() > _DIVERGENT_ERROR**2) | (
        np.abs(flat) > _DIVERGENT_COEFFICIENT
    )
    shape = -1, regression.terms.shape[1]
    covariance = regression.covariance(flat, inverse)
    return _Estimates(
        terms, regression, flat.reshape(shape), covariance, is_divergent.reshape(shape)
    )


def _in_own_units(fit: _Estimates) -> tuple[Floats, Floats]:
    back = np.diag([1, *(1 / term.scale for term in fit.terms)])
    back[0, 1:] = [-term.values.mean() / term.scale for term in fit.terms]
    whole = np.kron(np.eye(len(fit.coefficients)), back)
    coefficients = fit.coefficients @ back.T
    variances = np.abs((whole @ fit.covariance * whole).sum(axis=1))
    errors = np.sqrt(variances).reshape(coefficients.shape)
    is_blank = fit.is_divergent.copy()
    is_blank[:, 0] = fit.is_divergent.any(axis=1)
    return np.where(is_blank, np.nan, coefficients), np.where(is_blank, np.nan, errors)


def _joint_p_values(fit: _Estimates) -> dict[Hashable, float]:
    """Wald's test that a column has no effect on any cluster. Under separation it would miss the
    strongest evidence, so the likelihood ratio takes its place."""
    p_values, flat = {}, fit.coefficients.ravel()
    for column in dict.fromkeys(term.column for term in fit.terms):
        is_own = np.array([False, *(term.column == column for term in fit.terms)])
        at = np.flatnonzero(np.tile(is_own, len(fit.coefficients)))
        if fit.is_divergent[:, is_own].any():
            statistic = fit.regression.likelihood_ratio(flat, is_own)
        else:
            own = flat[at]
            statistic = float(own @ np.linalg.pinv(fit.covariance[np.ix_(at, at)]) @ own)
        p_values[column] = float(special.chdtrc(len(at), statistic))
    return p_values
