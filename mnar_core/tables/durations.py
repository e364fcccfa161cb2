"""Durations, which a table holds as numbers of one unit so that they can be clustered on."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from mnar_core.arrays import Floats
from mnar_core.wording import words_in

SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
SECONDS = "seconds"

_CLOCK = r"[0-9]+:[0-5][0-9](?::[0-5][0-9](?:\.[0-9]+)?)?"
_ISO = r"-?P(?:-?[0-9]+D)?T(?:[0-9]+H)?(?:[0-9]+M)?(?:[0-9.]+S)?"
_ANY = rf"^(?:-?{_CLOCK}|-?[0-9]+ days?(?:,? \+?{_CLOCK})?|{_ISO})$"
# No time of day is written so.
_EVIDENT = (
    rf"^(?:-?[0-9]+ days?,? \+?{_CLOCK}|(?:2[5-9]|[3-9][0-9]|[1-9][0-9]{{2,}}):..:.*|{_ISO})$"
)
_SAMPLE = 2000


def are_spans(texts: pa.Array) -> bool:
    """Whether nearly all of these are written as durations or as times of day."""
    sample = texts[:_SAMPLE]
    return len(sample) > 0 and _count(sample, _ANY) >= 0.8 * len(sample)


def are_durations(texts: pa.Array) -> bool:
    return are_spans(texts) and _count(texts, _EVIDENT) > 0


def seconds_in(texts: pa.Array) -> Floats:
    """NaN for any other text. With one colon, 1:30 is an hour and a half."""
    spans = pc.if_else(pc.match_substring_regex(texts, _ANY), texts, None)
    spans = pc.replace_substring_regex(spans, r"(^|[ +-])([0-9]+:[0-9]{2})$", r"\1\2:00")
    # Python writes minus an hour as "-1 day, 23:00:00".
    spans = pc.replace_substring_regex(spans, r"(days?),? \+?", r"\1 +")
    parsed = pd.to_timedelta(pd.Series(spans.to_pylist(), dtype=object), errors="coerce")
    return np.asarray(parsed.dt.total_seconds(), dtype=float)


def unit_for(name: str, seconds: Floats | None) -> str:
    """The one that the column's name says, or days if all are whole days."""
    if said := next((unit for unit in SECONDS_IN if unit in words_in(name)), None):
        return said
    return SECONDS if seconds is None or np.nansum(seconds % SECONDS_IN["days"]) else "days"


def as_numbers(column: pd.Series, unit: str = SECONDS) -> pd.Series:
    """Any column but one of durations stays as it is."""
    is_duration = types.is_timedelta64_dtype(column)
    return column.dt.total_seconds() / SECONDS_IN[unit] if is_duration else column


def as_durations(numbers: pd.Series, unit: str = SECONDS) -> pd.Series:
    """To the microsecond. What is too long for pandas, at some 290,000 years, is a gap."""
    ticks = (numbers.astype(float) * SECONDS_IN[unit] * 1e6).round()
    spans = ticks.where(ticks.abs() < 2**62).to_numpy().astype("timedelta64[us]")
    return pd.Series(spans, numbers.index, name=numbers.name)


def clock_text(seconds: float) -> str:
    """As a spreadsheet shows it, with hours that go past 24."""
    whole, micro = divmod(round(abs(seconds) * 1e6), 10**6)
    fraction = f".{micro:06}".rstrip("0") if micro else ""
    sign = "-" if seconds < 0 else ""
    return f"{sign}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{fraction}"


def _count(texts: pa.Array, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(texts, pattern)).as_py() or 0
