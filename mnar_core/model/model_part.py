"""What the model of gaps and the model of values have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

from mnar_core.arrays import Floats
from mnar_core.model.cell_counts import CellLayout
from mnar_core.saved_fields import Fields, require


class Option:
    """One value of a setting, with the words that the app and the report use for it."""

    name: ClassVar[str]  # in Python, on the command line, in links and in saved files
    label: ClassVar[str]  # beside its radio button
    brief: ClassVar[str] = ""  # in the one-line description of a fit
    method: ClassVar[str]  # in the methods paragraph


@dataclass(frozen=True)
class ModelPart(Option):
    """The class is an option, and an instance holds its fitted parameters.

    Every field is an array that leads with (starts, clusters). A part with no fields adds
    nothing to the scores of the single variables, and needs none of these methods changed.
    """

    #: What its share of a row's score is called when the row is explained.
    evidence: ClassVar[str] = ""

    @classmethod
    def follows_from_counts(cls) -> bool:
        """Whether counts by cell are all that the M-step needs, so that it can be accelerated."""
        return not fields(cls)

    @classmethod
    def read(cls, layout: CellLayout, columns: Sequence[Floats]) -> Any:
        """Whatever the two steps need of some rows, worked out once."""
        return None

    def score(self, rows: Any) -> Floats | float:
        """What it adds to each row's log-score: (starts, clusters, rows)."""
        return 0.0

    @property
    def n_parameters(self) -> float:
        """How many its one start has, besides those of the single variables."""
        return 0.0

    def save(self) -> Fields:
        """The parameters of its one start."""
        return {field.name: getattr(self, field.name)[0].tolist() for field in fields(self)}

    @classmethod
    def load(cls, saved: Fields, layout: CellLayout, n_clusters: int) -> Self:
        """Raises `ValueError`, `KeyError` or `TypeError` if the fields are unsound."""
        require(not saved)
        return cls()
