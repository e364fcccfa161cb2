"""Detect a text file's encoding, and convert the file to UTF-8."""

import codecs
import math
import re
from functools import cache

import charset_normalizer
import numpy as np
import pyarrow as pa

from mnar_core.errors import InputError
from mnar_core.tables.formats.excerpts import from_excerpt
from mnar_core.tables.formats.unpacking import is_excerpt, not_a_table
from mnar_core.tables.table import ReadingLog
from mnar_core.wording import listed, quoted

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 100_000

#: The code pages that are tried, and their languages.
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
# Each East Asian standard keeps its punctuation, and its common characters, in these ranges.
_COMMON_RANGES = {
    "cp932": [(0x8140, 0x8396), (0x889F, 0x9872)],
    "cp949": [(0xA1A1, 0xA3FE), (0xB0A1, 0xC8FE)],
    "gb18030": [(0xA1A1, 0xA3FE), (0xB0A1, 0xD7F9)],
    "big5": [(0xA140, 0xA2FE), (0xA440, 0xC67E)],
}
# The probability of one given rare character: 1% of text, shared among 15,000 characters.
_RARE_PROBABILITY = 0.01 / 15_000
# Two code pages tie unless their likelihood ratio reaches this.
_DECISIVE_RATIO = 200
_WESTERN = re.compile("[À-ÖØ-öø-ÿŒœŠš°µ²³€£¥±×§©®«»–—‘’“”…·‰ºª¿¡½¼\u00a0]+")


def to_utf8(content: bytes, log: ReadingLog) -> bytes:
    """Convert to UTF-8 with no byte-order mark, and a line feed at the end of each line."""
    if is_excerpt(content):
        saved = from_excerpt(content)
        if log.options.encoding in (None, saved["encoding"]):
            log.decide(encoding=saved["encoding"])
            return str(saved["text"]).encode()
        content = saved["text"].encode(saved["encoding"], "replace")
    is_utf8 = _is_utf8(content)
    encoding = log.options.encoding or _detect(content, is_utf8, log)
    try:
        if not (encoding == "utf-8" and is_utf8):
            content = _decode(content, encoding, repair=not log.options.encoding).encode()
    except LookupError:
        raise InputError(f"There is no encoding named {encoding!r}. Try 'utf-8'.") from None
    except UnicodeError:
        raise InputError(f"The file is not valid {encoding}. Choose another encoding.") from None
    log.decide(encoding=encoding)
    # Old programs end a file with Ctrl-Z or pad it with zeros.
    content = content.rstrip(b"\x1a\x00")
    head = content[:_SAMPLE]
    if len(re.findall(rb"[\x00-\x08\x0e-\x1b]", head)) > len(head) / 100:
        raise not_a_table("a binary file of an unknown kind")
    content = content.replace(b"\x00", b"")
    if b"\xef" in content:
        content = content.replace(codecs.BOM_UTF8, b"")
    # Windows's line ends are left, since every parser takes them and a copy is slow.
    if re.search(rb"\r[^\n]", head):
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def is_code_page(encoding: str | None) -> bool:
    return encoding is not None and not encoding.lower().startswith("utf")


