"""The contract for a model of how values depend on each other within a cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from mnar_core.arrays import Floats
from mnar_core.model.cells import CellLayout
from mnar_core.model.laws import MarginStyle
from mnar_core.model.model_part import ModelPart
from mnar_core.model.starts import Coordinates


@dataclass(frozen=True)
class ValueModel(ModelPart):
    margins: ClassVar[MarginStyle]
    #: Whether the paper has this model, so that its preset can use the paper's own laws.
    is_in_paper: ClassVar[bool] = False
    #: The paper's proof that clusters can be identified needs this many continuous variables.
    identified_from: ClassVar[int] = 3
    #: Starts are screened on this many rows, enough to show a cluster of 1%.
    screening_rows: ClassVar[int] = 4000
    #: On many rows the fit stops at this gain a row, which is far below sampling error.
    tolerance: ClassVar[float] = 1e-6
    #: The share of a start that is uniform. With more, a flexible model absorbs the clusters.
    start_softness: ClassVar[float] = 0.02

    @classmethod
    def start_spaces(cls, layout: CellLayout, columns: Sequence[Floats]) -> list[Coordinates]:
        """Views of the rows in which k-means should look, besides the usual one."""
        return []

    @classmethod
    def entries_a_row(cls, layout: CellLayout) -> int:
        """How many numbers a step holds for each row of each cluster of each start."""
        return 1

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

    def correlations(self) -> list[Floats]:
        """Each cluster's correlations between the joined variables, in its one start."""
        return []

    @classmethod
    def notes(cls, layout: CellLayout) -> list[str]:
        """What a user should know about this model on these variables."""
        return []
