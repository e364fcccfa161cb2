"""Find the columns that only keep the books.

They say how the data were gathered, and nothing about the people or things in them.
Some names can mean nothing else. Others, such as "status" or "weight", are often real variables,
and count only where they stand next to columns that are already known to be bookkeeping.
"""

import re
from collections.abc import Callable, Container, Iterable, Mapping
from enum import StrEnum
from itertools import groupby

import pandas as pd

from mnar_core.model.kinds.ordinal import Ordinal
from mnar_core.tables import column_types
from mnar_core.wording import letters_of, unaccented, words_in


class Bookkeeping(StrEnum):
    SAMPLING_WEIGHT = "It looks like a survey's sampling weight."
    DESIGN = "It looks like a part of the sample's design: a stratum or a sampling unit."
    PARADATA = "It tells how the form was filled in, and is not an answer."
    COLLECTOR = "It says who gathered the row, and is not an answer."
    REMARKS = "It holds remarks in free text."
    IDENTIFIER = "It looks like an identifier: its numbers name the rows and measure nothing."


# All patterns are matched against a name in lower case, with only its letters and digits.
_WEIGHT = "(weights?|wght|wgt|wt|gewicht|poids|peso)"
_SAMPLING_WEIGHT = re.compile(
    r"(sampling|survey|svy|design|population|pop|probability|prob|poststrat\w*|psp|raked?|raking"
    rf"|calibrat\w+|replicate|llcp|analysis|expansion|grossing)({_WEIGHT})\w*|rep{_WEIGHT}\w*\d"
    r"|(p|d|an)weight|(per|hh|asec)wt|wt(mec|int|saf|ss|fa|drd)\w*"
    r"|fac(tor)?(de)?exp(ansion)?|fexp?|pondera(tion|dor|cion)|hochrechnungsfaktor"
    r"|gewichtung\w*|weeg(factor|gewicht)|fnlwgt|wtfinl"
)
# The letters "wt" also stand inside other words, such as "growth".
_MAYBE_WEIGHT = re.compile(
    rf"\w*(?!wt){_WEIGHT}\w*|wt\w*|\w+wts?\d*|pw|w|factor|{_SAMPLING_WEIGHT.pattern}"
)
_DESIGN = re.compile(
    r"(sdmv|sdp|v|var|p|pseudo|masked|sampling|sample|design|survey)(psu|stra|strat|strata|stratum)"
    r"(id)?\d*|(psu|ssu|ststr|fpc|upm)(id|code|no)?\d*|(primary|secondary)?samplingunit(id)?"
)
_MAYBE_DESIGN = re.compile(r"(strat|strata|stratum|strate|estrato|cluster|schicht)(id|code|no)?\d*")
_STRATA = re.compile(r"stra|ststr|schicht")
_FIRST_UNITS = re.compile(r"psu|upm|cluster|(?<!secondary)samplingunit")
_PARADATA = re.compile(
    r"(duration|dauer|duree|duracion)(in|en)(seconds|sekunden|secondes|segundos)"
    r"|(survey|interview|completion|questionnaire)(duration|time|length|mode|status|progress)\w*"
    r"|time(taken|tocomplete|spentonsurvey)\w*|location(latitude|longitude|accuracy)"
    r"|distributionchannel|(user|start|survey)language|ipaddr(ess)?|useragent|lastpage"
    r"|recipient(firstname|lastname|email)|external(data)?reference|collector(id|type)"
    r"|\w*(firstclick|lastclick|pagesubmit|recaptchascore)|q\d+clickcount"
    r"|(submission|validation)(time|status)|submittedby|deviceid|redcap\w+|grouptime\d+"
)
_SUGGESTS_A_FORM = re.compile(r"progress\w*|fortschritt|finished|browser\w*|device(type)?")
_MAYBE_PARADATA = re.compile(
    rf"{_SUGGESTS_A_FORM.pattern}|(response)?(status|type)|(percent|is)?completed?|abgeschlossen"
    r"|(duration|elapsed)(time|s|secs?|seconds|mins?|minutes|ms)?|(gps|geo)?(lat|lon|lng|long)"
    r"|(gps|geo)?(latitude|longitude)|(gps|geo)(altitude|precision|accuracy)"
    r"|language|lang|locale|channel|referr?er|os|operatingsystem"
    r"|platform|resolution|screen(width|height|size)|seed|version|ip|email|start|end|interviewer"
)
_COLLECTOR = re.compile(
    r"(id|name|code|nom)?(of|de|du)?(enumerator|interviewer|surveyor|fieldworker|datacollector"
    r"|(entered|collected|recorded|interviewed)by|enqueteur|encuestador|entrevistador)"
    r"s?(id|name|code|no|nr|num|number|initials)?"
)
_REMARK_WORDS = {"comment", "comments", "remark", "remarks", "note", "notes", "freetext", "specify"}
_REMARK_WORDS |= {"bemerkung", "bemerkungen", "kommentar", "commentaire", "commentaires"}
_REMARK_WORDS |= {"comentarios", "observaciones", "opmerkingen", "feedback", "observations"}
# A file with names such as "v021" tells in its labels.
_LABELS = {
    Bookkeeping.SAMPLING_WEIGHT: re.compile(
        r"\b(sampling|survey|design|post-?stratification|replicate|analysis|population) weights?\b"
        r"|\w (sample|interview|exam) weight\b"
    ),
    Bookkeeping.IDENTIFIER: re.compile(r"\bidentifi(er|cation number)$"),
    Bookkeeping.DESIGN: re.compile(
        r"sampling units?\b|(sampl\w+|variance|design|pseudo)[ -](strat(a|um)|psu)\b"
    ),
}


