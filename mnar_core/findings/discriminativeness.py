"""The paper's two indices of how much one variable, alone, tells about the cluster.

Both are a mean of max_k ln P(k | what is seen): 0 settles the cluster, ln max π tells nothing.
"""

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats
from mnar_core.model.mixture import Mixture
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import checkpoint


def discriminativeness(mixture: Mixture, rows: Rows) -> pd.DataFrame:
    """By variable: `missing_rate`, and the index of its `gap` and of its `value`."""
    table, nothing = [], np.log(mixture.weights.max())
    for index, (values, tau) in enumerate(zip(rows.columns, mixture.tau.T, strict=True)):
        checkpoint()
        is_gap = np.isnan(values)
        of_gap = _certainty(np.array([tau, 1 - tau]), mixture.weights)[is_gap.view(np.int8)]
        if (is_asked := mixture.layout.design.asked(rows.events, index)) is not None:
            of_gap[~is_asked] = nothing
        of_value = nothing
        if not is_gap.all():
            of_value = _certainty(tau * mixture.law(index, values[~is_gap]), mixture.weights).mean()
        table.append((is_gap.mean(), of_gap.mean(), of_value))
    names = [variable.name for variable in mixture.layout.variables]
    return pd.DataFrame(table, names, ["missing_rate", "gap", "value"])


def _certainty(likelihoods: Floats, weights: Floats) -> Floats:
    joint = weights * np.maximum(likelihoods, 1e-100)
    return np.log(joint.max(axis=1) / joint.sum(axis=1))
