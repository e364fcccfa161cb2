"""What a report says, in order."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.export.report.report_blocks import (
    Block,
    Bullets,
    Card,
    Cards,
    Figures,
    Heading,
    Note,
    Paragraph,
    ReportTable,
)
from mnar_core.export.settings_summary import methods_paragraph, settings_table
from mnar_core.figures import captions
from mnar_core.figures.checks import confusion_matrix, evidence
from mnar_core.figures.fits import held_out_against_k, likelihood_against_k, splits
from mnar_core.figures.gaps import gap_rates, kinds_heatmap, rule_picture
from mnar_core.figures.outcomes import forest_plot, outcome_plot
from mnar_core.figures.profiles import distribution, profile_plots, tau_heatmap, uneven_tau
from mnar_core.figures.rows import continuum_figures
from mnar_core.figures.style import cluster_colour
from mnar_core.figures.variables import dependence_figures, discriminativeness_plot
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.gap_picture import gap_picture
from mnar_core.sections.cards import card_sentences, cards_of
from mnar_core.sections.gaps import (
    kinds_sentence,
    little_sentence,
    main_rules,
    share_sentence,
    story_headline,
    story_remarks,
)
from mnar_core.sections.headline import headline_of
from mnar_core.sections.short_rules import rules_table
from mnar_core.wording import quoted

_MOST_DISTRIBUTIONS, _MOST_PANELS = 12, 8


def report_title(analysis: Analysis) -> str:
    return f"Clusters in {analysis.data.title}"


def report_subtitle(analysis: Analysis) -> str:
    return f"{date.today().isoformat()} · {analysis.settled.description}"


def report_blocks(analysis: Analysis) -> list[Block]:
    sections = (
        _summary,
        _profiles,
        _outcomes,
        _predictors,
        _choice_of_k,
        _checks,
        _gaps,
        _known_classes,
        _methods,
        _details,
        _variables,
        _settings,
    )
    blocks = [block for section in sections for block in section(analysis)]
    return [block for block in blocks if not _is_empty(block)]


def _is_empty(block: Block) -> bool:
    match block:
        case Paragraph(content) | Bullets(content) | Figures(content):
            return not content
    return False


def _summary(analysis: Analysis) -> Iterator[Block]:
    data, findings, checks = analysis.data, analysis.findings, analysis.checks
    if data.filter_text:
        yield Note(data.filter_sentence)
    yield from map(Paragraph, headline_of(findings).paragraphs)
    yield Note(checks.sentence if checks else captions.UNCHECKED)
    yield from map(Note, analysis.notes)
    if len(clusters := range(len(findings.sizes))) > 1:
        yield Cards(
            [
                Card(cards_of(findings)[k].title, cluster_colour(k), card_sentences(findings, k))
                for k in clusters
            ]
        )
        yield Paragraph(captions.CARDS)


def _profiles(analysis: Analysis) -> Iterator[Block]:
    findings = analysis.findings
    if figures := profile_plots(findings, _MOST_PANELS):
        yield Heading("Profiles")
        yield Figures(figures, captions.PROFILE_PLOT, is_wide=True)
    if figures := continuum_figures(findings):
        yield Heading("The continuum")
        yield Figures(figures, captions.CONTINUUM)
    if findings.short_rules:
        yield Heading("Short rules")
        yield Paragraph(rules_table(analysis.findings).attrs["summary"])
        yield ReportTable(rules_table(analysis.findings))


def _outcomes(analysis: Analysis) -> Iterator[Block]:
    if analysis.related.outcomes:
        yield Heading("Outcomes")
    for name, outcome in analysis.related.outcomes.items():
        yield Heading(quoted(name), 2)
        if isinstance(outcome, str):
            yield Note(outcome)
            continue
        yield Paragraph(f"{outcome.sentence} {outcome.classification.sentence}")
        yield from map(Note, outcome.notes)
        yield Figures([outcome_plot(outcome)], captions.OUTCOME, is_wide=True)
        yield ReportTable(outcome.table_text)
        if len(outcome.tests) > 2 or not outcome.levels:
            yield ReportTable(outcome.tests_text, captions.PAIRS)


def _predictors(analysis: Analysis) -> Iterator[Block]:
    if (predictors := analysis.related.predictors) is None:
        return
    yield Heading("Predictors")
    if isinstance(predictors, str):
        yield Note(predictors)
        return
    yield Paragraph(f"{predictors.sentence} {predictors.classification.sentence}")
    yield from map(Note, predictors.notes)
    yield Figures([forest_plot(predictors)], captions.FOREST, is_wide=True)
    yield ReportTable(predictors.table_text, captions.ODDS)


def _choice_of_k(analysis: Analysis) -> Iterator[Block]:
    if (selection := analysis.selection) is None:
        return
    yield Heading("How many clusters?")
    yield Paragraph(selection.reason)
    if selection.best_k != (fitted := analysis.settings.n_clusters):
        yield Note(f"This report is on {fitted}, which the analyst chose instead.")
    yield ReportTable(selection.table_text, f"{selection.note} {captions.FIT_TABLE}")
    curves = [likelihood_against_k(selection), held_out_against_k(selection)]
    yield Figures(curves, f"{captions.LIKELIHOOD} {captions.HELD_OUT}")
    yield Figures([splits(selection)], captions.SPLITS, is_wide=True)


def _checks(analysis: Analysis) -> Iterator[Block]:
    if analysis.checks is None:
        return
    yield Heading("Checks")
    for check in analysis.checks.in_order:
        verdict, proof = check.verdict, evidence(check, analysis.findings)
        yield Heading(check.question, 2)
        yield Note(verdict.sentence) if verdict.is_concern else Paragraph(verdict.sentence)
        if verdict.is_concern or not proof.is_detail:
            yield Figures(proof.figures, proof.reading)


def _gaps(analysis: Analysis) -> Iterator[Block]:
    data, findings = analysis.data, analysis.findings
    story = data.gap_setup.story
    yield Heading("The gaps")
    yield Paragraph(f"{share_sentence(data.gaps)} {story_headline(story)}".strip())
    yield Bullets(main_rules(story))
    yield Paragraph(story_remarks(story))
    if story.borne_out:
        yield Figures([rule_picture(gap_picture(story))], captions.RULES, is_wide=True)
    yield Paragraph(little_sentence(data.little) if data.little else "")
    if findings.has_gaps:
        rates = gap_rates(data.gaps, data.rates_in_file)
        tau = [tau_heatmap(findings, names)] if (names := uneven_tau(findings)) else []
        on_tau = f" The second chart is the chance of being recorded (τ). {captions.TAU}"
        yield Figures([rates, *tau], captions.GAP_RATES + on_tau * bool(tau))
        yield Paragraph(captions.EVEN_TAU * (len(findings.sizes) > 1 and not tau))
    if kinds := analysis.gap_kinds:
        yield Heading("Kinds of gap", 2)
        yield Paragraph(kinds_sentence(kinds))
        yield Figures([kinds_heatmap(kinds.table)], captions.KINDS, is_wide=True)


def _known_classes(analysis: Analysis) -> Iterator[Block]:
    if agreement := analysis.findings.agreement:
        yield Heading("Against the known classes")
        yield Paragraph(agreement.sentence)
        figure = confusion_matrix(agreement.confusion, agreement.label_name, "Cluster")
        yield Figures([figure], captions.CONFUSION)


def _methods(analysis: Analysis) -> Iterator[Block]:
    yield Heading("Methods")
    yield Paragraph(methods_paragraph(analysis))
    yield Paragraph(analysis.model.values_reason_)
    yield Paragraph(analysis.search_sentence)


def _details(analysis: Analysis) -> Iterator[Block]:
    findings = analysis.findings
    yield Heading("Values in each cluster")
    figures = [distribution(findings, name) for name in findings.drawable[:_MOST_DISTRIBUTIONS]]
    yield Figures(figures, f"The most telling variables come first. {captions.DISTRIBUTIONS}")
    yield from _dependence(findings)
    if len(findings.sizes) > 1:
        yield Heading("What tells the clusters apart")
        figures = [discriminativeness_plot(findings, of) for of in ("value", "gap")]
        yield Figures(figures, captions.DISCRIMINATIVENESS)
    yield Heading("Profile table")
    yield ReportTable(findings.profile_text, captions.PROFILE)


def _dependence(findings: Findings) -> Iterator[Block]:
    for title, reading, figures in dependence_figures(findings):
        yield Heading(title)
        yield Figures(figures, reading)


def _variables(analysis: Analysis) -> Iterator[Block]:
    if not (described := analysis.data.described).empty:
        yield Heading("What the columns hold")
        yield ReportTable(described)


def _settings(analysis: Analysis) -> Iterator[Block]:
    data = analysis.data
    yield Heading("Settings")
    yield ReportTable(pd.DataFrame(settings_table(analysis), columns=["Setting", "Value"]))
    yield Heading("How the file was read")
    yield Bullets(data.table.notes)
    if data.bundled:
        yield Paragraph(f"Source of the data: {data.bundled.credit}")
