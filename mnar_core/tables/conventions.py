"""The columns that CDISC's and REDCap's files always name alike. All else goes by its values."""

import re
from collections.abc import Iterable
from enum import Enum, auto


class Part(Enum):
    VISIT = auto()
    PARAMETER = auto()  # says which measure a row holds
    TIMEPOINT = auto()  # tells apart several readings of a parameter at one visit
    VALUE = auto()
    ANALYSED = auto()  # marks the row that counts, among several for one visit
    FORM = auto()  # names the repeating form that a row belongs to
    INSTANCE = auto()
    ARM = auto()
    DERIVED = auto()
    RECORD = auto()


#: Why a column that plays such a part is not clustered on.
REASONS = {
    Part.ARM: "It is the trial's arm, on which the clusters can be compared.",
    Part.DERIVED: "It is worked out from another column, which would count twice.",
    **dict.fromkeys(
        [Part.VISIT, Part.ANALYSED, Part.FORM, Part.INSTANCE, Part.RECORD],
        "It describes the record, and is not a measure.",
    ),
}
# Each standard has the names that give it away, and then its columns. Of two that play one part,
# the earlier is preferred. SDTM begins a name with two letters for its domain.
_STANDARDS = {
    "usubjid|paramcd|cnsr": [
        (Part.VISIT, "avisit"),
        (Part.VISIT, "visit"),
        (Part.PARAMETER, "paramcd|..testcd"),
        (Part.PARAMETER, "param|..test"),
        (Part.TIMEPOINT, "atpt|..tpt"),
        (Part.VALUE, "aval|..stresn"),
        (Part.ANALYSED, "anl01fl"),
        (Part.ARM, r"trt(\d\d|seq)?[pa]n?|(act)?arm(cd)?"),
        (Part.DERIVED, r"p?chg|basec?|r2\w+|avalc|(aval|p?chg|base)cat\d+n?|(shift|crit)\d+\w*"),
        (Part.DERIVED, r"..orres|..stresc|\w+gr\d+n?|(race|sex|ethnic)n|.{1,2}nrind"),
        (Part.RECORD, r"studyid|domain|siteid|subjid|..?seq|\w{2,6}fl|dtype|basetype|paramtyp"),
        (Part.RECORD, r"aw(range|target|tdiff|lo|hi|u)|src(dom|var|seq)|evntdesc|cnsdtdsc"),
        (Part.RECORD, r"paramn|parcat\d+n?|(avisit|atpt)n|(visit|..tpt)num|(a|ast|aen|visit)dy"),
        (Part.RECORD, r"(lb|vs|qs|eg)(dy|cat|scat)|..(orresu|stresu)|avalu|ageu|\w*(nrlo|nrhi)"),
    ],
    "redcap_.+|event name|repeat instrument": [
        (Part.VISIT, "redcap_event_name|event name"),
        (Part.FORM, "redcap_repeat_instrument|repeat instrument"),
        (Part.INSTANCE, "redcap_repeat_instance|repeat instance"),
    ],
}


def parts_among(names: Iterable[str]) -> dict[str, Part]:
    """The columns that a standard names, from the most preferred, if the table follows one."""
    names, found = list(names), dict[str, Part]()
    for marks, columns in _STANDARDS.items():
        if any(map(re.compile(marks, re.IGNORECASE).fullmatch, names)):
            for part, pattern in columns:
                for name in filter(re.compile(pattern, re.IGNORECASE).fullmatch, names):
                    found.setdefault(name, part)
    return found


def playing(part: Part, names: Iterable[str]) -> list[str]:
    return [name for name, own in parts_among(names).items() if own is part]


def reasons_among(names: Iterable[str]) -> dict[str, str]:
    """The columns that are not to be clustered on, and why."""
    return {name: REASONS[part] for name, part in parts_among(names).items() if part in REASONS}
