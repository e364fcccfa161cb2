"""What each value and each gap adds to a row's score in each cluster."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.utils.extmath import randomized_svd

from mnar_core.arrays import Floats
from mnar_core.model.mixture import Mixture


def explain_row(mixture: Mixture, row: Sequence[Floats]) -> tuple[int, int, pd.DataFrame]:
    """The row's cluster, the runner-up, and the `evidence` for the first against the second,
    which adds up to their log-odds. `row` holds one value a column."""
    first, second = np.argsort(-mixture.assign(row)[0][0], kind="stable")[:2]
    of_values, of_gaps = mixture.variable_scores(row)
    parts = [("", "size", "Size of the clusters", np.log(mixture.weights))]
    for variable, (value,), by_value, by_gap in zip(
        mixture.layout.variables, row, of_values[..., 0], of_gaps[..., 0], strict=True
    ):
        name = str(variable.name)
        parts.append(
            (name, "gap", f"{name} is {'missing' if np.isnan(value) else 'recorded'}", by_gap)
        )
        if not np.isnan(value):
            parts.append((name, "value", f"{name} = {variable.text(value)}", by_value))
    for part in mixture.joint_parts:
        parts.append(("", part.name, part.evidence, mixture.joint_scores(part, row)[:, 0]))
    rows = [
        (*about, (scores[first] - scores[second]) / mixture.temperature) for *about, scores in parts
    ]
    return (
        int(first),
        int(second),
        pd.DataFrame(rows, columns=["variable", "kind", "fact", "evidence"]),
    )


def row_map(mixture: Mixture, columns: Sequence[Floats]) -> Floats:
    """(rows, 2): the two main directions in which the rows' evidence varies. Unlike the values
    themselves, evidence exists for gaps and levels too."""
    evidence = np.add(*mixture.variable_scores(columns))
    if extra := [mixture.joint_scores(part, columns) for part in mixture.joint_parts]:
        evidence = np.concatenate([evidence, extra])
    if evidence.shape[1] > 1:
        evidence = evidence - evidence.max(axis=1, keepdims=True)
    # Beyond certainty, more evidence should not stretch the map.
    points = np.arcsinh(evidence.reshape(-1, evidence.shape[2]).T / 2)
    points -= points.mean(axis=0)
    left, strengths, _ = randomized_svd(points, 2, random_state=0)
    return np.pad(left * strengths, ((0, 0), (0, 2 - len(strengths))))
