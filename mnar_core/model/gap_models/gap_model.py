"""The contract for a model of gaps: each cluster's τ, and any links between gaps."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, Ints
from mnar_core.model.model_part import ModelPart

#: A cluster, the positions of two variables, and the correlation of their gaps there.
Link = tuple[int, int, int, float]


@dataclass(frozen=True)
class GapCounts:
    """Rows, or a prior's pseudo-rows, by (starts, clusters, variables or events)."""

    missing: Floats
    recorded: Floats

    @property
    def pooled_rate(self) -> Floats:
        missing = self.missing.sum(axis=1, keepdims=True)
        return missing / np.maximum(missing + self.recorded.sum(axis=1, keepdims=True), 1e-300)

    def only(self, chosen: Ints) -> "GapCounts":
        return GapCounts(self.missing[..., chosen], self.recorded[..., chosen])


@dataclass(frozen=True)
class GapModel(ModelPart):
    #: Whether gaps help to place a row.
    is_informative: ClassVar[bool] = True
    #: Whether one gap may predict another within a cluster.
    links_gaps: ClassVar[bool] = False
    #: Whether it allows for blocks and gates.
    follows_rules: ClassVar[bool] = False

    @classmethod
    def prior(cls, seen: GapCounts, means: Floats, prior_rows: float) -> GapCounts:
        """Pseudo-counts for τ. `means` say how high each cluster's values lie, and
        `prior_rows` is the preset's least strength."""
        rate = np.broadcast_to(seen.pooled_rate, seen.missing.shape)
        return GapCounts(prior_rows * rate, prior_rows * (1 - rate))

    @classmethod
    def chances(cls, seen: GapCounts, prior: GapCounts) -> tuple[Floats, Floats]:
        """The M-step for the chance of a gap, and what the prior adds to each objective."""
        missing, recorded = seen.missing + prior.missing, seen.recorded + prior.recorded
        chance = missing / np.maximum(missing + recorded, 1e-300)
        rows = prior.missing + prior.recorded
        divergence = special.rel_entr(prior.missing, rows * chance)
        divergence += special.rel_entr(prior.recorded, rows * (1 - chance))
        return chance, -divergence.sum(axis=(1, 2))

    @classmethod
    def m_step(cls, rows: Any, members: Floats, prior_rows: float) -> tuple[Self, Floats | float]:
        """The M-step for its own parameters, and what they add to each objective."""
        return cls(), 0.0

    def pairs(self, tau: Floats) -> list[Link]:
        """The gaps that go together in its one start."""
        return []
