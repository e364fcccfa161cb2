"""A fitted mixture: its parameters, and the probabilities that they give to any rows.

The probabilities are calibrated by temperature scaling, which moves no row to another cluster.
`design_effect` estimates how far correlated columns make them overconfident.

References
----------
Guo, Pleiss, Sun and Weinberger (2017), ICML, 1321-1330: temperature scaling.
Kish (1965), Survey Sampling, Wiley: the design effect.
"""

from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, Ints, normalise
from mnar_core.model.block import Block
from mnar_core.model.cell_counts import CellLayout, CellMatrix
from mnar_core.model.gap_models import GapModel
from mnar_core.model.margins import LEAST_PROBABILITY
from mnar_core.model.mm_algorithm import Parameters, Problem, in_order
from mnar_core.model.value_models import ValueModel
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import checkpoint
from mnar_core.threads import row_blocks

# The ratio must exceed 1 by this many standard errors, and by this much, to be used.
_STANDARD_ERRORS, _LEAST_EXCESS = 3.0, 0.15
# A block of variables' scores is held in about this many arrays at once.
_PASSES = 6


@dataclass(frozen=True)
class Mixture:
    layout: CellLayout
    weights: Floats  # (clusters,)
    tau: Floats  # (clusters, variables): the chance that a value is observed, if it is asked
    log_table: Floats  # (cells, clusters): what each cell adds to a row's log-score
    densities: Floats  # (cells, clusters): densities at nodes and shares of levels, when observed
    bandwidths: Floats  # (clusters, continuous variables), in the variables' own units
    gaps: GapModel
    values: ValueModel
    temperature: float = 1.0  # log-scores are divided by it before they become probabilities

    @classmethod
    def of(cls, problem: Problem, fitted: Parameters) -> "Mixture":
        """From the parameters of one start."""
        return cls(
            problem.layout,
            fitted.weights[0],
            problem.layout.design.tau(np.clip(fitted.recorded[0], 0, 1)),
            fitted.log_table[0].T.copy(),
            *problem.report(fitted),
            fitted.gaps,
            fitted.values,
        )

    def with_clusters(self, order: Ints) -> "Mixture":
        by_cluster = self.weights[order], self.tau[order]
        by_cell = self.log_table[:, order], self.densities[:, order]
        parts = in_order(self.gaps, order), in_order(self.values, order)
        return Mixture(
            self.layout, *by_cluster, *by_cell, self.bandwidths[order], *parts, self.temperature
        )

    def assign(self, rows: Rows) -> tuple[Floats, Floats]:
        """The posterior, (rows, clusters), and each row's smoothed log-likelihood."""
        scores = CellMatrix(self.layout, rows).score(self.log_table.T)
        scores += np.log(self.weights)[:, None]
        for part in self.joint_parts:
            scores += self.joint_scores(part, rows)
        tempered = None if self.temperature == 1 else normalise(scores / self.temperature)[0]
        posterior, by_row = normalise(scores)
        return (posterior if tempered is None else tempered).T, by_row

    def variable_scores(self, rows: Rows, which: slice = slice(None)) -> tuple[Floats, Floats]:
        """What each variable adds to the log-scores by its value, and by being recorded or not.
        Both are (variables, clusters, rows), and neither is tempered. A block's absence is
        credited to its first variable."""
        layout, table = self.layout, self.log_table.T
        pairs = zip(layout.axes[which], rows.columns[which], strict=True)
        positions = np.array([axis.locate(values) for axis, values in pairs])
        missing = np.isnan(positions)
        places = np.where(missing, 0, positions) + layout.bounds[:-1][which, None]
        below = places.astype(np.intp)
        joint = table.take(below, axis=1) + (places - below) * np.diff(table).take(below, axis=1)
        chosen = range(len(layout.variables))[which]
        for at, j in enumerate(chosen):
            if axis := layout.normal_axes.get(j):
                joint[:, at] = table[:, layout.value_cells(j)] @ axis.basis(rows.columns[j])
        recorded = np.log(np.maximum(self.tau, LEAST_PROBABILITY))
        recorded[:, layout.design.ruled] = 0
        recorded = recorded[:, which, None]
        of_gaps = np.where(missing, table[:, layout.gap_cells[which], None], recorded)
        for event, owner in enumerate(layout.design.owners):
            if owner in chosen:
                of_gaps[:, chosen.index(owner)] += self.event_scores(rows, event)
        return np.where(missing, 0, joint - recorded).swapaxes(0, 1), of_gaps.swapaxes(0, 1)

    def event_scores(self, rows: Rows, event: int) -> Floats:
        """What one event adds to the log-scores: (clusters, rows)."""
        return self.log_table[self.layout.event_cells[event] + rows.events[event]].T

    def normal_moments(self, index: int) -> tuple[Floats, Floats]:
        """Each cluster's mean and standard deviation of a variable that has a normal margin."""
        return self.layout.normal_axes[index].moments(
            self.densities[self.layout.value_cells(index)]
        )

    @property
    def followed(self) -> list[int]:
        """The variables that are scored only as part of a course, and not by their own margins."""
        return self.values.joined(self.layout) if self.values.follows_visits else []

    @property
    def scores_by_kernels(self) -> bool:
        replaced = self.values.joined(self.layout) if self.values.replaces_margins else []
        is_smoothed = np.delete(self.layout.is_continuous, replaced)
        return bool(is_smoothed.any() and not self.layout.normal_axes)

    @property
    def joint_parts(self) -> list[Block]:
        """Those of the models of gaps and of values that add to the single variables' scores."""
        return [part for part in (self.gaps, self.values) if not part.follows_from_counts()]

    def joint_scores(self, part: Block, rows: Rows) -> Floats:
        """What the model of gaps or of values adds to the log-scores: (clusters, rows)."""
        scores = part.score(part.read(self.layout, rows.columns))
        return np.broadcast_to(scores, (1, len(self.weights), len(rows.columns[0])))[0]

    def correlations(self, most: int) -> tuple[list[int], list[Floats]]:
        """The positions of up to `most` variables that may be correlated, and each cluster's
        correlations between them."""
        joined, among = (
            self.values.joined(self.layout),
            self.values.most_correlated(self.layout, most),
        )
        tables = [self.values.correlation(k, among) for k in range(len(self.weights)) if among]
        return [joined[at] for at in among], tables

    def density(self, index: int, values: Floats) -> Floats:
        """(values, clusters): a variable's density or level probability, given it is observed."""
        by_cell = self.densities[self.layout.value_cells(index)]
        return self.layout.axes[index].interpolate(by_cell, values)


def design_effect(mixture: Mixture, rows: Rows, importance: Floats) -> float:
    """The factor by which the model overcounts the evidence in these rows; 1 if in doubt.

    It is the variance of a row's log-odds within a cluster, over the variance that they would have
    if their terms were independent, as the model assumes. `importance` is (variables,).
    """
    posterior = mixture.assign(rows)[0].T
    n_clusters, n_rows = posterior.shape
    if n_clusters == 1:
        return 1.0
    # Each cluster is judged against the one that it is most easily confused with.
    confusion = posterior @ posterior.T
    np.fill_diagonal(confusion, -1)
    rivals, sizes = confusion.argmax(axis=1), posterior.sum(axis=1)

    def variance(scores: Floats) -> Floats:
        """The variance of the log-odds within each cluster, from (..., clusters, rows)."""
        odds = scores - scores[..., rivals, :]
        mean = np.einsum("kr,...kr->...k", posterior, odds) / sizes
        return np.asarray(np.einsum("kr,...kr->...k", posterior, odds**2) / sizes - mean**2)

    # The variables that are modelled jointly count as a single term.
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
