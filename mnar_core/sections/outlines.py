"""Which sections each output has, and in what order."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from mnar_core.analysis.analysis import Analysis
from mnar_core.sections import (
    cards,
    cautions,
    checks,
    classical,
    comparisons,
    courses,
    decisions,
    drop_out,
    gaps,
    groups,
    headline,
    methods,
    number_of_clusters,
    profiles,
    relations,
    short_rules,
    survey_design,
    survival,
)
from mnar_core.sections.blocks import Block, Heading, Section, together

#: A section that is listed here reaches the Clusters page, both reports, the workbook, the
#: notebook and the terminal.
RESULTS: list[Section] = [
    short_rules.short_rules,
]
_RELATIONS = [
    survey_design.survey_design,
    survival.survival,
    relations.outcomes,
    relations.predictors,
    groups.groups,
]
_CLASSICAL = [classical.criteria, classical.estimates, classical.residuals]
_WARNINGS = [
    cautions.suspected_codes,
    *cautions.ON_TABLE,
    cautions.notes_on_fit,
]


def report() -> list[Section]:
    """A few pages of findings, and then the evidence."""
    return [
        headline.rows_analysed,
        headline.headline,
        checks.trust_in_brief,
        decisions.decisions,
        profiles.by_cluster,
        *_WARNINGS,
        replace(cards.cards, title="The clusters"),
        profiles.picture,
        courses.by_visit,
        courses.by_arm,
        drop_out.drop_out_in_full,
        profiles.profile_plot,
        gaps.tau,
        classical.criteria,
        classical.side_by_side,
        *map(_as_far_as_run, _RELATIONS),
        comparisons.known_classes,
        number_of_clusters.reason_for_k,
        number_of_clusters.k_overruled,
        headline.other_groupings,
        methods.methods,
        Section(lambda _: [Heading("Appendix: the evidence", 0)]),
        *(replace(section, level=1) for section in _CLASSICAL[1:]),
        replace(number_of_clusters.table_of_fits, title="Each number of clusters"),
        number_of_clusters.reproducibility_by_k,
        number_of_clusters.curves_by_k,
        checks.each_check,
        gaps.gaps_in_full,
        gaps.kinds_of_gap,
        profiles.continuum,
        *RESULTS,
        profiles.distributions,
        profiles.dependence,
        profiles.telling_variables,
        profiles.profile_table,
        methods.column_descriptions,
        methods.settings_used,
        cautions.how_read_for_others,
        methods.credit,
    ]


def _as_far_as_run(section: Section) -> Section:
    """A report's reader has no use for a refusal, and the terminal ends with it."""
    return replace(section, build=partial(section.build, with_refusals=False))


def workbook_sheets() -> list[Section]:
    return [
        cards.cards_as_sheet,
        courses.by_visit,
        courses.by_arm,
        drop_out.visit_table,
        profiles.profile_table,
        profiles.telling_variables,
        *RESULTS,
        *_CLASSICAL,
        classical.side_by_side,
        *_RELATIONS,
        number_of_clusters.table_of_fits,
        gaps.kinds_of_gap,
        comparisons.known_classes,
        profiles.by_cluster,
    ]


def workbook_notes() -> list[Section]:
    return [
        headline.headline,
        drop_out.drop_out_in_full,
        courses.by_arm,
        gaps.gap_story,
        decisions.decisions,
        *_WARNINGS,
        number_of_clusters.reason_for_k,
        number_of_clusters.table_of_fits,
        checks.trust,
        checks.each_check,
        *_CLASSICAL,
        classical.side_by_side,
        *_RELATIONS,
        *RESULTS,
        methods.rows_sheet,
        profiles.profile_table,
        profiles.telling_variables,
        cautions.how_read_for_others,
    ]


def summary() -> list[Section]:
    """What can be said of any fitted model on any rows."""
    opening = together(headline.headline, headline.choice_of_model)
    return [opening, cards.cards, comparisons.known_classes]


def terminal() -> list[Section]:
    return [
        decisions.decisions,
        headline.rows_analysed,
        *summary(),
        courses.by_arm,
        drop_out.drop_out_in_full,
        headline.other_groupings,
        number_of_clusters.reason_for_k,
        number_of_clusters.table_of_fits,
        *RESULTS,
        *_CLASSICAL,
        classical.side_by_side,
        *map(_as_far_as_run, _RELATIONS),
        together(gaps.gap_story, gaps.kinds_of_gap),
        together(checks.trust, checks.each_check),
        headline.ways_past_the_gaps,
        headline.other_model,
    ]


def notes_on_data() -> list[Section]:
    """The warnings and the advice that need no fit."""
    return [
        cautions.how_read,
        cautions.suspected_codes,
        *cautions.ON_TABLE,
        cautions.visits_followed,
        cautions.carried_along,
    ]


def notes() -> list[Section]:
    return [*notes_on_data(), cautions.unusual_kinds, cautions.spoilt_scales, cautions.notes_on_fit]


def notebook() -> list[Section]:
    return [
        headline.headline,
        checks.trust,
        decisions.decisions,
        *_WARNINGS,
        headline.other_groupings,
        cards.cards,
        courses.pictures,
        courses.by_arm,
        drop_out.drop_out_in_full,
        profiles.profile_plot,
        comparisons.known_classes,
        *RESULTS,
        gaps.why_gaps,
        number_of_clusters.reason_for_k,
        headline.choice_of_model,
        cautions.how_read,
        together(cautions.carried_along, cautions.unusual_kinds),
        cautions.spoilt_scales,
    ]


def blocks_of(analysis: Analysis, outline: Iterable[Section]) -> list[Block]:
    return [block for section in outline for block in section(analysis)]
