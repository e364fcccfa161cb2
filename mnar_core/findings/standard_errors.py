"""Standard errors of the clusters' shares and margins, allowing for each row's uncertain cluster.

A classical model gets them from its observed information. A kernel has no fixed parameters, so
it is let shift and stretch, and the information is the outer product of the rows' scores. Only its
clusters' shares then get errors. Under sampling weights or a design, both become a sandwich.

References
----------
Louis, T. A. (1982). Finding the observed information matrix when using the EM algorithm. Journal
of the Royal Statistical Society B, 44, 226-233.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from mnar_core.arrays import Floats, Ints, normal_scores, wilson_interval
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.survey_design import Sampling, SurveyDesign
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.progress import checkpoint
from mnar_core.threads import row_blocks

# A level with fewer expected rows than this is on its way to a share of zero, and is held there.
_EDGE = 0.02
# An outer product overfits, so it gets the most telling variables, with this many rows a parameter.
_ROWS_A_PARAMETER, _MOST_SMOOTH, _MOST_PARAMETERS = 15, 200, 2000
_SINGULAR = 1e-8


@dataclass(frozen=True, eq=False)
class _Shares:
    """A multinomial distribution, by its natural parameters."""

    estimates: Floats
    free: Ints  # the levels that have a parameter
    jacobian: Floats  # (estimates, parameters)
    information: Floats  # if every row's cluster were known

    @classmethod
    def of(cls, counts: Floats) -> "_Shares":
        shares, is_live = counts / max(counts.sum(), 1e-300), counts > _EDGE
        free = np.flatnonzero(is_live & (np.arange(len(counts)) != counts.argmax()))
        jacobian = (np.diag(shares) - np.outer(shares, shares))[:, free] * is_live[:, None]
        return cls(shares, free, jacobian, counts.sum() * jacobian[free])

    def scores(self, codes: Floats) -> Floats:
        centred = (codes[:, None] == self.free) - self.estimates[self.free]
        return np.asarray(centred * ~np.isnan(codes)[:, None])


@dataclass(frozen=True, eq=False)
class _MeanAndSpread:
    """A normal distribution, by the natural parameters of its standardised values."""

    estimates: Floats
    jacobian: Floats
    information: Floats

    @classmethod
    def of(cls, values: Floats, members: Floats) -> "_MeanAndSpread":
        total = max(members.sum(), 1e-300)
        mean = values @ members / total
        sd = np.sqrt((values - mean) ** 2 @ members / total)
        # Without spread, the distribution rests on its floor and has no free parameter.
        is_free = sd > 1e-4 * np.ptp(values) and total > 1
        kept = slice(2 * is_free)
        information = total * np.diag([1.0, 2.0])[kept, kept]
        return cls(np.array([mean, sd]), sd * np.eye(2)[:, kept], information)

    def scores(self, values: Floats) -> Floats:
        if not self.information.size:
            return np.empty((len(values), 0))
        standard = (values - self.estimates[0]) / self.estimates[1]
        return np.nan_to_num(np.column_stack([standard, standard**2 - 1]))


_Margin = _Shares | _MeanAndSpread


@dataclass(frozen=True)
class StandardErrors:
    """An estimate at the edge of its range has NaN."""

    of_shares: Floats  # (groups, clusters)
    #: By variable: (its levels, or its mean and standard deviation; clusters). Only a classical
    #: model has them, and only if its parameters can be told apart.
    of_margins: list[Floats] | None


def share_intervals(
    shares: Floats, errors: Floats, n_rows: Floats, sampling: Sampling
) -> tuple[Floats, Floats]:
    """Wilson's, for as many rows as the standard error implies, or else for `n_rows`."""
    variances = shares * (1 - shares)
    implied = variances / np.maximum(np.nan_to_num(errors) ** 2, 1e-300)
    sizes = np.where((variances > 0) & (errors > 0), implied, n_rows).clip(1, None)
    return wilson_interval(shares, sizes * (1.96 / sampling.critical_value) ** 2)


def share_table(
    names: list[str], shares: Floats, errors: Floats, n_rows: float, sampling: Sampling
) -> pd.DataFrame:
    low, high = share_intervals(shares, errors, np.array(n_rows), sampling)
    columns = {"share": shares, "se": errors, "low": low, "high": high}
    return pd.DataFrame(columns, pd.Index(names, name="cluster"))


