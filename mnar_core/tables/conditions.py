"""Conditions on columns, which filter rows or say which rows were asked, and their plain form."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Mask
from mnar_core.errors import InputError
from mnar_core.wording import listed, quoted, value_text

_MOST_NAMED_LEVELS = 6
_FORMS = (
    'a list of answers, {"not": answers}, {"min": number, "max": number}, "recorded" or "missing"'
)


@dataclass(frozen=True)
class Among:
    """The column holds one of these answers; or, if `is_negated`, any other."""

    column: Hashable
    answers: tuple[str, ...]
    is_negated: bool = False
    takes_gaps: bool = False  # whether a gap in the column meets the condition too

    @classmethod
    def recorded(cls, column: Hashable) -> "Among":
        return cls(column, (), is_negated=True)

    @classmethod
    def missing(cls, column: Hashable) -> "Among":
        return cls(column, (), takes_gaps=True)

    def holds(self, values: pd.Series) -> Mask:
        if not self.answers:
            return np.where(values.isna(), self.takes_gaps, self.is_negated)
        codes, uniques = pd.factorize(values)
        answers = set(self.answers)
        met = [(value_text(value) in answers) != self.is_negated for value in uniques]
        return np.array([*met, self.takes_gaps])[codes]

    @property
    def text(self) -> str:
        name = quoted(self.column)
        if not self.answers:
            return f"{name} is {'recorded' if self.is_negated else 'missing'}"
        answers = listed(map(_answer_text, self.answers), _MOST_NAMED_LEVELS, "or")
        if self.is_negated:
            return f"{name} {'is not' if self.takes_gaps else 'is other than'} {answers}"
        return f"{name} is {answers}{' or missing' * self.takes_gaps}"

    @property
    def plain(self) -> Any:
        if not self.answers:
            return "recorded" if self.is_negated else "missing"
        answers = [*self.answers, *[None] * (self.takes_gaps != self.is_negated)]
        return {"not": answers} if self.is_negated else answers


@dataclass(frozen=True)
class Between:
    """The column holds a number from `low` to `high`, both included."""

    column: Hashable
    low: float = -math.inf
    high: float = math.inf
    takes_gaps: bool = False

    def holds(self, values: pd.Series) -> Mask:
        if not types.is_numeric_dtype(values):
            values = pd.to_numeric(values.astype(object), errors="coerce")
        numbers = values.to_numpy(float, na_value=np.nan)
        within = (self.low <= numbers) & (numbers <= self.high)
        return np.asarray(within | (np.isnan(numbers) & self.takes_gaps))

    @property
    def text(self) -> str:
        low, high = (f"{end:.10g}" for end in (self.low, self.high))
        span = low if low == high else f"from {low} to {high}"
        if math.isinf(self.low) or math.isinf(self.high):
            span = f"{high} or less" if math.isinf(self.low) else f"{low} or more"
        return f"{quoted(self.column)} is {span}{' (or missing)' * self.takes_gaps}"

    @property
    def plain(self) -> Any:
        ends = {"min": self.low, "max": self.high}
        finite = {name: end for name, end in ends.items() if math.isfinite(end)}
        return finite | ({"missing": True} if self.takes_gaps else {})


Condition = Among | Between


@dataclass(frozen=True)
class Gate:
    """Rows that meet every condition are asked; or, if it `skips`, are the ones not asked."""

    conditions: tuple[Condition, ...]
    skips: bool = False

    @property
    def columns(self) -> list[Hashable]:
        return [condition.column for condition in self.conditions]

    @property
    def value_columns(self) -> list[Hashable]:
        """The columns whose values matter, and not only whether they have one."""
        return [c.column for c in self.conditions if isinstance(c, Between) or c.answers]

    @property
    def parent(self) -> Hashable | None:
        """The column that has to be recorded, if that is all that the gate asks."""
        first, *others = self.conditions
        is_nested = not (others or self.skips) and first == Among.recorded(first.column)
        return first.column if is_nested else None

    def is_open(self, frame: pd.DataFrame) -> Mask:
        """In a table that lacks one of its columns, no row is known to have been asked."""
        if any(column not in frame.columns for column in self.columns):
            return np.zeros(len(frame), dtype=bool)
        met = np.logical_and.reduce([part.holds(frame[part.column]) for part in self.conditions])
        return np.asarray(met != self.skips)

    @property
    def text(self) -> str:
        """The words that follow "recorded" in a sentence."""
        return f"{'except' if self.skips else 'only'} where {self.conditions_text}"

    @property
    def rows_text(self) -> str:
        """The words that follow "the rows" in a sentence."""
        return f"{'other than those ' * self.skips}where {self.conditions_text}"

    @property
    def conditions_text(self) -> str:
        return listed(condition.text for condition in self.conditions)

    @property
    def plain(self) -> dict[str, Any]:
        conditions = {condition.column: condition.plain for condition in self.conditions}
        return {"skipped" if self.skips else "asked": conditions}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Gate":
        if not isinstance(plain, Mapping) or list(plain) not in (["asked"], ["skipped"]):
            raise InputError('A gate has either "asked" or "skipped", and nothing else.')
        ((side, conditions),) = plain.items()
        if not isinstance(conditions, Mapping) or not conditions:
            raise InputError(f'"{side}" must be a dictionary with a condition for each column.')
        return cls(tuple(_condition(*item) for item in conditions.items()), side == "skipped")


def _answer_text(answer: str) -> str:
    return answer if re.fullmatch(r"-?\d+(\.\d+)?", answer) else quoted(answer)


def _condition(column: Hashable, plain: Any) -> Condition:
    if isinstance(plain, str) and plain in ("recorded", "missing"):
        return Among.recorded(column) if plain == "recorded" else Among.missing(column)
    is_negated = isinstance(plain, Mapping) and list(plain) == ["not"]
    answers = plain["not"] if is_negated else plain
    if isinstance(answers, list) and answers:
        texts = tuple(value_text(answer) for answer in answers if answer is not None)
        return Among(column, texts, is_negated, (len(texts) < len(answers)) != is_negated)
    if isinstance(plain, Mapping) and {"min", "max"} >= plain.keys() - {"missing"} > set():
        low, high = plain.get("min", -math.inf), plain.get("max", math.inf)
        if isinstance(low, Real) and isinstance(high, Real) and float(low) <= float(high):
            return Between(column, float(low), float(high), bool(plain.get("missing")))
    raise InputError(f"The condition on {quoted(column)} is {plain!r}. Give {_FORMS}.")


def check_gate(gate: Gate, frame: pd.DataFrame) -> None:
    for condition in gate.conditions:
        name = condition.column
        if name not in frame.columns:
            raise InputError(f"The table has no column named {quoted(name)}.")
        if isinstance(condition, Between) and not types.is_numeric_dtype(frame[name]):
            has_numbers = Between(name).holds(frame[name]).any()
            if frame[name].notna().any() and not has_numbers:
                raise InputError(f"{quoted(name)} does not hold numbers, so it has no range.")
