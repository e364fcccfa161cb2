"""The contract for a kind of variable: recognise, encode, count, fit, describe and save."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import pandas as pd

from mnar_core.arrays import Floats
from mnar_core.model.margins import Axis, Columns, Margins, Totals
from mnar_core.saved_fields import Fields
from mnar_core.wording import figure

#: Numbers with at most this many different values may be codes, or the points of a scale.
MOST_CODES = 10


@dataclass(frozen=True)
class Amount:
    """Clusters can be compared by how high the variable is."""

    numbers: tuple[float, ...] | None = None  # what each level stands for, if it has levels
    top: str | None = None  # the highest level, where levels are words and have no mean to tell


@dataclass(frozen=True)
class Answers:
    """Clusters can be compared by their share of the encoded values from `low` to `high`."""

    low: float
    high: float
    text: str  # completes "The variable is"


class Summary(ABC):
    """One variable's recorded values in each cluster."""

    @abstractmethod
    def statistics(self) -> dict[str, Floats]:
        """The rows of the profile table, by name. Those that start "share of" are shares."""

    def bars(self) -> dict[str, Floats]:
        """Each cluster's share of each level. Without any, a density is drawn instead."""
        return {}


@dataclass(frozen=True)
class Variable(ABC):
    """A column as the model sees it. Each subclass is a kind, and a role in the app."""

    kind: ClassVar[str]
    meaning: ClassVar[str]  # completes "A column of this kind holds"
    method: ClassVar[str] = ""  # a sentence for the methods paragraph, if the paper lacks the kind
    #: It has a density, and so a bandwidth.
    is_continuous: ClassVar[bool] = False
    #: Its encoded values can be called higher or lower.
    is_ordered: ClassVar[bool] = True
    #: Its column must hold numbers, which are encoded as themselves.
    is_numeric: ClassVar[bool] = True
    #: The paper has this kind. Its preset takes any other as continuous or categorical.
    is_in_paper: ClassVar[bool] = True

    name: Hashable

    @classmethod
    def suggest(cls, present: pd.Series) -> str | None:
        """Why a column with these recorded values looks like this kind, if it does. A column
        that no kind claims is continuous or categorical."""
        return None

    @classmethod
    def of(cls, column: pd.Series) -> "Variable":
        """Learn what encoding needs, such as levels. Raises `InputError` if it does not suit."""
        return cls(column.name)

    @abstractmethod
    def encode(self, column: pd.Series) -> Floats:
        """One number a row, and NaN for a gap."""

    @classmethod
    @abstractmethod
    def axes(cls, variables: Sequence[Self], columns: Columns) -> Sequence[Axis]:
        """The cells in which each variable's values are counted and scored."""

    @classmethod
    @abstractmethod
    def margins(cls, columns: Columns, axes: Sequence[Any], totals: Totals) -> Margins:
        """How to fit these variables on the rows that `totals` counts."""

    @abstractmethod
    def summarise(self, values: Floats, members: Floats) -> Summary:
        """Describe recorded values. Each cluster's column of `members` sums to one."""

    def aspects(self) -> Sequence[Amount | Answers]:
        """What a cluster's card and the profile plot can say of this variable."""
        return [Amount()]

    def amounts(self, values: Floats) -> Floats:
        """Encoded values as numbers that can be followed from one visit to the next."""
        return values

    def notes(self) -> list[str]:
        """What a user should know about how this variable was taken."""
        return []

    def text(self, value: float) -> str:
        """An encoded value as the user would write it."""
        return figure(value)

    @abstractmethod
    def save(self, axis: Any) -> Fields:
        """All that `load` needs besides the name."""

    @classmethod
    @abstractmethod
    def load(cls, name: str, fields: Fields) -> tuple["Variable", Axis]:
        """Raises `ValueError`, `KeyError` or `TypeError` if the fields are unsound."""
