"""Detect a text file's encoding, and convert the file to UTF-8."""

import codecs
import math
import re
from functools import cache

import charset_normalizer
import numpy as np
import pyarrow as pa

from mnar_core.errors import InputError
from mnar_core.tables.formats.unpacking import foreign
from mnar_core.tables.table import ReadingLog
from mnar_core.wording import listed, quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 100_000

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


def to_utf8(content: bytes, log: ReadingLog) -> bytes:
    """UTF-8 with no byte-order mark, and a line feed at each line's end."""
    is_utf8 = _is_utf8(content)
    encoding = log.options.encoding or _detect(content, is_utf8, log)
    try:
        if not (encoding == "utf-8" and is_utf8):
            content = _decode(content, encoding, mend=not log.options.encoding).encode()
    except LookupError:
        raise InputError(f"There is no encoding named {encoding!r}. Try 'utf-8'.") from None
    except UnicodeError:
        raise InputError(f"The file is not valid {encoding}. Choose another encoding.") from None
    log.decide(encoding=encoding)
    # Old programs end a file with Ctrl-Z or pad it with zeros.
    content = content.rstrip(b"\x1a\x00")
    head = content[:_SAMPLE]
    if len(re.findall(rb"[\x00-\x08\x0e-\x1b]", head)) > len(head) / 100:
        raise foreign("a binary file of an unknown kind")
    content = content.replace(b"\x00", b"")
    if b"\xef" in content:
        content = content.replace(codecs.BOM_UTF8, b"")
    # Windows's line ends are left, since every parser takes them and a copy is slow.
    if re.search(rb"\r[^\n]", head):
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _is_utf8(content: bytes) -> bool:
    """Without the copy that decoding makes."""
    ends = pa.py_buffer(np.array([0, len(content)], dtype=np.int64))
    text = pa.LargeStringArray.from_buffers(1, ends, pa.py_buffer(content))
    try:
        text.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _decode(content: bytes, encoding: str, mend: bool) -> str:
    """Mending reads the odd byte of a UTF-8 file as cp1252, which is what pasting leaves."""
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        if not mend or encoding != "utf-8":
            raise
    return re.sub(
        "[\udc80-\udcff]",
        lambda odd: odd[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        content.decode(errors="surrogateescape"),
    )


def _detect(content: bytes, is_utf8: bool, log: ReadingLog) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        if not is_utf8:
            content.decode()
    except UnicodeDecodeError as error:
        text = content[:_SAMPLE].decode(errors="replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > 4 * max(1, text.count("\ufffd")):
            line = content.count(b"\n", 0, error.start) + 1
            log.warn(f"A few characters are not UTF-8, first on line {line}: read as cp1252.")
            return "utf-8"
        start = content.rfind(b"\n", 0, error.start) + 1
        return _code_page(content[start : start + _SAMPLE], content, log)
    return "utf-8"


def _code_page(sample: bytes, content: bytes, log: ReadingLog) -> str:
    readings = likeliest(sample, content)
    best, *rivals = readings
    if rivals:
        log.rival_encodings = readings
        others = (f"{quoted(readings[name])} in {name} ({LANGUAGES[name]})" for name in rivals)
        log.warn(
            f"The file is not UTF-8, and several encodings suit it. It was read as {best} "
            f"({LANGUAGES[best]}), which gives {quoted(readings[best])}. That could also be "
            f"{listed(others, last='or')}: choose the encoding if so."
        )
    else:
        log.warn(
            f"The file is not UTF-8, and was read as {best}. "
            "If letters look wrong, choose another encoding."
        )
    return best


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
