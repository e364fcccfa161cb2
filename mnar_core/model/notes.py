"""What a user should know about a fit, in sentences."""

from collections.abc import Sequence

import numpy as np

from mnar_core.arrays import Ints
from mnar_core.model.variables import Variable
from mnar_core.wording import counted, listed, named


def table_notes(variables: Sequence[Variable]) -> list[str]:
    notes = []
    if empty := [variable.name for variable in variables if variable.levels == ()]:
        notes.append(f"Set aside, since every cell is empty: {named(empty)}.")
    if constant := [variable.name for variable in variables if len(variable.levels or ()) == 1]:
        notes.append(f"Only one value occurs in {named(constant)}, so only the gaps there count.")
    n_continuous = sum(variable.is_continuous for variable in variables)
    if n_continuous < 3:
        notes.append(
            f"This table has {counted(n_continuous, 'continuous variable')}. The paper's "
            "guarantee that the clusters can be identified needs three or more, so it does not "
            "cover this table."
        )
    return notes


def outcome_notes(labels: Ints, n_clusters: int, converged: bool) -> list[str]:
    notes = []
    emptied = np.flatnonzero(np.bincount(labels, minlength=n_clusters) == 0) + 1
    if len(emptied):
        notes.append(
            f"{'Cluster' if len(emptied) == 1 else 'Clusters'} {listed(emptied)} ended up empty. "
            "Try fewer clusters."
        )
    if not converged:
        notes.append(
            "The fit was still improving when it reached the limit on iterations. "
            "Raise the limit or the tolerance."
        )
    return notes
