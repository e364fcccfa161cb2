"""The contract for a model of how values depend on each other within a cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from mnar_core.arrays import Floats, Ints
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.laws import MarginStyle
from mnar_core.model.model_part import ModelPart
from mnar_core.model.starts import Coordinates


@dataclass(frozen=True)
class ProposedStart:
    """A start, which was the best of some cheap tries."""

    posterior: Floats  # (clusters, rows)
    tries: list[Ints]  # the partition that each try ended in


@dataclass(frozen=True)
class ValueModel(ModelPart):
    margins: ClassVar[MarginStyle]
    #: Whether the paper has this model, so that its preset can use the paper's own laws.
    is_in_paper: ClassVar[bool] = False
    #: The paper's proof that clusters can be identified needs this many continuous variables.
    identified_from: ClassVar[int] = 3
    #: The fit stops at this gain a row: on few rows, where steps are cheap and an optimum may be
    #: flat; and on many, where the gain is already far below sampling error.
    tolerances: ClassVar[tuple[float, float]] = (1e-8, 1e-6)
    #: It starts from the independent fit and from what it `propose`s, rather than from k-means.
    builds_on_independence: ClassVar[bool] = False
    #: The share of a start that is uniform. With more, a flexible model absorbs the clusters.
    start_softness: ClassVar[float] = 0.02

    @classmethod
    def tolerance(cls, has_many_rows: bool, n_variables: int) -> float:
        return cls.tolerances[has_many_rows]

    @classmethod
    def start_spaces(cls, layout: CellLayout, columns: Sequence[Floats]) -> list[Coordinates]:
        """Views of the rows in which k-means should look, besides the usual one."""
        return []

    @classmethod
    def propose(
        cls, rows: Any, n_clusters: int, count: int, rng: np.random.Generator
    ) -> list[ProposedStart]:
        """The best few of `count` cheap tries, if it builds on the independent fit."""
        return []

    @classmethod
    def m_step(
        cls, rows: Any, members: Floats, masses: Callable[[], Floats], previous: Self | None
    ) -> Self:
        """The M-step for its own parameters. `masses` gives the margins' probabilities by cell."""
        return cls()

    @classmethod
    def joined(cls, layout: CellLayout) -> list[int]:
        """The positions of the variables that it allows to be correlated."""
        return []

    def penalty(self, n_rows: float) -> Floats | float:
        """What its parameters take off each start's objective, as a negative number."""
        return 0.0

    @property
    def n_factors(self) -> int:
        """The number of common factors in its one start."""
        return 0

    def overfit(self, layout: CellLayout, n_rows: float) -> float:
        """For its one start: by how much fitted log-odds overstate the true ones."""
        return 1.0

    def correlations(self, most: int) -> tuple[list[int], list[Floats]]:
        """For its one start: where the `most` correlated variables stand among the joined ones,
        and each cluster's correlations between them."""
        return [], []

    @classmethod
    def notes(cls, layout: CellLayout) -> list[str]:
        """What a user should know about this model on these variables."""
        return []
