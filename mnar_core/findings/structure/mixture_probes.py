"""Simple normal mixtures, fitted to a table and all its twins at once.

They only measure how lumpy a table is. Arrays lead with (tables, starts, clusters).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.progress import checkpoint

# Every start takes the first steps, and only each table's best goes on.
_STARTS, _FIRST_STEPS, _LAST_STEPS = 8, 8, 20
_TINY = 1e-6

#: From the memberships to each row's log-score in each cluster, and the sum of the terms that are
#: the same in every cluster.
Step = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Probe:
    gains: Floats  # by table: the log-likelihood gained over one cluster
    members: Floats  # (clusters, rows), of the first table


def unrelated_within(
    tables: Floats,
    recorded: Floats,
    least_variance: Floats,
    k: int,
    rng: np.random.Generator,
    gaps: Floats | None = None,
) -> Probe:
    """Clusters within which the columns are unrelated. With `gaps`, (rows, units) with NaN where
    nothing was asked, each cluster has its own rates of them too."""
    counts, squares = recorded.sum(axis=0), (tables**2).sum(axis=1)[:, None]
    least = least_variance.astype(np.float32)

    def step(members: Floats) -> tuple[Floats, Floats]:
        sums = _times(members, tables)
        means = sums / (_times(members, recorded) + _TINY)
        variances = np.maximum((squares - (sums * means).sum(axis=2)) / counts, least)
        slopes = means / variances[:, :, None]
        scores = _times(slopes, tables.swapaxes(1, 2)) - _times(slopes * means / 2, recorded.T)
        if gaps is not None and gaps.size:
            scores += _gap_scores(members, gaps)
        return scores, -(squares / variances + counts * np.log(variances)).sum(axis=2) / 2

    return _fit(step, _starts(tables, k, rng))


def correlated_within(white: Floats, k: int, rng: np.random.Generator) -> Probe:
    """Clusters that share one covariance, on complete columns of unit covariance."""
    n_rows, width = white.shape[1:]
    identity = np.eye(width, dtype=np.float32) * 1.01

    def step(members: Floats) -> tuple[Floats, Floats]:
        sums = _times(members, white)
        means = sums / (members.sum(axis=3, keepdims=True) + _TINY)
        within = identity - sums.swapaxes(2, 3) @ means / n_rows
        inverse = np.linalg.inv(within)
        slopes = means @ inverse
        scores = _times(slopes, white.swapaxes(1, 2)) - (slopes * means).sum(axis=3)[..., None] / 2
        return scores, -n_rows * (np.einsum("tsaa->ts", inverse) + np.linalg.slogdet(within)[1]) / 2

    # Half of the starts cut one direction each, since a thin one is lost among the others.
    starts = _starts(white, k, rng)
    cuts = [_starts(white[..., [axis]], k, rng, count=1) for axis in range(width)]
    return _fit(step, np.concatenate([starts[:, : _STARTS // 2], *cuts], axis=1))


def gaps_alone(gaps: Floats, k: int, rng: np.random.Generator) -> Probe:
    """Clusters that differ only in their rates of gaps."""

    def step(members: Floats) -> tuple[Floats, Floats]:
        return _gap_scores(members, gaps), np.zeros(members.shape[:2])

    return _fit(step, _starts(np.nan_to_num(gaps)[None], k, rng))


def _gap_scores(members: Floats, gaps: Floats) -> Floats:
    absent, present = (gaps == 1).astype(np.float32), (gaps == 0).astype(np.float32)
    n_absent, n_present = _times(members, absent) + 0.1, _times(members, present) + 0.1
    rates = n_absent / (n_absent + n_present)
    return _times(np.log(rates), absent.T) + _times(np.log1p(-rates), present.T)


def _times(by_cluster: Floats, matrices: Floats) -> Floats:
    """One product for each table, which is far quicker than one for each start."""
    flat = by_cluster.reshape(len(by_cluster), -1, by_cluster.shape[-1])
    return (flat @ matrices).reshape(*by_cluster.shape[:3], -1)


def _starts(tables: Floats, k: int, rng: np.random.Generator, count: int = _STARTS) -> Floats:
    """Each row leans to the nearest of k random rows."""
    seeds = np.array([rng.choice(tables.shape[1], k, replace=False) for _ in range(count)])
    centres = tables[:, seeds]
    nearness = _times(centres, tables.swapaxes(1, 2)) - (centres**2).sum(axis=3)[..., None] / 2
    is_nearest = nearness.argmax(axis=2)[:, :, None] == np.arange(k)[:, None]
    return (0.98 * is_nearest + 0.02 / k).astype(np.float32)


def _fit(step: Step, starts: Floats) -> Probe:
    members, likelihoods = _climb(step, starts, _FIRST_STEPS)
    best = members[np.arange(len(members)), likelihoods.argmax(axis=1)][:, None]
    members, likelihoods = _climb(step, best, _LAST_STEPS)
    of_one = _climb(step, np.ones_like(best[:, :, :1]), 1)[1]
    return Probe((likelihoods - of_one)[:, 0], members[0, 0].astype(float))


def _climb(step: Step, members: Floats, n_steps: int) -> tuple[Floats, Floats]:
    for _ in range(n_steps):
        checkpoint()
        scores, common = step(members)
        scores += np.log(members.mean(axis=3, keepdims=True) + _TINY)
        top = scores.max(axis=2, keepdims=True)
        scores -= top
        # Lower scores would give denormal numbers, which slow every later product.
        members = np.exp(np.maximum(scores, -30, out=scores), out=scores)
        totals = members.sum(axis=2, keepdims=True)
        members /= totals
    return members, (top + np.log(totals)).sum(axis=(2, 3), dtype=float) + common
