"""Convert a text file to UTF-8, from the encoding that the user or chardet names."""

import codecs
import io
import re
from itertools import islice

import chardet
import numpy as np
import pyarrow as pa

from mnar_core.errors import InputError
from mnar_core.tables.formats.excerpts import from_excerpt
from mnar_core.tables.formats.unpacking import is_excerpt, not_a_table
from mnar_core.tables.table import ReadingLog

_UNICODE = ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_BLOCK_BYTES, _SAMPLED_BLOCKS, _PLAIN_WORDS = 100_000, 5, 8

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


def to_utf8(content: bytes, log: ReadingLog) -> bytes:
    """Convert to UTF-8 with no byte-order mark, and a line feed at the end of each line."""
    if is_excerpt(content):
        saved = from_excerpt(content)
        if log.options.encoding in (None, saved["encoding"]):
            log.decide(encoding=saved["encoding"])
            return str(saved["text"]).encode()
        content = saved["text"].encode(saved["encoding"], "replace")
    encoding = log.options.encoding or _detect(content, log)
    try:
        if not (encoding == "utf-8" and _is_utf8(content)):
            content = content.decode(encoding).encode()
    except LookupError:
        raise InputError(f"There is no encoding named {encoding!r}. Try 'utf-8'.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"The file is not valid {encoding} on line {line:,}. Mend that line, or choose "
            "another encoding."
        ) from None
    log.decide(encoding=encoding)
    # Old programs end a file with Ctrl-Z or pad it with zeros.
    content = content.rstrip(b"\x1a\x00")
    content = content.replace(b"\x00", b"")
    if b"\xef" in content:
        content = content.replace(codecs.BOM_UTF8, b"")
    # Windows's line ends are left, since every parser takes them and a copy is slow.
    if re.search(rb"\r[^\n]", content[:_BLOCK_BYTES]):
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


def _detect(content: bytes, log: ReadingLog) -> str:
    found = chardet.detect(
        _sample(content), include_encodings=[*_UNICODE, *LANGUAGES], compat_names=False
    )
    if (encoding := found["encoding"]) is None:
        raise not_a_table(f"a binary file ({found['mime_type']})")
    if is_code_page(encoding):
        log.warn(
            f"The file is not UTF-8, and was read as {encoding}. "
            "If letters look wrong, choose another encoding."
        )
    return encoding


def _sample(content: bytes) -> bytes:
    """The different cells that are not ASCII, since a table's digits would drown its few words.
    A few plain words go with them, or a lone sign such as £ could be a letter of any alphabet.
    Text with zero bytes, as UTF-16 has, cannot be split into cells before it is decoded."""
    head = content[:_BLOCK_BYTES]
    if head.rstrip(b"\x00").count(b"\x00") > len(head) / 8:
        return head
    stream = io.BytesIO(content)
    blocks = iter(lambda: stream.read(_BLOCK_BYTES) + stream.readline(), b"")
    text = b"".join(islice((block for block in blocks if not block.isascii()), _SAMPLED_BLOCKS))
    plain = [*dict.fromkeys(re.findall(rb"[A-Za-z]{2,}", head))][:_PLAIN_WORDS]
    odd = [cell for cell in re.split(rb"[\r\n\t,;]", text) if not cell.isascii()]
    cells = dict.fromkeys([*plain, *odd] if odd else [])
    # Without the last space, a final accent would pass for UTF-8 that was cut short.
    return b"".join(cell + b" " for cell in cells)
