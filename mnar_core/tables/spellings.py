"""Recognise how a cell spells a number, a missing value, a date or a category.

The patterns for numbers and flags are valid both in Python's `re` and in Arrow's RE2.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping

from mnar_core.tables.error_values import ERROR_VALUES

#: These mean missing in any column. All spellings are compared in lower case.
SURE_GAPS = frozenset(
    {"", "?", "??", ".", "..", "...", "n/a", "n.a.", "n.a", "nan", "<na>", "null", "(null)", "\\n"}
    | {"#na", "(blank)", "-nan"}
    | ERROR_VALUES
)
# These mean missing in a numeric column, but may be answers in a text column.
_LIKELY_GAPS = frozenset(
    {"na", "none", "missing", "-", "--", "–", "—", "nil", "unknown", "nd", "n.d.", "n/d", "k.a."}
    | {"*", "not available", "no data", "undefined"}
    | {"not done", "not assessed", "not measured", "not performed", "not recorded"}
    | {":", "…", "[x]", "[z]", "[c]", "(x)", "(d)", "(na)", "(s)"}
)
GAPS = SURE_GAPS | _LIKELY_GAPS
_ANSWER_PAIRS = (("yes", "no"), ("true", "false"), ("male", "female"))

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"


def number_pattern(decimal: str) -> str:
    mark, other = (r"\.", ",") if decimal == "." else (",", r"\.")
    group = f"[{other} ']"
    grouped = rf"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    if decimal == ".":
        grouped += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # lakhs and crores
    return rf"^[+-]?(?:(?:[0-9]+|{grouped})(?:{mark}[0-9]*)?|{mark}[0-9]+){_EXPONENT}$"


#: Rewrites, in order, that leave a bare number: signs, brackets, currencies and per cent.
NUMBER_REWRITES = (
    ("[−–]", "-"),
    ("’", "'"),
    (r"^'", ""),
    (r"^\((.*[0-9].*)\)$", r"-\1"),
    (r"^([+-]?) ?(?:US|R|C|A)?[$€£¥₹] ?", r"\1"),
    (r"^([+-]?)% ?([0-9])", r"\1\2"),
    (r" ?[%$€£¥₹]$", ""),
    (r"^([0-9][0-9.,]*)-$", r"-\1"),
)
LIMIT_SIGN = r"^(?:[<>]=?|[≤≥]) ?"
_A_LIMIT = (
    r"(?:[ul]?lo[dq]|[mr]?dl|rl|bg|(?:the )?(?:detection |quantif\w+ )?(?:limit|range)[\w ]*)"
)
#: How a laboratory writes a value beyond its limit without the number.
BELOW_LIMIT = re.compile(
    rf"(?i)(?:< ?|below ){_A_LIMIT}|b(?:l?lo[dq]|lq|ql|dl|ld)"
    r"|(?:not |un|non-?)detect\w*|below detection"
)
ABOVE_LIMIT = re.compile(rf"(?i)(?:> ?|above |over ?){_A_LIMIT}|a(?:lq|ql|loq)")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY = (
    r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2,4}"
    rf"|[0-9]{{1,2}}[-. ]*{_MONTH}[-., ]*[0-9]{{2,4}}|{_MONTH}\.? [0-9]{{1,2}},? [0-9]{{4}}"
    r"|(?:19|20)[0-9]{2}-[01][0-9]"
)
_TIME = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)? ?(?:[ap]m|z|utc|[+-][0-9:]{2,5})?"
DATE_OR_TIME = re.compile(rf"(?:{_DAY})(?:[ t,]+{_TIME})?|{_TIME}", re.IGNORECASE)

#: A footnote's mark after a number: 12.3 e, 12.3*, 12.3 (p), 12.3[note 2] or a raised letter.
FLAG = (
    r"(?:[*†‡§#]{1,3}|[⁰¹²³⁴-⁹ᵃ-ᶻʰ-ʸⁱⁿ][⁰¹²³⁴-⁹ᵃ-ᶻʰ-ʸⁱⁿ,]*|\([A-Za-z]{1,2}\)|\[[A-Za-z0-9, ]{1,9}\]"
    r"|[a-z](?:,[a-z])+|[bcdefnprsuz]{2,3}|[A-Za-z])"
)
_FLAGGED = re.compile(rf"(.*[0-9%]) ?{FLAG}")

_NUMBER = re.compile(f"{number_pattern('.')}|{number_pattern(',')}")
_DIGIT = re.compile(r"\d")
_REWRITES = [(re.compile(old), new) for old, new in [(LIMIT_SIGN, ""), *NUMBER_REWRITES]]


def is_number(cell: str) -> bool:
    """Whether a cell reads as a number, or a limit on one, under either decimal mark."""
    if _NUMBER.match(cell):
        return True
    if len(cell) > 40 or not _DIGIT.search(cell):
        return False
    cell = unicodedata.normalize("NFKC", cell).strip()
    for pattern, replacement in _REWRITES:
        cell = pattern.sub(replacement, cell)
    return bool(_NUMBER.match(cell))


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in GAPS


def is_word(cell: str) -> bool:
    return not is_gap(cell) and not is_number(cell)


def without_flag(cell: str) -> str:
    """Strip the footnote flag from a cell such as "12.3 e". Return any other cell unchanged."""
    flagged = _FLAGGED.fullmatch(cell) if len(cell) < 40 and cell[-1:] not in "0123456789" else None
    return flagged[1] if flagged and is_number(flagged[1]) else cell


def spelling_key(levels: Collection[str]) -> Callable[[str], str]:
    """A function that maps all spellings of a level to one key. In a column with only one pair
    of answers, such as yes and no, their initials count as spellings too."""
    lowered = {folded(level).lower() for level in levels}
    for pair in _ANSWER_PAIRS:
        initials = {spelling: word[0] for word in pair for spelling in (word, word[0])}
        if lowered <= initials.keys():
            return lambda text: initials.get(folded(text).lower(), folded(text))
    return folded


def variant_spellings(counts: Mapping[str, int], keep: Collection[str]) -> dict[str, str]:
    """Map each rarer spelling of a level to its most frequent full spelling."""
    # Identifiers and free text are not categories.
    if len(counts) > max(3, sum(counts.values()) / 2):
        return {}
    key, usual = spelling_key(counts), dict[str, str]()
    texts = sorted(counts, key=lambda text: (len(text) == 1, -counts[text], text))
    for text in texts:
        usual.setdefault(key(text), text)
    return {text: usual[key(text)] for text in texts if text not in (usual[key(text)], *keep)}


def folded(text: str) -> str:
    """Normalise case, spacing, Unicode form and a final full stop."""
    plain = " ".join(unicodedata.normalize("NFKC", text).split()).removesuffix(".")
    # In short codes such as the genotypes AA and Aa, the case tells the levels apart.
    return plain if len(plain) < 3 and plain.lower() != "no" else plain.casefold()
