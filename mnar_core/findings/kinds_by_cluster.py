"""The kinds of gap in each cluster: who refused, and who did not know."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnar_core.arrays import cross_table
from mnar_core.findings.association import cramers_v
from mnar_core.findings.fit_findings import Findings

# Fewer gaps of a kind than this are shown, but not tested.
_FEWEST_GAPS = 3
_LEVEL = 0.05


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
