"""The data frames and matrices in an R file. rdata parses it, and no R code is run."""

import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert_char
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType, parse_data
from rdata.parser._parser import BYTECODE_SPECIAL_SET
from rdata.parser._xdr import ParserXDR

_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
_DEEPEST_LIST = 2
_UNITS = {"secs": "seconds", "mins": "minutes", "hours": "hours", "days": "days", "weeks": "weeks"}
# A saved model holds types that rdata lacks. Each is laid out as one that it knows: an unbound
# value and the base namespace as the global environment, and a package as a namespace.
_STAND_INS = {252: 253, 250: 253, 248: 249, 247: 249}


class _CompactForms(dict[bytes, Any]):
    """How to expand R's compact vectors. Any of an unknown class is empty."""

    def __missing__(self, name: bytes) -> Any:
        if name.startswith(b"wrap_"):
            return DEFAULT_ALTREP_MAP[b"wrap_real"]
        return lambda _: (_info(RObjectType.VEC), [])


def _info(kind: RObjectType) -> RObjectInfo:
    return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)


def _whole_sequence(state: Any) -> tuple[RObjectInfo, Any]:
    """rdata's own stops short when it counts down."""
    length, start, step = map(int, state.value)
    return _info(RObjectType.INT), start + step * np.arange(length)


_COMPACT_FORMS = _CompactForms({**DEFAULT_ALTREP_MAP, b"compact_intseq": _whole_sequence})


class _Parser(ParserXDR):
    """Steps over all that R can save beside a table."""

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> RObject:
        if info_int == RObjectType.ATTRLIST.value:
            info_int = RObjectType.ATTRLANG.value
        if info_int is None or RObjectType(info_int) not in BYTECODE_SPECIAL_SET:
            flags = self.file.read(4)
            if flags[3] in (RObjectType.RAW.value, RObjectType.WEAKREF.value):
                return self._opaque(flags, reference_list)
            self.file.seek(-4, 1)
            if flags[3] in _STAND_INS:
                self.file.write(_STAND_INS[flags[3]].to_bytes(4))
                self.file.seek(-4, 1)
        return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

    def _opaque(self, flags: bytes, references: list[RObject] | None) -> RObject:
        item = RObject(_info(RObjectType(flags[3])), None, None)
        if item.info.type is RObjectType.RAW:
            self.parse_string(self.parse_int())
        elif references is not None:
            references.append(item)
        if flags[2] & 2:
            item.attributes = self.parse_R_object(references)
        return item


def _parsed(content: bytes) -> RObject:
    # R links the objects of a workspace one to the next, and rdata follows each link by a call.
    sys.setrecursionlimit(100_000)
    if start := re.match(rb"(?:RDX[23]\n)?X\n", content):
        body = memoryview(content)[start.end() :]
        parser = _Parser(body, expand_altrep=True, altrep_constructor_dict=_COMPACT_FORMS)
        return parser.parse_all().object
    return parse_data(content, altrep_constructor_dict=_COMPACT_FORMS).object


def read(content: bytes, wanted: str | None, most_columns: int) -> dict[str, Any]:
    """The asked table, or else the first that is not much smaller than the largest."""
    root = _parsed(content)
    objects = _pairs(root) if content.startswith(b"RD") else {"": root}
    tables = dict(found for name, item in objects.items() for found in _tables(name, item, 0))
    names = [name for name in tables if name]
    if not tables or (wanted is not None and names and wanted not in tables):
        return {"sheets": names}
    sizes = {name: _n_cells(table) for name, table in tables.items()}
    large = next(name for name, size in sizes.items() if 5 * size >= max(sizes.values()))
    chosen = wanted if wanted in tables else large
    columns = list(_columns("", tables[chosen], most_columns))
    if len(columns) > most_columns:
        return {"sheets": names, "width": len(columns)}
    file: dict[str, Any] = {"sheets": names, "sheet": chosen, "width": len(columns)}
    file |= {"names": [name for name, _, _ in columns], "row_names": _row_names(tables[chosen])}
    facts = (
        "columns",
        "labels",
        "variable_labels",
        "measures",
        "missing_ranges",
        "missing_letters",
        "displays",
        "units",
    )
    file |= {fact: {} for fact in facts}
    for key, (_, values, attributes) in enumerate(columns):
        _describe(file, key, values, attributes)
    return file


def _resolved(item: Any) -> Any:
    return item.referenced_object if item.info.type is RObjectType.REF else item


def _pairs(pairs: Any) -> dict[str, Any]:
    found = {}
    while pairs is not None and pairs.info.type is RObjectType.LIST:
        found[_text(_resolved(pairs.tag).value) or ""] = _resolved(pairs.value[0])
        pairs = pairs.value[1]
    return found


def _text(characters: Any) -> str | None:
    """Older files do not declare their encoding."""
    text = convert_char(characters, default_encoding="utf-8")
    return text.decode("cp1252", "replace") if isinstance(text, bytes) else text


def _values(item: Any) -> Any:
    if item is None or item.info.type not in (*_VECTORS, RObjectType.CPLX, RObjectType.VEC):
        return []
    if item.info.type is RObjectType.STR:
        return [_text(cell) for cell in item.value]
    if item.info.type is RObjectType.VEC:
        # A column of lists reads as choices in one cell.
        return ["; ".join(map(str, _values(cell))) or None for cell in item.value]
    values = np.ma.asarray(item.value)
    if item.info.type is RObjectType.LGL:
        return np.ma.where(values, "TRUE", "FALSE").tolist()
    return np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else values.data


