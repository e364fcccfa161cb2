"""The paper's gaps: within a cluster, each variable goes missing on its own."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mnar_core.arrays import Floats
from mnar_core.model.gap_models.gap_model import GapCounts, GapModel

# The prior may be worth this many pseudo-rows. The gaps themselves choose among them.
_STRENGTHS = 2.0 ** np.arange(7)[:, None, None, None]
# These are the precisions of normal priors on the log-odds. A variable's own rate is left free.
_SLOPE_RIDGE, _CLUSTER_RIDGE, _VARIABLE_RIDGE = 0.5, 2.0, 1e-3
# The fit only centres a prior, so a few rounds of Newton steps are enough.
_SWEEPS = 4


@dataclass(frozen=True)
class IndependentGaps(GapModel):
    name = "independent"
    label = "Each column goes missing on its own"
    method = "each variable is observed with a probability of its own"

    @classmethod
    def prior(cls, seen: GapCounts, means: Floats, prior_rows: float) -> GapCounts:
        """Pseudo-counts from what the variables' gaps have in common.

        A small cluster says little about each τ, but variables often share a pattern: some
        clusters lose more of everything, or gaps follow low or high values. The prior is centred
        on a logistic fit of both, and is as strong as that fit is good.
        """
        prior, rate = super().prior(seen, means, prior_rows), seen.pooled_rate[0, 0]
        gappy = np.flatnonzero((rate > 0) & (rate < 1))
        if not prior_rows or len(gappy) < 2:
            return prior
        missing, recorded, means = (
            part[..., gappy] for part in (seen.missing, seen.recorded, means)
        )
        centre = _logistic_fit(missing, missing + recorded, means, special.logit(rate[gappy]))
        gaps, values = _STRENGTHS * centre, _STRENGTHS * (1 - centre)
        evidence = special.betaln(missing + gaps, recorded + values) - special.betaln(gaps, values)
        strength = _STRENGTHS[evidence.sum(axis=(2, 3)).argmax(axis=0), 0]
        prior.missing[..., gappy] = strength * centre
        prior.recorded[..., gappy] = strength * (1 - centre)
        return prior


def _logistic_fit(missing: Floats, rows: Floats, means: Floats, intercepts: Floats) -> Floats:
    """Log-odds = variable + cluster + slope · mean, by Newton steps on each in turn."""
    log_odds = intercepts + np.zeros_like(missing)
    terms: list[tuple[Floats | float, tuple[int, ...], float]] = [
        (means, (1, 2), _SLOPE_RIDGE),
        (1.0, (2,), _CLUSTER_RIDGE),
        (1.0, (1,), _VARIABLE_RIDGE),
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
