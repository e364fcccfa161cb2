"""Columns whose values name the rows, and measure nothing."""

import re

import numpy as np
import pandas as pd

from mnar_core.tables.column_types import recorded_numbers
from mnar_core.tables.plain_numbers import is_whole
from mnar_core.wording import letters_of, words_in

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
