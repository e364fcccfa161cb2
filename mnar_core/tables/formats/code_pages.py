"""Which code page a file that is not Unicode was written in."""

import math
import re
from functools import cache

import charset_normalizer

#: The code pages that are tried, and whose they are.
LANGUAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp850": "DOS",
    "mac_roman": "Macintosh",
    "cp932": "Japanese",
    "cp949": "Korean",
    "gb18030": "simplified Chinese",
    "big5": "traditional Chinese",
}
# Each East Asian standard keeps its punctuation, and its everyday characters, in these ranges.
_EVERYDAY = {
    "cp932": [(0x8140, 0x8396), (0x889F, 0x9872)],
    "cp949": [(0xA1A1, 0xA3FE), (0xB0A1, 0xC8FE)],
    "gb18030": [(0xA1A1, 0xA3FE), (0xB0A1, 0xD7F9)],
    "big5": [(0xA140, 0xA2FE), (0xA440, 0xC67E)],
}
# The chance that a character is not an everyday one, times that of its being a given one.
_RARE = 0.01 / 15_000
# Two readings tie unless one is this many times as likely.
_CLEAR_ODDS = 200
_WESTERN = re.compile("[À-ÖØ-öø-ÿŒœŠš°µ²³€£¥±×§©®«»–—‘’“”…·‰ºª¿¡½¼\u00a0]+")


def likeliest(sample: bytes, content: bytes) -> dict[str, str]:
    """The best code page, then any that tie with it, each with a word in which they differ."""
    # Digits and separators would drown the few words that tell code pages apart.
    cells = re.split(rb"[\r\n\t,;]", sample)
    words = [cell for cell in cells[:-1] if not cell.isascii()] or cells[-1:]
    if _looks_western(sample) and _decodes(content, "cp1252"):
        # Turkish has its own letters where this code page has those of Icelandic.
        return _told_apart(
            [name for name in ("cp1252", "cp1254") if _decodes(content, name)], words
        )
    guesses = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=list(LANGUAGES))
    fitting = [guess for guess in guesses if _decodes(content, guess.encoding)]
    alphabets = [guess for guess in fitting if guess.encoding not in _EVERYDAY]
    close = [
        guess.encoding
        for guess in alphabets
        if guess.chaos <= alphabets[0].chaos + 0.02
        and guess.coherence >= alphabets[0].coherence - 0.05
    ]
    asian, is_all_everyday = _east_asian(list(dict.fromkeys(words)), content)
    is_asian_first = bool(fitting) and fitting[0].encoding in _EVERYDAY
    if is_all_everyday:
        names = asian if is_asian_first else [*asian, *close]
    else:
        names = (asian if is_asian_first else close) or close
    names = names or [next(n for n in ("cp1252", "latin-1") if _decodes(content, n))]
    return _told_apart(names, words)


def _east_asian(words: list[bytes], content: bytes) -> tuple[list[str], bool]:
    """Those code pages that tie for the best, and whether it reads as everyday text. The same
    bytes are often valid in several, but spell rare characters in the wrong ones."""
    scores, are_everyday = {}, {}
    for name in _EVERYDAY:
        if _decodes(content, name):
            text = b" ".join(words).decode(name, "ignore")
            letters, everyday = {c for c in text if not c.isascii()}, _everyday(name)
            n_rare = len(letters - everyday)
            scores[name] = n_rare * math.log(_RARE) - (len(letters) - n_rare) * math.log(
                len(everyday)
            )
            # A lone character between Latin letters is an accent that was misread.
            in_runs = re.search(r"[^\x00-\x7f]{2}", text) is not None
            are_everyday[name] = in_runs and n_rare <= 0.05 * len(letters)
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    tied = [name for name in ranked if scores[ranked[0]] - scores[name] < math.log(_CLEAR_ODDS)]
    return tied, bool(tied) and are_everyday[tied[0]]


@cache
def _everyday(name: str) -> frozenset[str]:
    codes = (code for low, high in _EVERYDAY[name] for code in range(low, high + 1))
    texts = (code.to_bytes(2).decode(name, "ignore") for code in codes)
    letters = frozenset(text for text in texts if len(text) == 1 and not text.isascii())
    # Korean's extension fills the unused bytes of these ranges with rare syllables.
    return (
        frozenset(c for c in letters if len(c.encode("euc_kr", "ignore")) == 2)
        if name == "cp949"
        else letters
    )


def _told_apart(names: list[str], words: list[bytes]) -> dict[str, str]:
    """Code pages that read this file alike are one reading."""
    readings: dict[tuple[str, ...], str] = {}
    distinct = list(dict.fromkeys(words))
    for name in names:
        readings.setdefault(tuple(word.decode(name, "replace") for word in distinct), name)
    variety = [len(set(texts)) for texts in zip(*readings, strict=True)]
    at = variety.index(max(variety)) if variety else None
    return {
        name: "" if at is None else texts[at].strip('" ')[:30] for texts, name in readings.items()
    }


def _looks_western(sample: bytes) -> bool:
    """Western European words have few accented letters in a row; other scripts have many."""
    text = sample.decode("cp1252", "replace")
    runs = re.findall(r"[^\x00-\x7f]+", text)
    inside_words = re.search("[a-z][³±µ£¥¿¡§©®«»ºŠŒÀ-Þ][a-z]", text)
    return not inside_words and all(len(run) < 3 and _WESTERN.fullmatch(run) for run in runs)


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
