"""Tell what a typed column holds: numbers, whole numbers or identifiers."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats
from mnar_core.wording import letters_of, value_text, words_in

# A float holds every whole number up to this.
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
    r"|code|key|ref|mrn|ssn|isbn|sku|ean|serial|patient|subject|respondent|participant"
)
_OF_A_PERSON = re.compile(
    rf"(id|no|nr|num)?(de|du)?{_PERSON}(en|in)?({_NUMBER}|nummer|name)?|[ps]?id|idcode|mrn|usubjid|studyid|seqn"
)
_CACHED = 100_000

_NUMBERS = ("decimal", "floating", "integer", "mixed-integer-float", "empty")


def holds_numbers(column: pd.Series) -> bool:
    """pandas counts booleans as numbers, but here they are answers."""
    return bool(types.is_numeric_dtype(column) and not types.is_bool_dtype(column))


def recorded_numbers(column: pd.Series) -> Floats:
    """Without its gaps, and none if it holds something else."""
    return column.dropna().to_numpy(float) if holds_numbers(column) else np.empty(0)


def is_named_as_identifier(name: str) -> bool:
    """Such a name can mean nothing else."""
    words = words_in(name)
    return bool(words) and bool({words[0], words[-1]} & _ID_WORDS)


def is_named_as_person(name: str) -> bool:
    return bool(_OF_A_PERSON.fullmatch(letters_of(name)))


def are_serial_numbers(name: str, column: pd.Series, is_first: bool) -> bool:
    """A name such as "code" may be a real variable's, so the numbers must bear it out."""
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
    # With no name to go by, long numbers must fill their range evenly, as no measurement does.
    along = (distinct - distinct[0]) / np.ptp(distinct)
    evenness = np.abs(along - np.linspace(0, 1, len(along))).max()
    return bool(
        evenness < min(0.1, 1.4 / np.sqrt(len(along))) and (distinct % 10 != 0).mean() > 0.7
    )


def is_whole(numbers: Floats) -> bool:
    parts = np.split(numbers, [50, *range(_CACHED, len(numbers), _CACHED)])
    return not any((np.floor(part) < part).any() for part in parts)


def plain_column(column: pd.Series) -> pd.Series:
    """Numbers, dates and text categories as they are; anything else as text."""
    if types.is_float_dtype(column):
        return column.astype(float) if column.hasnans else column
    if types.is_integer_dtype(column):
        is_exact = column.between(-LARGEST_EXACT, LARGEST_EXACT).all()
        return column.astype(float) if column.hasnans and is_exact else column
    if types.is_datetime64_any_dtype(column) or isinstance(column.dtype, pd.StringDtype):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.rename_categories(value_text)
    if (kind := types.infer_dtype(column)) in _NUMBERS:
        if not any(map(_is_long_integer, column.dropna())):
            return column.astype(float)
        for whole in ("Int64", "UInt64") if kind == "integer" else ():
            with suppress(OverflowError, TypeError):
                return column.astype(whole)
    return column.astype(object).map(value_text, na_action="ignore").astype("str")


def _is_long_integer(number: Any) -> bool:
    """A database's identifiers often come as decimals."""
    return not isinstance(number, float) and abs(number) > LARGEST_EXACT
