"""Tables as the sheets of an .xlsx file, in the SpreadsheetML of ECMA-376.

XlsxWriter and openpyxl make several calls for each cell, and take minutes over a million rows.
"""

import io
import math
import re
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from html import escape
from itertools import chain, islice, product
from numbers import Real
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.export.labelled_rows import moment_text
from mnar_core.progress import Progress
from mnar_core.tables.durations import clock_text

SHEET_ROWS, SHEET_COLUMNS = 1_048_575, 16_384  # the rows are those under the header
#: Excel keeps 15 digits of a number.
LARGEST_WHOLE = 1e15
_WIDEST, _CELLS_AT_ONCE = 70, 50_000
# The most that the tags of one cell take.
_MARKUP_BYTES = 80
# Excel has no year before 1900, and counts a 29 February in it that other programs do not.
_DAY_ZERO, _FIRST_DAY = pd.Timestamp("1899-12-30"), pd.Timestamp("1900-03-01")
_LETTERS = ["".join(name) for n in (1, 2, 3) for name in product(ascii_uppercase, repeat=n)]
# XML cannot hold these characters, so the format writes them as in _x000D_. An underscore that
# only looks like the start of such a code needs one too.
_NEEDS_A_CODE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")

_HEAD = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
# A cell names its style by its place in `cellXfs`.
_PLAIN, _BOLD, _PROSE, _SHARE, _DAY, _MOMENT, _SPAN = range(7)
_STYLES = f"""<styleSheet xmlns="{_MAIN}"><numFmts count="4">
<numFmt numFmtId="164" formatCode="0.0%"/><numFmt numFmtId="165" formatCode="yyyy-mm-dd"/>
<numFmt numFmtId="166" formatCode="yyyy-mm-dd hh:mm:ss"/>
<numFmt numFmtId="167" formatCode="[h]:mm:ss"/></numFmts>
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>
<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill>
<fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="7"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/>
<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0" applyAlignment="1">
<alignment wrapText="1"/></xf>
<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="165" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="166" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="167" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/></cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>"""


def as_xlsx(
    sheets: Mapping[str, pd.DataFrame], shares: Collection[str], progress: Progress
) -> bytes:
    """The first table can be filtered, and its columns named in `shares` show as percentages.
    A table that is too long for one sheet goes on in further ones."""
    pages = {
        name + f" {part + 1}" * bool(part): (frame[first : first + SHEET_ROWS], at == 0)
        for at, (name, frame) in enumerate(sheets.items())
        for part, first in enumerate(range(0, len(frame), SHEET_ROWS))
    }
    stream, stretches = io.BytesIO(), progress.parts([frame.size for frame, _ in pages.values()])
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as book:
        for path, text in _directory(list(pages)).items():
            book.writestr(path, _HEAD + text)
        for at, (frame, is_first) in enumerate(pages.values()):
            # Some programs cannot open the form of zip file that a part of over 2 GB needs.
            is_huge = _MARKUP_BYTES * frame.size + frame.memory_usage(deep=True).sum() > 2e9
            with book.open(f"xl/worksheets/sheet{at + 1}.xml", "w", force_zip64=is_huge) as part:
                for text in _sheet(frame, shares if is_first else (), is_first, stretches[at]):
                    part.write(text.encode())
    return stream.getvalue()


def _directory(titles: list[str]) -> dict[str, str]:
    """Every part of the file but its sheets, by its path."""
    parts = {f"worksheets/sheet{at + 1}.xml": "worksheet" for at in range(len(titles))}
    parts["styles.xml"] = "styles"
    types = "".join(
        f'<Override PartName="/xl/{path}" '
        f'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>'
        for path, kind in {"workbook.xml": "sheet.main", **parts}.items()
    )
    sheets = "".join(
        f'<sheet name="{escape(title)}" sheetId="{number}" r:id="rId{number}"/>'
        for number, title in enumerate(titles, 1)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/_rels/workbook.xml.rels": _relationships(parts),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{sheets}</sheets></workbook>",
        "xl/styles.xml": _STYLES,
    }


def _relationships(kinds: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{path}"/>'
        for number, (path, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _sheet(
    frame: pd.DataFrame, shares: Collection[str], has_filter: bool, progress: Progress
) -> Iterator[str]:
    """Its XML in pieces. The header stays in view."""
    extent = f"A1:{_LETTERS[frame.shape[1] - 1]}{len(frame) + 1}"
    yield (
        f'{_HEAD}<worksheet xmlns="{_MAIN}"><dimension ref="{extent}"/><sheetViews>'
        '<sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" '
        'state="frozen"/></sheetView></sheetViews><cols>'
    )
    styles = []
    for number, (title, cells) in enumerate(frame.head(50).items(), 1):
        longest = max(len(text) for text in chain([str(title)], cells) if isinstance(text, str))
        styles.append(_PROSE if longest > _WIDEST else _SHARE if title in shares else _PLAIN)
        width = min(_WIDEST, max(12, 4 + longest))
        yield f'<col min="{number}" max="{number}" width="{width}" customWidth="1"/>'
    # Answers, dates and rounded numbers repeat, and are quicker to look up than to write.
    content = lru_cache(_CELLS_AT_ONCE, typed=True)(_content)
    yield "</cols><sheetData>" + _row(1, (content(str(title), _BOLD) for title in frame.columns))
    records = enumerate(frame.itertuples(index=False, name=None), 2)
    while rows := list(islice(records, 1 + _CELLS_AT_ONCE // len(styles))):
        yield "".join([_row(number, map(content, record, styles)) for number, record in rows])
        progress((rows[-1][0] - 1) / len(frame))
    yield "</sheetData>" + f'<autoFilter ref="{extent}"/>' * has_filter + "</worksheet>"


def _row(number: int, contents: Iterable[str]) -> str:
    cells = [
        f'<c r="{letters}{number}"{content}</c>'
        for letters, content in zip(_LETTERS, contents, strict=False)
        if content
    ]
    return f'<row r="{number}">{"".join(cells)}</row>'


def _content(value: Any, style: int) -> str:
    """What follows a cell's address, or nothing if it is empty. A value that Excel would change
    is written as text."""
    if isinstance(value, float) and math.isfinite(value):
        return f' s="{style}"><v>{str(value).removesuffix(".0")}</v>'
    if isinstance(value, str):
        text = _NEEDS_A_CODE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(value, False))
        tag = "<t>" if value == value.strip() else '<t xml:space="preserve">'
        return value and f' s="{style}" t="inlineStr"><is>{tag}{text}</t></is>'
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        if value < _FIRST_DAY:
            return _content(moment_text(value), style)
        days = (value.as_unit("us") - _DAY_ZERO) / pd.Timedelta(days=1)
        return _content(days, _DAY if value == value.normalize() else _MOMENT)
    if isinstance(value, pd.Timedelta):
        # Excel shows a negative duration as a row of hashes.
        if value.days < 0:
            return _content(clock_text(value.total_seconds()), style)
        return _content(value / pd.Timedelta(days=1), _SPAN)
    is_exact = isinstance(value, Real | np.bool_) and abs(float(value)) < LARGEST_WHOLE
    return _content(float(value) if is_exact else str(value), style)
