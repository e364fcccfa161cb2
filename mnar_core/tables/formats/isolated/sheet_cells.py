"""One sheet of an Excel or OpenDocument workbook, with its merged cells."""

import io
import zipfile
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def read(content: bytes, sheet: str | None, most_columns: int) -> dict[str, Any]:
    """The asked sheet, or else the first that is not much smaller than the largest."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
    names = [item.name for item in sheets]
    if sheet is not None and sheet not in names:
        return {"sheets": names}
    visible = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
    is_ods = (
        content[:2] == b"PK" and "content.xml" in zipfile.ZipFile(io.BytesIO(content)).namelist()
    )
    opened = [
        book.get_sheet_by_name(name, load_merged_cells=not is_ods)
        for name in ([sheet] if sheet else visible or names)
    ]
    sizes = [item.height * max(item.width - 1, 0.1) for item in opened]
    chosen = next(item for item, size in zip(opened, sizes, strict=True) if 5 * size >= max(sizes))
    rows = chosen.to_python() if chosen.width <= most_columns else []
    above, left = chosen.start or (0, 0)
    merged = _merged_in_ods(content, chosen.name) if is_ods else chosen.merged_cell_ranges
    return {
        "sheets": names,
        "sheet": chosen.name,
        "width": chosen.width,
        "rows": [[]] * above + rows,
        "merged": [((top, a - left), (bottom, b - left)) for (top, a), (bottom, b) in merged],
    }


def _merged_in_ods(content: bytes, sheet: str) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    """calamine gives the merged cells of Excel's formats only."""
    document = zipfile.ZipFile(io.BytesIO(content)).read("content.xml")
    if b"-spanned" not in document:
        return []
    space = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

    def count(element: Any, what: str) -> int:
        return max(1, int(element.get(f"{space}number-{what}", 1)))

    tables = ElementTree.fromstring(document).iter(f"{space}table")
    merged, top = [], 0
    for row in next(t for t in tables if t.get(f"{space}name") == sheet).iter(f"{space}table-row"):
        left = 0
        for cell in row:
            down, across = count(cell, "rows-spanned"), count(cell, "columns-spanned")
            if down * across > 1:
                merged.append(((top, left), (top + down - 1, left + across - 1)))
            left += count(cell, "columns-repeated")
        top += count(row, "rows-repeated")
    return merged
