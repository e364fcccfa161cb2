"""One sheet of an Excel or OpenDocument workbook, with its merged cells and failed formulas."""

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from functools import reduce
from itertools import product
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

# Patterns search a sheet's XML many times faster than a parser does.
_FORMULA = (
    rb'c (?P<tag>[^>]*?r="(?P<column>[A-Z]+)(?P<row>[0-9]+)"[^>]*+)>\s*+'
    rb"<(?:\w+:)?f\b(?:[^>]*/>|[^>]*+>[^<]*+<[^>]*+>)\s*+"
    rb"(?P<value><(?:\w+:)?v ?(?:/>|></[^>]*>))?\s*+"
)
_NO_VALUE = rb"</(?:\w+:)?c>"
_STORED = re.compile(rb"</(?:\w+:)?f>\s*<(?:\w+:)?v>(?!0?<)")
_UNSTORED = re.compile(rb"f>(?<!<f>)\s*+(?!<(?:\w+:)?v>[^<])")
_ODS_ERROR, _ODS_UNSTORED = b'value-type="error"', re.compile(rb':formula="[^"]*+"[^>]*(?:/>|></)')

#: A cell's row and column in the sheet.
_Place = tuple[int, int]


@dataclass
class _Found:
    merged: list[tuple[_Place, _Place]]
    errors: dict[_Place, str] = field(default_factory=dict)
    unstored: list[_Place] = field(default_factory=list)


def read(content: bytes, sheet: str | None, most_columns: int) -> dict[str, Any]:
    """The asked sheet, or else the first that is not much smaller than the largest."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
    names = [item.name for item in sheets]
    if sheet is not None and sheet not in names:
        return {"sheets": names}
    visible = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
    archive = zipfile.ZipFile(io.BytesIO(content)) if content[:2] == b"PK" else None
    parts = archive.namelist() if archive else []
    is_ods = "content.xml" in parts
    opened = [
        book.get_sheet_by_name(name, load_merged_cells=not is_ods)
        for name in ([sheet] if sheet else visible or names)
    ]
    sizes = [item.height * max(item.width - 1, 0.1) for item in opened]
    chosen = next(item for item, size in zip(opened, sizes, strict=True) if 5 * size >= max(sizes))
    rows: list[list[Any]] = (
        chosen.to_python(preserve_errors=True) if chosen.width <= most_columns else []
    )
    above, left = chosen.start or (0, 0)
    rows = [[]] * above + rows
    found = (
        _in_ods(archive, chosen.name) if archive and is_ods else _Found(chosen.merged_cell_ranges)
    )
    if "xl/workbook.xml" in parts and archive:
        found.unstored = _unstored_in_xlsx(archive, chosen.name)
    errors = {(row, at - left): value for (row, at), value in found.errors.items()}
    errors |= {
        (row, at): cell.value
        for row, cells in enumerate(rows)
        if CellError in map(type, cells)
        for at, cell in enumerate(cells)
        if type(cell) is CellError
    }
    unstored = [(row, at - left) for row, at in found.unstored]
    for row, at in [*errors, *unstored]:
        if row < len(rows) and 0 <= at < len(rows[row]):
            rows[row][at] = ""
    return {
        "sheets": names,
        "sheet": chosen.name,
        "width": chosen.width,
        "rows": rows,
        "merged": [((top, a - left), (bottom, b - left)) for (top, a), (bottom, b) in found.merged],
        "errors": [(row, at, value) for (row, at), value in errors.items()],
        "unstored": unstored,
    }


def _unstored_in_xlsx(archive: zipfile.ZipFile, sheet: str) -> list[_Place]:
    """calamine does not tell a formula with no stored value from an empty cell."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    entry = next(item for item in book.iterfind(".//{*}sheet") if item.get("name") == sheet)
    key = next(value for name, value in entry.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    path = posixpath.normpath(posixpath.join("/xl", target))[1:].lower()
    document = archive.read(next(part for part in archive.namelist() if part.lower() == path))
    if b"f>" not in document:
        return []
    # Some libraries store 0 for every formula, and ask the spreadsheet to work them out.
    are_stand_ins = book.find(".//{*}calcPr[@fullCalcOnLoad]") is not None and not _STORED.search(
        document
    )
    if not (are_stand_ins or _UNSTORED.search(document)):
        return []
    cells = re.finditer(_FORMULA + (b"" if are_stand_ins else _NO_VALUE), document)
    return [
        (
            int(cell["row"]) - 1,
            reduce(lambda at, letter: 26 * at + letter - 64, cell["column"], 0) - 1,
        )
        for cell in cells
        # A formula can have the empty text as its value.
        if not (b'"str"' in cell["tag"] and cell["value"])
    ]


def _in_ods(archive: zipfile.ZipFile, sheet: str) -> _Found:
    """calamine gives the merged cells and the errors of Excel's formats only."""
    document, found = archive.read("content.xml"), _Found([])
    if not (b"-spanned" in document or _ODS_ERROR in document or _ODS_UNSTORED.search(document)):
        return found
    space = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

    def count(element: Any, what: str) -> int:
        return max(1, int(element.get(f"{space}number-{what}", 1)))

    tables, top = ElementTree.fromstring(document).iter(f"{space}table"), 0
    for row in next(t for t in tables if t.get(f"{space}name") == sheet).iter(f"{space}table-row"):
        left, bottom = 0, top + count(row, "rows-repeated")
        for cell in row:
            down, across = count(cell, "rows-spanned"), count(cell, "columns-spanned")
            if down * across > 1:
                found.merged.append(((top, left), (top + down - 1, left + across - 1)))
            right = left + count(cell, "columns-repeated")
            kinds = [kind for name, kind in cell.items() if name.endswith("}value-type")]
            if "error" in kinds:
                places = product(range(top, bottom), range(left, right))
                found.errors |= dict.fromkeys(places, "".join(cell.itertext()).strip())
            elif cell.get(f"{space}formula") and not kinds and len(cell) == 0:
                found.unstored += product(range(top, bottom), range(left, right))
            left = right
        top = bottom
    return found
