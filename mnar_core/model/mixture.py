"""A fitted mixture: its parameters, and what follows from them for any rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, Ints
from mnar_core.model.cell_matrix import CellMatrix
from mnar_core.model.cells import LEAST_PROBABILITY, CellLayout
from mnar_core.model.laws.copula import CopulaRows
from mnar_core.model.laws.tree import GapPatterns
from mnar_core.model.parameters import Parameters
from mnar_core.model.problem import Problem, normalise


@dataclass(frozen=True)
class Forest:
    parents: Ints  # (clusters, variables); a root is its own parent
    links: Floats  # (clusters, variables, parent is a gap, variable is a gap): a log-factor


@dataclass(frozen=True)
class Copula:
    node_scores: Floats  # (clusters, continuous variables, nodes)
    covariances: Floats  # (clusters, continuous variables, continuous variables)


@dataclass(frozen=True)
class Mixture:
    layout: CellLayout
    weights: Floats  # (clusters,)
    tau: Floats  # (clusters, variables): the chance that a value is observed
    log_table: Floats  # (cells, clusters): what each cell adds to a row's log-score
    laws: Floats  # (cells, clusters): densities at nodes and shares of levels, when observed
    bandwidths: Floats  # (clusters, continuous variables), in the variables' own units
    forest: Forest | None = None
    copula: Copula | None = None

    @classmethod
    def of(cls, problem: Problem, fitted: Parameters) -> "Mixture":
        """From the parameters of one start."""
        layout, tau = problem.layout, np.clip(fitted.tau[0], 0, 1)
        laws, bandwidths = problem.laws.describe(fitted.counts, fitted.bandwidths)
        log_table, categorical = fitted.log_table[0].T.copy(), ~layout.is_continuous
        # An unseen level says only that the value was recorded.
        recorded = np.log(np.maximum(tau.T[categorical], LEAST_PROBABILITY))
        log_table[layout.gap_cells[categorical] - 1] = recorded
        forest = copula = None
        if fitted.parents is not None and fitted.links is not None:
            forest = Forest(fitted.parents[0], fitted.links[0])
        if fitted.node_scores is not None and fitted.covariances is not None:
            copula = Copula(fitted.node_scores[0], fitted.covariances[0])
        return cls(layout, fitted.weights[0], tau, log_table, laws, bandwidths, forest, copula)

    def assign(self, columns: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The posterior, (rows, clusters), and each row's smoothed log-likelihood."""
        scores = CellMatrix(self.layout, columns).score(self.log_table.T)
        scores += np.log(self.weights)[:, None]
        for part in self.dependence_scores(columns).values():
            scores += part
        posterior, by_row = normalise(scores)
        return posterior.T, by_row

    def dependence_scores(self, columns: Sequence[Floats]) -> dict[str, Floats]:
        """What the "tree" and the "copula" add to the log-scores, each (clusters, rows)."""
        parts = {}
        if forest := self.forest:
            parts["tree"] = GapPatterns(columns).score(forest.parents[None], forest.links[None])[0]
        if copula := self.copula:
            rows = CopulaRows(self.layout, columns)
            parts["copula"] = rows.score(copula.node_scores[None], copula.covariances[None])[0]
        return parts

    def law(self, index: int, values: Floats) -> Floats:
        """(values, clusters): a variable's density or level probability, given it is observed."""
        law, grid = self.laws[self.layout.value_cells(index)], self.layout.grids[index]
        return grid.interpolate(law, values) if grid else law[values.astype(int)]
