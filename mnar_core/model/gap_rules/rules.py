"""The rules of structural missingness, and their form as plain lists and dictionaries.

A `Rule` names some columns. Two or more are a block, which goes missing as a whole. Its `Gate`, if
it has one, is skip logic: conditions on other columns that decide which rows were asked.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from pandas.api import types

from mnar_core.errors import InputError
from mnar_core.tables.conditions import Gate, check_gate
from mnar_core.wording import named

_EXAMPLE = '{"columns": ["a", "b"], "asked": {"age": {"min": 18}}}'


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
