"""Undo gzip and zip within the size limit, and tell what kind of file is inside."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from zlib_ng import gzip_ng, zlib_ng

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.progress import checkpoint

_CHUNK = 1 << 20
_UNPACKED = "Unpacked, the file is"
_DAMAGE: tuple[Any, ...] = (zipfile.BadZipFile, zlib.error, zlib_ng.error)
_DAMAGE += (OSError, EOFError, RuntimeError, ValueError)
_KINDS = {
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"PAR1": "parquet",
    rb"\$FL[23]": "sav",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": "dta",
    rb"HEADER RECORD\*{7}LIB": "xport",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
}
_FOREIGN = {
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"\{\\rtf": "a word-processor document",
    rb"SQLite format": "a database",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"RD[XA][23]\n|X\n\x00\x00": "an R data file",
    rb"BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "an archive other than gzip or zip",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype|html|\?xml|table)": "a web page or XML",
    rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"|\s*\[\s*\[': "JSON",
}


def unpack(content: bytes) -> tuple[str, bytes, int]:
    """The kind of file, its bytes once out of any wrapping, and its size when fully unpacked."""
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content)
    if content.startswith(b"PK\x03\x04"):
        with open_zip(content) as archive:
            names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX", name)]
            if any(name.startswith("xl/") or name == "content.xml" for name in names):
                # Sizes in a zip's directory can lie; this reads no further than they claim.
                if archive.testzip():
                    raise zipfile.BadZipFile
                return "workbook", content, sum(item.file_size for item in archive.infolist())
            if len(names) != 1:
                raise foreign("a saved analysis" if "manifest.json" in names else "an archive")
            content = archive.read(names[0])
        if content.startswith(b"PK\x03\x04"):
            raise foreign("an archive inside an archive")
    for magic, what in _FOREIGN.items():
        if re.match(magic, content[:1000]):
            raise foreign(what)
    kind = next((kind for magic, kind in _KINDS.items() if re.match(magic, content)), "text")
    return kind, content, len(content)


def foreign(what: str) -> InputError:
    return InputError(f"This is {what}, not a table. Save the table as CSV or Excel and try again.")


@contextmanager
def open_zip(content: bytes, full_size_parts: int = 1) -> Iterator[zipfile.ZipFile]:
    with _damage_reported(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        sizes = [item.file_size for item in archive.infolist()]
        limits.check_bytes(max([*sizes, sum(sizes) // full_size_parts]), _UNPACKED)
        yield archive


def _gunzip(content: bytes) -> bytes:
    # Measured in a first pass that keeps nothing, so that a bomb costs no memory. The
    # standard library would take several seconds to reach the limit.
    with _damage_reported(), gzip_ng.open(io.BytesIO(content)) as stream:
        while stream.read(_CHUNK):
            checkpoint()
            limits.check_bytes(stream.tell(), _UNPACKED)
        return gzip_ng.decompress(content)


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            "The file is damaged, cut short or locked by a password. Save it again and retry."
        ) from error