def _is_utf8(content: bytes) -> bool:
    """Validate through Arrow, which avoids the copy that decoding makes."""
    ends = pa.py_buffer(np.array([0, len(content)], dtype=np.int64))
    text = pa.LargeStringArray.from_buffers(1, ends, pa.py_buffer(content))
    try:
        text.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _decode(content: bytes, encoding: str, repair: bool) -> str:
    """`repair` reads stray bytes in a UTF-8 file as cp1252, which is what pasting leaves."""
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        if not repair or encoding != "utf-8":
            raise
    return re.sub(
        "[\udc80-\udcff]",
        lambda odd: odd[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        content.decode(errors="surrogateescape"),
    )


def _detect(content: bytes, is_utf8: bool, log: ReadingLog) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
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
    decodings = _likeliest_code_pages(sample, content)
    best, *rivals = decodings
    if rivals:
        log.rival_encodings = decodings
        others = (f"{quoted(decodings[name])} in {name} ({LANGUAGES[name]})" for name in rivals)
        log.warn(
            f"The file is not UTF-8, and several encodings suit it. It was read as {best} "
            f"({LANGUAGES[best]}), which gives {quoted(decodings[best])}. That could also be "
            f"{listed(others, last='or')}: choose the encoding if so."
        )
    else:
        log.warn(
            f"The file is not UTF-8, and was read as {best}. "
            "If letters look wrong, choose another encoding."
        )
    return best


def _likeliest_code_pages(sample: bytes, content: bytes) -> dict[str, str]:
    """The best code page, then any that tie with it, each with a word in which they differ."""
    # Digits and separators would drown the few words that tell code pages apart.
    cells = re.split(rb"[\r\n\t,;]", sample)
    words = [cell for cell in cells[:-1] if not cell.isascii()] or cells[-1:]
    if _looks_western(sample) and _decodes(content, "cp1252"):
        # Turkish has its own letters where this code page has those of Icelandic.
        return _distinct_decodings(
            [name for name in ("cp1252", "cp1254") if _decodes(content, name)], words
        )
    guesses = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=list(LANGUAGES))
    fitting = [guess for guess in guesses if _decodes(content, guess.encoding)]
    alphabets = [guess for guess in fitting if guess.encoding not in _COMMON_RANGES]
    close = [
        guess.encoding
        for guess in alphabets
        if guess.chaos <= alphabets[0].chaos + 0.02
        and guess.coherence >= alphabets[0].coherence - 0.05
    ]
    asian, is_all_common = _east_asian(list(dict.fromkeys(words)), content)
    is_asian_first = bool(fitting) and fitting[0].encoding in _COMMON_RANGES
    if is_all_common:
        names = asian if is_asian_first else [*asian, *close]
    else:
        names = (asian if is_asian_first else close) or close
    names = names or [next(n for n in ("cp1252", "latin-1") if _decodes(content, n))]
    return _distinct_decodings(names, words)


def _east_asian(words: list[bytes], content: bytes) -> tuple[list[str], bool]:
    """The code pages that tie for the highest likelihood, and whether the best gives common
    characters. The same bytes are often valid in several, but are rare in the wrong ones."""
    scores, are_common = {}, {}
    for name in _COMMON_RANGES:
        if _decodes(content, name):
            text = b" ".join(words).decode(name, "ignore")
            letters, common = {c for c in text if not c.isascii()}, _common_characters(name)
            n_rare = len(letters - common)
            scores[name] = n_rare * math.log(_RARE_PROBABILITY) - (
                len(letters) - n_rare
            ) * math.log(len(common))
            # A lone character between Latin letters is an accent that was misread.
            in_runs = re.search(r"[^\x00-\x7f]{2}", text) is not None
            are_common[name] = in_runs and n_rare <= 0.05 * len(letters)
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    tied = [name for name in ranked if scores[ranked[0]] - scores[name] < math.log(_DECISIVE_RATIO)]
    return tied, bool(tied) and are_common[tied[0]]


@cache
def _common_characters(name: str) -> frozenset[str]:
    codes = (code for low, high in _COMMON_RANGES[name] for code in range(low, high + 1))
    texts = (code.to_bytes(2).decode(name, "ignore") for code in codes)
    letters = frozenset(text for text in texts if len(text) == 1 and not text.isascii())
    # Korean's extension fills the unused bytes of these ranges with rare syllables.
    return (
        frozenset(c for c in letters if len(c.encode("euc_kr", "ignore")) == 2)
        if name == "cp949"
        else letters
    )


def _distinct_decodings(names: list[str], words: list[bytes]) -> dict[str, str]:
    """Keep the first of any code pages that decode the words alike, each with an example word."""
    decodings: dict[tuple[str, ...], str] = {}
    distinct = list(dict.fromkeys(words))
    for name in names:
        decodings.setdefault(tuple(word.decode(name, "replace") for word in distinct), name)
    variety = [len(set(texts)) for texts in zip(*decodings, strict=True)]
    at = variety.index(max(variety)) if variety else None
    return {
        name: "" if at is None else texts[at].strip('" ')[:30] for texts, name in decodings.items()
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
