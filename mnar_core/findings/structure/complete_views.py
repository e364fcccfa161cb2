"""A table and its twins as complete, continuous columns, which shared covariances need."""

import numpy as np
from scipy import special

from mnar_core.arrays import Floats
from mnar_core.findings.structure.standard_points import TIED, Points

_MOST_DIRECTIONS, _ROWS_A_DIRECTION = 10, 10
_FILLING_ROUNDS = 4


def untied(tables: Floats, points: Points, rng: np.random.Generator) -> Floats:
    """Ties broken at random, and ranks put on the normal scale. The step from one answer to the
    next is then no valley."""
    result = tables.copy()
    for column in np.flatnonzero(points.ties >= TIED):
        rows = np.flatnonzero(points.recorded[:, column])
        shaken = tables[:, rows, column] + 1e-4 * rng.random((len(tables), len(rows)))
        ranks = shaken.argsort(axis=1).argsort(axis=1)
        result[:, rows, column] = special.ndtri((ranks + 0.5) / len(rows))
    return result


def completed(tables: Floats, recorded: Floats) -> Floats:
    """Each gap filled with about what the row's other values predict."""
    if recorded.all():
        return tables
    pairs = recorded.T @ recorded
    strengths, axes = np.linalg.eigh(tables.swapaxes(1, 2) @ tables / (pairs + 5))
    precisions = axes / np.maximum(strengths, 0.05)[:, None] @ axes.swapaxes(1, 2)
    result = tables.swapaxes(1, 2).copy()
    for _ in range(_FILLING_ROUNDS):
        for column in np.flatnonzero(~recorded.all(axis=0)):
            pull = (precisions[:, [column]] @ result)[:, 0] / precisions[:, column, [column]]
            result[:, column] -= pull * (1 - recorded[:, column])
    return result.swapaxes(1, 2)


def whitened(tables: Floats) -> Floats:
    """The leading principal components, each with variance 1."""
    n_rows = tables.shape[1]
    centred = tables - tables.mean(axis=1, keepdims=True)
    strengths, axes = np.linalg.eigh(centred.swapaxes(1, 2) @ centred / n_rows)
    kept = min(_MOST_DIRECTIONS, max(2, n_rows // _ROWS_A_DIRECTION))
    return np.asarray(centred @ (axes / np.sqrt(np.maximum(strengths, 1e-3))[:, None])[..., -kept:])
