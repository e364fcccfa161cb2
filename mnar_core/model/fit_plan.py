"""What is fixed before the first iteration: each variable's axis, smoothing and weight."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, normal_scores
from mnar_core.errors import InputError
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.family import Family
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.margins import Axis, Columns
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import checkpoint
from mnar_core.threads import row_blocks
from mnar_core.wording import quoted

#: A multiplier; or bandwidths in the columns' own units by name, with a multiplier under None.
Bandwidth = float | Mapping[Any, float] | None

# Three or more correlated variables may mark a cluster, so no weight is below that of two copies.
_LEAST_WEIGHT = 0.5
# By chance alone, a squared correlation on n rows is seldom above this many times 1 / n.
_CHANCE = 3


@dataclass(frozen=True)
class KindGroup:
    kind: type[Variable]
    indices: list[int]  # the variables' positions in the table
    columns: Columns
    axes: Sequence[Axis]


@dataclass(frozen=True)
class Plan:
    family: Family
    layout: CellLayout
    groups: list[KindGroup]
    importance: Floats  # by variable: the power of its margin

    @classmethod
    def of(
        cls,
        family: Family,
        variables: Sequence[Variable],
        design: GapDesign,
        rows: Rows,
        sample: Rows,
        bandwidth: Bandwidth,
    ) -> "Plan":
        style, used, powers = family.margins, design.used, np.ones(len(variables))
        smoothing = split_bandwidth(bandwidth, variables)
        if style.discounts_repeats:
            columns = sample.only(used).columns
            powers[used] = _redundancy_weights([variables[j] for j in used], columns)
        if family.values.replaces_margins:
            powers[family.values.joined(CellLayout(variables, (), design))] = 0
        idle, members = set(design.idle), defaultdict(list)
        for j, variable in enumerate(variables):
            members[type(variable), variable.name in idle].append(j)
        groups, axes = [], dict[int, Axis]()
        for (kind, is_idle), indices in members.items():
            own = [variables[j] for j in indices]
            given = rows.only(indices), sample.only(indices), powers[indices], style, *smoothing
            together = Columns([variable.name for variable in own], *given, is_idle)
            groups.append(KindGroup(kind, indices, together, kind.axes(own, together)))
            axes.update(zip(indices, groups[-1].axes, strict=True))
        scales = family.values.scales(variables, design, sample.columns)
        layout = CellLayout(variables, [axes[j] for j in sorted(axes)], design, scales)
        return cls(family, layout, groups, powers)


def split_bandwidth(
    bandwidth: Bandwidth, variables: Sequence[Variable]
) -> tuple[float | None, dict[Hashable, float]]:
    """The multiplier, if one is given, and the bandwidths that are set by hand."""
    if isinstance(bandwidth, pd.Series):
        bandwidth = bandwidth.to_dict()
    if not isinstance(bandwidth, Mapping):
        bandwidth = {} if bandwidth is None else {None: bandwidth}
    names = {None, *(variable.name for variable in variables)}
    for name, value in bandwidth.items():
        if name not in names:
            raise InputError(f"A bandwidth is given for {quoted(name)}, which is not a column.")
        if not isinstance(value, Real) or not 0 < float(value) < 1e100:
            subject = "bandwidth multiplier" if name is None else f"bandwidth of {quoted(name)}"
            raise InputError(f"The {subject} is {value}. Choose a number above zero.")
    chosen = {name: float(value) for name, value in bandwidth.items()}
    return chosen.pop(None, None), chosen


def _redundancy_weights(variables: Sequence[Variable], columns: Sequence[Floats]) -> Floats:
    """The power of each variable's density, (variables,), so that near-duplicates count once.

    It is 1 / Σ r⁸ over the variable's correlations of normal scores. That gives 1/2 to each of two
    copies, and nearly 1 below r = 0.7.
    """
    scores = np.array(
        [normal_scores(_as_ordered(v, c)) for v, c in zip(variables, columns, strict=True)]
    )
    observed = 1.0 - np.isnan(columns)
    means = scores.sum(axis=1, keepdims=True) / np.maximum(observed.sum(axis=1, keepdims=True), 1)
    scores = (scores - means) * observed
    squares, copies = scores**2, np.empty(len(scores))
    for part in row_blocks(len(scores), len(scores)):
        checkpoint()
        spreads = (squares[part] @ observed.T) * (observed[part] @ squares.T)
        shared = (scores[part] @ scores.T) ** 2 / (spreads + 1e-9)
        shared = np.maximum(shared - _CHANCE / (observed[part] @ observed.T + 1), 0)
        np.fill_diagonal(shared[:, part], 1)
        copies[part] = np.square(np.square(shared)).sum(axis=1)
    weights = np.maximum(1 / copies, _LEAST_WEIGHT)
    return weights / weights.max()


def _as_ordered(variable: Variable, values: Floats) -> Floats:
    """Codes that can be correlated. Text levels are ranked by frequency, which copies share."""
    if variable.is_ordered or not isinstance(variable, Categorical):
        return values
    levels = variable.levels
    if all(level.lstrip("-").replace(".", "", 1).isdigit() for level in levels):
        return values
    codes = np.nan_to_num(values, nan=len(levels)).astype(int)
    ranks = np.bincount(codes, minlength=len(levels) + 1)[:-1].argsort(kind="stable").argsort()
    return np.r_[ranks, np.nan][codes]
