"""A partition against known classes, against another partition, or against any column.

References
----------
Hubert, L. and Arabie, P. (1985). Comparing partitions. Journal of Classification, 2, 193-218, for
the adjusted Rand index (ARI).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score

from mnar_core.arrays import Ints, best_matched, cross_table, matching
from mnar_core.findings.association import cramers_v, grouped
from mnar_core.wording import value_text

_SAME_CLUSTER = 0.75


def default_names(n_clusters: int) -> list[str]:
    return [f"Cluster {k + 1}" for k in range(n_clusters)]


def are_named(cluster_names: Sequence[str]) -> bool:
    """Whether any cluster has a name in place of its number."""
    return list(cluster_names) != default_names(len(cluster_names))


class Partition(Protocol):
    """The rows of a table in named clusters, as `Findings` has them."""

    cluster_names: list[str]

    @property
    def clusters(self) -> Ints: ...

    @property
    def sizes(self) -> Ints: ...


@dataclass(frozen=True)
class Comparison:
    table: pd.DataFrame  # the other fit's clusters by this one's
    ari: float
    moved: Ints  # the rows that are not in matching clusters


def compare(findings: Partition, other: Partition) -> Comparison:
    table = cross_table(other.clusters, findings.clusters, (len(other.sizes), len(findings.sizes)))
    return Comparison(
        pd.DataFrame(table, other.cluster_names, findings.cluster_names),
        float(adjusted_rand_score(other.clusters, findings.clusters)),
        np.flatnonzero(matching(table)[other.clusters] != findings.clusters),
    )


def carried_over(
    findings: Partition, earlier: Partition, palette: Sequence[int]
) -> tuple[list[str], list[int]]:
    """Names and places in the palette, from an earlier fit of the same rows with that `palette`.

    A name needs much the same rows. A colour also goes to the cluster that takes over most from its
    owner, or to a part of it that has its number. Other names are blank, and other colours are new.
    """
    shape = len(findings.sizes), len(earlier.sizes)
    table = cross_table(findings.clusters, earlier.clusters, shape)
    is_same = table >= _SAME_CLUSTER * np.maximum.outer(findings.sizes, earlier.sizes)
    is_part = np.eye(*shape) * (2 * table > np.minimum.outer(findings.sizes, earlier.sizes))
    claims = table / table.sum() + is_part + 2 * is_same
    names, places, usual = [""] * shape[0], dict[int, int](), default_names(shape[1])
    for new, old in zip(*linear_sum_assignment(claims, maximize=True), strict=True):
        if table[new, old]:
            places[new] = palette[old]
        # A number is no name: it belongs to its fit.
        if is_same[new, old] and earlier.cluster_names[old] not in usual:
            names[new] = earlier.cluster_names[old]
    unused = (place for place in count() if place not in places.values())
    return names, [places[k] if k in places else next(unused) for k in range(shape[0])]


@dataclass(frozen=True)
class Association:
    counts: pd.DataFrame  # the column's groups by cluster
    cramers_v: float
    p_value: float  # NaN if the groups are too small to test


def against_column(findings: Partition, column: pd.Series) -> Association:
    groups = grouped(column).cat
    names = [*groups.categories, "(missing)"]
    codes = groups.codes.to_numpy(int) % len(names)
    table = cross_table(codes, findings.clusters, (len(names), len(findings.sizes)))
    counts = pd.DataFrame(table, names, findings.cluster_names)[table.any(axis=1)]
    return Association(counts, *cramers_v(codes.astype(float), findings.clusters.astype(float)))


@dataclass(frozen=True)
class Agreement:
    """Measured on the rows that have a label."""

    label_name: str
    confusion: pd.DataFrame  # classes by clusters
    ari: float
    accuracy: float  # under the best one-to-one matching of clusters to classes
    n_unlabelled: int


def agreement(clusters: Ints, labels: pd.Series, cluster_names: list[str]) -> Agreement:
    """Some row must have a label."""
    codes, classes = pd.factorize(labels, sort=True)
    known = codes >= 0
    counts = cross_table(codes[known], clusters[known], (len(classes), len(cluster_names)))
    return Agreement(
        label_name="the labels" if labels.name is None else str(labels.name),
        confusion=pd.DataFrame(counts, [value_text(name) for name in classes], cluster_names),
        ari=float(adjusted_rand_score(codes[known], clusters[known])),
        accuracy=best_matched(counts) / int(known.sum()),
        n_unlabelled=int((~known).sum()),
    )
