"""Read a visit's time from its name, and find the visits of a wide table by its columns' names."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from mnar_core.tables.column_types import holds_numbers
from mnar_core.tables.visits import MOST_VISITS, RepeatedMeasure, Visits
from mnar_core.wording import value_text, words_in

#: REDCap ends the name of each visit so.
ARM = re.compile(r"(?i)(?:_arm_| \(arm )([0-9]+)(?::.*\)|\))?$")
#: In days.
LENGTHS = {
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1,
    "week": 7,
    "month": 30.4375,
    "year": 365.25,
}
_UNITS = {
    "minute": "minutes?|mins?",
    "hour": "hours?|hrs?|h",
    "day": "days?|tag|jour|dia|d",
    "week": "weeks?|wks?|woche|semaine|semana|w",
    "month": "months?|mths?|mos?|monat|mois|mes|m",
    "year": "years?|yrs?|jahr|y",
    "visit": "visite?|vis|time(?:point)?|tp|occasion|follow.?up|fu|t|v"
    "|besuch|visita|bezoek|zeitpunkt|messung",
    "wave": "wave|welle",
    "session": "session",
    "round": "round",
    "cycle": "cycle",
}
# Visits without a number come before the numbered ones if their rank is below zero.
_RANKS = {
    "screening": (-2, "screen(?:ing)?"),
    "baseline": (
        -1,
        "base(?:line)?|bl|pre.?(?:test|op|treatment)?|before|intake|admission|enroll?ment",
    ),
    "middle": (1, "mid(?:point|test|treatment)?|during|interim"),
    "end": (2, "post.?(?:test|op|treatment)?|after|end(?:point|line|.of.treatment)?|eot|discharge"),
    "follow-up": (3, "follow.?up|fu"),
    "final": (4, "final|exit|eos|end.of.(?:study|trial)"),
}
_UNIT, _WORD = "|".join(_UNITS.values()), "|".join(word for _, word in reversed(_RANKS.values()))
_NUMBER, _APART = r"\d{1,9}(?:\.\d{1,3})?", r"[\s._(-]"
_MOMENT = (
    rf"(?P<unit>{_UNIT})(?:[._-]|\s?)(?P<number>(?:(?<=\s)-)?{_NUMBER})"
    rf"|(?P<count>{_NUMBER})[\s._-]?(?P<of>{_UNIT})|(?P<word>{_WORD})"
)
_IN_A_LABEL = re.compile(rf"(?<![^\W_])(?:{_MOMENT})(?![^\W_])", re.IGNORECASE)
_ENDING = re.compile(
    rf"(?P<stem>.*?)(?:^|{_APART}+|(?<=[a-z])(?=[A-Z]))(?i:{_MOMENT})\)?"
    rf"|(?P<glued>.*[^\W\d_])(?P<last>\d{{1,9}})(?P<in>(?i:{_UNIT}))"
)
_OPENING = re.compile(rf"(?i:{_MOMENT}){_APART}+(?P<stem>.+)")
_NUMBERED = re.compile(rf"(?P<stem>.*?){_APART}*(?P<number>\d{{1,9}})\)?")
# These also stand for metres, leads, variables and the like.
_DOUBTFUL_UNITS = {"m", "v", "h", "y", "d", "min"}
_ITEMS = {"q", "x", "v", "f", "i", "item", "question", "var", "col", "column", "feature", "pc"}
_CLOCK_WORDS = {"date", "datum", "dt", "age", "period", "event", "phase", "assessment"}
_UNNAMED = "value"
# A table is a study of visits if it has at most this many other variables for each column of a
# visit, or this many in all beside drop-out.
_OTHERS_A_COLUMN, _MOST_OTHERS = 2, 30
_SAMPLED_ROWS = 20_000
# This share of a clock's steps may go back, and of its variance may not follow from the visit.
_CLOCK_SLIPS, _FEWEST_STEPS = 0.02, 20


@dataclass(frozen=True)
class Moment:
    unit: str  # or a key of `_RANKS`, or empty for a bare number
    number: float | None = None

    @classmethod
    def of(cls, match: re.Match[str]) -> "Moment":
        parts = match.groupdict()
        if word := parts.get("word"):
            return cls(_key_of(word, {key: words for key, (_, words) in _RANKS.items()}))
        unit, number = _unit_text(match), parts.get("count") or parts.get("last") or parts["number"]
        return cls(unit and _key_of(unit, _UNITS), float(number))

    @property
    def rank(self) -> int:
        """Below zero before the numbered visits, and above zero after them."""
        return 0 if self.number is not None else _RANKS[self.unit][0]

    @property
    def name(self) -> str:
        if self.number is None:
            return self.unit
        is_year = not self.unit and 1800 < self.number < 2200
        return f"{self.unit or 'visit'} " * (not is_year) + value_text(self.number)


def moment_in(label: str) -> Moment | None:
    """In the name of a visit, such as "month_3_arm_1". A number outweighs a word."""
    found = moments_in(label)
    return min(found, key=lambda one: (one.unit not in LENGTHS, one.number is None), default=None)


def moments_in(label: str) -> list[Moment]:
    return [Moment.of(match) for match in _IN_A_LABEL.finditer(label)]


def is_only_a_moment(label: str) -> bool:
    """As "Week 2" is, and "Follow-up week 2" is not."""
    return bool(_IN_A_LABEL.fullmatch(label))


def times_of(moments: Sequence[Moment]) -> tuple[list[float], str] | None:
    """Each one's time, and the times' unit if they have one. None if that gives no order."""
    units = [moment.unit for moment in moments if moment.number is not None]
    if len(set(units)) > 1 and not set(units) <= LENGTHS.keys():
        return None
    unit = max(units, key=units.count, default="")
    times = {
        moment: moment.number * (LENGTHS[moment.unit] / LENGTHS[unit] if unit in LENGTHS else 1)
        for moment in moments
        if moment.number is not None
    }
    step = min((b - a for a, b in pairwise(sorted(set(times.values())))), default=1.0)
    words = sorted(set(moments) - set(times), key=lambda moment: abs(moment.rank))
    for moment in words:
        first, last = min(times.values(), default=1.0), max(times.values(), default=0.0)
        before = 0.0 if first > 0 and unit in LENGTHS else first - step
        times[moment] = before if moment.rank < 0 else last + step
    in_order = [round(times[moment], 3) for moment in moments]
    is_timed = all(moment.unit == "baseline" for moment in words)
    return (in_order, unit * is_timed) if len(set(in_order)) == len(moments) else None


def is_named_as_time(name: object) -> bool:
    words = [word for word in words_in(name) if len(word) > 1]
    is_glued = re.search("visit|date$|(?<!week)days?$", str(name).lower())
    return bool(is_glued or any(w in _CLOCK_WORDS or re.fullmatch(_UNIT, w) for w in words))


def is_clock(measure: RepeatedMeasure, frame: pd.DataFrame) -> bool:
    """Whether it only says when each visit was: it rises for nearly everyone, and either is named
    so or rises by the same amount for all."""
    columns = frame[measure.columns].iloc[:_SAMPLED_ROWS]
    if not all(holds_numbers(columns[name]) for name in columns):
        return False
    values = pd.DataFrame(columns.to_numpy(float, na_value=np.nan))
    steps = (values - values.ffill(axis=1).shift(axis=1)).to_numpy()
    steps = steps[~np.isnan(steps)]
    if not (steps > 0).any() or (steps < 0).sum() > _CLOCK_SLIPS * (steps > 0).sum():
        return False
    if is_named_as_time(measure.name):
        return True
    risen = values.sub(values[0], axis=0)
    spread, astray = (
        np.nansum(one**2) for one in (risen - risen.stack().mean(), risen - risen.mean())
    )
    counts_rows = (steps != np.median(steps)).mean() <= _CLOCK_SLIPS
    return len(steps) >= _FEWEST_STEPS and bool(counts_rows or astray < _CLOCK_SLIPS * spread)


@dataclass(frozen=True)
class FoundVisits:
    visits: Visits
    is_sure: bool  # if not, they are only offered


def find_visits(frame: pd.DataFrame, n_variables: int | None = None) -> FoundVisits | None:
    """`n_variables` of the columns could be clustered on; by default all."""
    families = _families(frame.columns)
    frame = frame.iloc[:: max(1, len(frame) // _SAMPLED_ROWS)]
    for main in sorted(families, key=lambda one: (one.is_doubtful, -len(one.columns))):
        if len(main.columns) <= MOST_VISITS and main.is_one_measure(frame):
            visits = _with_others(main, families, frame)
            n_others = (n_variables or frame.shape[1]) - sum(
                len(measure.columns) for measure in visits.measures if len(measure.columns) > 2
            )
            return FoundVisits(visits, _is_sure(main, visits, frame, n_others))
    return None


@dataclass(frozen=True, eq=False)
class _Family:
    """Columns whose names differ only in a time."""

    stem: str
    columns: dict[Moment, Hashable]
    is_doubtful: bool

    def is_one_measure(self, frame: pd.DataFrame) -> bool:
        """Times for 100 m and for 400 m are not, since their values lie far apart."""
        if (timed := times_of(list(self.columns))) is None:
            return False
        names = [name for _, name in sorted(zip(timed[0], self.columns.values(), strict=True))]
        columns = [frame[name] for name in names if frame[name].notna().any()]
        if not all(map(holds_numbers, columns)):
            return not any(map(holds_numbers, columns))
        overlaps = (a.min() <= b.max() and b.min() <= a.max() for a, b in pairwise(columns))
        return not self.is_doubtful or is_named_as_time(self.stem) or all(overlaps)


def _families(names: Sequence[Hashable]) -> list[_Family]:
    found: dict[tuple[int, str], dict[Moment, Hashable]] = defaultdict(dict)
    sure: set[tuple[int, str]] = set()
    for name in names:
        # Long names are questions, on which the patterns would be slow.
        text = name.strip() if isinstance(name, str) and len(name) < 100 else ""
        for way, pattern in enumerate([_ENDING, _OPENING, _NUMBERED]):
            if match := pattern.fullmatch(text):
                key, unit = (
                    (way, match["stem"] or match.groupdict().get("glued") or ""),
                    _unit_text(match),
                )
                if key[1] or len(unit) != 1:
                    found[key].setdefault(Moment.of(match), name)
                    if pattern is not _NUMBERED and unit not in _DOUBTFUL_UNITS:
                        sure.add(key)
    return [_Family(key[1], own, key not in sure) for key, own in found.items() if len(own) > 1]


def _with_others(main: _Family, families: list[_Family], frame: pd.DataFrame) -> Visits:
    """With the other measures that share its visits."""
    moments, taken, joined = list(main.columns), set[Hashable](), {}
    for family in [main, *families]:
        shared = [moment for moment in family.columns if moment in main.columns]
        more = [moment for moment in family.columns if moment not in moments]
        is_free = taken.isdisjoint(family.columns.values()) and family.stem not in joined
        is_alike = len(shared) > 1 and not (more and family.is_doubtful)
        if (
            is_free
            and is_alike
            and len(moments + more) <= MOST_VISITS
            and times_of(moments + more)
            and family.is_one_measure(frame)
        ):
            moments, joined[family.stem] = moments + more, family.columns
            taken |= set(family.columns.values())
    times, unit = times_of(moments) or ([], "")
    moments = [moments[at] for at in np.argsort(times).tolist()]
    measures = [
        RepeatedMeasure(stem or _UNNAMED, tuple(own.get(moment) for moment in moments))
        for stem, own in joined.items()
    ]
    measures.sort(key=lambda measure: frame.columns.get_loc(measure.columns[0]))
    return Visits(tuple(m.name for m in moments), tuple(sorted(times)), tuple(measures), unit)


def _is_sure(main: _Family, visits: Visits, frame: pd.DataFrame, n_others: int) -> bool:
    """A doubtful name needs evidence in the values. Numbered items get none from their gaps,
    since skipped questions look just like drop-out. So bare numbers must be years, or begin at 0.
    """
    if len(main.columns) < 3:
        return False
    has_drop_out = visits.attendance(frame).shows_drop_out
    clocks = (m for m in visits.measures if is_named_as_time(m.name) and is_clock(m, frame))
    if main.is_doubtful and not any(clocks):
        are_items = not (visits.unit or visits.times[0] == 0 or visits.names[0].isdigit())
        if are_items or not has_drop_out or (_ITEMS & {main.stem.lower(), *words_in(main.stem)}):
            return False
    n_columns = sum(len(m.columns) for m in visits.measures if len(m.columns) > 2)
    return n_others <= max(_OTHERS_A_COLUMN * n_columns, _MOST_OTHERS * has_drop_out)


def _unit_text(match: re.Match[str]) -> str:
    parts = match.groupdict()
    return (parts.get("unit") or parts.get("of") or parts.get("in") or "").lower()


def _key_of(text: str, patterns: dict[str, str]) -> str:
    return next(key for key, words in patterns.items() if re.fullmatch(words, text, re.IGNORECASE))
