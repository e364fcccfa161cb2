"""What a column of statuses means, and what a column of times holds."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import stats

from mnar_core.arrays import Floats
from mnar_core.errors import InputError, Question
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.continuous import numbers_in
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import listed, named, quoted, value_text, words_in

#: A row's kind of ending. Competing events follow, in the order of `Status.events`.
CENSORED, EVENT = 0, 1
MOST_STATUSES = 8
_NO = {"0", "no", "n", "false", "f", "nein", "non", "nee"}
_YES = {"1", "yes", "y", "true", "t", "ja", "oui", "si", "sí"}
_NO_EVENT = re.compile(
    r"^0$|(?<!not )\b(cens\w*|alive|living|surviv(ed|ing|or)|lost|withdr\w+|ongoing|active)\b"
    r"|\b(none|no|not (?!cens|alive|living)\w+|\w*free)\b"
    r"|\b(end of|study end|complet\w+|administrative)"
)
_DEATH = re.compile(r"death|\bdead|died|deceased|mortality")
_EVENT = re.compile(rf"{_DEATH.pattern}|\b(event|fail|churn)")
# In a column of this name, a yes says that there was no event.
_NAMES_NO_EVENT = re.compile(r"alive|living|surviv(ed|or)|censor(ed)?|cnsr|active|\w*free")
_NAMES_WHICH = re.compile(rf"{_DEATH.pattern}|alive|living|surviv|event|relaps|recur|churn")
# Events this many times later than the other endings, at the median, suggest a reversed status.
_LONGER, _LEVEL = 1.25, 0.05
_UNKNOWN = re.compile(r"unk(nown)?|missing|not (known|recorded)|don.t know|9+|-\d+")
_UNITS = ("second", "minute", "hour", "day", "week", "month", "year")


@dataclass(frozen=True)
class JoinedTimes:
    """The name of a column of times that was made from two."""

    first: Hashable
    second: Hashable  # it fills the gaps of the first

    def __str__(self) -> str:
        return f"{self.first} or {self.second}"


@dataclass(frozen=True)
class Status:
    """Each of a column's values, as text, by what it means."""

    events: tuple[str, ...]  # the one of interest, and then those that compete with it
    censored: tuple[str, ...]
    unknown: tuple[str, ...] = ()  # which are gaps
    alike: tuple[str, ...] = ()  # other words for the event, as "deceased" is beside "dead"

    @classmethod
    def of(
        cls,
        column: pd.Series,
        times: pd.Series,
        event: str | None = None,
        censored: Sequence[str] = (),
    ) -> "Status":
        """What the user has not said is guessed. A guess that neither the words nor the times
        bear out raises `Question`."""
        status = cls.guessed(column, times, event, censored)
        if event is None and not censored and _is_doubtful(status, column, times):
            others = {"event_value": status.censored[0]}
            rest = [*status.events, *status.censored[1:]]
            raise Question(
                f"Neither its name nor the times in {quoted(times.name)} show which value of "
                f"{quoted(column.name)} is the event.",
                {
                    **{f"the event is {quoted(v)}": {"event_value": v} for v in status.events},
                    f"the event is {quoted(status.censored[0])}": others
                    | ({"censored_values": rest} if len(rest) > 1 else {}),
                },
            )
        return status

    @classmethod
    def guessed(
        cls,
        column: pd.Series,
        times: pd.Series | None = None,
        event: str | None = None,
        censored: Sequence[str] = (),
    ) -> "Status":
        name = quoted(column.name)
        if (count := column.nunique()) > MOST_STATUSES:
            raise InputError(
                f"{name} has {count:,} different values, so it is no status. Choose a column that "
                "says whether the event happened, such as 0 and 1."
            )
        if not count:
            raise InputError(f"{name} is empty in every row, so there are no events to compare.")
        levels = Categorical.of(column).levels
        counts = {value_text(value): n for value, n in column.value_counts().items()}
        event = None if event is None else _level(event, levels, name)
        censored = [_level(value, levels, name) for value in censored]
        if event in censored:
            raise InputError(f"{quoted(event)} cannot mean both the event and no event.")
        unknown = [
            v for v in levels if _UNKNOWN.fullmatch(v.lower()) and v not in (event, *censored)
        ]
        known = [level for level in levels if level not in unknown or len(levels) < 3]
        censored = censored or _censored(column, [v for v in known if v != event], times, known)
        if not (events := [level for level in known if level not in censored]):
            raise InputError(
                f"There are no events: {name} holds only {listed(map(quoted, known))}, which is "
                "taken to mean that follow-up ended without one."
            )
        event = event or max(events, key=lambda value: (_names_main_event(value), counts[value]))
        alike = [v for v in events if v != event and is_plain_death(v) and is_plain_death(event)]
        competing = (value for value in events if value not in (event, *alike))
        return cls(
            (event, *competing),
            tuple(v for v in known if v in censored),
            tuple(v for v in levels if v not in known),
            tuple(alike),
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
        kinds: dict[str, float] = {value: at for at, value in enumerate(self.events, EVENT)}
        kinds |= dict.fromkeys(self.censored, CENSORED) | dict.fromkeys(self.unknown, np.nan)
        kinds |= dict.fromkeys(self.alike, EVENT)
        codes, values = pd.factorize(column)
        return np.array([*(kinds[value_text(value)] for value in values), np.nan])[codes]


def _level(value: str, levels: Sequence[str], name: str) -> str:
    """The one that the user means, in whatever case they typed it."""
    alike = [level for level in levels if level.casefold() == value.casefold()]
    if not alike:
        raise InputError(f"No row has {quoted(value)} in {name}. It holds {named(levels, 8)}.")
    return value if value in alike else alike[0]


def _names_main_event(value: str) -> bool:
    return bool(_EVENT.search(value.lower())) and "other" not in value.lower()


def _is_doubtful(status: Status, column: pd.Series, times: pd.Series) -> bool:
    """Those who never have the event are usually followed for longer. With 0 or a word for no
    event, that can only cast doubt on the guess. Other codes need it to bear the guess out."""
    words = {value.lower() for value in (*status.events, *status.censored)}
    are_answers = is_yes_or_no(words)
    if not status.censored or (are_answers and _NAMES_WHICH.search(str(column.name).lower())):
        return False
    if not are_answers and any(map(says_how_it_ended, words)):
        return False
    kinds, lengths = status.encode(column), times_in(times)
    with_event, without = (
        lengths[is_so & ~np.isnan(lengths)] for is_so in (kinds >= EVENT, kinds == CENSORED)
    )
    if not (len(with_event) and len(without)):
        return False
    if are_answers or "0" in words:
        is_later = np.median(with_event) > _LONGER * np.median(without)
        return bool(is_later and stats.mannwhitneyu(with_event, without).pvalue < _LEVEL)
    return bool(stats.mannwhitneyu(with_event, without, alternative="less").pvalue > _LEVEL)


def is_yes_or_no(values: Iterable[str]) -> bool:
    return {value.lower() for value in values} <= _NO | _YES


def says_how_it_ended(value: str) -> bool:
    """As "alive", "censored" and "died" do, and a bare code does not."""
    text = value.lower().replace("_", " ")
    return text not in _NO and bool(_EVENT.search(text) or _NO_EVENT.search(text))


def _censored(
    column: pd.Series, free: list[str], times: pd.Series | None, levels: Sequence[str]
) -> list[str]:
    """Among the `free` levels, those that mean no event. A lone level is an event unless it says
    otherwise."""
    names_no_event = any(map(_NAMES_NO_EVENT.fullmatch, words_in(column.name)))
    if "0" in levels and (names_no_event or "0" not in free) and len(levels) > 2:
        # Where 0 is the event, as in CDISC's files, the other numbers are reasons for censoring.
        return [value for value in free if value != "0"]
    if is_yes_or_no(levels):
        words = _YES if names_no_event else _NO
        said = [v for v in free if v.lower() in words]
    else:
        said = [v for v in free if _NO_EVENT.search(v.lower().replace("_", " "))]
    if said or len(levels) == 1:
        return said
    if holds_numbers(column) or len(free) == 1 or times is None:
        return free[:1]
    # Those who never have the event are followed for longest.
    lengths = (
        pd.Series(times_in(times)).groupby(column.map(value_text, "ignore").to_numpy()).median()
    )
    return [max(free, key=lambda v: (not _EVENT.search(v.lower()), lengths[v]))]


def names_death(text: str) -> bool:
    """Whether an event, as `Status.text` names it, is plainly a death."""
    return bool(_DEATH.search(text.lower())) and "=" not in text


def is_plain_death(value: str) -> bool:
    """With no cause that would set it apart from another."""
    return bool(_DEATH.fullmatch(value.lower()))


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
