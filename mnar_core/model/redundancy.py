"""Near-duplicate variables, which a model of independent variables would count twice."""

from collections.abc import Sequence

import numpy as np

from mnar_core.arrays import Floats, normal_scores
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.variable import Variable
from mnar_core.progress import checkpoint
from mnar_core.threads import row_blocks

# Three variables that agree are what marks a cluster, so no weight falls below that of two copies.
_LEAST_WEIGHT = 0.5
# By chance alone, a squared correlation on n rows is seldom above this many times 1 / n.
_CHANCE = 3


def importance(variables: Sequence[Variable], columns: Sequence[Floats]) -> Floats:
    """1 / Σ r⁸ over a variable's correlations: a half for each of two copies, and all but 1
    below r = 0.7."""
    scores = np.array(
        [normal_scores(_ordered(v, c)) for v, c in zip(variables, columns, strict=True)]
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


def _ordered(variable: Variable, values: Floats) -> Floats:
    """Words have no order, so they take that of their frequencies, which two copies share."""
    if variable.is_ordered or not isinstance(variable, Categorical):
        return values
    levels = variable.levels
    if all(level.lstrip("-").replace(".", "", 1).isdigit() for level in levels):
        return values
    codes = np.nan_to_num(values, nan=len(levels)).astype(int)
    ranks = np.bincount(codes, minlength=len(levels) + 1)[:-1].argsort(kind="stable").argsort()
    return np.r_[ranks, np.nan][codes]
