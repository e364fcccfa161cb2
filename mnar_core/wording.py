"""Small helpers for the sentences that users read."""

import re
import unicodedata
from collections.abc import Collection, Iterable

import numpy as np

_PLURALS = {"person": "people"}


def counted(count: float | np.number, noun: str, plural: str | None = None) -> str:
    """'1 row', '1,200 rows'."""
    return f"{count:,.0f} {noun if count == 1 else plural or _PLURALS.get(noun, noun + 's')}"


def spelled(count: int) -> str:
    """'nine', but '13'."""
    words = ["no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]
    return words[count] if count < len(words) else f"{count:,}"


def listed(items: Iterable[object], most: int = 5, last: str = "and") -> str:
    """'a, b and c', cut to 'a, b and 7 more' when long."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def numbered(noun: str, numbers: Collection[object]) -> str:
    """'row 2', 'rows 2 and 5'."""
    return f"{noun}{'s' * (len(numbers) != 1)} {listed(numbers)}"


def quoted(name: object) -> str:
    return f"“{name}”"


def named(names: Iterable[object], most: int = 5) -> str:
    return listed(map(quoted, names), most)


def words_in(name: object) -> list[str]:
    """The words of a column's name in lower case, whether it is snake_case or camelCase.
    A letter that runs into a digit, as in N1, numbers an item and is no word."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower()
    return re.findall(r"[a-z]{2,}|[a-z](?!\d)", spaced)


def letters_of(name: str) -> str:
    """A name's letters and digits in lower case, so that "Sample_No." matches "sampleno"."""
    return re.sub(r"[\W_]", "", name.casefold())


def unaccented(text: str) -> str:
    """So that "décès" matches "deces"."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def printable(text: object) -> str:
    """With a space for each control character, which XML cannot hold and a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", str(text))


def percent(share: float) -> str:
    """A share that never rounds to 0% or 100% unless it is."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.1%}" if 0 < share < 0.095 or 0.99 < share < 1 else f"{share:.0%}"


def shares_text(here: float, there: float) -> str:
    """'60% against 12%'."""
    return f"{percent(abs(round(here, 3)))} against {percent(abs(round(there, 3)))}"


def interval_text(share: float, low: float, high: float) -> str:
    """'46% (41% to 52%)'."""
    if np.isnan(share):
        return "–"
    middle, *ends = (f"{abs(value):.0%}" for value in (share, low, high))
    return middle if ends[0] == ends[1] else f"{middle} ({' to '.join(ends)})"


def figure(value: float, spread: float | None = None) -> str:
    """Three significant digits, or more where values `spread` apart would look equal."""
    if not np.isfinite(value):
        return "–"
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3g}"
    decimals = 2 - int(np.floor(np.log10(abs(value))))
    if spread and np.isfinite(spread):
        decimals = max(decimals, min(-int(np.floor(np.log10(spread / 10))), 8))
    return f"{value:,.{max(decimals, 0)}f}"


def value_text(value: object) -> str:
    """A cell as text, so that 1, 1.0 and '1' name the same level."""
    if isinstance(value, float | np.floating):
        number = float(value)
        if number.is_integer() and abs(number) < 1e16:
            return str(int(number))
    return str(value)


def duration(seconds: float) -> str:
    if seconds < 90:
        return counted(max(1, round(seconds)), "second")
    if seconds < 5400:
        return counted(round(seconds / 60), "minute")
    return counted(round(seconds / 3600), "hour")


def p_figure(p_value: float) -> str:
    """For a column of p-values."""
    if np.isnan(p_value):
        return "–"
    return "< 0.001" if p_value < 0.001 else f"{p_value:.{3 if p_value < 0.1 else 2}f}"


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_figure(p_value)}"
