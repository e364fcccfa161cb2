"""The bandwidth of each continuous variable: the paper's rule, and the user's changes to it."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.model.grid import Grid
from mnar_core.model.variables import Variable
from mnar_core.wording import figure, quoted

#: A multiplier of the rule, or bandwidths in the columns' own units, by name.
Bandwidth = float | Mapping[Hashable, float] | None

_MOST_NODES = 200_000


def rule_of_thumb(values: Floats) -> float:
    """sd · n^(-1/5): the sd of the observed values, the n of all rows."""
    return float(np.std(values[~np.isnan(values)], ddof=1) * len(values) ** -0.2)


def make_grids(
    variables: Sequence[Variable], columns: Sequence[Floats], bandwidth: Bandwidth
) -> list[Grid | None]:
    multiplier, chosen = _split(bandwidth, variables)
    grids: list[Grid | None] = []
    for variable, values in zip(variables, columns, strict=True):
        if not variable.is_continuous:
            grids.append(None)
            continue
        width = chosen.get(variable.name) or multiplier * rule_of_thumb(values)
        grids.append(checked_grid(variable.name, values, width))
    return grids


def checked_grid(name: Hashable, values: Floats, bandwidth: float) -> Grid:
    grid = Grid.covering(values[~np.isnan(values)], bandwidth)
    if not grid.step > 0 or grid.size > _MOST_NODES:
        raise InputError(
            f"A bandwidth of {figure(bandwidth)} is too small for {quoted(name)}. "
            f"Choose one nearer {figure(rule_of_thumb(values))}."
        )
    return grid


def _split(
    bandwidth: Bandwidth, variables: Sequence[Variable]
) -> tuple[float, dict[Hashable, float]]:
    if bandwidth is None:
        return 1.0, {}
    if isinstance(bandwidth, pd.Series):
        bandwidth = bandwidth.to_dict()
    if not isinstance(bandwidth, Mapping):
        return check_bandwidth(bandwidth), {}
    names = {variable.name for variable in variables}
    for name in bandwidth:
        if name not in names:
            raise InputError(f"A bandwidth is given for {quoted(name)}, which is not a column.")
    return 1.0, {name: check_bandwidth(width, name) for name, width in bandwidth.items()}


def check_bandwidth(value: object, column: Hashable | None = None) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        subject = "bandwidth multiplier" if column is None else f"bandwidth of {quoted(column)}"
        raise InputError(f"The {subject} is {value}. Choose a number above zero.")
    return float(value)
