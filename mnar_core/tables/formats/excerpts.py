"""An excerpt: what a parser took out of a file, in a form that the readers accept in its place.

It is a line that names the file's kind, and then a zip archive of one JSON document and the arrays
that the document refers to. Excerpts are a part of the saved format, and hold no pickle.
"""

import io
import json
import zipfile
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mnar_core import limits
from mnar_core.tables.formats.unpacking import EXCERPT_MARK, open_zip

_DOCUMENT, _TAG = "excerpt.json", "$"
# A moment is also a date, so it comes first.
_TIMES: dict[str, Any] = {"moment": datetime, "date": date, "time": time}
_COLLECTIONS = {"tuple": tuple, "set": set}


def as_excerpt(kind: str, parsed: dict[str, Any]) -> bytes:
    arrays: list[bytes] = []
    document = json.dumps(_with_keys_kept(parsed), default=partial(_tagged, arrays))
    members = {_DOCUMENT: document.encode()} | {str(at): one for at, one in enumerate(arrays)}
    return EXCERPT_MARK + f"{kind}\n".encode() + zipped(members)


def zipped(members: dict[str, bytes]) -> bytes:
    """It is undated, so the same members always give the same bytes."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
    return stream.getvalue()


def from_excerpt(content: bytes) -> dict[str, Any]:
    with open_zip(io.BytesIO(content.partition(b"\n")[2]), limits.SAVED_ROOM) as archive:
        try:
            return dict(
                json.loads(archive.read(_DOCUMENT), object_hook=partial(_untagged, archive))
            )
        except (LookupError, TypeError, ArithmeticError) as error:
            raise zipfile.BadZipFile from error


def _with_keys_kept(value: Any) -> Any:
    """JSON would turn every key into text, and codes are numbers. Lists can have millions of
    cells, and are left to its own, faster, code."""
    if isinstance(value, dict):
        return {_TAG: ["dict", [list(map(_with_keys_kept, pair)) for pair in value.items()]]}
    if isinstance(value, tuple | set):
        return {
            _TAG: ["set" if isinstance(value, set) else "tuple", [*map(_with_keys_kept, value)]]
        }
    return value


def _tagged(arrays: list[bytes], value: Any) -> Any:
    match value:
        case pd.DatetimeIndex():
            zone = value.tz and str(value.tz)
            return {_TAG: ["moments", (value.tz_convert(None) if zone else value).to_numpy(), zone]}
        case np.ndarray() if not value.dtype.hasobject:
            arrays.append(value.tobytes())
            return {_TAG: ["array", str(len(arrays) - 1), value.dtype.str]}
        case np.ndarray() | np.generic():
            return value.tolist()
        case timedelta():
            return {_TAG: ["duration", value.days, value.seconds, value.microseconds]}
    name = next(name for name, kind in _TIMES.items() if isinstance(value, kind))
    return {_TAG: [name, value.isoformat()]}


def _untagged(archive: zipfile.ZipFile, value: dict[str, Any]) -> Any:
    match value.get(_TAG):
        case None:
            return value
        case ["dict", pairs]:
            return dict(pairs)
        case ["array", member, kind]:
            return np.frombuffer(archive.read(member), kind).copy()
        case ["moments", values, zone]:
            moments = pd.DatetimeIndex(values)
            return moments.tz_localize("UTC").tz_convert(zone) if zone else moments
        case ["duration", *parts]:
            return timedelta(*parts)
        case [name, list(items)]:
            return _COLLECTIONS[name](items)
        case [name, text]:
            return _TIMES[name].fromisoformat(text)
    raise zipfile.BadZipFile
