"""Blocks as HTML that needs no network: a whole report, or a fragment for a notebook."""

from base64 import b64encode
from collections.abc import Callable, Iterable
from typing import Any

import jinja2
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from mnar_core.analysis.analysis import Analysis
from mnar_core.export.pictures import WIDE, as_svg
from mnar_core.export.table_files import cells_of, holds_figures
from mnar_core.sections import outlines
from mnar_core.sections.blocks import Block, for_document, with_numbers
from mnar_core.sections.methods import report_subtitle, report_title

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("mnar_core.export"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)


def web_report(analysis: Analysis) -> str:
    blocks = outlines.blocks_of(analysis, outlines.report())
    page = {"title": report_title(analysis), "subtitle": report_subtitle(analysis)}
    return _html(blocks, _interactive, page | {"plotly": Markup(get_plotlyjs())})


def html_fragment(blocks: Iterable[Block]) -> str:
    """Its figures are pictures, since a notebook may not run scripts."""
    return _html(blocks, _picture, None)


def _html(blocks: Iterable[Block], draw: Callable[[go.Figure], Markup], page: Any) -> str:
    return _TEMPLATES.get_template("report.html").render(
        page=page,
        blocks=[(type(b).__name__, b, title) for b, title in with_numbers(for_document(blocks))],
        cells_of=cells_of,
        figure_columns=lambda cells: [holds_figures(column) for _, column in cells.items()],
        draw=draw,
    )


def _interactive(figure: go.Figure) -> Markup:
    figure.update_layout(template="plotly_white", font_family="system-ui, sans-serif")
    config = {"displayModeBar": False, "responsive": True}
    return Markup(figure.to_html(full_html=False, include_plotlyjs=False, config=config))


def _picture(figure: go.Figure) -> Markup:
    content = b64encode(as_svg(figure, WIDE)).decode()
    return Markup(f'<img alt="Described below" src="data:image/svg+xml;base64,{content}">')
