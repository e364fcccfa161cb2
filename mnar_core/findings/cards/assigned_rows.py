"""Statistics of the rows that were assigned to each cluster.

Cards use these, and not the probabilities, so that anyone can check a figure in a spreadsheet.
"""

from dataclasses import dataclass, replace

import numpy as np

from mnar_core.arrays import Floats, Ints
from mnar_core.caching import cached_property
from mnar_core.model.weighted_rows import Rows, are_counts

_FEWEST_OF_A_CLUSTER = 200


@dataclass(frozen=True, eq=False)
class AssignedRows:
    """Methods take one value a row, skip NaN, and give NaN for a cluster that has none."""

    rows: Rows
    clusters: Ints
    n_clusters: int
    weights: Floats
    evidence: Floats  # how many independent rows each stands for

    @classmethod
    def of(
        cls, rows: Rows, clusters: Ints, n_clusters: int, weights: Floats | None
    ) -> "AssignedRows":
        weights = np.ones(len(clusters)) if weights is None else weights
        evidence = weights
        if not are_counts(weights):
            sums, squares = (np.bincount(clusters, weights**n, n_clusters) for n in (1, 2))
            evidence = weights * (sums / np.maximum(squares, 1e-300))[clusters]
        return cls(rows, clusters, n_clusters, weights, evidence)

    def sample(self, most: int) -> "AssignedRows":
        """About this many rows, but enough of each cluster, with weights that make up for that."""
        n_rows = len(self.clusters)
        if n_rows <= most:
            return self
        sizes = np.bincount(self.clusters, minlength=self.n_clusters)
        chances = np.clip(_FEWEST_OF_A_CLUSTER / np.maximum(sizes, 1), most / n_rows, 1)
        chosen = np.flatnonzero(np.random.default_rng(0).random(n_rows) < chances[self.clusters])
        clusters = self.clusters[chosen]
        return replace(
            self,
            rows=self.rows.take(chosen),
            clusters=clusters,
            weights=self.weights[chosen] / chances[clusters],
            evidence=self.evidence[chosen],
        )

    @cached_property
    def totals(self) -> Floats:
        return self.sums(self.weights)

    def sums(self, values: Floats) -> Floats:
        return np.bincount(self.clusters, values, self.n_clusters).astype(float)

    def means(self, values: Floats) -> Floats:
        is_gap = np.isnan(values)
        totals = self.sums(self.weights * ~is_gap)
        sums = self.sums(self.weights * np.where(is_gap, 0, values))
        return sums / np.where(totals > 0, totals, np.nan)

    def deviations(self, values: Floats) -> Floats:
        return np.sqrt(self.means((values - self.means(values)[self.clusters]) ** 2))

    def medians(self, values: Floats) -> Floats:
        medians = np.full(self.n_clusters, np.nan)
        is_counted = ~np.isnan(values) & (self.weights > 0)
        for cluster in range(self.n_clusters):
            is_own = is_counted & (self.clusters == cluster)
            if is_own.any():
                medians[cluster] = _median(values[is_own], self.weights[is_own])
        return medians


def _median(values: Floats, weights: Floats) -> float:
    if np.ptp(weights) == 0:
        return float(np.median(values))
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    middle = np.searchsorted(below, below[-1] / 2), np.searchsorted(below, below[-1] / 2, "right")
    return float(values[order[list(middle)]].mean())
