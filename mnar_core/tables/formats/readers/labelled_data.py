"""An SPSS, Stata or SAS file, with what it declares about its columns."""

import io
import re
from contextlib import suppress
from typing import Any

import pyreadstat


def read(content: bytes, choice: tuple[str, bytes | None], most_columns: int) -> dict[str, Any]:
    kind, catalogue = choice
    parse = getattr(pyreadstat, f"read_{kind}")
    options = {"output_format": "dict", **({} if kind == "xport" else {"user_missing": True})}
    _, meta = parse(io.BytesIO(content), metadataonly=True, **options)
    if meta.number_columns > most_columns:
        return {"width": meta.number_columns}
    try:
        columns, meta = parse(io.BytesIO(content), **options)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        # Older files do not declare their encoding.
        columns, meta = parse(io.BytesIO(content), encoding="WINDOWS-1252", **options)
    formats = {key: _format_name(text) for key, text in meta.original_variable_types.items()}
    listed = {} if catalogue is None else _value_labels(catalogue)
    labels = {key: listed[name] for key, name in formats.items() if listed and name in listed}
    return {
        "width": meta.number_columns,
        "names": [name or "" for name in columns],
        "columns": columns,
        "formats": formats,
        "catalogue_failed": listed is None,
        "labels": meta.variable_value_labels | labels,
        "variable_labels": meta.column_names_to_labels,
        "measures": meta.variable_measure,
        "missing_ranges": meta.missing_ranges,
        "missing_letters": meta.missing_user_values,
    }


def _format_name(text: str | None) -> str:
    """SAS writes a width after the name, which itself cannot end in a digit."""
    return re.sub(r"[0-9.]*$", "", text or "").upper()


def _value_labels(catalogue: bytes) -> dict[str, dict[Any, str]] | None:
    """None if it cannot be read, which is so for the catalogues of some versions of SAS."""
    for encoding in (None, "WINDOWS-1252"):
        with suppress(UnicodeDecodeError, pyreadstat.ReadstatError, pyreadstat.PyreadstatError):
            stream = io.BytesIO(catalogue)
            _, meta = pyreadstat.read_sas7bcat(stream, encoding=encoding, output_format="dict")
            return {_format_name(name): labels for name, labels in meta.value_labels.items()}
    return None