def errors_of_fit(findings: Findings, sampling: Sampling) -> StandardErrors:
    rows = np.arange(len(findings.clusters))
    return standard_errors(findings, rows, findings.probabilities, sampling, 0 * rows)


def cluster_shares(findings: Findings, design: SurveyDesign | None) -> pd.DataFrame:
    """With a design, also the factor by which it multiplies each variance."""
    sampling = Sampling.of(findings.row_weights, len(findings.clusters), design)
    errors = errors_of_fit(findings, sampling).of_shares[0]
    table = share_table(
        findings.cluster_names, findings.weights, errors, sampling.weights.sum(), sampling
    )
    if design is None:
        return table
    plain = errors_of_fit(findings, replace(sampling, design=None)).of_shares[0]
    return table.assign(design_effect=(errors / plain) ** 2)


def standard_errors(
    findings: Findings, rows: Ints, posterior: Floats, sampling: Sampling, groups: Ints
) -> StandardErrors:
    """On these rows, whose `posterior` is (rows, clusters). Each group has its own shares."""
    variables, n_clusters = findings.model.mixture_.layout.variables, posterior.shape[1]
    members = posterior * sampling.weights[:, None]
    sizes = [_Shares.of(members[groups == g].sum(axis=0)) for g in range(groups.max() + 1)]
    n_parameters = sum(len(v.levels) - 1 if isinstance(v, Categorical) else 2 for v in variables)
    if findings.is_classical and n_clusters * n_parameters <= _MOST_PARAMETERS:
        columns = [
            (values[rows], len(v.levels) if isinstance(v, Categorical) else 0)
            for v, values in zip(variables, findings.columns, strict=True)
        ]
        scores = _Scores.of(sizes, columns, posterior, sampling, groups)
        if (inverse := _inverse(scores.information(is_observed=True))) is not None:
            errors = scores.errors(inverse, scores.margins_in_order)
            of_shares, of_margins = np.split(errors, [len(sizes) * n_clusters])
            ends = np.cumsum([n_levels or 2 for _, n_levels in columns])[:-1]
            by_variable = np.split(of_margins.reshape(n_clusters, -1).T, ends)
            return StandardErrors(of_shares.reshape(-1, n_clusters), by_variable)
    most = min(sampling.cases.sum() / _ROWS_A_PARAMETER, _MOST_SMOOTH) / n_clusters
    scores = _Scores.of(
        sizes, list(_most_telling(findings, rows, most)), posterior, sampling, groups
    )
    information = scores.information(is_observed=False)
    scales = np.outer(*2 * [1 / np.sqrt(np.maximum(information.diagonal(), 1e-300))])
    inverse = scales * np.linalg.pinv(information * scales, _SINGULAR, hermitian=True)
    return StandardErrors(scores.errors(inverse, sizes).reshape(-1, n_clusters), None)


def _most_telling(findings: Findings, rows: Ints, most: float) -> Iterator[tuple[Floats, int]]:
    """Columns with their numbers of levels, or 0 for numbers, up to `most` parameters a cluster."""
    by_name = dict(zip(findings.profiles, findings.columns, strict=True))
    gaps = [measure.quantity.name for measure in findings.portrait.telling_gaps]
    for name in dict.fromkeys([*gaps[:1], *findings.most_telling]):
        values, variable = by_name[name][rows], findings.profiles[name].variable
        if isinstance(variable, Categorical) and not variable.is_ordered:
            own = [(values, max(len(variable.levels), 1))]
        else:
            own = [(normal_scores(values, np.nan), 0)]
        if name not in findings.ignored_gaps and np.isnan(values).any():
            own.append((np.isnan(values).astype(float), 2))
        if (most := most - sum(n_levels - 1 if n_levels else 2 for _, n_levels in own)) < 0:
            return
        yield from own


