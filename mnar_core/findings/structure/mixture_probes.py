"""Simple normal mixtures, fitted to a table and all its twins at once.

They only measure how lumpy a table is. Arrays lead with (tables, starts, clusters).
"""

from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.gaussian_mixture import (
    Step,
    bernoulli_step,
    nearest_centre_posterior,
    run_em,
    tied_diagonal_step,
    tied_full_step,
)

# Every start takes the first steps, and only each table's best goes on.
_STARTS, _FIRST_STEPS, _LAST_STEPS = 8, 8, 20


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
    step = tied_diagonal_step(tables, recorded, least_variance.astype(np.float32), gaps)
    return _fit(step, _starts(tables, k, rng))


def correlated_within(white: Floats, k: int, rng: np.random.Generator) -> Probe:
    """Clusters that share one covariance, on complete columns of unit covariance."""
    # Half of the starts cut one direction each, since a thin one is lost among the others.
    starts = _starts(white, k, rng)[:, : _STARTS // 2]
    cuts = [_starts(white[..., [axis]], k, rng, count=1) for axis in range(white.shape[2])]
    return _fit(tied_full_step(white, ridge=0.01), np.concatenate([starts, *cuts], axis=1))


def gaps_alone(gaps: Floats, k: int, rng: np.random.Generator) -> Probe:
    """Clusters that differ only in their rates of gaps."""
    return _fit(bernoulli_step(gaps), _starts(np.nan_to_num(gaps)[None], k, rng))


def _starts(tables: Floats, k: int, rng: np.random.Generator, count: int = _STARTS) -> Floats:
    """Forgy's starts: the centres are k random rows."""
    seeds = np.array([rng.choice(tables.shape[1], k, replace=False) for _ in range(count)])
    return nearest_centre_posterior(tables[:, seeds], tables, softness=0.02).astype(np.float32)


def _fit(step: Step, starts: Floats) -> Probe:
    members, likelihoods = run_em(step, starts, _FIRST_STEPS)
    best = members[np.arange(len(members)), likelihoods.argmax(axis=1)][:, None]
    members, likelihoods = run_em(step, best, _LAST_STEPS)
    of_one = run_em(step, np.ones_like(best[:, :, :1]), 1)[1]
    return Probe((likelihoods - of_one)[:, 0], members[0, 0].astype(float))
