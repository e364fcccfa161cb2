"""Known groups compared on their clusters: the sizes in each, the tests, and where they part."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.findings.classical_figures import n_answering
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.groups.nested_models import NestedModels
from mnar_core.findings.groups.partings import Parting, partings
from mnar_core.findings.groups.permutation import LEAST_P, permutation_p_values
from mnar_core.findings.standard_errors import share_table, standard_errors
from mnar_core.findings.survey_design import Sampling, SurveyDesign
from mnar_core.findings.three_step.classification import encoded
from mnar_core.progress import Progress
from mnar_core.threads import one_blas_thread
from mnar_core.wording import listed, quoted

MODELS = (
    "one model for all",
    "the same clusters in other proportions",
    "each group's own clusters",
)
_FEWEST_ROWS, _ROWS_A_CLUSTER = 15, 5
# Where clusters overlap, or the model fits only roughly, the chi-square test rejects the same
# clusters too often. So a p-value below this must be borne out by shuffling.
_LEVEL = 0.05


@dataclass(frozen=True, eq=False)
class GroupComparison:
    name: Hashable
    groups: list[str]
    n_rows: Floats  # by group
    cluster_names: list[str]
    table: pd.DataFrame  # the three models, each tested against the one before
    sizes: pd.DataFrame  # by group and cluster, under the second model
    partings: list[Parting]
    n_shuffled: int | None  # the cases in the permutation tests, if those gave the p-values
    overruled_p: float | None  # of the likelihood ratio, if shuffles did not bear it out
    sampling: Sampling
    n_left_out: int
    n_unrecorded: int
    too_small: dict[str, float]  # the rows of each group that was left out
    fewest_rows: int

    @property
    def shares(self) -> Floats:
        """(groups, clusters)."""
        return np.asarray(self.sizes["share"].to_numpy().reshape(len(self.groups), -1))


def compare_groups(
    findings: Findings,
    column: pd.Series,
    design: SurveyDesign | None = None,
    progress: Progress | None = None,
) -> GroupComparison:
    """`column` has the findings' rows, in their order."""
    name, names, progress = quoted(column.name), findings.cluster_names, progress or Progress()
    if len(names) == 1:
        raise InputError("This fit has one cluster, so there are no sizes or profiles to compare.")
    codes, levels = encoded(findings, column.astype("category"))
    sampling = Sampling.of(findings.row_weights, len(codes), design)
    is_usable = ~np.isnan(codes) & (sampling.weights > 0)
    sizes = np.bincount(codes[is_usable].astype(int), sampling.cases[is_usable], len(levels))
    fewest = max(_FEWEST_ROWS, _ROWS_A_CLUSTER * len(names))
    if len(kept := np.flatnonzero(sizes >= fewest)) < 2:
        raise InputError(
            f"A comparison needs two groups that each have {fewest} rows. Those of {name} have "
            f"{listed((f'{size:,.0f}' for size in sizes), 12)}."
        )
    used = np.flatnonzero(is_usable & np.isin(codes, kept))
    groups, sampling = kept.searchsorted(codes[used]), sampling.take(used)
    with one_blas_thread:
        models = NestedModels.of(findings, used, groups, progress.part(0, 0.4))
        deviances = 2 * np.diff(models.log_likelihoods).clip(0)
        degrees, n_shuffled = np.diff(models.n_parameters), None
        p_values = by_ratio = special.chdtrc(degrees, deviances)
        shuffled = partial(
            permutation_p_values, findings, models, groups, sampling, progress.part(0.4, 1)
        )
        if not findings.is_classical:
            p_values, n_shuffled = shuffled()
        elif by_ratio[1] < _LEVEL and (p := shuffled()[0][1]) > LEAST_P:
            p_values = np.array([by_ratio[0], max(by_ratio[1], p)])
    tests = {"deviance": deviances, "df": degrees, "p": p_values}
    table = pd.DataFrame(
        {"log_likelihood": models.log_likelihoods, "parameters": models.n_parameters}
        | {heading: np.r_[np.nan, values] for heading, values in tests.items()},
        pd.Index(MODELS, name="model"),
    )
    if findings.is_classical:
        n_cases = n_answering(models.problem.rows)
        table["bic"] = np.log(n_cases) * table["parameters"] - 2 * table["log_likelihood"]
    errors = standard_errors(findings, used, models.posterior.T, sampling, groups).of_shares
    by_group = {
        levels[code]: share_table(names, models.shares[g], errors[g], sizes[code], sampling)
        for g, code in enumerate(kept)
    }
    return GroupComparison(
        column.name,
        list(by_group),
        sizes[kept].astype(float),
        names,
        table,
        pd.concat(by_group, names=["group"]),
        partings(findings, used, models.posterior * sampling.weights, sampling.cases, groups),
        n_shuffled,
        by_ratio[1] if findings.is_classical and p_values[1] > by_ratio[1] else None,
        sampling,
        n_left_out=len(codes) - len(used),
        n_unrecorded=int(np.isnan(codes).sum()),
        too_small={levels[g]: sizes[g] for g in np.flatnonzero(sizes < fewest)},
        fewest_rows=fewest,
    )
