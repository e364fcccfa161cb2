"""What a tree or a copula found inside each cluster."""

import numpy as np
import pandas as pd

from mnar_core.model.mixture import Mixture


def gap_links(mixture: Mixture) -> pd.DataFrame:
    """A row for each edge of the forests: `cluster`, `first`, `second` and the `correlation`
    of their gaps."""
    names, rows = [variable.name for variable in mixture.layout.variables], []
    if forest := mixture.forest:
        for cluster, child in np.argwhere(forest.parents != np.arange(len(names))):
            parent = forest.parents[cluster, child]
            first, second = np.clip(1 - mixture.tau[cluster, [parent, child]], 1e-9, 1 - 1e-9)
            lift = np.exp(forest.links[cluster, child, 1, 1])
            correlation = (lift - 1) * np.sqrt(first * second / (1 - first) / (1 - second))
            rows.append((cluster, names[parent], names[child], np.clip(correlation, -1, 1)))
    return pd.DataFrame(rows, columns=["cluster", "first", "second", "correlation"])


def value_correlations(mixture: Mixture) -> list[pd.DataFrame]:
    """Each cluster's correlations of normal scores."""
    names = [variable.name for variable in mixture.layout.variables if variable.is_continuous]
    tables = []
    for covariance in mixture.copula.covariances if mixture.copula else ():
        scale = np.sqrt(covariance.diagonal())
        tables.append(pd.DataFrame(covariance / np.outer(scale, scale), names, names))
    return tables
