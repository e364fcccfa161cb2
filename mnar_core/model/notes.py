"""What a user should know about a fit, in sentences."""

import numpy as np

from mnar_core.arrays import Ints
from mnar_core.model.preparation import Plan
from mnar_core.wording import counted, listed, named


def plan_notes(plan: Plan) -> list[str]:
    variables, notes = plan.layout.variables, []
    if empty := [variable.name for variable in variables if variable.levels == ()]:
        notes.append(f"Set aside, since every cell is empty: {named(empty)}.")
    if constant := [variable.name for variable in variables if len(variable.levels or ()) == 1]:
        notes.append(f"Only one value occurs in {named(constant)}, so only the gaps there count.")
    if plan.facts is not None:
        pairs = zip(variables, plan.facts.importance, strict=True)
        if repeated := [variable.name for variable, weight in pairs if weight < 0.6]:
            notes.append(
                f"Each of {named(repeated)} nearly repeats other columns, so it counts about half."
            )
    n_continuous = sum(variable.is_continuous for variable in variables)
    has = f"This table has {counted(n_continuous, 'continuous variable')}."
    if plan.variant.values == "copula" and n_continuous < 2:
        notes.append(f"{has} Modelling correlation needs two or more.")
    if n_continuous < 3 and (plan.variant.values != "shifted" or not n_continuous):
        note = (
            f"{has} The paper's guarantee that the clusters can be identified needs three or "
            "more, so it does not cover this table."
        )
        if n_continuous and len(variables) < 3:
            note += " One shape shared by all clusters (the “shifted” model) suits it better."
        notes.append(note)
    return notes


def outcome_notes(labels: Ints, n_clusters: int, converged: bool) -> list[str]:
    notes = []
    sizes = np.bincount(labels, minlength=n_clusters)
    emptied = np.flatnonzero(sizes == 0) + 1
    if len(tiny := np.flatnonzero((sizes > 0) & (sizes < 5)) + 1):
        notes.append(
            f"Under five rows are in cluster {listed(tiny)}: too few to describe reliably."
        )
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
