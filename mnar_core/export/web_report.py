"""The report as one HTML file that needs no network."""

import jinja2
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from mnar_core.analysis.analysis import Analysis
from mnar_core.export.report.report_content import report_blocks, report_subtitle, report_title
from mnar_core.export.table_files import cells_of, holds_figures

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("mnar_core.export"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)


def web_report(analysis: Analysis) -> str:
    return _TEMPLATES.get_template("report.html").render(
        title=report_title(analysis),
        subtitle=report_subtitle(analysis),
        blocks=[(type(block).__name__, block) for block in report_blocks(analysis)],
        cells_of=cells_of,
        figure_columns=lambda cells: [holds_figures(column) for _, column in cells.items()],
        draw=_draw,
        plotly=Markup(get_plotlyjs()),
    )


def _draw(figure: go.Figure) -> Markup:
    figure.update_layout(template="plotly_white", font_family="system-ui, sans-serif")
    config = {"displayModeBar": False, "responsive": True}
    return Markup(figure.to_html(full_html=False, include_plotlyjs=False, config=config))
