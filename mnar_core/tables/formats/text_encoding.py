"""From text in any encoding to UTF-8."""

import codecs
import re

import numpy as np
import pyarrow as pa

from mnar_core.errors import InputError
from mnar_core.tables.formats.code_pages import LANGUAGES, likeliest
from mnar_core.tables.formats.unpacking import foreign
from mnar_core.tables.reading_draft import ReadingLog
from mnar_core.wording import listed, quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 100_000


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
