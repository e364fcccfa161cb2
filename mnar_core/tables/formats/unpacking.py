"""Undo a file's compression within the size limit, and tell what kind of file is inside."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.progress import checkpoint

CATALOGUE_ENDING = ".sas7bcat"
EXCERPT_MARK = b"\x00MNAR excerpt of "
_CHUNK = 1 << 20
# An ARFF file may open with pages of comments.
_LONGEST_PREAMBLE = 1 << 20
_DAMAGE: tuple[Any, ...] = (zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_DAMAGE += (OSError, EOFError, RuntimeError, ValueError)
_KINDS = {
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"PAR1": "parquet",
    rb"\$FL[23]": "sav",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": "dta",
    rb"HEADER RECORD\*{7}LIB": "xport",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"RD[XAB][23]\r?\n|[XB]\n(?:\x00{3}[\x02\x03]|[\x02\x03]\x00{3})": "r",
    rb"A\r?\n[23]\r?\n[0-9]{6}\r?\n[0-9]{6}": "r",
    rb"(?i)(?:\xef\xbb\xbf)?(?:\s|%[^\n]*+)*+@relation\s": "arff",
    rb'(?:\xef\xbb\xbf)?\s*(?:(?:\[\s*)?\{\s*"|\[\s*[\[\]])': "json",
}
_KINDS |= {EXCERPT_MARK + f"{kind}\n".encode(): kind for kind in ("text", *_KINDS.values())}
_LOCKED = "The file is locked by a password. Save a copy without one."
_SAS_KINDS = ("xport", "sas7bdat")
# These begin as text does, so chardet would not refuse them.
_FOREIGN = {
    rb"%PDF": "a PDF document",
    rb"\{\\rtf": "a word-processor document",
    rb"\*\*COMPRESSED\*\*": "a SAS library in CPORT form",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype|html|\?xml|table)": "a web page or XML",
}
_COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY": bz2, rb"\xfd7zXZ": lzma}


class Unpacked(NamedTuple):
    kind: str
    content: bytes  # out of any wrapping
    size: int  # when fully unpacked
    catalogue: bytes | None = None  # of SAS's value labels


def unpack(content: bytes, catalogue: bytes | None = None) -> Unpacked:
    content = _decompressed(content)
    if content.startswith(b"PK\x03\x04"):
        with open_zip(io.BytesIO(content)) as archive:
            names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX", name)]
            if any(name.startswith("xl/") or name == "content.xml" for name in names):
                # Sizes in a zip's directory can lie; this reads no further than they claim.
                if archive.testzip():
                    raise zipfile.BadZipFile
                size = sum(item.file_size for item in archive.infolist())
                return Unpacked("workbook", content, size)
            names.sort(key=lambda name: name.lower().endswith(CATALOGUE_ENDING))
            if len(names) == 2 and names[1].lower().endswith(CATALOGUE_ENDING):
                packed = archive.read(names.pop())
                catalogue = catalogue or packed
            if len(names) != 1:
                raise not_a_table("a saved analysis" if "manifest.json" in names else "an archive")
            content = archive.read(names[0])
        if content.startswith(b"PK\x03\x04"):
            raise not_a_table("an archive inside an archive")
    if is_catalogue(content):
        raise InputError(
            "This is a SAS catalogue, which holds only value labels. Open its data file first."
        )
    if content[36:48] == b"ENCRYPTEDSAV" or content[:4] == content[-4:] == b"PARE":
        raise InputError(_LOCKED)
    for magic, what in _FOREIGN.items():
        if re.match(magic, content[:1000]):
            raise not_a_table(what)
    head = content[:_LONGEST_PREAMBLE]
    kind = next((kind for magic, kind in _KINDS.items() if re.match(magic, head)), "text")
    if catalogue is not None and not is_catalogue(catalogue):
        raise InputError("The file given as the catalogue is not a SAS catalogue (.sas7bcat).")
    if catalogue is not None and kind not in _SAS_KINDS:
        raise InputError("A SAS catalogue labels SAS data, and this table is not SAS data.")
    return Unpacked(kind, content, len(content), catalogue)


def is_saved(content: bytes) -> bool:
    """Whether this looks like one of our files, whose first member is always the manifest."""
    return content.startswith(b"PK") and content[30:43] == b"manifest.json"


def is_sas(content: bytes) -> bool:
    return any(re.match(magic, content) for magic, kind in _KINDS.items() if kind in _SAS_KINDS)


def is_catalogue(content: bytes) -> bool:
    return content.startswith((b"\x00" * 12 + b"\xc2\xea\x81\x63", EXCERPT_MARK + b"catalogue\n"))


def is_excerpt(content: bytes) -> bool:
    return content.startswith(EXCERPT_MARK)


def not_a_table(what: str) -> InputError:
    return InputError(f"This is {what}, not a table. Save the table as CSV or Excel and try again.")


@contextmanager
def open_zip(file: BinaryIO, room: int = 1) -> Iterator[zipfile.ZipFile]:
    with _damage_reported(), zipfile.ZipFile(file) as archive:
        check_unpacked_sizes(archive, room)
        yield archive


def check_unpacked_sizes(archive: zipfile.ZipFile, room: int) -> None:
    """`room` multiplies the limit."""
    limits.check_bytes(sum(item.file_size for item in archive.infolist()) // room, limits.UNPACKED)


def _decompressed(content: bytes) -> bytes:
    codec = next((one for magic, one in _COMPRESSIONS.items() if re.match(magic, content)), None)
    if codec is None:
        return content
    plain = io.BytesIO()
    with _damage_reported(), codec.open(io.BytesIO(content)) as stream:
        while plain.write(stream.read(_CHUNK)):
            checkpoint()
            limits.check_bytes(plain.tell(), limits.UNPACKED)
            # The other two are too slow to be followed up to the usual limit.
            if codec is not gzip:
                limits.check_slow_bytes(plain.tell(), "what bzip2 or xz unpacks to")
    return plain.getvalue()


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        if isinstance(error, NotImplementedError):
            raise InputError("This archive's compression is not supported. Unzip it.") from error
        if "password" in str(error):
            raise InputError(_LOCKED) from error
        raise InputError("The file is damaged or cut short. Save it again and retry.") from error
