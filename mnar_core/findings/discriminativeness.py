"""The paper's two indices of how much one variable, alone, tells about the cluster.

Both are a mean of max_k ln P(k | what is seen): 0 settles the cluster, ln max π tells nothing.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats
from mnar_core.model.mixture import Mixture
from mnar_core.progress import checkpoint


def discriminativeness(mixture: Mixture, columns: Sequence[Floats]) -> pd.DataFrame:
    """By variable: `missing_rate`, and the index of its `gap` and of its `value`."""
    rows = []
    for index, (values, tau) in enumerate(zip(columns, mixture.tau.T, strict=True)):
        checkpoint()
        observed = values[~np.isnan(values)]
        rate = 1 - len(observed) / len(values)
        recorded, missing = _certainty(np.array([tau, 1 - tau]), mixture.weights)
        of_value = np.log(mixture.weights.max())
        if len(observed):
            of_value = _certainty(tau * mixture.law(index, observed), mixture.weights).mean()
        rows.append((rate, (1 - rate) * recorded + rate * missing, of_value))
    names = [variable.name for variable in mixture.layout.variables]
    return pd.DataFrame(rows, names, ["missing_rate", "gap", "value"])


def _certainty(likelihoods: Floats, weights: Floats) -> Floats:
    joint = weights * np.maximum(likelihoods, 1e-100)
    return np.log(joint.max(axis=1) / joint.sum(axis=1))
