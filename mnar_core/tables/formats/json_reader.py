"""Read JSON: a list of records, one record a line, or an object that wraps such a list."""

import json
import re
from typing import Any, NamedTuple

import pandas as pd

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.progress import checkpoint
from mnar_core.tables.column_types import LARGEST_EXACT
from mnar_core.tables.formats.header import column_names
from mnar_core.tables.formats.text_encoding import to_utf8
from mnar_core.tables.table import Draft, ReadingLog, typed_draft
from mnar_core.wording import named, quoted, value_text

_DEEPEST = 20
_NEXT_DOCUMENT = re.compile(r"[^,\s]")
_NOT_A_TABLE = 'This JSON holds no table. It should be a list of records, as in [{"age": 31}, …].'

_Record = dict[str, Any]


class _Found(NamedTuple):
    records: list[_Record]
    written: Any  # as the document has them


def read_json(content: bytes, log: ReadingLog) -> Draft:
    limits.check_slow_bytes(len(content), "a JSON file")
    found = _tables(_parsed(to_utf8(content, log).decode()), "", 0)
    if not found:
        raise InputError(_NOT_A_TABLE)
    place = _main_place(found)
    records = found[place].records
    columns: dict[str, dict[int, Any]] = {}
    for at, record in enumerate(records):
        checkpoint()
        _flatten(record, "", at, columns, 0)
        limits.check_shape(1, len(columns))
        limits.check_slow_cells(len(records) * len(columns), "a JSON file")
    # A record whose inner object is null leaves that object's columns empty, and is none itself.
    parents = {name.rpartition(".")[0] for name in columns}
    columns = {n: cells for n, cells in columns.items() if cells or n not in parents}
    log.note(f"Read as JSON records{f', from {quoted(place)}' if place else ''}.")
    if others := [name for name in found if name != place and not name.startswith("schema.")]:
        log.warn(f"The file also has records under {named(others)}, which were not read.")
    names = column_names(list(columns), log)
    typed = [_column([cells.get(at) for at in range(len(records))]) for cells in columns.values()]
    return typed_draft(dict(zip(names, typed, strict=True)), has_row_names=False)


def json_alone(text: str) -> bytes:
    """A document that has only the records that are read, under the same name."""
    found = _tables(_parsed(text), "", 0)
    written = found[place := _main_place(found)].written
    if _is_split(written):
        is_named = _named(list(map(str, written["columns"])), written["data"])
        written = (
            {key: written[key] for key in ("columns", "data")} if is_named else written["data"]
        )
    alone = json.dumps({place: written}, ensure_ascii=False, separators=(",", ":"))
    # Reading drops a bare byte-order mark, and half of a surrogate pair has no UTF-8.
    return alone.replace("\ufeff", "\\ufeff").encode(errors="backslashreplace")


def _main_place(found: dict[str, _Found]) -> str:
    sizes = {name: len(records) * len(records[0]) for name, (records, _) in found.items()}
    return max(found, key=lambda name: (name == "data", sizes[name]))


def _parsed(text: str) -> Any:
    """One document, or a list of those that follow each other, as in JSON Lines."""
    decoder, documents, end = json.JSONDecoder(strict=False), [], 0
    try:
        while start := _NEXT_DOCUMENT.search(text, end):
            checkpoint()
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"The JSON is damaged or cut short at line {error.lineno:,}, column {error.colno:,}."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(_NOT_A_TABLE) from None
    return documents[0] if len(documents) == 1 else documents


def _tables(value: Any, place: str, depth: int) -> dict[str, _Found]:
    """Each list of records in the document, by the keys that lead to it."""
    if records := _records(value):
        return {place: _Found(records, value)}
    found: dict[str, _Found] = {}
    for key, inner in value.items() if isinstance(value, dict) and depth < 3 else ():
        found |= _tables(inner, f"{place}.{key}" if place else key, depth + 1)
    return found


def _records(value: Any) -> list[_Record]:
    """Records from a list, or from the other orientations that pandas and R write."""
    if isinstance(value, list):
        rows = [row for row in value if row is not None]
        if all(isinstance(row, dict) for row in rows):
            return rows
        has_names = isinstance(rows[0], list) and all(isinstance(name, str) for name in rows[0])
        return _named(rows[0], rows[1:]) if has_names else _named(None, rows)
    if not isinstance(value, dict) or len(value) < 2:
        return []
    if _is_split(value):
        return _named(list(map(str, value["columns"])), value["data"]) or _records(value["data"])
    parts = list(value.values())
    if all(isinstance(part, list) and len(part) == len(parts[0]) > 1 for part in parts):
        is_flat = not any(isinstance(part[0], dict) for part in parts)
        return _named(list(value), [list(row) for row in zip(*parts, strict=True)]) * is_flat
    if not all(isinstance(part, dict) and part.keys() & parts[0].keys() for part in parts):
        return []
    if all(key.isdecimal() for key in parts[0]) and not all(map(str.isdecimal, value)):
        keys = dict.fromkeys(key for part in parts for key in part)
        limits.check_slow_cells(len(keys) * len(parts), "a JSON file")
        return [{name: part.get(key) for name, part in value.items()} for key in keys]
    return [{"key": key, **record} for key, record in value.items()]


def _is_split(value: Any) -> bool:
    """Whether the names and the rows are in two lists."""
    keys = ("columns", "data")
    return isinstance(value, dict) and all(isinstance(value.get(key), list) for key in keys)


def _named(names: list[str] | None, rows: list[Any]) -> list[_Record]:
    if not rows or not all(isinstance(row, list) for row in rows):
        return []
    names = names or [f"column {at + 1}" for at in range(len(rows[0]))]
    if len(set(names)) < len(names) or any(len(row) != len(names) for row in rows):
        return []
    return [dict(zip(names, row, strict=True)) for row in rows]


def _flatten(
    record: _Record, prefix: str, row: int, columns: dict[str, dict[int, Any]], depth: int
) -> None:
    for key, value in record.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            _flatten(value, f"{prefix}{key}.", row, columns, depth + 1)
            continue
        cells = columns.setdefault(_valid(prefix + key), {})
        if value is not None:
            cells[row] = value


def _column(cells: list[Any]) -> pd.Series:
    """Numbers stay numbers, unless a float would round them. Anything else becomes text."""
    values = [cell for cell in cells if cell is not None]
    if all(type(v) is float or (type(v) is int and abs(v) <= LARGEST_EXACT) for v in values):
        is_whole = len(values) == len(cells) and all(type(v) is int for v in values)
        return pd.Series(cells, dtype=int if is_whole else float)
    return pd.Series([None if cell is None else _valid(_text(cell)) for cell in cells], dtype="str")


def _text(cell: Any) -> str:
    """A list of plain values reads as choices in one cell."""
    if isinstance(cell, list) and not any(isinstance(item, list | dict) for item in cell):
        return "; ".join(_text(item) for item in cell if item is not None)
    if isinstance(cell, list | dict | bool):
        return json.dumps(cell, ensure_ascii=False)
    return value_text(cell)


def _valid(text: str) -> str:
    """JSON can hold a lone surrogate, which is not valid UTF-8."""
    return text if text.isascii() else text.encode(errors="replace").decode()
