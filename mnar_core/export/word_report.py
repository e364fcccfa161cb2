"""Blocks as a Word document, whose tables and text can be edited."""

import io
from datetime import UTC, datetime
from html import escape
from typing import Any

import docx
import numpy as np
import pandas as pd
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Cm, Emu, Pt, RGBColor
from docx.table import Table as WordTable

from mnar_core.analysis.analysis import Analysis
from mnar_core.arrays import Floats
from mnar_core.export.pictures import as_png
from mnar_core.export.table_files import cells_of, holds_figures
from mnar_core.progress import Progress, ProgressCallback, checkpoint
from mnar_core.sections import blocks, outlines
from mnar_core.sections.methods import report_subtitle, report_title
from mnar_core.wording import printable

# In centimetres, on A4.
_PAGE, _MARGIN, _TALLEST_FIGURE = (21.0, 29.7), 2.0, 19.0
_TEXT_WIDTH = _PAGE[0] - 2 * _MARGIN
# In pixels, of the plot inside a figure.
_WIDE_PLOT, _HALF_PLOT = 720, 330
# In centimetres, of a table's cell and of one letter in it, in a wide font.
_PADDING, _LETTER = 0.45, 0.205
_LONGEST_WORD, _LONGEST_CELL, _MOST_ROWS = 20, 60, 1500
# A table with fewer rows is kept on one page.
_FEW_ROWS = 15
_RIGHT, _TEXT = '<w:jc w:val="right"/>', '<w:t xml:space="preserve">{}</w:t>'
_INK, _GREY = RGBColor.from_string("1E2230"), RGBColor.from_string("4A5060")


def word_report(analysis: Analysis, progress: ProgressCallback | None = None) -> bytes:
    document, title = _blank_document(), printable(report_title(analysis))
    document.core_properties.title = title[:255]
    document.add_heading(title, 0)
    document.add_paragraph(report_subtitle(analysis), "Caption")
    content = list(blocks.for_document(outlines.blocks_of(analysis, outlines.report())))
    for at, (block, title) in enumerate(blocks.with_numbers(content)):
        Progress(progress)(at / len(content))
        if title:
            document.add_paragraph(printable(title), "Exhibit")
        if isinstance(block, blocks.Table):
            _add_table(document, block.text, block.caption)
        elif isinstance(block, blocks.Figures):
            _add_figures(document, block, block.reading)
        else:
            _add_words(document, block)
    stream = io.BytesIO()
    document.save(stream)
    return stream.getvalue()


def _blank_document() -> Document:
    document = docx.Document()
    about = document.core_properties
    about.author = about.comments = about.last_modified_by = ""
    about.created = about.modified = datetime.now(UTC)
    page, styles = document.sections[0], document.styles
    page.page_width, page.page_height = map(Cm, _PAGE)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm(_MARGIN)
    styles["Normal"].font.name, styles["Normal"].font.size = "Calibri", Pt(10.5)
    styles["Normal"].paragraph_format.space_after = Pt(6)
    for name in ("Title", "Heading 1", "Heading 2", "Heading 3"):
        styles[name].font.color.rgb = _INK
    caption = styles["Caption"]
    caption.font.color.rgb, caption.font.bold = _GREY, False
    caption.paragraph_format.space_before = Pt(4)
    own = ("Note", "Cell", "Exhibit")
    note, cell, exhibit = (styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH) for name in own)
    note.base_style = cell.base_style = exhibit.base_style = styles["Normal"]
    exhibit.font.bold = exhibit.paragraph_format.keep_with_next = True
    exhibit.paragraph_format.space_before = Pt(10)
    note.element.get_or_add_pPr().append(_element("w:shd", val="clear", fill="EEF2FB"))
    cell.font.size = Pt(8.5)
    cell.paragraph_format.space_before = cell.paragraph_format.space_after = Pt(1)
    cell.paragraph_format.line_spacing = 1.0
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer.paragraph_format.element.append(_element("w:fldSimple", instr="PAGE"))
    return document


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(tag, {qn(f"w:{name}"): value for name, value in attributes.items()})


def _add_words(document: Document, block: blocks.Block) -> None:
    match block:
        case blocks.Heading(text, level):
            heading = document.add_heading(printable(text), level)
            heading.paragraph_format.page_break_before = level == 0
        case blocks.Text():
            document.add_paragraph(printable(block.text))
        case blocks.Note(text):
            document.add_paragraph(printable(text), "Note")
        case blocks.Bullets(items):
            for item in items:
                document.add_paragraph(printable(item), "List Bullet")
        case blocks.Cards(cards):
            for card in cards:
                heading = document.add_heading("", 2)
                heading.add_run("● ").font.color.rgb = RGBColor.from_string(card.colour[1:])
                heading.add_run(printable(card.title))
                _add_words(document, blocks.Bullets([line.text for line in card.lines]))


