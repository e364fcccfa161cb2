"""What is settled before the first iteration: the variant, the axes and the smoothing."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.laws import Axis, BandwidthRule, Columns
from mnar_core.model.model_options import Variant
from mnar_core.model.redundancy import importance
from mnar_core.model.weighted_rows import Rows
from mnar_core.wording import quoted

#: A multiplier; or bandwidths in the columns' own units by name, with a multiplier under None.
Bandwidth = float | Mapping[Any, float] | None


@dataclass(frozen=True)
class KindGroup:
    kind: type[Variable]
    indices: list[int]  # the variables' positions in the table
    columns: Columns
    axes: Sequence[Axis]


@dataclass(frozen=True)
class Plan:
    variant: Variant
    layout: CellLayout
    groups: list[KindGroup]
    importance: Floats  # by variable

    @classmethod
    def of(
        cls,
        variant: Variant,
        variables: Sequence[Variable],
        design: GapDesign,
        rows: Rows,
        sample: Rows,
        bandwidth: Bandwidth,
    ) -> "Plan":
        style, is_paper = variant.values.margins, variant.has_paper_laws
        bandwidth_rule = BandwidthRule(is_paper, style, *split_bandwidth(bandwidth, variables))
        powers: Floats = np.ones(len(variables))
        if style.discounts_repeats and not is_paper:
            powers = importance(variables, sample.columns)
        groups, axes = [], dict[int, Axis]()
        for kind in dict.fromkeys(type(variable) for variable in variables):
            indices = [j for j, variable in enumerate(variables) if type(variable) is kind]
            own = [variables[j] for j in indices]
            names = [variable.name for variable in own]
            columns = Columns(
                names, rows.only(indices), sample.only(indices), powers[indices], bandwidth_rule
            )
            groups.append(KindGroup(kind, indices, columns, kind.axes(own, columns)))
            axes.update(zip(indices, groups[-1].axes, strict=True))
        layout = CellLayout(variables, [axes[j] for j in sorted(axes)], design)
        return cls(variant, layout, groups, powers)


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
