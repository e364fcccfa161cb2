"""Twins of a table: one population, with the table's own values, gaps and correlations."""

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.findings.structure.standard_points import Points
from mnar_core.progress import checkpoint

# Ties and odd margins weaken a correlation, so the hidden one is raised in this many rounds.
_ROUNDS = 5


def twins_of(points: Points, count: int, rng: np.random.Generator) -> Floats:
    """(twins, rows, columns), with 0 for a gap. Each is one normal cloud, whose ranks in every
    column are given that column's values."""
    recorded, (n_rows, width) = points.recorded, points.values.shape
    pairs = recorded.T @ recorded.astype(float)
    # Two columns that few rows share say little about their correlation.
    trust = pairs / (pairs + 5) / np.maximum(pairs, 1)
    wanted = points.filled.T @ points.filled * trust
    ordered = np.nan_to_num(np.sort(points.values, axis=0)).T.astype(np.float32)
    noise = rng.standard_normal((count, width, n_rows), dtype=np.float32)
    hidden, twins = np.tile(wanted, (count, 1, 1)), np.empty_like(noise)
    for _ in range(_ROUNDS):
        checkpoint()
        root = _root(hidden)
        cloud = np.where(recorded.T, root.astype(np.float32) @ noise, np.inf)
        np.put_along_axis(twins, cloud.argsort(axis=2), ordered, axis=2)
        hidden = root @ root.swapaxes(1, 2) + wanted - twins @ twins.swapaxes(1, 2) * trust
    return twins.swapaxes(1, 2)


def _root(correlations: Floats) -> Floats:
    """The symmetric root of the nearest sound matrices, scaled so that the diagonal is 1."""
    diagonal = np.arange(correlations.shape[-1])
    correlations[:, diagonal, diagonal] = 1
    strengths, axes = np.linalg.eigh(correlations)
    root = axes * np.sqrt(np.maximum(strengths, 1e-4))[:, None] @ axes.swapaxes(1, 2)
    return np.asarray(root / np.linalg.norm(root, axis=2, keepdims=True))
