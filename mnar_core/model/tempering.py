"""Honest probabilities where the model takes related columns for independent witnesses.

Such columns make a row's log-odds vary more, within a cluster, than the sum of their parts would.
The ratio is the design effect of survey sampling, and the log-scores are divided by it. No row
changes its cluster.
"""

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.mixture import Mixture
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import checkpoint
from mnar_core.threads import row_blocks

# The ratio must exceed 1 by this many standard errors, and by this much, to be believed.
_STANDARD_ERRORS, _LEAST_EXCESS = 3.0, 0.15
# A block of variables' scores is held in about this many arrays at once.
_PASSES = 6


def design_effect(mixture: Mixture, rows: Rows, importance: Floats) -> float:
    """How many times the model counts its evidence on these rows; 1 if not clearly more."""
    posterior = mixture.assign(rows)[0].T
    n_clusters, n_rows = posterior.shape
    if n_clusters == 1:
        return 1.0
    # Each cluster is judged against the one that it is most easily confused with.
    confusion = posterior @ posterior.T
    np.fill_diagonal(confusion, -1)
    rivals, sizes = confusion.argmax(axis=1), posterior.sum(axis=1)

    def variance(scores: Floats) -> Floats:
        """Of the log-odds within each cluster, from (..., clusters, rows)."""
        odds = scores - scores[..., rivals, :]
        mean = np.einsum("kr,...kr->...k", posterior, odds) / sizes
        return np.asarray(np.einsum("kr,...kr->...k", posterior, odds**2) / sizes - mean**2)

    # What the model already takes together counts as a single witness.
    together = mixture.joint_scores(mixture.gaps, rows) + mixture.joint_scores(mixture.values, rows)
    n_variables = len(rows.columns)
    is_joined = np.isin(np.arange(n_variables), mixture.values.joined(mixture.layout))
    is_linked = np.full(n_variables, mixture.gaps.links_gaps)
    apart, expected = np.zeros_like(posterior), np.zeros(n_clusters)
    for block in row_blocks(n_variables, _PASSES * posterior.size):
        checkpoint()
        of_values, of_gaps = mixture.variable_scores(rows, block)
        for scores, is_together, powers in [
            (of_values, is_joined[block], importance[block]),
            (of_gaps, is_linked[block], np.ones(len(of_gaps))),
        ]:
            together += scores[is_together].sum(axis=0)
            apart += scores[~is_together].sum(axis=0)
            expected += (1 / powers[~is_together]) @ variance(scores[~is_together])
    expected += variance(together)
    # Where no column tells two clusters apart, the ratio is 1 rather than 0 / 0.
    ratio = float(sizes @ ((variance(apart + together) + 1e-6) / (expected + 1e-6))) / n_rows
    is_clear = ratio - 1 > max(_STANDARD_ERRORS * np.sqrt(2 / n_rows), _LEAST_EXCESS)
    return ratio if is_clear else 1.0