def bookkeeping_in(
    columns: dict[str, pd.Series], set_aside: Container[str], labels: Mapping[str, str]
) -> dict[str, Bookkeeping]:
    """`set_aside` are the dates and identifiers found already, which often stand among these."""
    plain = {name: letters_of(unaccented(name)) for name in columns}

    def named(pattern: re.Pattern[str], name: str) -> bool:
        return bool(pattern.fullmatch(plain[name]))

    def is_weight(name: str, pattern: re.Pattern[str] = _MAYBE_WEIGHT) -> bool:
        return named(pattern, name) and could_weigh(columns[name])

    def is_design(name: str) -> bool:
        # PSU is also a unit of salinity, which has decimals.
        return named(_DESIGN, name) and column_types.has_no_fractions(columns[name])

    def is_surely_weight(name: str) -> bool:
        return is_weight(name, _SAMPLING_WEIGHT) or (is_weight(name) and is_scaled(columns[name]))

    found: dict[str, Bookkeeping] = {}
    for run in _runs(columns, lambda n: is_design(n) or is_weight(n) or named(_MAYBE_DESIGN, n)):
        design = [name for name in run if not is_weight(name)]
        weights = [name for name in run if is_surely_weight(name)]
        if weights or any(map(is_design, run)) or (design and len(run) > 2):
            weights = weights or [n for n in run if is_weight(n) and _is_spread(columns[n])]
            found |= dict.fromkeys(weights, Bookkeeping.SAMPLING_WEIGHT)
            found |= dict.fromkeys(design, Bookkeeping.DESIGN)
    if found:
        strata = [name for name in columns if named(_MAYBE_DESIGN, name)]
        found |= dict.fromkeys(strata, Bookkeeping.DESIGN)

    def could_be_paradata(name: str) -> bool:
        return named(_PARADATA, name) or named(_MAYBE_PARADATA, name)

    for run in _runs(columns, lambda name: could_be_paradata(name) or name in set_aside):
        names = list(filter(could_be_paradata, run))
        is_form = len(names) > 2 and any(named(_SUGGESTS_A_FORM, name) for name in names)
        if is_form or any(named(_PARADATA, name) for name in names):
            found |= dict.fromkeys(names, Bookkeeping.PARADATA)
    # Some tools mark their own columns with an underscore.
    if (
        sum(name.startswith("_") and kind is Bookkeeping.PARADATA for name, kind in found.items())
        > 1
    ):
        found = {name: Bookkeeping.PARADATA for name in columns if name.startswith("_")} | found
    for at, (name, column) in enumerate(columns.items()):
        for kind, pattern in _LABELS.items():
            if pattern.search(labels.get(name, "").lower()) and could_weigh(column):
                found[name] = kind
        if named(_COLLECTOR, name) and column_types.has_no_fractions(column):
            found.setdefault(name, Bookkeeping.COLLECTOR)
        if _REMARK_WORDS & set(words_in(name)) and _are_remarks(column):
            found.setdefault(name, Bookkeeping.REMARKS)
        if column_types.are_serial_numbers(name, column, is_first=at == 0):
            found.setdefault(name, Bookkeeping.IDENTIFIER)
    return found


def may_name_a_weight(name: str) -> bool:
    return bool(_MAYBE_WEIGHT.fullmatch(letters_of(name)))


def design_among(design: Iterable[str], labels: Mapping[str, str]) -> tuple[str | None, str | None]:
    """Of a design's columns, the likeliest for strata and for first-stage sampling units."""
    texts = {name: f"{letters_of(name)} {letters_of(labels.get(name, ''))}" for name in design}
    strata = next((name for name in texts if _STRATA.search(texts[name])), None)
    return strata, next((n for n in texts if n != strata and _FIRST_UNITS.search(texts[n])), None)


def _runs(columns: dict[str, pd.Series], belongs: Callable[[str], bool]) -> list[list[str]]:
    return [list(run) for is_in, run in groupby(columns, belongs) if is_in]


def _are_remarks(column: pd.Series) -> bool:
    """Most people leave none, and the others write phrases, which form no scale."""
    if column.dtype != "str" or column.isna().all():
        return False
    texts = column.dropna().head(1000)
    n_words = texts.str.count(r"\S+").mean()
    is_wordy = n_words > (1.5 if column.isna().mean() > 0.5 else 4)
    return bool(is_wordy and not Ordinal.suggest(texts))


def could_weigh(column: pd.Series) -> bool:
    values = column_types.recorded_numbers(column)
    return bool(values.size and values.min() >= 0 and values.max() > 0)


def is_scaled(column: pd.Series) -> bool:
    """Weights are often made to average exactly 1, which a measurement does not."""
    return bool(abs(column.mean() - 1) < 0.002 and column.nunique() > 2 and (column % 1).any())


def _is_spread(column: pd.Series) -> bool:
    """Sampling weights vary far more than adults' body weights, and have no gaps."""
    return bool(not column.hasnans and (column.std() > 0.3 * column.mean() or column.mean() < 3))