def _add_figures(document: Document, block: blocks.Figures, caption: str) -> None:
    across, caption = 1 if block.is_wide else 2, printable(caption)
    for at, figure in enumerate(block.figures.values()):
        checkpoint()
        if at % across == 0:
            line = document.add_paragraph()
            line.paragraph_format.keep_with_next = at + across >= len(block.figures)
        picture = io.BytesIO(as_png(figure, _WIDE_PLOT if block.is_wide else _HALF_PLOT))
        shape = line.add_run().add_picture(picture, Cm(_TEXT_WIDTH / across - 0.7))
        if (excess := shape.height / Cm(_TALLEST_FIGURE)) > 1:
            shape.width, shape.height = Emu(int(shape.width / excess)), Cm(_TALLEST_FIGURE)
        line.paragraph_format.element.xpath(".//wp:docPr")[-1].set("descr", caption)
    document.add_paragraph(caption, "Caption")


def _add_table(document: Document, table: pd.DataFrame, caption: str) -> None:
    """A table that is too wide comes in parts, each with the columns that name its rows."""
    cells, n_names = cells_of(table.head(_MOST_ROWS)), table.index.nlevels
    least = np.array([_width(column, is_unwrapped=False) for _, column in cells.items()])
    full = np.array([_width(column, is_unwrapped=True) for _, column in cells.items()])
    room, own = _TEXT_WIDTH - least[:n_names].sum(), np.arange(n_names, len(least))
    n_parts = 1
    while n_parts < len(own) and max(least[p].sum() for p in np.array_split(own, n_parts)) > room:
        n_parts += 1
    for at, part in enumerate(np.array_split(own, n_parts)):
        if at:
            document.add_paragraph()
        shown = np.r_[:n_names, part]
        widths = _widths(least[shown], full[shown])
        _fill(document.add_table(0, len(shown)), cells.iloc[:, shown], widths)
    cut = f" Only the first {_MOST_ROWS:,} lines are shown. The workbook has them all."
    document.add_paragraph(printable(caption) + cut * (len(table) > _MOST_ROWS), "Caption")


def _fill(table: WordTable, cells: pd.DataFrame, widths: Floats) -> None:
    table.autofit, borders = False, _element("w:tblBorders")
    for side, colour in {"top": "1E2230", "bottom": "1E2230", "insideH": "D9DBE3"}.items():
        borders.append(_element(f"w:{side}", val="single", sz="4", color=colour))
    table._tbl.tblPr.insert_element_before(borders, "w:tblLayout", "w:tblLook")
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Cm(width)
    are_figures = [holds_figures(column) for _, column in cells.items()]
    for at, texts in enumerate([cells.columns, *cells.to_numpy()]):
        checkpoint()
        is_header, keeps_on = at == 0, at == 0 or len(cells) < _FEW_ROWS
        # python-docx's own calls for each cell would be most of a wide table's report.
        row = "".join(
            f'<w:tc><w:tcPr><w:tcW w:type="dxa" w:w="{Cm(width).twips}"/></w:tcPr><w:p><w:pPr>'
            f'<w:pStyle w:val="Cell"/>{"<w:keepNext/>" * keeps_on}{_RIGHT * is_figure}</w:pPr>'
            f"<w:r>{'<w:rPr><w:b/></w:rPr>' * is_header}"
            f"{_TEXT.format(escape(printable(text))) * bool(text)}</w:r></w:p></w:tc>"
            for text, width, is_figure in zip(texts, widths, are_figures, strict=True)
        )
        properties = f"<w:trPr><w:cantSplit/>{'<w:tblHeader/>' * is_header}</w:trPr>"
        table._tbl.append(parse_xml(f"<w:tr {nsdecls('w')}>{properties}{row}</w:tr>"))


def _width(column: pd.Series, is_unwrapped: bool) -> float:
    """What its longest cell needs, or else its longest word, since Word would break a number."""
    texts = list(column) if is_unwrapped else [word for cell in column for word in cell.split()]
    longest = max(map(len, [*texts, *str(column.name).split(), ""]))
    return _PADDING + _LETTER * min(longest, _LONGEST_CELL if is_unwrapped else _LONGEST_WORD)


def _widths(least: Floats, full: Floats) -> Floats:
    """The room that is left goes to the columns that would wrap."""
    if not least.sum() < _TEXT_WIDTH < full.sum():
        basis = least if least.sum() >= _TEXT_WIDTH else full
        return basis * _TEXT_WIDTH / basis.sum()
    return least + (full - least) * (_TEXT_WIDTH - least.sum()) / (full - least).sum()
