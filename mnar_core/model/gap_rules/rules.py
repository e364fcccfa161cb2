"""The rules of structural missingness, and their form as plain lists and dictionaries.

A `Rule` names some columns. Two or more are a block, which goes missing as a whole. Its `Gate`, if
it has one, is skip logic: conditions on other columns that decide which rows were asked.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Mask
from mnar_core.errors import InputError
from mnar_core.wording import listed, named, quoted, value_text

_MOST_NAMED_LEVELS = 6
_FORMS = (
    'a list of answers, {"not": answers}, {"min": number, "max": number}, "recorded" or "missing"'
)

_EXAMPLE = '{"columns": ["a", "b"], "asked": {"age": {"min": 18}}}'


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


@dataclass(frozen=True)
class Rule:
    """Two or more columns are a block. With a gate, they are asked only where it is open."""

    columns: tuple[Hashable, ...]
    gate: Gate | None = None

    @property
    def is_block(self) -> bool:
        return len(self.columns) > 1

    @property
    def plain(self) -> dict[str, Any]:
        """As the estimator takes it, and as scripts and saved files hold it."""
        return {"columns": list(self.columns), **(self.gate.plain if self.gate else {})}

    @classmethod
    def from_plain(cls, plain: Any) -> "Rule":
        columns = plain.get("columns") if isinstance(plain, Mapping) else None
        if not isinstance(columns, list | tuple) or not all(map(types.is_hashable, columns)):
            raise InputError(f"A rule of gaps is {plain!r}. Write each as {_EXAMPLE}.")
        gate = {name: part for name, part in plain.items() if name != "columns"}
        rule = cls(tuple(dict.fromkeys(columns)), Gate.from_plain(gate) if gate else None)
        if not (rule.is_block or (rule.columns and rule.gate)):
            raise InputError("A rule needs two columns that go missing together, or a gate.")
        return rule

    def as_text(self) -> "Rule":
        """With every column named by text, as in a file."""
        gate = self.gate
        if gate:
            parts = tuple(replace(part, column=str(part.column)) for part in gate.conditions)
            gate = replace(gate, conditions=parts)
        return Rule(tuple(map(str, self.columns)), gate)

    def only(self, columns: Collection[Hashable]) -> "Rule | None":
        """What is left of it among these columns, if anything."""
        kept = Rule(tuple(name for name in self.columns if name in columns), self.gate)
        return kept if kept.is_block or (kept.columns and kept.gate) else None


def restricted(rules: Sequence[Rule], columns: Collection[Hashable]) -> tuple[Rule, ...]:
    return tuple(filter(None, (rule.only(columns) for rule in rules)))


def carried_by(rules: Sequence[Rule], variables: Collection[Hashable]) -> list[Hashable]:
    """The columns that the gates need, besides the variables."""
    needed = (name for rule in rules if rule.gate for name in rule.gate.columns)
    return [name for name in dict.fromkeys(needed) if name not in variables]


def rules_from_plain(plain: Any) -> tuple[Rule, ...]:
    if not isinstance(plain, list | tuple):
        raise InputError(f"The rules of gaps must be a list, such as [{_EXAMPLE}].")
    return tuple(map(Rule.from_plain, plain))


def check_rules(
    rules: Sequence[Rule], frame: pd.DataFrame, variables: Collection[Hashable]
) -> None:
    for rule in rules:
        if strange := [name for name in rule.columns if name not in variables]:
            raise InputError(f"A rule of gaps names {named(strange)}, which is not clustered on.")
        if rule.gate:
            check_gate(rule.gate, frame)
            if own := [name for name in rule.gate.columns if name in rule.columns]:
                raise InputError(f"{named(own)} cannot be its own gate. Choose another column.")
    blocks = Counter(name for rule in rules if rule.is_block for name in rule.columns)
    if twice := [name for name, count in blocks.items() if count > 1]:
        raise InputError(f"A column can be in one block only, but two blocks have {named(twice)}.")


def check_gate(gate: Gate, frame: pd.DataFrame) -> None:
    for condition in gate.conditions:
        name = condition.column
        if name not in frame.columns:
            raise InputError(f"The table has no column named {quoted(name)}.")
        if isinstance(condition, Between) and not types.is_numeric_dtype(frame[name]):
            has_numbers = Between(name).holds(frame[name]).any()
            if frame[name].notna().any() and not has_numbers:
                raise InputError(f"{quoted(name)} does not hold numbers, so it has no range.")
