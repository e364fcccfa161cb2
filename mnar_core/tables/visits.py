"""`Visits`: the columns of a wide table that hold one measure at several times."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.errors import InputError
from mnar_core.tables.attendance import Attendance
from mnar_core.wording import counted, listed, named, quoted, value_text

MOST_VISITS = 60
_EXAMPLE = '{"measures": {"pain": ["a", "b", "c"]}, "times": [0, 2, 6], "unit": "week"}'


@dataclass(frozen=True)
class RepeatedMeasure:
    name: str
    by_visit: tuple[Hashable | None, ...]  # its column at each visit, or None if it was not taken

    @property
    def columns(self) -> list[Hashable]:
        return [name for name in self.by_visit if name is not None]

    @property
    def visits(self) -> list[int]:
        return [at for at, name in enumerate(self.by_visit) if name is not None]

    def stacked(self, frame: pd.DataFrame) -> pd.Series:
        """Its values at all visits, as one column."""
        return pd.concat([frame[n] for n in self.columns], ignore_index=True).rename(self.name)


@dataclass(frozen=True)
class Visits:
    names: tuple[str, ...]  # in order of time
    times: tuple[float, ...]
    measures: tuple[RepeatedMeasure, ...]
    unit: str = ""  # of the times, unless they only give the order

    @property
    def columns(self) -> list[Hashable]:
        return [name for measure in self.measures for name in measure.columns]

    def columns_at(self, visit: int) -> list[Hashable]:
        return [m.by_visit[visit] for m in self.measures if m.by_visit[visit] is not None]

    def attendance(self, frame: pd.DataFrame) -> Attendance:
        """A person was seen at a visit if any measure has a value."""
        at_each = (frame[self.columns_at(visit)] for visit in range(len(self.names)))
        return Attendance(np.array([part.notna().to_numpy().any(axis=1) for part in at_each]))

    def only(self, columns: Collection[Hashable]) -> "Visits | None":
        """What is left among these columns. A measure needs two visits."""
        measures = [
            replace(m, by_visit=tuple(n if n in columns else None for n in m.by_visit))
            for m in self.measures
        ]
        measures = [measure for measure in measures if len(measure.columns) > 1]
        if not (kept := sorted({at for measure in measures for at in measure.visits})):
            return None
        return Visits(
            tuple(self.names[at] for at in kept),
            tuple(self.times[at] for at in kept),
            tuple(replace(m, by_visit=tuple(m.by_visit[at] for at in kept)) for m in measures),
            self.unit,
        )

    def with_times(self, times: Sequence[Any]) -> "Visits":
        """The user's time for each visit. The visits then stand in that order."""
        try:
            numbers = [float(time) for time in times]
        except (TypeError, ValueError):
            numbers = []
        if len(numbers) != len(self.names) or len(set(numbers)) < len(numbers):
            raise InputError(
                f"The table has {counted(len(self.names), 'visit')} ({listed(self.names, 8)}). "
                "Give a different number for each, as its time."
            )
        order = np.argsort(numbers).tolist()
        # A name that gave the old time would now contradict it.
        names = [
            _name_of(new, self.unit) if name == _name_of(old, self.unit) else name
            for name, old, new in zip(self.names, self.times, numbers, strict=True)
        ]
        plain = {
            "measures": {m.name: [m.by_visit[at] for at in order] for m in self.measures},
            "times": sorted(numbers),
            "names": [names[at] for at in order],
        }
        return Visits.from_plain(plain | {"unit": self.unit})

    def as_text(self) -> "Visits":
        """With every column named by text, as in a file."""
        measures = (
            replace(m, by_visit=tuple(None if n is None else str(n) for n in m.by_visit))
            for m in self.measures
        )
        return replace(self, measures=tuple(measures))

    @property
    def text(self) -> str:
        """'“bdi” at 5 visits, from baseline to month 8'."""
        measures = named(measure.name for measure in self.measures)
        return f"{measures} at {len(self.names)} visits, from {self.names[0]} to {self.names[-1]}"

    @property
    def plain(self) -> dict[str, Any]:
        """As the estimator takes it, and as scripts and saved files hold it."""
        return {
            "measures": {measure.name: list(measure.by_visit) for measure in self.measures},
            "times": list(self.times),
            "names": list(self.names),
            "unit": self.unit,
        }

    @classmethod
    def from_plain(cls, plain: Any) -> "Visits":
        is_known = isinstance(plain, Mapping) and set(plain) <= {*_FIELDS}
        given = plain.get("measures") if is_known else None
        if not (given and isinstance(given, Mapping) and all(map(_is_list, given.values()))):
            raise InputError(f"The visits are {plain!r}. Write them as {_EXAMPLE}.")
        measures = tuple(RepeatedMeasure(str(name), tuple(own)) for name, own in given.items())
        n_visits, unit = len(measures[0].by_visit), str(plain.get("unit", ""))
        times = plain.get("times", list(range(1, n_visits + 1)))
        if not _is_list(times) or not all(
            isinstance(t, Real) and abs(float(t)) < 1e15 for t in times
        ):
            raise InputError(f"The times of the visits are {times!r}. Give a list of numbers.")
        names = plain.get("names", [_name_of(time, unit) for time in times])
        lengths = {len(times), len(names) if _is_list(names) else 0}
        if lengths | {len(measure.by_visit) for measure in measures} != {n_visits}:
            raise InputError(
                "The times, the names and each measure need one entry for each visit. Write None "
                "where a measure was not taken."
            )
        return cls(tuple(map(str, names)), tuple(map(float, times)), measures, unit)._checked()

    def _checked(self) -> "Visits":
        if any(later <= earlier for earlier, later in pairwise(self.times)):
            raise InputError("The times of the visits must rise from each to the next.")
        if len(self.names) > MOST_VISITS:
            raise InputError(f"There are {len(self.names):,} visits. Give at most {MOST_VISITS}.")
        if len(set(self.columns)) < len(self.columns):
            raise InputError("A column can be one measure at one visit, but one is listed twice.")
        for measure in self.measures:
            if len(measure.columns) < 2:
                raise InputError(
                    f"{quoted(measure.name)} has a single visit, and a course needs two or more."
                )
        if empty := [name for at, name in enumerate(self.names) if not self.columns_at(at)]:
            raise InputError(f"No measure has a column for {listed(empty)}.")
        return self


_FIELDS = "measures", "times", "names", "unit"


def _is_list(items: Any) -> bool:
    is_list = types.is_list_like(items, allow_sets=False) and not isinstance(items, Mapping)
    return bool(is_list and hasattr(items, "__len__") and all(map(types.is_hashable, items)))


def _name_of(time: Any, unit: str) -> str:
    return f"{unit or 'visit'} {value_text(float(time))}"
