"""What each value and each gap adds to the evidence for a cluster: in one row, and on average.

References
----------
Du Roy de Chaumaray, M. and Marbac, M. (2020). arXiv:2009.07662, for the indices of
discriminativeness.
"""

import numpy as np
import pandas as pd
from sklearn.utils.extmath import randomized_svd

from mnar_core.arrays import Floats
from mnar_core.model.gap_rules.gap_events import GAP, NO_EVIDENCE, RECORDED
from mnar_core.model.mixture import Mixture
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import checkpoint
from mnar_core.wording import listed

_MOST_NAMED = 3
_BLOCK_STATES = {RECORDED: "block recorded", GAP: "block missing", NO_EVIDENCE: "not asked"}


def explain_row(mixture: Mixture, row: Rows) -> tuple[int, int, pd.DataFrame]:
    """A single row's cluster, the runner-up, and the `evidence` for the first against the second,
    which adds up to their log-odds."""
    first, second = np.argsort(-mixture.assign(row)[0][0], kind="stable")[:2]
    of_values, of_gaps = (scores[..., 0] for scores in mixture.variable_scores(row))
    design = mixture.layout.design
    parts = [("", "size", "Size of the clusters", np.log(mixture.weights))]
    for block, members in enumerate(design.blocks):
        by_block = mixture.event_scores(row, block)[:, 0]
        of_gaps[members[0]] -= by_block
        names = listed((design.names[j] for j in members), _MOST_NAMED)
        parts.append(("", "block", f"{names}: {_BLOCK_STATES[row.events[block][0]]}", by_block))
    for event, fact in design.visit_facts(row.events).items():
        of_gaps[design.owners[event]] -= (by_event := mixture.event_scores(row, event)[:, 0])
        parts.append(("", "visit", fact, by_event))
    followed = set(mixture.followed)
    for j, variable in enumerate(mixture.layout.variables):
        name, (value,) = str(variable.name), row.columns[j]
        if j in followed and np.ptp(of_gaps[j]) < 1e-9:
            continue
        state = "is missing" if np.isnan(value) else "is recorded"
        if np.isnan(value) and (asked := design.asked(row.events, j)) is not None and not asked[0]:
            state = "was not asked"
        parts.append((name, "gap", f"{name} {state}", of_gaps[j]))
        if not (np.isnan(value) or j in followed):
            parts.append((name, "value", f"{name} = {variable.text(value)}", of_values[j]))
    for part in mixture.joint_parts:
        fact = part.evidence + (
            _closest_columns(mixture) if part is mixture.values and not followed else ""
        )
        parts.append(("", part.name, fact, mixture.joint_scores(part, row)[:, 0]))
    rows = [
        (*about, (scores[first] - scores[second]) / mixture.temperature) for *about, scores in parts
    ]
    return (
        int(first),
        int(second),
        pd.DataFrame(rows, columns=["variable", "kind", "fact", "evidence"]),
    )


def _closest_columns(mixture: Mixture) -> str:
    names = listed(mixture.layout.variables[j].name for j in mixture.correlations(2)[0])
    return names and f", such as {names}"


def row_map(mixture: Mixture, rows: Rows) -> Floats:
    """(rows, 2): the two main directions in which the rows' evidence varies. Unlike the values
    themselves, evidence exists for gaps and levels too."""
    evidence = np.add(*mixture.variable_scores(rows))
    if extra := [mixture.joint_scores(part, rows) for part in mixture.joint_parts]:
        evidence = np.concatenate([evidence, extra])
    if evidence.shape[1] > 1:
        evidence = evidence - evidence.max(axis=1, keepdims=True)
    # Beyond certainty, more evidence should not stretch the map.
    points = np.arcsinh(evidence.reshape(-1, evidence.shape[2]).T / 2)
    points -= points.mean(axis=0)
    left, strengths, _ = randomized_svd(points, 2, random_state=0)
    return np.pad(left * strengths, ((0, 0), (0, 2 - len(strengths))))


def discriminativeness(mixture: Mixture, rows: Rows) -> pd.DataFrame:
    """By variable: `missing_rate`, and the index of its `gap` and of its `value`. Each is a
    mean of max_k ln P(k | what is seen): 0 settles the cluster, and ln max π tells nothing."""
    table, nothing = [], np.log(mixture.weights.max())
    for index, (values, tau) in enumerate(zip(rows.columns, mixture.tau.T, strict=True)):
        checkpoint()
        is_gap = np.isnan(values)
        of_gap = _log_max_posterior(np.array([tau, 1 - tau]), mixture.weights)[is_gap.view(np.int8)]
        if (is_asked := mixture.layout.design.asked(rows.events, index)) is not None:
            of_gap[~is_asked] = nothing
        of_value = nothing
        if not is_gap.all():
            of_value = _log_max_posterior(
                tau * mixture.density(index, values[~is_gap]), mixture.weights
            ).mean()
        table.append((is_gap.mean(), of_gap.mean(), of_value))
    names = [variable.name for variable in mixture.layout.variables]
    return pd.DataFrame(table, names, ["missing_rate", "gap", "value"])


def _log_max_posterior(likelihoods: Floats, weights: Floats) -> Floats:
    joint = weights * np.maximum(likelihoods, 1e-100)
    return np.log(joint.max(axis=1) / joint.sum(axis=1))