def _classes(item: Any) -> list[str]:
    return list(_values(_pairs(item.attributes).get("class")))


def _is_matrix(item: Any) -> bool:
    return item.info.type in _VECTORS and len(_values(_pairs(item.attributes).get("dim"))) == 2


def _tables(name: str, item: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if "data.frame" in _classes(item) or _is_matrix(item):
        yield name, item
    elif item.info.type is RObjectType.VEC and depth < _DEEPEST_LIST and not _classes(item):
        for part, member in zip(_names(item), item.value, strict=True):
            yield from _tables(f"{name}${part}" if name else part, _resolved(member), depth + 1)


def _names(item: Any) -> list[str]:
    names = _values(_pairs(item.attributes).get("names")) or [None] * len(item.value)
    return [name or str(at) for at, name in enumerate(names, 1)]


def _n_cells(item: Any) -> int:
    if item.info.type is RObjectType.VEC:
        return (
            sum(_n_cells(member) for member in item.value)
            if "data.frame" in _classes(item)
            else len(item.value)
        )
    return len(item.value) if item.info.type in _VECTORS else 0


def _columns(name: str, item: Any, most: int) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """A column may itself be a data frame or a matrix, as `scale` leaves it."""
    attributes = _pairs(item.attributes)
    if "data.frame" in _classes(item):
        for part, member in zip(_names(item), item.value, strict=True):
            yield from _columns(f"{name}.{part}" if name else part, _resolved(member), most)
    elif _is_matrix(item):
        n_rows, n_columns = map(int, _values(attributes["dim"]))
        parts = _values(attributes["dimnames"].value[1]) if "dimnames" in attributes else []
        values = _values(item)
        for at in range(min(n_columns, most + 1)):
            part = parts[at] if len(parts) else f"V{at + 1}"
            title = name if name and n_columns == 1 else f"{name}.{part}" if name else part
            yield title, values[at * n_rows : (at + 1) * n_rows], {}
    elif "integer64" in _classes(item):
        whole = np.ascontiguousarray(item.value, dtype=float).view(np.int64)
        yield name, [None if n == np.iinfo(np.int64).min else str(n) for n in whole], attributes
    else:
        yield name, _values(item), attributes


def _row_names(table: Any) -> list[str] | None:
    attributes = _pairs(table.attributes)
    names = (
        attributes["dimnames"].value[0] if "dimnames" in attributes else attributes.get("row.names")
    )
    return _values(names) if names is not None and names.info.type is RObjectType.STR else None


def _describe(file: dict[str, Any], key: int, values: Any, attributes: dict[str, Any]) -> None:
    """Add a column in the terms of an SPSS file, which factors and haven's labels map onto."""

    def fact(name: str) -> list[Any]:
        return list(_values(attributes.get(name)))

    classes = fact("class")
    if "Date" in classes or "POSIXct" in classes:
        values = pd.to_datetime(values, unit="D" if "Date" in classes else "s", errors="coerce")
        # With no zone of its own, R shows a time in that of whoever opens it, which is unknown.
        zone = "" if "Date" in classes else next(iter(fact("tzone")), "")
        if zone not in ("", "UTC", "GMT"):
            with suppress(KeyError, ValueError):
                values = values.tz_localize("UTC").tz_convert(zone)
    elif "difftime" in classes and (unit := _UNITS.get(next(iter(fact("units")), ""))):
        seconds = np.asarray(values, float) * pd.Timedelta(**{unit: 1}).total_seconds()
        values, file["units"][key] = (seconds * 1e6).round().astype("timedelta64[us]"), unit
    elif "factor" in classes:
        levels = {code: level for code, level in enumerate(fact("levels"), 1) if level is not None}
        values = np.where(np.isin(values, list(levels)), values, np.nan)
        file["labels"][key] = levels
        file["measures"][key] = "ordinal" if "ordered" in classes else "nominal"
    elif "labels" in attributes:
        texts = _values(_pairs(attributes["labels"].attributes).get("names"))
        file["labels"][key] = dict(
            zip(_with_tags(_values(attributes["labels"])), texts, strict=False)
        )
    if (tagged := _with_tags(values)) is not values:
        file["missing_letters"][key] = sorted({cell for cell in tagged if isinstance(cell, str)})
        values = tagged
    elif isinstance(values, np.ndarray) and values.dtype == np.float64:
        # R's NA is a signalling NaN, at which NumPy's arithmetic warns.
        values = np.where(np.isnan(values), np.nan, values)
    ranges = [(code, code) for code in fact("na_values")] + [tuple(fact("na_range"))]
    file["missing_ranges"][key] = [{"lo": ends[0], "hi": ends[1]} for ends in ranges if ends]
    file["variable_labels"][key] = next(iter(fact("label")), None)
    file["columns"][key] = values


def _with_tags(values: Any) -> Any:
    """haven keeps the letter of a gap such as Stata's .a in the fifth byte of R's NA."""
    if not (isinstance(values, np.ndarray) and values.dtype == np.float64):
        return values
    tags = np.where(np.isnan(values), (np.ascontiguousarray(values).view(np.int64) >> 32) & 0x7F, 0)
    if not tags.any():
        return values
    return [chr(tag) if tag else value for value, tag in zip(values.tolist(), tags, strict=True)]
