"""The smoothed log-likelihood against the number of clusters."""

from typing import Any

import pandas as pd
from sklearn.base import clone

from mnar_core.model.estimator import MNARMixture
from mnar_core.progress import Progress, ProgressCallback


def likelihood_curve(
    model: MNARMixture,
    frame: pd.DataFrame,
    k_max: int,
    sample_weight: Any = None,
    progress: ProgressCallback | None = None,
) -> pd.Series:
    """The best log-likelihood for K = 1 to `k_max`, with the other settings of `model`."""
    ks = range(1, min(k_max, len(frame)) + 1)
    values = {}
    for k in ks:
        # Local optima multiply with K, and a missed one would bend the curve.
        candidate = clone(model).set_params(n_components=k, n_init=model.n_init * ((k + 1) // 2))
        candidate.fit(frame, None, sample_weight, progress=Progress(progress).step(k - 1, len(ks)))
        values[k] = candidate.log_likelihood_
    return pd.Series(values)
