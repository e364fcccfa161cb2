"""An SPSS, Stata or SAS file, with what it declares about its columns."""

import io
from typing import Any

import numpy as np
import pyreadstat


def read(content: bytes, choice: tuple[str, int], most_columns: int) -> dict[str, Any]:
    """With more cells than there is memory for, only the shape and the names are given."""
    kind, most_cells = choice
    parse = getattr(pyreadstat, f"read_{kind}")
    options = {"output_format": "dict", **({} if kind == "xport" else {"user_missing": True})}
    # pyreadstat's own conversion wraps a duration at 24 hours, and knows only some formats.
    options["disable_datetime_conversion"] = True

    def columns_of(**part: Any) -> Any:
        try:
            return parse(io.BytesIO(content), **options, **part)
        except (UnicodeDecodeError, pyreadstat.ReadstatError):
            # Older files do not declare their encoding.
            return parse(io.BytesIO(content), encoding="WINDOWS-1252", **options, **part)

    _, meta = columns_of(metadataonly=True)
    height, width = meta.number_rows or 0, meta.number_columns
    if kind == "sav" and meta.number_rows is None and width <= most_columns:
        # A file that was written as a stream does not say.
        first, _ = columns_of(usecols=meta.column_names[:1])
        height = max(map(len, first.values()), default=0)
    if width > most_columns or height * width > most_cells:
        return {"height": height, "width": width, "names": meta.column_names}
    columns, meta = columns_of()
    return {
        "width": meta.number_columns,
        "names": [name or "" for name in columns],
        "columns": {name: _compact(columns.pop(name)) for name in list(columns)},
        "displays": {key: text or "" for key, text in meta.original_variable_types.items()},
        "labels": meta.variable_value_labels,
        "variable_labels": meta.column_names_to_labels,
        "measures": meta.variable_measure,
        "missing_ranges": meta.missing_ranges,
        "missing_letters": meta.missing_user_values,
    }


def _compact(cells: list[Any]) -> Any:
    """Numbers in an array take a quarter of the room, and cross to the app far sooner."""
    kinds = set(map(type, cells))
    return np.array(cells, float) if float in kinds and kinds <= {float, type(None)} else cells
