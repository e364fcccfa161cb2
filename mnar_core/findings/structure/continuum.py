"""The main direction along which a table's columns rise and fall together."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats
from mnar_core.model.factor_analysis import parallel_analysis, principal_components
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.points import Points

# A column runs along a continuum if it has this share of the strongest column's correlation.
_ALONG = 0.6


@dataclass(frozen=True, eq=False)
class Continuum:
    positions: Floats  # by row, in standard deviations
    correlations: pd.Series  # of each variable with the positions, from the strongest
    columns: list[Hashable]  # the variables that run along it
    has_words: bool  # some of those have no order, so cannot be said to rise

    @classmethod
    def of(cls, variables: Sequence[Variable], points: Points) -> "Continuum | None":
        """None if the strongest direction is no stronger than chance gives."""
        if len(set(points.owners)) < 2:
            return None
        filled, recorded = points.filled, points.recorded
        components, strengths = principal_components(filled, recorded)
        rng = np.random.default_rng(0)
        if not parallel_analysis(strengths, filled, recorded, points.owners, rng):
            return None
        positions = components[:, 0] / components[:, 0].std()
        ties = (
            positions @ filled / np.sqrt(recorded.sum(axis=0) * (positions**2 @ recorded) + 1e-12)
        )
        sign = 1 if (ties**3).sum() >= 0 else -1
        by_owner = pd.Series(sign * ties, points.owners).sort_values(key=abs, ascending=False)
        by_owner = by_owner[~by_owner.index.duplicated()]
        owners = [variables[j] for j in by_owner.index]
        along = owners[: max(2, (by_owner.abs() >= _ALONG * by_owner.abs().max()).sum())]
        ordered = [variable for variable in along if variable.is_ordered]
        along = ordered if 2 * len(ordered) >= max(4, len(along)) else along
        names = pd.Index([variable.name for variable in owners], tupleize_cols=False)
        has_words = not all(variable.is_ordered for variable in along)
        return cls(sign * positions, by_owner.set_axis(names), [v.name for v in along], has_words)
