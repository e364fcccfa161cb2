"""Clusters against another clustering, or against any column."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from mnar_core.arrays import Ints, cross_table, matching
from mnar_core.findings.association import cramers_v, grouped
from mnar_core.findings.fit_findings import Findings, default_names
from mnar_core.wording import counted, percent, quoted

_SAME_CLUSTER = 0.75


@dataclass(frozen=True)
class Comparison:
    table: pd.DataFrame  # the other fit's clusters by this one's
    ari: float
    moved: Ints  # the rows that are not in matching clusters

    @property
    def sentence(self) -> str:
        share = percent(len(self.moved) / self.table.to_numpy().sum())
        return (
            f"The two fits place {counted(len(self.moved), 'row')} ({share}) differently. "
            f"Their agreement (ARI) is {self.ari:.2f}."
        )


def compare(findings: Findings, other: Findings) -> Comparison:
    table = cross_table(other.clusters, findings.clusters, (len(other.sizes), len(findings.sizes)))
    return Comparison(
        pd.DataFrame(table, other.cluster_names, findings.cluster_names),
        float(adjusted_rand_score(other.clusters, findings.clusters)),
        np.flatnonzero(matching(table)[other.clusters] != findings.clusters),
    )


def carried_names(findings: Findings, earlier: Findings) -> list[str] | None:
    """The earlier fit's names, where each of its clusters has much the same rows in this one."""
    shape = len(findings.sizes), len(earlier.sizes)
    if shape[0] != shape[1] or len(findings.clusters) != len(earlier.clusters):
        return None
    table = cross_table(findings.clusters, earlier.clusters, shape)
    partners = matching(table)
    larger = np.maximum(findings.sizes, earlier.sizes[partners])
    if (table[np.arange(len(table)), partners] < _SAME_CLUSTER * larger).any():
        return None
    usual = default_names(len(table))
    # A number is no name: it follows the cluster's weight.
    return ["" if (name := earlier.cluster_names[k]) in usual else name for k in partners]


def against_column(findings: Findings, column: pd.Series) -> tuple[str, pd.DataFrame]:
    """A sentence, and the counts of the column's groups by cluster."""
    groups = grouped(column).cat
    names = [*groups.categories, "(missing)"]
    codes = groups.codes.to_numpy(int) % len(names)
    table = cross_table(codes, findings.clusters, (len(names), len(findings.sizes)))
    effect, p = cramers_v(codes.astype(float), findings.clusters.astype(float))
    name = quoted(column.name)
    if np.isnan(p):
        sentence = f"{name} has too few rows in each group to compare the clusters."
    elif p >= 0.05:
        sentence = f"{name} does not differ between the clusters more than chance would give."
    else:
        how = "strongly" if effect >= 0.4 else "clearly" if effect >= 0.2 else "slightly"
        sentence = f"{name} differs {how} between the clusters (Cramér's V is {effect:.2f})."
    return sentence, pd.DataFrame(table, names, findings.cluster_names)[table.any(axis=1)]
