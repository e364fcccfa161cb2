"""The parameters of several starts at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mnar_core.arrays import Floats, Ints


@dataclass(frozen=True)
class Parameters:
    """Every array leads with the starts, and all but `penalty` go on with the clusters."""

    penalty: Floats  # what the priors add to the objective
    weights: Floats
    counts: Floats  # by cell
    log_table: Floats  # by cell: what it adds to a row's log-score
    tau: Floats  # by variable
    bandwidths: Floats  # by continuous variable, in the laws' own terms
    prior_missing: Floats  # by variable: pseudo-counts
    prior_recorded: Floats
    parents: Ints | None = None  # the tree: by variable
    links: Floats | None = None
    node_scores: Floats | None = None  # the copula: by continuous variable and node
    covariances: Floats | None = None

    def take(self, starts: Sequence[int] | Ints) -> "Parameters":
        return self._map(lambda name: getattr(self, name)[starts])

    def with_clusters(self, order: Ints) -> "Parameters":
        return self._map(
            lambda name: self.penalty if name == "penalty" else getattr(self, name)[:, order]
        )

    @staticmethod
    def stack(parts: Sequence["Parameters"]) -> "Parameters":
        return parts[0]._map(lambda name: np.concatenate([getattr(part, name) for part in parts]))

    def _map(self, build: Callable[[str], Any]) -> "Parameters":
        names = [field.name for field in fields(self) if getattr(self, field.name) is not None]
        return Parameters(**{name: build(name) for name in names})
