"""A script that runs the compiled readers, so that a file that crashes one ends only this process.

It takes a request on standard input and answers on standard output. Both ends are ours, so both
are pickled. It imports nothing from the library, to start quickly.
"""

import io
import pickle
import sys
from typing import Any


def workbook(content: bytes, sheet: str | None, most_columns: int) -> dict[str, Any]:
    """The asked sheet, or else the first that is not much smaller than the largest."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
    names = [item.name for item in sheets]
    if sheet is not None and sheet not in names:
        return {"sheets": names}
    visible = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
    opened = [book.get_sheet_by_name(name) for name in ([sheet] if sheet else visible or names)]
    sizes = [item.height * max(item.width - 1, 0.1) for item in opened]
    chosen = next(item for item, size in zip(opened, sizes, strict=True) if 5 * size >= max(sizes))
    rows = chosen.to_python() if chosen.width <= most_columns else []
    above = chosen.start[0] if chosen.start else 0
    return {
        "sheets": names,
        "sheet": chosen.name,
        "width": chosen.width,
        "rows": [[]] * above + rows,
    }


def statistics(content: bytes, kind: str, most_columns: int) -> dict[str, Any]:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    options = {"output_format": "dict", **({} if kind == "xport" else {"user_missing": True})}
    _, meta = read(io.BytesIO(content), metadataonly=True, **options)
    if meta.number_columns > most_columns:
        return {"width": meta.number_columns}
    try:
        columns, meta = read(io.BytesIO(content), **options)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        # Older files do not declare their encoding.
        columns, meta = read(io.BytesIO(content), encoding="WINDOWS-1252", **options)
    return {
        "width": meta.number_columns,
        "columns": columns,
        "labels": meta.variable_value_labels,
        "variable_labels": meta.column_names_to_labels,
        "measures": meta.variable_measure,
        "missing_ranges": meta.missing_ranges,
        "missing_letters": meta.missing_user_values,
    }


def _limit_memory(most_bytes: int) -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if resource.getrlimit(resource.RLIMIT_DATA)[1] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))


if __name__ == "__main__":
    reader, memory, arguments = pickle.load(sys.stdin.buffer)
    _limit_memory(memory)
    readers: dict[str, Any] = {"workbook": workbook, "statistics": statistics}
    pickle.dump(readers[reader](*arguments), sys.stdout.buffer)
