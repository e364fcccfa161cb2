"""Normalise the dtype of a column, and tell whether it holds numbers or identifiers."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats
from mnar_core.tables.durations import SECONDS, as_numbers
from mnar_core.wording import letters_of, value_text, words_in

# A float64 represents every integer up to this exactly.
LARGEST_EXACT = 2**53

_ID_WORDS = {"id", "idcode", "idno", "idnr", "idnum", "identifier", "seqn", "uuid"}
_ID_WORDS |= {"zip", "zipcode", "postcode"}
_AMOUNT_WORDS = {"amount", "area", "cost", "count", "income", "population", "price", "revenue"}
_AMOUNT_WORDS |= {"salary", "sales", "total", "value", "volume"}
# The patterns are matched against a name's letters and digits, in lower case.
_PERSON = (
    "(patient|pat|participant|subject|subj|person|respondent|resp|record|student|pupil|child"
    "|employee|member|customer|cust|client|user|individual|animal|mouse|rat|proband|teilnehmer"
    "|sujet|paciente|sujeto|participante|persoon)"
)
_THING = (
    "(sample|specimen|case|rec|account|acct|serial|order|invoice|household|hh|ticket"
    "|registration|study|file|reference|ref|phone|policy|badge|tag|code)"
)
_NUMBER = "(number|num|no|nr|code|key|ref|id)"
_NUMBERED = re.compile(
    rf"\w*({_PERSON}|{_THING}){_NUMBER}|[a-z]id|\w*(barcode|nummer)"
    r"|code|key|ref|mrn|ssn|isbn|sku|ean|serial|s[lr]?no|patient|subject|respondent|participant"
)
_OF_A_PERSON = re.compile(
    rf"(id|no|nr|num)?(de|du)?{_PERSON}(en|in)?({_NUMBER}|nummer|name)?|[ps]?id|idcode|mrn|usubjid|studyid|seqn"
)

_BLOCK_ROWS = 100_000
_NUMERIC_KINDS = ("decimal", "floating", "integer", "mixed-integer-float", "empty")


def holds_numbers(column: pd.Series) -> bool:
    """pandas counts booleans as numeric, but here they are categories."""
    return bool(types.is_numeric_dtype(column) and not types.is_bool_dtype(column))


def recorded_numbers(column: pd.Series) -> Floats:
    """The observed values of a numeric column, or an empty array for any other column."""
    numbers = column.to_numpy(float, na_value=np.nan) if holds_numbers(column) else np.empty(0)
    return numbers[~np.isnan(numbers)]


def is_whole(numbers: Floats) -> bool:
    """Whether all values are integers or NaN. It checks in blocks, so that it can stop early."""
    ends = [0, 50, *range(_BLOCK_ROWS, len(numbers), _BLOCK_ROWS), None]
    parts = (numbers[start:end] for start, end in pairwise(ends))
    return not any((np.floor(part) < part).any() for part in parts)


def has_no_fractions(column: pd.Series) -> bool:
    return is_whole(recorded_numbers(column))


def plain_column(column: pd.Series) -> pd.Series:
    """Keep numbers, times and categories, and convert any other dtype to text."""
    if types.is_float_dtype(column):
        return column.astype(float) if column.hasnans else column
    if types.is_integer_dtype(column):
        is_exact = column.between(-LARGEST_EXACT, LARGEST_EXACT).all()
        return column.astype(float) if column.hasnans and is_exact else column
    if types.is_datetime64_any_dtype(column) or types.is_timedelta64_dtype(column):
        return column
    if isinstance(column.dtype, pd.StringDtype | pd.PeriodDtype):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.rename_categories(value_text)
    if (kind := types.infer_dtype(column)) in _NUMERIC_KINDS:
        if not any(map(_is_long_integer, column.dropna())):
            return column.astype(float)
        for whole in ("Int64", "UInt64") if kind == "integer" else ():
            with suppress(OverflowError, TypeError):
                return column.astype(whole)
    if kind == "timedelta":
        return pd.to_timedelta(column)
    return column.astype(object).map(value_text, na_action="ignore").astype("str")


def as_analysed(column: pd.Series, unit: str = SECONDS) -> pd.Series:
    """A duration is a number, and a period such as a month is the date on which it starts."""
    is_period = isinstance(column.dtype, pd.PeriodDtype)
    return column.dt.start_time if is_period else as_numbers(column, unit)


def is_named_as_identifier(name: str) -> bool:
    """Whether the name starts or ends with a word, such as "id", that only identifiers have."""
    words = words_in(name)
    return bool(words) and bool({words[0], words[-1]} & _ID_WORDS)


def is_named_as_person(name: str) -> bool:
    return bool(_OF_A_PERSON.fullmatch(letters_of(name)))


def is_named_as_number_of(name: str) -> bool:
    """Whether the name of a person's column also says that it numbers them, as "pat_no" does."""
    return not re.fullmatch(f"{_PERSON}(en|in)?", letters_of(name))


def are_serial_numbers(name: str, column: pd.Series, is_first: bool) -> bool:
    """A real variable may also be named "code", so the values must look like identifiers too."""
    is_named_so = bool(_NUMBERED.fullmatch(letters_of(name)))
    if not (is_named_so or (is_first and not _AMOUNT_WORDS & set(words_in(name)))):
        return False
    values = recorded_numbers(column)
    if len(values) < max(0.9 * len(column), 6) or not is_whole(values) or values.min() < 0:
        return False
    distinct = np.unique(values)
    if is_named_so:
        return len(distinct) > max(10, 0.1 * len(values))
    if len(distinct) < max(30, 0.8 * len(values)) or np.median(values) < 1e5:
        return False
    # Without such a name, the values must look uniform, which measurements seldom do. The bound
    # is about the 5% critical value of the Kolmogorov-Smirnov test.
    along = (distinct - distinct[0]) / np.ptp(distinct)
    ks_distance = np.abs(along - np.linspace(0, 1, len(along))).max()
    return bool(
        ks_distance < min(0.1, 1.4 / np.sqrt(len(along))) and (distinct % 10 != 0).mean() > 0.7
    )


def _is_long_integer(number: Any) -> bool:
    """Whether a float would round it. Databases often export identifiers as `Decimal`."""
    return not isinstance(number, float) and abs(number) > LARGEST_EXACT
