"""One HTML file that explains the analysis and needs no network."""

from datetime import date

import jinja2
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from mnar_core.analysis.fitting import Analysis
from mnar_core.export.settings import methods_paragraph, settings_table
from mnar_core.figures import readings
from mnar_core.figures.checks import evidence
from mnar_core.figures.confusion import confusion_matrix
from mnar_core.figures.continuum import continuum_figures
from mnar_core.figures.dependence import dependence_figures
from mnar_core.figures.discriminativeness import discriminativeness_plot
from mnar_core.figures.gap_rules import kinds_heatmap, rule_picture
from mnar_core.figures.gaps import gap_rates
from mnar_core.figures.profiles import distribution, tau_heatmap
from mnar_core.figures.selection import held_out_against_k, likelihood_against_k, splits
from mnar_core.figures.style import cluster_colour
from mnar_core.findings.gap_story.picture import gap_picture

_MOST_DISTRIBUTIONS = 12
_SELECTION = (
    (likelihood_against_k, readings.LIKELIHOOD),
    (held_out_against_k, readings.HELD_OUT),
    (splits, readings.SPLITS),
)
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("mnar_core.export"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)


def report(analysis: Analysis) -> str:
    data, findings = analysis.data, analysis.findings
    story = data.gap_setup.story
    agreement, selection = findings.agreement, analysis.selection
    checks = analysis.checks.in_order if analysis.checks else []
    return _TEMPLATES.get_template("report.html").render(
        analysis=analysis,
        data=data,
        findings=findings,
        readings=readings,
        colour=cluster_colour,
        draw=_draw,
        plotly=Markup(get_plotlyjs()),
        tau=tau_heatmap(findings),
        gap_rates=gap_rates(data.gaps, data.rates_in_file),
        story=story,
        rules=rule_picture(gap_picture(story)) if story.borne_out else None,
        kinds=analysis.gap_kinds and kinds_heatmap(analysis.gap_kinds.table),
        confusion=agreement
        and confusion_matrix(agreement.confusion, agreement.label_name, "Cluster"),
        distributions=[distribution(findings, n) for n in findings.drawable[:_MOST_DISTRIBUTIONS]],
        selection_figures=[(draw(selection), text) for draw, text in _SELECTION if selection],
        evidence=[evidence(check, findings) for check in checks],
        continuum=continuum_figures(findings),
        dependence=dependence_figures(findings),
        indices=[discriminativeness_plot(findings, of) for of in ("value", "gap")],
        settings=settings_table(analysis),
        today=date.today(),
        methods=methods_paragraph(analysis),
    )


def _draw(figure: go.Figure) -> Markup:
    figure.update_layout(template="plotly_white", font_family="system-ui, sans-serif")
    config = {"displayModeBar": False, "responsive": True}
    return Markup(figure.to_html(full_html=False, include_plotlyjs=False, config=config))
