"""What a column of statuses means, and what a column of times holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.continuous import numbers_in
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import listed, named, quoted, value_text, words_in

#: A row's kind of ending. Competing events follow, in the order of `Status.events`.
CENSORED, EVENT = 0, 1
MOST_STATUSES = 8
_NO, _YES = {"0", "no", "n", "false", "f"}, {"1", "yes", "y", "true", "t"}
_NO_EVENT = re.compile(
    r"^0$|(?<!not )\b(cens\w*|alive|living|surviv(ed|ing|or)|lost|withdr\w+|ongoing|active)\b"
    r"|\b(none|no|not (?!cens|alive|living)\w+|\w*free)\b"
)
_DEATH = re.compile(r"death|\bdead|died|deceased|mortality")
_EVENT = re.compile(rf"{_DEATH.pattern}|\b(event|fail|churn)")
# In a column of this name, a yes says that there was no event.
_NAMES_NO_EVENT = {
    "alive",
    "living",
    "survived",
    "survivor",
    "censored",
    "censor",
    "cnsr",
    "active",
}
_UNITS = ("second", "minute", "hour", "day", "week", "month", "year")


@dataclass(frozen=True)
class Status:
    """Each of a column's values, as text, by what it means."""

    events: tuple[str, ...]  # the one of interest, and then those that compete with it
    censored: tuple[str, ...]

    @classmethod
    def of(
        cls,
        column: pd.Series,
        times: pd.Series,
        event: str | None = None,
        censored: Sequence[str] = (),
    ) -> "Status":
        """What the user has not said is guessed."""
        name = quoted(column.name)
        if (count := column.nunique()) > MOST_STATUSES:
            raise InputError(
                f"{name} has {count:,} different values, so it is no status. Choose a column that "
                "says whether the event happened, such as 0 and 1."
            )
        if not count:
            raise InputError(f"{name} is empty in every row, so there are no events to compare.")
        variable = Categorical.of(column)
        levels, codes = variable.levels, pd.Series(variable.encode(column))
        if unknown := [value for value in (event, *censored) if value not in (None, *levels)]:
            raise InputError(
                f"No row has {quoted(unknown[0])} in {name}. It holds {named(levels, 8)}."
            )
        if event in censored:
            raise InputError(f"{quoted(event)} cannot mean both the event and no event.")
        if not censored:
            censored = _censored(column, [v for v in levels if v != event], times, levels)
        if not (events := [level for level in levels if level not in censored]):
            raise InputError(
                f"There are no events: {name} holds only {listed(map(quoted, levels))}, which is "
                "taken to mean that follow-up ended without one."
            )
        counts = codes.value_counts()
        event = event or max(
            events, key=lambda v: (bool(_EVENT.search(v.lower())), counts[levels.index(v)])
        )
        return cls(
            (event, *(v for v in events if v != event)), tuple(v for v in levels if v in censored)
        )

    def text(self, column: object, kind: int) -> str:
        """Names one of the `events`."""
        value = self.events[kind]
        if not value.replace(".", "").lstrip("-").isdigit() and value.lower() not in _YES | _NO:
            return quoted(value)
        is_plain = value.lower() in _YES and len(self.events) == 1
        return quoted(column) if is_plain else f"{quoted(column)} = {value}"

    def encode(self, column: pd.Series) -> Floats:
        """Each row's kind of ending, or NaN."""
        kinds = dict.fromkeys(self.censored, CENSORED) | {
            v: at for at, v in enumerate(self.events, EVENT)
        }
        codes, values = pd.factorize(column)
        return np.array([*(kinds[value_text(value)] for value in values), np.nan])[codes]


def _censored(
    column: pd.Series, free: list[str], times: pd.Series, levels: Sequence[str]
) -> list[str]:
    """Among the `free` levels, those that mean no event. A lone level is an event unless it says
    otherwise."""
    if {level.lower() for level in levels} <= _NO | _YES:
        words = _YES if _NAMES_NO_EVENT & set(words_in(column.name)) else _NO
        said = [v for v in free if v.lower() in words]
    else:
        said = [v for v in free if _NO_EVENT.search(v.lower().replace("_", " "))]
    if said or len(levels) == 1:
        return said
    if holds_numbers(column) or len(free) == 1:
        return free[:1]
    # Those who never have the event are followed for longest.
    lengths = (
        pd.Series(times_in(times)).groupby(column.map(value_text, "ignore").to_numpy()).median()
    )
    return [max(free, key=lambda v: (not _EVENT.search(v.lower()), lengths[v]))]


def names_death(text: str) -> bool:
    """Whether an event, as `Status.text` names it, is plainly a death."""
    return bool(_DEATH.search(text.lower())) and "=" not in text


def times_in(column: pd.Series) -> Floats:
    """Durations are counted in days."""
    name = quoted(column.name)
    if types.is_datetime64_any_dtype(column):
        raise InputError(f"{name} holds dates. Give the time from the start of follow-up instead.")
    is_duration = types.is_timedelta64_dtype(column)
    times = numbers_in(column / pd.Timedelta(days=1) if is_duration else column)
    if len(negative := np.flatnonzero(times < 0)):
        more = f", and in {len(negative) - 1:,} more" * (len(negative) > 1)
        raise InputError(
            f"{name} is negative ({times[negative[0]]:g}) in row {negative[0] + 1:,}{more}. A time "
            "to an event is zero or more. Correct that, or read it as a code for missing."
        )
    return times


def unit_of(column: pd.Series) -> str:
    """In the singular, and empty if the column does not say."""
    if types.is_timedelta64_dtype(column):
        return "day"
    words = {word.removesuffix("s") for word in words_in(column.name)}
    return next((unit for unit in _UNITS if unit in words), "")