@dataclass(frozen=True, eq=False)
class _Scores:
    """The parameters are those of each group's shares, and then each cluster's margins."""

    sizes: Sequence[_Shares]
    margins: Sequence[Sequence[_Margin]]  # by cluster and column
    columns: Sequence[Floats]
    posterior: Floats
    sampling: Sampling
    groups: Ints

    @classmethod
    def of(
        cls,
        sizes: Sequence[_Shares],
        columns: Sequence[tuple[Floats, int]],
        posterior: Floats,
        sampling: Sampling,
        groups: Ints,
    ) -> "_Scores":
        def margin(values: Floats, n_levels: int, members: Floats) -> _Margin:
            is_seen = ~np.isnan(values)
            if not n_levels and is_seen.any():
                return _MeanAndSpread.of(values[is_seen], members[is_seen])
            size = n_levels or 2
            return _Shares.of(
                np.bincount(values[is_seen].astype(int), members[is_seen], size)[:size].astype(
                    float
                )
            )

        margins = [[margin(*one, own) for one in columns] for own in posterior.T * sampling.weights]
        return cls(sizes, margins, [values for values, _ in columns], posterior, sampling, groups)

    @property
    def margins_in_order(self) -> list[_Margin]:
        return [*self.sizes, *(margin for own in self.margins for margin in own)]

    def information(self, is_observed: bool) -> Floats:
        complete = linalg.block_diag(*(margin.information for margin in self.margins_in_order))
        information = complete * is_observed
        for rows in self._blocks:
            by_cluster, weights = self._complete(rows), self.sampling.weights[rows]
            observed = self._observed(rows, by_cluster)
            information += (observed.T * weights) @ observed
            for k, (places, scores) in enumerate(by_cluster) if is_observed else ():
                members = weights * self.posterior[rows, k]
                information[np.ix_(places, places)] -= (scores.T * members) @ scores
        return np.asarray(information)

    def errors(self, inverse: Floats, first_margins: Sequence[_Margin]) -> Floats:
        """Of these margins' estimates, end to end."""
        jacobian = linalg.block_diag(*(margin.jacobian for margin in first_margins))
        levers = inverse[:, : jacobian.shape[1]] @ jacobian.T
        if self.sampling.is_simple:
            variances = (jacobian.T * levers[: jacobian.shape[1]]).sum(axis=0)
        else:
            parts = [self._observed(rows, self._complete(rows)) @ levers for rows in self._blocks]
            variances = self.sampling.covariance(np.vstack(parts)).diagonal()
        return np.sqrt(np.where(variances > 0, variances, np.nan))

    @property
    def _n_parameters(self) -> int:
        return sum(len(margin.information) for margin in self.margins_in_order)

    @property
    def _blocks(self) -> list[slice]:
        return row_blocks(len(self.posterior), max(self._n_parameters, 1))

    def _complete(self, rows: slice) -> list[tuple[Ints, Floats]]:
        """By cluster: the rows' scores if they were in it, and the places of those parameters."""
        checkpoint()
        n_shared = first = sum(len(margin.free) for margin in self.sizes)
        found = []
        for k, margins in enumerate(self.margins):
            parts = [
                margin.scores(np.where(self.groups[rows] == g, k, np.nan))
                for g, margin in enumerate(self.sizes)
            ]
            parts += [
                margin.scores(x[rows]) for margin, x in zip(margins, self.columns, strict=True)
            ]
            scores = np.hstack(parts)
            last = first + scores.shape[1] - n_shared
            found.append((np.r_[:n_shared, first:last], scores))
            first = last
        return found

    def _observed(self, rows: slice, by_cluster: list[tuple[Ints, Floats]]) -> Floats:
        posterior = self.posterior[rows]
        observed = np.zeros((len(posterior), self._n_parameters))
        for k, (places, scores) in enumerate(by_cluster):
            observed[:, places] += scores * posterior[:, [k]]
        return observed


def _inverse(information: Floats) -> Floats | None:
    """None if the likelihood is flat or falling in some direction."""
    if (information.diagonal() <= 0).any():
        return None
    scales = np.outer(*2 * [information.diagonal() ** -0.5])
    eigenvalues, eigenvectors = np.linalg.eigh(information * scales)
    if (eigenvalues < 1e-5).any():
        return None
    return np.asarray(scales * (eigenvectors / eigenvalues @ eigenvectors.T))
