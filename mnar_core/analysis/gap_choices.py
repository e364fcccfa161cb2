"""What the user has decided about the gaps and the rows."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.arrays import Ints
from mnar_core.errors import InputError
from mnar_core.model.gap_rules.rules import Gate, Rule, restricted, rules_from_plain


@dataclass(frozen=True)
class GapChoices:
    rejected: tuple[str, ...] = ()  # the columns for which a rule that is found does not count
    added: tuple[Rule, ...] = ()
    ignored: tuple[str, ...] = ()  # the columns whose gaps say nothing
    not_asked: tuple[str, ...] | None = None  # kinds of gap; None goes by their wording
    counts_kinds: bool = False  # whether the other kinds count as different
    filters: tuple[Gate, ...] = ()  # a row is analysed if every one is open

    def with_rule(self, rule: Rule) -> "GapChoices":
        """Its columns leave any rule that was added before."""
        others = {name for earlier in self.added for name in earlier.columns} - set(rule.columns)
        return replace(self, added=(*restricted(self.added, others), rule))

    def rejecting(self, rule: Rule) -> "GapChoices":
        if rule in self.added:
            return replace(self, added=tuple(other for other in self.added if other != rule))
        return replace(self, rejected=(*self.rejected, *map(str, rule.columns)))

    def accepting(self, columns: Collection[Hashable]) -> "GapChoices":
        return replace(self, rejected=tuple(n for n in self.rejected if n not in columns))

    def ignoring(self, columns: Iterable[Hashable]) -> "GapChoices":
        return replace(self, ignored=tuple(dict.fromkeys([*self.ignored, *map(str, columns)])))

    def with_filter(self, gate: Gate) -> "GapChoices":
        return replace(self, filters=tuple(dict.fromkeys([*self.filters, gate])))

    def kept_in(self, frame: pd.DataFrame) -> Ints:
        """The positions of the rows that the filters leave in."""
        is_kept = np.ones(len(frame), dtype=bool)
        for gate in self.filters:
            is_kept &= gate.is_open(frame)
        return np.flatnonzero(is_kept)

    @property
    def plain(self) -> dict[str, Any]:
        """Only what was chosen, as links and saved files hold it."""
        chosen = {f.name: getattr(self, f.name) for f in fields(self)}
        chosen = {
            name: value for name, value in chosen.items() if value != getattr(GapChoices, name)
        }
        for name in chosen.keys() & {"added", "filters"}:
            chosen[name] = [part.plain for part in chosen[name]]
        return chosen

    @classmethod
    def from_plain(cls, plain: Any) -> "GapChoices":
        if not isinstance(plain, Mapping) or not plain.keys() <= {f.name for f in fields(cls)}:
            raise InputError("The choices about gaps cannot be read.")
        not_asked = plain.get("not_asked")
        return cls(
            tuple(map(str, _items(plain, "rejected"))),
            rules_from_plain(_items(plain, "added")),
            tuple(map(str, _items(plain, "ignored"))),
            None if not_asked is None else tuple(map(str, _items(plain, "not_asked"))),
            bool(plain.get("counts_kinds")),
            tuple(map(Gate.from_plain, _items(plain, "filters"))),
        )


def _items(plain: Mapping[str, Any], name: str) -> list[Any]:
    if not isinstance(items := plain.get(name, []), list | tuple):
        raise InputError(f"Among the choices about gaps, {name} must be a list.")
    return list(items)
