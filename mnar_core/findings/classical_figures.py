"""The figures that other programs give for a latent class or latent profile model.

References
----------
Bozdogan, H. (1987). Psychometrika, 52, 345-370: CAIC.
Fuchs, C. (1982). Journal of the American Statistical Association, 77, 270-278: G² with gaps.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats, Ints
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.standard_errors import errors_of_fit
from mnar_core.findings.survey_design import Sampling, SurveyDesign
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.mixture import Mixture
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import checkpoint
from mnar_core.threads import row_blocks

SHARE_OF_ROWS, MEAN, SD = "share of rows", "mean", "sd"
# With gaps, the saturated model is fitted by EM on the whole table of patterns, within this size.
_MOST_ENTRIES, _MOST_STEPS, _TOLERANCE = 2_000_000, 1000, 1e-9
# G² follows a chi-square distribution only with about this many rows a pattern.
_ROWS_A_PATTERN = 5
_MOST_PAIRED = 40


def n_answering(rows: Rows) -> float:
    """A row with no value adds nothing to a classical likelihood, so BIC does not count it."""
    has_value = np.logical_or.reduce([~np.isnan(values) for values in rows.columns])
    return float(has_value.sum() if rows.weights is None else rows.weights @ has_value)


@dataclass(frozen=True)
class Saturated:
    """The model in which each pattern of answers has its own share."""

    log_likelihood: float
    n_patterns: int
    is_sparse: bool

    @classmethod
    def of(cls, mixture: Mixture, rows: Rows) -> "Saturated | None":
        """None unless all variables are levels, and the patterns are few enough to count."""
        variables = mixture.layout.variables
        shape = [max(len(v.levels), 1) for v in variables if isinstance(v, Categorical)]
        if len(shape) < len(variables) or (n_patterns := math.prod(shape)) > 2**53:
            return None
        table = pd.DataFrame(dict(enumerate(rows.columns))).fillna(-1).astype(int)
        weights = pd.Series(1.0 if rows.weights is None else rows.weights, table.index)
        counted = weights.groupby([table[j] for j in table]).sum()
        patterns, counts = counted.index.to_frame().to_numpy(), counted.to_numpy()
        is_sparse = n_answering(rows) < _ROWS_A_PATTERN * n_patterns
        if (patterns >= 0).all():
            return cls(special.xlogy(counts, counts / counts.sum()).sum(), n_patterns, is_sparse)
        # Each pattern of answers could be any of the whole patterns that fill in its gaps.
        if np.where(patterns < 0, np.array(shape, float), 1).prod(axis=1).sum() > _MOST_ENTRIES:
            return None
        return cls(_with_gaps(patterns, counts, shape), n_patterns, is_sparse)

    def test(self, log_likelihood: float, n_parameters: float) -> dict[str, float]:
        g_squared = max(2 * (self.log_likelihood - log_likelihood), 0)
        degrees = self.n_patterns - 1 - n_parameters
        is_testable = degrees > 0 and not self.is_sparse
        p = float(special.chdtrc(degrees, g_squared)) if is_testable else np.nan
        return {"g_squared": g_squared, "df": degrees, "g_squared_p": p}


def _with_gaps(patterns: Ints, counts: Floats, shape: list[int]) -> float:
    owners, cells = np.arange(len(patterns)), np.zeros(len(patterns), dtype=np.int64)
    for codes, size in zip(patterns.T, shape, strict=True):
        own = codes[owners]
        copies = np.where(own < 0, size, 1)
        filled = np.arange(copies.sum()) - np.repeat(copies.cumsum() - copies, copies)
        cells = np.repeat(cells * size + own.clip(0), copies) + filled
        owners = np.repeat(owners, copies)
    cells = np.unique(cells, return_inverse=True)[1]
    shares, best = np.full(cells.max() + 1, 1 / (cells.max() + 1)), -np.inf
    for _ in range(_MOST_STEPS):
        checkpoint()
        chances = np.maximum(np.bincount(owners, shares[cells]), 1e-300)
        before, best = best, float(counts @ np.log(chances))
        if best - before < _TOLERANCE * counts.sum():
            break
        shares = shares * np.bincount(cells, (counts / chances)[owners]) / counts.sum()
    return best


def criteria(log_likelihood: float, n_parameters: float, n_rows: float) -> dict[str, float]:
    deviance, log_rows = -2 * log_likelihood, np.log(n_rows)
    return {
        "parameters": n_parameters,
        "aic": deviance + 2 * n_parameters,
        "bic": deviance + log_rows * n_parameters,
        "sabic": deviance + np.log((n_rows + 2) / 24) * n_parameters,
        "caic": deviance + (log_rows + 1) * n_parameters,
    }


@dataclass(frozen=True, eq=False)
class ClassicalFigures:
    fit: dict[str, float]  # the rows, the log-likelihood, the criteria and any G²
    estimates: pd.DataFrame  # `variable`, `statistic`, `cluster`, `estimate` and `se`
    has_errors: bool
    residuals: pd.DataFrame  # `first`, `second`, `residual`, `df` and `p`, from the largest
    n_paired: int
    collapsed: list[tuple[str, str]]  # each variable and cluster whose variance is at its floor

    @classmethod
    def of(cls, findings: Findings, design: SurveyDesign | None) -> "ClassicalFigures":
        mixture, rows, names = (
            findings.model.mixture_,
            findings.weighted_rows,
            findings.cluster_names,
        )
        sampling = Sampling.of(rows.weights, len(findings.clusters), design)
        errors = errors_of_fit(findings, sampling)
        margins = [_margin(mixture, j) for j in range(len(rows.columns))]
        own_errors = errors.of_margins or [np.full(margin.shape, np.nan) for margin in margins]
        parts = [("", pd.DataFrame([mixture.weights], [SHARE_OF_ROWS]), errors.of_shares)]
        parts += zip(map(str, findings.profiles), margins, own_errors, strict=True)
        estimates = [
            (variable, statistic, names[k], margin.iloc[at, k], own[at, k])
            for variable, margin, own in parts
            for at, statistic in enumerate(margin.index)
            for k in range(len(names))
        ]
        n_free = sum(
            2 if j in mixture.layout.normal_axes else max(len(margin) - 1, 0)
            for j, margin in enumerate(margins)
        )
        n_parameters, n_rows = len(names) * (n_free + 1) - 1, n_answering(rows)
        log_likelihood = float(sampling.weights @ mixture.assign(rows)[1])
        fit = {"rows": n_rows, "log_likelihood": log_likelihood}
        fit |= criteria(log_likelihood, n_parameters, n_rows)
        if saturated := Saturated.of(mixture, rows):
            fit |= saturated.test(log_likelihood, n_parameters)
        collapsed = [
            (str(mixture.layout.variables[j].name), names[k])
            for j, axis in mixture.layout.normal_axes.items()
            for k in np.flatnonzero(margins[j].loc[SD] <= 1.001 * axis.least_sd)
        ]
        telling = set(findings.most_telling[:_MOST_PAIRED])
        paired = {j: margins[j] for j, name in enumerate(findings.profiles) if name in telling}
        return cls(
            fit,
            pd.DataFrame(estimates, columns=["variable", "statistic", "cluster", "estimate", "se"]),
            errors.of_margins is not None,
            _bivariate_residuals(findings, paired, sampling.weights),
            len(paired),
            collapsed,
        )


def _margin(mixture: Mixture, index: int) -> pd.DataFrame:
    """A column a cluster."""
    if isinstance(variable := mixture.layout.variables[index], Categorical):
        shares = mixture.density(index, np.arange(len(variable.levels), dtype=float))
        return pd.DataFrame(shares, [f"share of {level}" for level in variable.levels])
    return pd.DataFrame(mixture.normal_moments(index), [MEAN, SD])


def _bivariate_residuals(
    findings: Findings, margins: dict[int, pd.DataFrame], weights: Floats
) -> pd.DataFrame:
    """Pearson's statistic for each pair's table, over its degrees of freedom. A number enters by
    its standardised residual, so two numbers give the rows times their squared correlation."""
    is_normal = findings.model.mixture_.layout.normal_axes
    margins = {j: margin for j, margin in margins.items() if len(margin) > 1}
    widths = np.array(
        [1 if j in is_normal else len(margin) for j, margin in margins.items()], dtype=int
    )
    sums = np.zeros((3, widths.sum(), widths.sum()))
    for rows in row_blocks(len(weights), 3 * widths.sum()) if margins else ():
        checkpoint()
        for k, members in enumerate(findings.probabilities[rows].T * weights[rows]):
            parts = [
                _observed_and_expected(
                    findings.columns[j][rows], margin[k].to_numpy(), j in is_normal
                )
                for j, margin in margins.items()
            ]
            features = np.concatenate(parts, axis=2)
            sums += (features.swapaxes(1, 2) * members) @ features
    terms = (sums[0] - sums[1]) ** 2 / np.maximum(sums[2], 1e-9)
    ends, names, found = widths.cumsum(), [str(findings.frame.columns[j]) for j in margins], []
    for a, b in zip(*np.triu_indices(len(margins), 1), strict=True):
        statistic = terms[ends[a] - widths[a] : ends[a], ends[b] - widths[b] : ends[b]].sum()
        degrees = max(widths[a] - 1, 1) * max(widths[b] - 1, 1)
        found.append(
            (names[a], names[b], statistic / degrees, degrees, special.chdtrc(degrees, statistic))
        )
    table = pd.DataFrame(found, columns=["first", "second", "residual", "df", "p"])
    return table.sort_values("residual", ascending=False, ignore_index=True)


def _observed_and_expected(values: Floats, margin: Floats, is_normal: bool) -> Floats:
    """What the rows have, what one cluster expects of them, and the scale of that: (3, rows,
    levels or 1). A gap is 0 in all three."""
    is_seen = ~np.isnan(values)[:, None]
    if is_normal:
        return np.array(
            [np.nan_to_num((values[:, None] - margin[0]) / margin[1]), 0 * is_seen, is_seen]
        )
    return np.array([values[:, None] == np.arange(len(margin)), is_seen * margin, is_seen * margin])
