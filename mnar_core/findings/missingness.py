"""Where a table's gaps are, whether they are missing completely at random (MCAR), which kinds of
gap each cluster has, and the truth about gaps that were added on purpose.

References
----------
Little, R. J. A. (1988). A test of missing completely at random for multivariate data with missing
values. Journal of the American Statistical Association, 83, 1198-1202.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import linear_sum_assignment

from mnar_core.arrays import Floats, cross_table, pattern_keys
from mnar_core.findings.association import cramers_v
from mnar_core.findings.column_views import bin_edges
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.refitting import MOST_SAMPLED_ROWS
from mnar_core.wording import value_text

_MOST_BANDS = 200
_MOST_PATTERNS = 12

_MOST_COLUMNS = 30
_MOST_STEPS = 200

# Fewer gaps of a kind than this are shown, but not tested.
_FEWEST_GAPS = 3
_LEVEL = 0.05


@dataclass(frozen=True, eq=False)
class Gaps:
    n_rows: int
    n_complete_rows: int
    n_patterns: int
    rates: pd.Series  # by column
    bands: pd.DataFrame  # missing share by column, in bands of rows indexed by their first row
    patterns: pd.DataFrame  # the commonest patterns: True where a value is missing
    pattern_counts: list[int]


def summarise_gaps(frame: pd.DataFrame) -> Gaps:
    missing = np.ascontiguousarray(frame.isna().to_numpy())
    keys = pattern_keys(missing)
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_MOST_PATTERNS]
    edges = np.linspace(0, len(frame), min(len(frame), _MOST_BANDS) + 1).astype(int)
    bands = [band.mean(axis=0) for band in np.split(missing, edges[1:-1])]
    return Gaps(
        n_rows=len(frame),
        n_complete_rows=int((~missing.any(axis=1)).sum()),
        n_patterns=len(counts),
        rates=pd.Series(missing.mean(axis=0), index=frame.columns),
        bands=pd.DataFrame(bands, index=edges[:-1] + 1, columns=frame.columns),
        patterns=pd.DataFrame(missing[first[commonest]], columns=frame.columns),
        pattern_counts=counts[commonest].tolist(),
    )


def kept_and_hidden(
    before: pd.Series, after: pd.Series, continuous: bool, edges: np.ndarray | None = None
) -> pd.DataFrame:
    """How many values stayed and how many were hidden, by bin centre or by level."""
    groups = {"kept": before[after.notna()], "hidden": before[after.isna()].dropna()}
    if not continuous or before.isna().all():
        levels = before.value_counts().index[:30]
        counts = {name: part.value_counts().reindex(levels) for name, part in groups.items()}
        return pd.DataFrame(counts).fillna(0)
    if edges is None:
        values = before.dropna().to_numpy(float)
        edges = bin_edges(values, 30, values.min(), values.max())
    binned = {name: np.histogram(part.to_numpy(float), edges)[0] for name, part in groups.items()}
    return pd.DataFrame(binned, index=(edges[:-1] + edges[1:]) / 2)


@dataclass(frozen=True)
class LittleTest:
    statistic: float
    degrees: int
    is_partial: bool  # on a sample of the rows or columns

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.degrees, self.statistic))


def little_test(frame: pd.DataFrame) -> LittleTest | None:
    """On numeric columns. None where there is nothing to test."""
    part = (
        frame.sample(MOST_SAMPLED_ROWS, random_state=0) if len(frame) > MOST_SAMPLED_ROWS else frame
    )
    usable = part.loc[:, (part.count() > 5) & (part.min() < part.max())]
    width = min(_MOST_COLUMNS, len(part) // 4)
    usable = usable[usable.count().nsmallest(width).index].dropna(how="all").astype(float)
    # The statistic has no units, but inverting a covariance of very unequal ones loses digits.
    values = ((usable - usable.mean()) / usable.std()).to_numpy()
    if values.shape[1] < 2:
        return None
    patterns, group, sizes = np.unique(
        ~np.isnan(values), axis=0, return_inverse=True, return_counts=True
    )
    degrees = int(patterns.sum()) - values.shape[1]
    if degrees < 1:
        return None
    values = np.nan_to_num(values)
    mean, precisions = _normal_em(values, patterns, group, sizes)
    sums = np.zeros(patterns.shape)
    np.add.at(sums, group, values - mean)
    statistic = np.einsum("pa,pab,pb->", sums, precisions, sums / sizes[:, None])
    return LittleTest(float(statistic), degrees, len(part) < len(frame) or frame.shape[1] > width)


def _normal_em(
    values: Floats, patterns: np.ndarray, group: np.ndarray, sizes: np.ndarray
) -> tuple[Floats, Floats]:
    """By EM: the mean, and each pattern's inverse covariance with zeros at its gaps."""
    n_rows, d = values.shape
    both, identity = patterns[:, :, None] & patterns[:, None, :], np.eye(d)
    mean, covariance = np.zeros(d), identity
    # Many patterns make each step dear, and the estimate settles long before it converges.
    for _ in range(max(15, min(_MOST_STEPS, 4_000_000 // both.size))):
        precisions = np.linalg.inv(np.where(both, covariance + 1e-8 * identity, identity)) * both
        filled = np.einsum("nab,nb->na", precisions[group], values - mean) @ covariance
        explained = covariance @ np.tensordot(sizes / n_rows, precisions, 1) @ covariance
        shift = filled.mean(axis=0)
        change = filled.T @ filled / n_rows - np.outer(shift, shift) - explained
        mean, covariance = mean + shift, covariance + (change + change.T) / 2
        if max(np.abs(shift).max(), np.abs(change).max()) < 1e-7:
            break
    return mean, precisions


@dataclass(frozen=True)
class KindsByCluster:
    table: pd.DataFrame  # by variable and kind, a column a cluster: its share of rows with that gap
    most_uneven: tuple[str, str] | None  # the variable and kind, of those that differ beyond chance


def kinds_by_cluster(findings: Findings, kinds: Mapping[str, pd.Series]) -> KindsByCluster | None:
    """`kinds` holds each row's kind of gap, or NaN, by variable. Shares are among those asked."""
    design, names = findings.model.mixture_.layout.design, findings.cluster_names
    position = {str(name): j for j, name in enumerate(design.names)}
    shares, tests = {}, {}
    for name, column in kinds.items():
        is_asked = design.asked(findings.rows.events, position[name])
        rows = slice(None) if is_asked is None else is_asked
        clusters, codes = findings.clusters[rows], column.cat.codes.to_numpy(int)[rows]
        counts = cross_table(codes + 1, clusters, (len(column.cat.categories) + 1, len(names)))
        sizes = np.where(counts.any(axis=0), counts.sum(axis=0), np.nan)
        for code, kind in enumerate(column.cat.categories):
            if counts[code + 1].any():
                shares[name, kind] = counts[code + 1] / sizes
            if counts[code + 1].sum() >= _FEWEST_GAPS:
                tests[name, kind] = cramers_v((codes == code) * 1.0, clusters * 1.0)[1]
    if not shares:
        return None
    index = pd.MultiIndex.from_tuples(shares, names=["variable", "kind of gap"])
    table = pd.DataFrame(list(shares.values()), index, names)
    clear = [key for key, p in tests.items() if p < _LEVEL / len(tests)]
    uneven = max(
        clear, key=lambda key: np.nanmax(shares[key]) - np.nanmin(shares[key]), default=None
    )
    return KindsByCluster(table, uneven)


def shares_by_class(flags: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """With a row for each column of `flags`, and a column a class. NaN is not counted."""
    return flags.astype(float).groupby(labels.to_numpy()).mean().T.rename(columns=value_text)


@dataclass(frozen=True, eq=False)
class TauTruth:
    """Each table has a row a variable, and a column for each class that has a cluster."""

    true: pd.DataFrame  # the share of the class that is recorded
    fitted: pd.DataFrame  # the τ of its cluster
    clusters: list[int]  # by class: the one that is paired with it

    @classmethod
    def of(cls, findings: Findings, names: list[str]) -> "TauTruth":
        assert findings.agreement
        confusion = findings.agreement.confusion
        classes, clusters = linear_sum_assignment(confusion, maximize=True)
        paired = confusion.index[classes]
        true = shares_by_class(findings.frame[names].notna(), findings.labels)[paired]
        fitted = findings.model.tau_[names].iloc[clusters].T.set_axis(paired, axis=1)
        return cls(true, fitted, clusters.tolist())

    @property
    def mean_error(self) -> float:
        return float(np.abs(self.true - self.fitted).to_numpy().mean())
