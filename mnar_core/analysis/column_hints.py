"""The columns that say how follow-up ended and when, and those that count rows."""

import re
from typing import NamedTuple

import pandas as pd

from mnar_core.analysis.restatements import follow_up_time
from mnar_core.errors import InputError
from mnar_core.findings.survival.status import (
    CENSORED,
    Status,
    is_yes_or_no,
    names_death,
    says_how_it_ended,
)
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import unaccented, value_text, words_in

_EVENT = re.compile(
    r"\w*(death|dead)|die[ds]|deceased|mortality|surviv(ed|al|or)|(still)?alive|censor(ed)?|cnsr"
    r"|(fu?|mort|vit(al)?)stat(us)?|(ver|ge)storben|fallecid[oa]|muert[eo]|obito|deces|decede"
    r"|decedut[oa]|overleden|exitus"
    r"|relapsed?|recurr(ed|ence)|readmi(t|tted|ssion)|churn(ed)?|attrition|outcome|endpoint"
)
# These are outcomes only beside a time to the event.
_MAYBE_EVENT = {"status", "event", "cens", "vital"}
_SURVIVAL = re.compile(
    r"surv(ival)?(time|\d+[dwmy]?)?|futime|followup|os|[pdre]fs|dss|tte|lenfol|permth"
    r"|uberleben\w*|supervivencia|seguimiento|survie|suivi"
)
_TIME = {"time", "days", "weeks", "months", "years", "stop", "tstop", "zeit", "tage", "monate"}
_TIME |= {"tiempo", "dias", "meses", "temps", "jours", "mois"}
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
    hints = _hints(frame)
    is_pair = {hint.is_time for hint in hints.values() if hint} == {True, False}
    return [name for name, hint in hints.items() if hint and (hint.is_sure or is_pair)]


def survival_pair(frame: pd.DataFrame, outcomes: list[str]) -> tuple[str, str] | None:
    """The likeliest time and status among columns that look like outcomes. A predicted chance of
    survival is seldom named as a time, and a death in hospital is rarer than any death."""
    hints = _hints(frame[outcomes])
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
        return int((Status.guessed(column, times).encode(column) > CENSORED).sum())
    except InputError:
        return 0


def _hints(frame: pd.DataFrame) -> dict[str, _Hint | None]:
    words = {str(name): words_in(unaccented(str(name))) for name in frame}
    # Beside CDISC's column of censoring, its analysis value is the time.
    if any("cnsr" in own for own in words.values()):
        words = {n: ["time"] if "aval" in own else own for n, own in words.items()}
    hints = {name: _hint(words[name], frame[name]) for name in words}
    found = {name: hint for name, hint in hints.items() if hint}
    if found and not any(hint.is_time for hint in found.values()):
        for event in (name for name, hint in found.items() if hint.is_sure):
            if time := follow_up_time(frame, event):
                hints[time] = _Hint(is_time=True, is_sure=False)
    return hints


def events_among(frame: pd.DataFrame) -> list[str]:
    return [name for name, hint in _hints(frame).items() if hint and not hint.is_time]


def _hint(words: list[str], column: pd.Series) -> _Hint | None:
    names_event, names_survival = (any(map(p.fullmatch, words)) for p in (_EVENT, _SURVIVAL))
    others = {word for word in words if not _EVENT.fullmatch(word)} - _BESIDE_TIME
    names_time = bool(others) and others <= _TIME
    of_status = set(words) & _MAYBE_EVENT
    may_be_event = bool(of_status) and (names_survival or set(words) == of_status)
    is_named_so = names_event or names_survival or names_time or may_be_event
    if _EARLIER & set(words) or (holds_numbers(column) and not is_named_so):
        return None
    first = column.head(10_000 if is_named_so else 200).dropna()
    if len(states := first.unique()) <= _MOST_STATES:
        texts = list(map(value_text, states))
        is_sure = names_event or (names_survival and may_be_event) or any(map(names_death, texts))
        # A status in other words, such as "married", is no event.
        has_codes = (
            holds_numbers(column) or any(map(says_how_it_ended, texts)) or is_yes_or_no(texts)
        )
        return (
            _Hint(False, is_sure)
            if len(texts) > 1 and (is_sure or (may_be_event and has_codes))
            else None
        )
    if (names_time or names_survival) and holds_numbers(column) and (first > 0).mean() > 0.5:
        return _Hint(True, bool(_TIME & set(words)) and (names_event or names_survival))
    return None


def is_named_as_count(name: str) -> bool:
    return any(map(_COUNT.fullmatch, words_in(name)))
