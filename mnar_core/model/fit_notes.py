"""What a user should know about a fit, in sentences."""

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Ints
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.fit_plan import Plan
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.weighted_rows import SAMPLING, are_counts
from mnar_core.wording import counted, listed, named

# A variable whose distribution has a lower power than this counts about half.
_ABOUT_HALF = 0.6
_FEWEST_ROWS = 5


def plan_notes(plan: Plan) -> list[str]:
    variables, values, notes = plan.layout.variables, plan.family.values, []
    n_levels = {v.name: len(v.levels) for v in variables if isinstance(v, Categorical)}
    if empty := [name for name, count in n_levels.items() if count == 0]:
        notes.append(f"The fit leaves out {named(empty)}, in which every cell is empty.")
    if constant := [name for name, count in n_levels.items() if count == 1]:
        notes.append(f"Only one value occurs in {named(constant)}, so only the gaps there count.")
    pairs = zip(variables, plan.importance, strict=True)
    if repeated := [variable.name for variable, power in pairs if 0 < power < _ABOUT_HALF]:
        subject = "Each of " * (len(repeated) > 1) + named(repeated)
        notes.append(f"{subject} nearly repeats other columns, so it is given less weight.")
    if idle := plan.layout.design.idle:
        they = "it" if len(idle) == 1 else "they"
        notes.append(
            f"The clusters use {len(plan.layout.used):,} of the {len(variables):,} columns. "
            f"{named(idle)} showed no relation to any other, so {they} had no say."
        )
    notes += [note for variable in variables for note in variable.notes()]
    notes += values.notes(plan.layout)
    n_continuous = int(plan.layout.is_continuous.sum())
    if n_continuous < values.identified_from and plan.family.gaps.is_scored:
        note = (
            f"This table has {counted(n_continuous, 'continuous variable')}. The paper's guarantee "
            "that the clusters can be identified needs three or more, so it does not cover this "
            "table. You can still use the clusters if the checks find them stable."
        )
        if n_continuous and len(variables) < values.identified_from and values.is_in_paper:
            note += " One shape shared by all clusters (the “shifted” model) suits it better."
        notes.append(note)
    return notes


def weight_notes(weights: Floats | None) -> list[str]:
    """For weights whose kind was not declared."""
    if weights is None:
        return []
    change = f" If they are sampling weights, pass weight_kind={SAMPLING!r}." * are_counts(weights)
    return [f"The weights were taken as {weights_in_words(weights)}.{change}"]


def weights_in_words(weights: Floats, kind: str | None = None) -> str:
    """Completes "taken as". The weights are those that `row_weights` gives."""
    rows, cases = counted(np.count_nonzero(weights), "row"), f"{weights.sum():,.0f}"
    if kind != SAMPLING and are_counts(weights):
        return f"frequencies: the {rows} stand for {cases} cases"
    return f"sampling weights: the {rows} hold as much evidence as {cases} of equal weight"


def absent_gates_note(layout: CellLayout, frame: pd.DataFrame) -> str | None:
    """For new rows that lack a column which the gates need."""
    if not (absent := [name for name in layout.design.carried if name not in frame.columns]):
        return None
    return (
        f"The model needs {named(absent)} to know who was asked what, and these rows lack that. "
        "The gaps that depend on it were ignored."
    )


def outcome_notes(labels: Ints, n_clusters: int, overcount: float) -> list[str]:
    notes = []
    sizes = np.bincount(labels, minlength=n_clusters)
    emptied = np.flatnonzero(sizes == 0) + 1
    if len(tiny := np.flatnonzero((sizes > 0) & (sizes < _FEWEST_ROWS)) + 1):
        notes.append(
            f"Under five rows are in cluster {listed(tiny)}: too few to describe reliably."
        )
    if len(emptied):
        notes.append(
            f"{'Cluster' if len(emptied) == 1 else 'Clusters'} {listed(emptied)} ended up empty. "
            "Try fewer clusters."
        )
    if overcount > 1:
        notes.append(
            "Some columns or gaps partly repeat each other, which would make the model "
            f"overconfident by a factor of about {overcount:.1f}. Each row's probabilities have "
            "been corrected for that."
        )
    return notes


def stopping_notes(converged: bool, is_stopped_early: bool) -> list[str]:
    if is_stopped_early:
        return [
            "The rows do not support this many clusters: one would have emptied, so the fit was "
            "stopped before that. Try fewer clusters."
        ]
    unsettled = (
        "The fit was still improving when it reached the limit on iterations. "
        "Raise the limit or the tolerance."
    )
    return [] if converged else [unsettled]
