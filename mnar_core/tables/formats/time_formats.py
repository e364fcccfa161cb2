"""SPSS, Stata and SAS store a time as a number, and only its display format says of what."""

import re
from enum import Enum, auto

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.tables.durations import SECONDS_IN, as_durations


class TimeKind(Enum):
    MOMENT = auto()
    DAY = auto()
    WEEK = auto()
    MONTH = auto()
    QUARTER = auto()
    HALF_YEAR = auto()
    CLOCK = auto()  # a time of day, unless some value lies outside a day
    DURATION = auto()


# The first pattern that matches counts. Those of SPSS and SAS are followed by a width.
_PATTERNS = {
    "SPSS": {
        TimeKind.MOMENT: "DATETIME|YMDHMS",
        TimeKind.DAY: "[AEJS]?DATE|WKYR",
        TimeKind.MONTH: "MOYR",
        TimeKind.QUARTER: "QYR",
        TimeKind.CLOCK: "TIME",
        TimeKind.DURATION: "[DM]TIME",
    },
    "SAS": {
        TimeKind.MOMENT: "DATETIME|DATEAMPM|MDYAMPM|DTDATE|NLDATM|(?:[BE]|IS)8601D[TNZ]",
        TimeKind.DAY: "DATE|WEEKDAT[EX]|WORDDAT[EX]|JULIAN|NLDATE|(?:[BE]|IS)8601DA"
        "|(?:MMDDYY|DDMMYY|YYMMDD)[BCDNPS]?",
        TimeKind.MONTH: "MONYY|YYMON|(?:YYMM|MMYY)[CDNPS]?",
        TimeKind.QUARTER: "YYQR?[CDNPS]?",
        TimeKind.CLOCK: "TIME|HHMM|TOD|TIMEAMPM|(?:[BE]|IS)8601TM",
        TimeKind.DURATION: "MMSS|HOUR",
    },
    "Stata": {
        TimeKind.CLOCK: "%-?t[cC](?:[Hh][Hh]|MM|mm|SS|s+|[aA][mM]|[:._])+",
        TimeKind.MOMENT: "%-?t[cC].*",
        TimeKind.DAY: "%-?t?d.*",
        TimeKind.WEEK: "%-?tw.*",
        TimeKind.MONTH: "%-?tm.*",
        TimeKind.QUARTER: "%-?tq.*",
        TimeKind.HALF_YEAR: "%-?th.*",
    },
}
_WRITTEN = {
    "SPSS": {
        TimeKind.MOMENT: "DATETIME23.2",
        TimeKind.DAY: "DATE11",
        TimeKind.MONTH: "MOYR8",
        TimeKind.QUARTER: "QYR8",
        TimeKind.CLOCK: "TIME8",
        TimeKind.DURATION: "DTIME15.2",
    },
    "Stata": {
        TimeKind.MOMENT: "%tc",
        TimeKind.DAY: "%td",
        TimeKind.MONTH: "%tm",
        TimeKind.QUARTER: "%tq",
        TimeKind.CLOCK: "%tcHH:MM:SS",
    },
}
_ORIGINS = {"SPSS": "1582-10-14", "Stata": "1960-01-01", "SAS": "1960-01-01"}
_PERIODS = {TimeKind.MONTH: "M", TimeKind.QUARTER: "Q-DEC"}
_MONTHS_IN = {TimeKind.MONTH: 1, TimeKind.QUARTER: 3, TimeKind.HALF_YEAR: 6}
_DAY = SECONDS_IN["days"]


def time_kind(program: str, display: str) -> TimeKind | None:
    patterns = _PATTERNS.get(program, {}).items()
    display = display if program == "Stata" else display.upper()
    return next((k for k, p in patterns if re.fullmatch(f"(?:{p})[0-9.]*", display)), None)


def decoded(numbers: pd.Series, program: str, kind: TimeKind) -> pd.Series:
    """As moments, periods or durations. A week or a half-year is given by its first day."""
    numbers, origin = numbers.astype(float), np.datetime64(_ORIGINS[program], "us")
    if program == "Stata" and kind in (*_MONTHS_IN, TimeKind.WEEK):
        # Stata counts these periods from 1960, and gives every year 52 weeks.
        counts = np.floor(numbers.where(numbers.abs() < 1e6)).to_numpy()
        years, weeks = np.divmod(counts, 52)
        months = 12 * years if kind is TimeKind.WEEK else counts * _MONTHS_IN[kind]
        starts = origin.astype("datetime64[M]") + months.astype("timedelta64[M]")
        spans = pd.Series(starts.astype(origin.dtype) - origin, numbers.index)
        spans += (7 * weeks * (kind is TimeKind.WEEK)).astype("timedelta64[D]")
    else:
        spans = as_durations(numbers * _seconds_in_one(program, kind))
    if kind in (TimeKind.CLOCK, TimeKind.DURATION):
        return spans
    moments = origin + spans
    moments = moments.where(moments.dt.year.between(1, 9999))
    if kind in _PERIODS:
        return moments.dt.to_period(_PERIODS[kind])
    return moments if kind is TimeKind.MOMENT else moments.dt.normalize()


def kind_of_times(values: pd.Series) -> TimeKind | None:
    """None also for the periods that these programs do not know."""
    if isinstance(values.dtype, pd.PeriodDtype):
        return next((k for k, code in _PERIODS.items() if code == values.array.freqstr), None)
    if types.is_datetime64_dtype(values):
        is_day = (values.dropna() == values.dropna().dt.normalize()).all()
        return TimeKind.DAY if is_day else TimeKind.MOMENT
    return TimeKind.DURATION if types.is_timedelta64_dtype(values) else None


def encoded(values: pd.Series, program: str, kind: TimeKind) -> tuple[pd.Series, str]:
    """The numbers and their display format. Stata has none for a duration, which is in seconds."""
    display = _WRITTEN[program].get(kind, "")
    if types.is_timedelta64_dtype(values):
        return values.dt.total_seconds() / _seconds_in_one(program, kind), display
    moments = values.dt.start_time if kind in _PERIODS else values
    if program == "Stata" and kind in _PERIODS:
        months = 12 * (moments.dt.year - 1960) + moments.dt.month - 1
        return months.astype(float) // _MONTHS_IN[kind], display
    spans = moments.dt.as_unit("us") - np.datetime64(_ORIGINS[program], "us")
    return spans / pd.Timedelta(seconds=_seconds_in_one(program, kind)), display


def _seconds_in_one(program: str, kind: TimeKind) -> float:
    if program == "SPSS" or kind is TimeKind.DURATION:
        return 1
    if kind in (TimeKind.MOMENT, TimeKind.CLOCK):
        return 0.001 if program == "Stata" else 1
    return _DAY
