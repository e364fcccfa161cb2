"""The data frames and matrices in an R file. rdata parses it, and no R code is run."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert_char
from rdata.parser import RObjectType, parse_data

_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
_DEEPEST_LIST = 2


def read(content: bytes, wanted: str | None, most_columns: int) -> dict[str, Any]:
    """The asked table, or else the first that is not much smaller than the largest."""
    root = parse_data(content).object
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
    elif "factor" in classes:
        levels = {code: level for code, level in enumerate(fact("levels"), 1) if level is not None}
        values = np.where(np.isin(values, list(levels)), values, np.nan)
        file["labels"][key] = levels
        file["measures"][key] = "ordinal" if "ordered" in classes else "nominal"
    elif "labels" in attributes:
        texts = _values(_pairs(attributes["labels"].attributes).get("names"))
        file["labels"][key] = dict(zip(fact("labels"), texts, strict=False))
    ranges = [(code, code) for code in fact("na_values")] + [tuple(fact("na_range"))]
    file["missing_ranges"][key] = [{"lo": ends[0], "hi": ends[1]} for ends in ranges if ends]
    file["variable_labels"][key] = next(iter(fact("label")), None)
    file["columns"][key] = values
