"""Columns that the user may want to take otherwise. These hints only ever lead to a question."""

import re
from typing import NamedTuple

import pandas as pd

from mnar_core.errors import InputError
from mnar_core.findings.survival.status import CENSORED, Status
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import words_in

_EVENT = re.compile(
    r"\w*(death|dead)|die[ds]|deceased|mortality|surviv(ed|al|or)|(still)?alive|fustat|censor(ed)?"
    r"|relapsed?|recurr(ed|ence)|readmi(t|tted|ssion)|churn(ed)?|attrition|outcome|endpoint"
)
# These are outcomes only beside a time to the event.
_MAYBE_EVENT = {"status", "event", "cens"}
_SURVIVAL = re.compile(r"surv(ival)?(time|\d+[dwmy]?)?|futime|followup|os|pfs|dfs|rfs|tte")
_TIME = {"time", "days", "weeks", "months", "years"}
# These words can stand beside a word for time without making it something else, such as an age.
_BESIDE_TIME = {"d", "to", "in", "of", "until", "fu", "follow", "up", "obs", "last", *_MAYBE_EVENT}
# With one of these, it is something that was known at the start.
_EARLIER = {"previous", "prior", "past", "history", "hx", "family", "mother", "father", "parent"}
_COUNT = re.compile(r"n|f|freq(uency|uencies)?|counts?|cases|number|num|fw|fweight|anzahl|effectif")
_MOST_STATES = 4


class _Hint(NamedTuple):
    is_time: bool  # rather than an event
    is_sure: bool  # otherwise it needs one of the other sort beside it


def outcome_like(frame: pd.DataFrame) -> list[str]:
    """An event such as death, and the time until it. Both the name and the values must fit."""
    hints = {str(name): _hint(words_in(name), column) for name, column in frame.items()}
    is_pair = {hint.is_time for hint in hints.values() if hint} == {True, False}
    return [name for name, hint in hints.items() if hint and (hint.is_sure or is_pair)]


def survival_pair(frame: pd.DataFrame, outcomes: list[str]) -> tuple[str, str] | None:
    """The likeliest time and status among columns that look like outcomes. A predicted chance of
    survival is seldom named as a time, and a death in hospital is rarer than any death."""
    hints = {name: _hint(words_in(name), frame[name]) for name in outcomes}
    times = [
        name for name, hint in hints.items() if hint and hint.is_time and frame[name].max() > 1
    ]
    events = [name for name, hint in hints.items() if hint and not hint.is_time]
    if not (times and events):
        return None
    time = max(times, key=lambda name: bool(_TIME & set(words_in(name))))
    topic = set(words_in(time))
    return time, max(
        events,
        key=lambda name: (bool(topic & set(words_in(name))), _n_events(frame[name], frame[time])),
    )


def _n_events(column: pd.Series, times: pd.Series) -> int:
    try:
        return int((Status.of(column, times).encode(column) > CENSORED).sum())
    except InputError:
        return 0


def _hint(words: list[str], column: pd.Series) -> _Hint | None:
    names_event, names_survival = (any(map(p.fullmatch, words)) for p in (_EVENT, _SURVIVAL))
    others = {word for word in words if not _EVENT.fullmatch(word)} - _BESIDE_TIME
    names_time = bool(others) and others <= _TIME
    may_be_event = bool(words) and set(words) <= _MAYBE_EVENT
    if _EARLIER & set(words) or not (names_event or names_survival or names_time or may_be_event):
        return None
    first = column.head(10_000).dropna()
    if first.nunique() <= _MOST_STATES:
        is_event = first.nunique() > 1 and (names_event or may_be_event)
        return _Hint(is_time=False, is_sure=names_event) if is_event else None
    if (names_time or names_survival) and holds_numbers(column) and (first > 0).mean() > 0.5:
        return _Hint(True, bool(_TIME & set(words)) and (names_event or names_survival))
    return None


def is_named_as_count(name: str) -> bool:
    return any(map(_COUNT.fullmatch, words_in(name)))
