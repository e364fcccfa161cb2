"""What the models of gaps and of values found inside each cluster."""

import pandas as pd

from mnar_core.model.mixture import Mixture


def gap_links(mixture: Mixture) -> pd.DataFrame:
    """A row for each pair of linked gaps: `cluster`, `first`, `second` and their `correlation`."""
    names = [variable.name for variable in mixture.layout.variables]
    rows = [(k, names[a], names[b], tie) for k, a, b, tie in mixture.gaps.pairs(mixture.tau)]
    links = pd.DataFrame(rows, columns=["cluster", "first", "second", "correlation"])
    return links.astype({"correlation": float})


def value_correlations(mixture: Mixture, most: int) -> list[pd.DataFrame]:
    """Each cluster's correlations of normal scores, between the `most` correlated variables."""
    layout = mixture.layout
    joined, (chosen, tables) = mixture.values.joined(layout), mixture.values.correlations(most)
    names = [layout.variables[joined[at]].name for at in chosen]
    return [pd.DataFrame(table, names, names) for table in tables]
