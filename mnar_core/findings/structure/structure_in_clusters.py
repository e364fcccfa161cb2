"""How fitted clusters stand to what the table holds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Ints
from mnar_core.findings.structure.shared_directions import Directions
from mnar_core.findings.structure.standard_points import Points
from mnar_core.findings.structure.structure_finding import Basis, Structure
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.weighted_rows import Rows

_PICTURED_ROWS = 3000
# The share of a split's variance that related clusters account for.
_RELATED = 0.2


def follow_the_split(structure: Structure, layout: CellLayout, rows: Rows, clusters: Ints) -> bool:
    """Where groups show only in one column or in the gaps: whether the clusters are related to
    them."""
    if structure.cut is None:
        return True
    columns = [rows.columns[j] for j in layout.design.positions(structure.columns)]
    measure = columns[0] if structure.basis is Basis.HUMPS else np.isnan(columns).sum(axis=0)
    known = ~np.isnan(measure)
    sides = (measure[known] > structure.cut).astype(int)
    shares = np.bincount(clusters[known], sides) / np.maximum(np.bincount(clusters[known]), 1)
    return bool(shares[clusters[known]].var() >= _RELATED * sides.var())


@dataclass(frozen=True, eq=False)
class Spread:
    """Rows along the table's main direction."""

    positions: Floats  # in standard deviations
    clusters: Ints
    correlations: pd.Series  # of each column with the positions, from the strongest

    @classmethod
    def of(cls, layout: CellLayout, rows: Rows, clusters: Ints) -> "Spread":
        """Of many rows, a sample."""
        chosen = np.sort(np.random.default_rng(0).permutation(len(clusters))[:_PICTURED_ROWS])
        points = Points.of(layout.variables, rows.take(chosen).columns)
        directions = Directions.of(points)
        names = pd.Index([layout.variables[j].name for j in points.variables], tupleize_cols=False)
        correlations = pd.Series(directions.correlations, names)
        strongest_first = correlations.sort_values(key=abs, ascending=False)
        return cls(directions.positions, clusters[chosen], strongest_first)
