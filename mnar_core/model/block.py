"""The contract for a block: a part of a model that owns the gaps, or how the values go together."""

from collections.abc import Callable, Sequence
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
class Memberships:
    """What the E-step hands to each block's M-step."""

    weights: Floats  # (starts, clusters, rows): the posterior, times the rows' weights
    masses: Callable[[], Floats]  # (starts, clusters, cells): the margins that they give
    prior_rows: float  # the least strength of a prior on gaps, in pseudo-rows


@dataclass(frozen=True)
class Block(Option):
    """The class is an option, and an instance holds its fitted parameters.

    Every field is an array that leads with (starts, clusters), so the search can stack, reorder
    and save a block without knowing it. A block with no fields adds nothing to the scores of the
    single variables, and needs none of these methods changed.
    """

    #: What its share of a row's score is called when the row is explained.
    evidence: ClassVar[str] = ""

    @classmethod
    def read(cls, layout: CellLayout, columns: Sequence[Floats]) -> Any:
        """Work out once whatever `m_step` and `score` need of some rows.

        Parameters
        ----------
        layout : the variables, with their axes and the design of their gaps.
        columns : each variable's encoded values, (rows,), with NaN for a gap.
        """
        return None

    @classmethod
    def m_step(cls, rows: Any, members: Memberships, previous: Self | None) -> Self:
        """Fit the block to weighted rows.

        Parameters
        ----------
        rows : what `read` returned.
        members : how much each row counts in each cluster of each start.
        previous : the block of the last iteration, or None at the first.
        """
        return cls()

    def score(self, rows: Any) -> Floats | float:
        """What it adds to each row's log-density in each cluster: (starts, clusters, rows)."""
        return 0.0

    def penalty(self, n_rows: float) -> Floats | float:
        """What its priors add to each start's objective, which is zero or less: (starts,)."""
        return 0.0

    @property
    def n_parameters(self) -> float:
        """How many its one start has, besides those of the single variables."""
        return 0.0

    def save(self) -> Fields:
        """The parameters of its one start, as JSON."""
        return {field.name: getattr(self, field.name)[0].tolist() for field in fields(self)}

    @classmethod
    def load(cls, saved: Fields, layout: CellLayout, n_clusters: int) -> Self:
        """Undo `save`. Raises `ValueError`, `KeyError` or `TypeError` if the fields are unsound."""
        require(not saved)
        return cls()

    @classmethod
    def follows_from_counts(cls) -> bool:
        """Whether counts by cell are all that the M-step needs, so that it can be accelerated."""
        return not fields(cls)
