"""The user's bandwidth setting, and the paper's rule."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.model.grid import Grid
from mnar_core.model.variables import Variable
from mnar_core.wording import figure, quoted

#: A multiplier; or bandwidths in the columns' own units by name, with a multiplier under None.
Bandwidth = float | Mapping[Any, float] | None

_MOST_NODES = 200_000


def split_bandwidth(
    bandwidth: Bandwidth, variables: Sequence[Variable]
) -> tuple[float | None, dict[Hashable, float]]:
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


def paper_grid(
    name: Hashable,
    values: Floats,
    weights: Floats | None,
    multiplier: float,
    chosen: Mapping[Hashable, float],
) -> Grid:
    rule = rule_of_thumb(values, weights)
    bandwidth = chosen.get(name, multiplier * rule)
    grid = Grid.covering(values[~np.isnan(values)], bandwidth)
    if not grid.step > 0 or grid.size > _MOST_NODES:
        raise InputError(
            f"A bandwidth of {figure(bandwidth)} is too small for {quoted(name)}. "
            f"Choose one nearer {figure(rule)}."
        )
    return grid


def rule_of_thumb(values: Floats, weights: Floats | None = None) -> float:
    """sd · n^(-1/5): the sd of the observed values, the n of all rows."""
    seen = ~np.isnan(values)
    if weights is None:
        return float(np.std(values[seen], ddof=1) * len(values) ** -0.2)
    deviations = values[seen] - np.average(values[seen], weights=weights[seen])
    rows = weights[seen].sum()
    return float(
        np.sqrt(deviations**2 @ weights[seen] / max(rows - 1, rows / 2)) * weights.sum() ** -0.2
    )
