"""Each cluster's chance of a gap in each variable."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mnar_core.arrays import Floats

# How many pseudo-rows the prior may be worth. The gaps themselves choose among these.
_STRENGTHS = 2.0 ** np.arange(7)[:, None, None, None]
_CLUSTER_RIDGE, _SLOPE_RIDGE = 2.0, 0.5
_SWEEPS = 4


@dataclass(frozen=True)
class GapCounts:
    """By (starts, clusters, variables)."""

    missing: Floats
    recorded: Floats

    @property
    def pooled_rate(self) -> Floats:
        missing = self.missing.sum(axis=1, keepdims=True)
        return missing / (missing + self.recorded.sum(axis=1, keepdims=True))


def gap_chances(counts: GapCounts, prior: GapCounts) -> tuple[Floats, Floats]:
    """The chance of a gap given pseudo-counts, and what the prior takes off the objective."""
    missing, recorded = counts.missing + prior.missing, counts.recorded + prior.recorded
    chance = missing / np.maximum(missing + recorded, 1e-300)
    rows = prior.missing + prior.recorded
    divergence = special.rel_entr(prior.missing, rows * chance)
    divergence += special.rel_entr(prior.recorded, rows * (1 - chance))
    return chance, -divergence.sum(axis=(1, 2))


def pooled_prior(counts: GapCounts, rows: float) -> GapCounts:
    rate = np.broadcast_to(counts.pooled_rate, counts.missing.shape)
    return GapCounts(rows * rate, rows * (1 - rate))


def shared_pattern_prior(counts: GapCounts, means: Floats) -> GapCounts:
    """Pseudo-counts from what the variables' gaps have in common.

    A small cluster says little about each τ, but variables often share a pattern: some clusters
    lose more of everything, or gaps follow low or high values. The prior is centred on a
    logistic fit of both, and is as strong as that fit is good. `means` are the clusters'
    standardised means, and 0 for categorical variables.
    """
    prior = pooled_prior(counts, 1.0)
    rate = counts.pooled_rate[0, 0]
    gappy = np.flatnonzero((rate > 0) & (rate < 1))
    if len(gappy) < 2:
        return prior
    missing, recorded, means = (
        part[..., gappy] for part in (counts.missing, counts.recorded, means)
    )
    centre = _logistic_fit(missing, missing + recorded, means, special.logit(rate[gappy]))
    gaps, values = _STRENGTHS * centre, _STRENGTHS * (1 - centre)
    evidence = special.betaln(missing + gaps, recorded + values) - special.betaln(gaps, values)
    strength = _STRENGTHS[evidence.sum(axis=(2, 3)).argmax(axis=0), 0]
    prior.missing[..., gappy], prior.recorded[..., gappy] = (
        strength * centre,
        strength * (1 - centre),
    )
    return prior


def _logistic_fit(missing: Floats, rows: Floats, means: Floats, intercepts: Floats) -> Floats:
    """Log-odds = variable + cluster + slope · mean, by Newton steps on each in turn."""
    log_odds = intercepts + np.zeros_like(missing)
    terms: list[tuple[Floats | float, tuple[int, ...], float]] = [
        (means, (1, 2), _SLOPE_RIDGE),
        (1.0, (2,), _CLUSTER_RIDGE),
        (1.0, (1,), 1e-3),
    ]
    effects: list[Floats | float] = [0.0] * len(terms)
    for _ in range(_SWEEPS):
        for at, (covariate, axes, ridge) in enumerate(terms):
            chance = special.expit(log_odds)
            slope = ((missing - rows * chance) * covariate).sum(axis=axes, keepdims=True)
            bend = (rows * chance * (1 - chance) * covariate**2).sum(axis=axes, keepdims=True)
            step = np.minimum(np.maximum((slope - ridge * effects[at]) / (bend + ridge), -1), 1)
            effects[at] = effects[at] + step
            log_odds += step * covariate
    return np.clip(special.expit(log_odds), 1e-6, 1 - 1e-6)
