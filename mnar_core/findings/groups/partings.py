"""Where the groups' profiles part: within one cluster, a column in which the groups differ."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, Ints
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.progress import checkpoint
from mnar_core.wording import figure, percent

# A group's figure in a cluster rests on at least this many rows.
_FEWEST_ROWS = 5
_MOST_LEVELS = 12


@dataclass(frozen=True, eq=False)
class Parting:
    """Arrays are by group, and NaN where a group has too few rows in the cluster."""

    name: Hashable
    level: str | None  # the answer whose share this is
    is_gap: bool  # whether it is the share of gaps
    cluster: int
    means: Floats
    errors: Floats  # as they would be if the groups were alike
    centre: float  # of all groups in the cluster
    scale: float  # the standard deviation in the whole table
    p_value: float  # which takes the rows' probabilities as given, and so only ranks

    @property
    def is_share(self) -> bool:
        return self.is_gap or self.level is not None

    def text(self, group: int) -> str:
        value, spread = self.means[group], float(np.nanmax(self.means) - np.nanmin(self.means))
        return (
            percent(round(value, 3))
            if self.is_share and not np.isnan(value)
            else figure(value, spread)
        )


def partings(
    findings: Findings, used: Ints, members: Floats, cases: Floats, groups: Ints
) -> list[Parting]:
    """One for each column and cluster, from the clearest. `members` are the weighted probabilities,
    (clusters, rows), and `cases` say how many each row stands for."""
    found: dict[tuple[Hashable, bool, int], Parting] = {}
    for name, level, is_gap, values in _aspects(findings, used):
        checkpoint()
        is_seen = ~np.isnan(values)
        if not is_seen.any() or not (scale := float(values[is_seen].std())):
            continue
        x, own = values[is_seen], groups[is_seen]
        for k, weights in enumerate(members[:, is_seen]):
            totals, sums, squares = (
                np.bincount(own, part, groups.max() + 1) + 1e-200
                for part in (weights, weights * x, weights**2 / cases[is_seen])
            )
            sizes = totals**2 / squares
            is_shown = np.minimum(sizes, totals) >= _FEWEST_ROWS
            if is_shown.sum() < 2:
                continue
            centre = sums.sum() / totals.sum()
            variance = max(weights @ (x - centre) ** 2 / totals.sum(), (0.01 * scale) ** 2)
            means, errors = np.where(
                is_shown, [sums / totals, np.sqrt(variance / sizes.clip(1))], np.nan
            )
            p = float(
                special.chdtrc(is_shown.sum() - 1, np.nansum(((means - centre) / errors) ** 2))
            )
            if (key := (name, is_gap, k)) not in found or p < found[key].p_value:
                found[key] = Parting(name, level, is_gap, k, means, errors, centre, scale, p)
    return sorted(found.values(), key=lambda one: (one.p_value, -np.nanstd(one.means) / one.scale))


def _aspects(findings: Findings, used: Ints) -> Iterator[tuple[Hashable, str | None, bool, Floats]]:
    layout = findings.model.mixture_.layout
    for j, variable in enumerate(layout.variables):
        values = findings.columns[j][used]
        is_gap = np.isnan(values)
        if isinstance(variable, Categorical):
            # Of two answers, the second is the "yes" that people report.
            levels = list(enumerate(variable.levels))[len(variable.levels) == 2 : _MOST_LEVELS]
            for code, level in levels:
                yield variable.name, level, False, np.where(is_gap, np.nan, values == code)
        else:
            yield variable.name, None, False, values
        if variable.name not in findings.ignored_gaps:
            is_asked = layout.design.asked(findings.rows.events, j)
            yield (
                variable.name,
                None,
                True,
                np.where(True if is_asked is None else is_asked[used], is_gap, np.nan),
            )
