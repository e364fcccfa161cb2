"""What comes first: which rows were analysed, what they hold, and what the clusters are."""

from collections.abc import Iterator, Sequence

import numpy as np

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.remedies import OtherK, OtherModel, ways_past
from mnar_core.findings.checks.contract import Remedy
from mnar_core.findings.cluster_measures import Measure, Statistic, most_telling_between
from mnar_core.findings.comparison import are_named
from mnar_core.findings.courses import ClusterCourses
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.gap_story import Restating
from mnar_core.findings.k_choice.alternatives import Alternative
from mnar_core.findings.structure.table_structure import CONTINUUM, Basis
from mnar_core.model.model_options import KINDS
from mnar_core.sections.blocks import Block, Level, Note, Text, section
from mnar_core.wording import counted, listed, named, percent, quoted

_SURE = 0.9
_MOST_NAMED = 3


@section()
def rows_analysed(analysis: Analysis) -> Iterator[Block]:
    if analysis.data.filter_text:
        yield Note(filter_sentence(analysis.data))


@section(topic="Result")
def headline(analysis: Analysis) -> Iterator[Block]:
    yield headline_of(analysis.findings)


@section()
def in_brief(analysis: Analysis) -> Iterator[Block]:
    """For a page on which the cards give the sizes and the differences."""
    yield Text(" ".join(filter(None, _on_clusters(analysis.findings, is_brief=True))))


@section()
def restated_gaps(analysis: Analysis) -> Iterator[Block]:
    """What the whole headline opens with, as a note whose buttons say what to do."""
    if restating := analysis.findings.restating:
        level = Level.WARNING if restating.is_most_of_it else Level.INFO
        yield Note(_on_restating(restating)[0], ways_past(restating), level)


@section()
def ways_past_the_gaps(analysis: Analysis) -> Iterator[Block]:
    if restating := analysis.findings.restating:
        yield Note("", ways_past(restating))


@section(topic="Other groupings")
def other_groupings(analysis: Analysis) -> Iterator[Block]:
    selection, names = analysis.selection, analysis.findings.cluster_names
    for other in analysis.alternatives:
        yield Note(grouping_sentence(other, names), (OtherK(other.k),))
    k = selection.cut_k if selection else 2
    if analysis.n_clusters == 1 < k and analysis.findings.continuum:
        # Without a table of fits there is no row of it to show, so that takes a fit of its own.
        cut = OtherK(k) if selection else Remedy(f"Show {k} clusters", {"n_components": k})
        yield Note("A cut into slices would show how the rows differ.", (cut,))
    elif selection and k != analysis.n_clusters and k > 1:
        yield Note(f"The suggested grouping has {k} clusters.", (OtherK(k),), lines=[])


@section()
def choice_of_model(analysis: Analysis) -> Iterator[Block]:
    yield Text(analysis.model.values_reason_)


@section()
def other_model(analysis: Analysis) -> Iterator[Block]:
    if values := analysis.model.choice_.runner_up:
        yield Note("", (OtherModel(values),))


def data_sentence(data: PreparedData) -> str:
    kinds = [f"{len(data.columns(role))} {role}" for role in KINDS if data.columns(role)]
    rows = f"{data.title} has {counted(len(data.table.frame), 'row')}."
    if not kinds:
        return f"{rows} No variable is chosen yet."
    plural = "s" if len(data.variables) > 1 else ""
    check = f", then compared with {quoted(data.label)}" if data.label else ""
    subject = "Those that the filter keeps" if data.filter_text else "They"
    what = f"{listed(kinds)} variable{plural}"
    if visits := data.visits:
        n_others = len(data.variables) - len(visits.columns)
        what = (
            f"the course of {visits.text}"
            + f", and on {counted(n_others, 'other variable')}" * bool(n_others)
        )
    return f"{rows} {subject} are clustered on {what}{check}."


def filter_sentence(data: PreparedData) -> str:
    rows = f"{len(data.kept):,} of {counted(len(data.all_rows), 'row')}"
    return data.filter_text and f"Only the rows {data.filter_text} are analysed: {rows}."


def headline_text(findings: Findings) -> str:
    return headline_of(findings).text


def headline_of(findings: Findings) -> Text:
    restating = " ".join(_on_restating(findings.restating)) if findings.restating else ""
    return Text(restating, " ".join(filter(None, _on_clusters(findings, is_brief=False))))


def rows_past(restating: Restating) -> str:
    """Completes "analyse"."""
    return f"only the rows that {'have those values' if restating.is_block else 'were asked'}"


def _on_restating(restating: Restating) -> tuple[str, str]:
    """What is so, and what to do."""
    columns, rows = restating.example.columns, rows_past(restating)
    subject = f"{named(columns, _MOST_NAMED)} {'is' if len(columns) == 1 else 'are'} recorded"
    what = f"who was asked: {subject} {restating.asked.text}"
    if restating.is_block:
        what = f"one set of gaps: whether {subject}"
    opening = f"The clusters {'mostly' if restating.is_most_of_it else 'partly'} restate {what}."
    if not restating.is_counted:
        also = "The fit already ignores those gaps, so these rows differ in their values too."
        return f"{opening} {also}", f"To look past that, analyse {rows}."
    allow = "" if restating.is_ruled else "allow for the rules that the gaps follow, "
    return opening, f"To look past that, {allow}ignore those gaps, or analyse {rows}."


def _on_clusters(findings: Findings, is_brief: bool) -> list[str]:
    """First what the clusters are, by their borders and by what the table holds."""
    structure, sets, n_clusters = findings.structure, findings.borders.sets, len(findings.sizes)
    sizes, noun = findings.headcount
    every = counted(sizes.sum(), noun)
    if n_clusters == 1:
        if structure.has_groups:
            return [
                structure.sentence,
                f"This fit puts all {every} in one cluster, so it misses them.",
            ]
        return [structure.sentence, f"All {every} form one cluster."]
    if findings.courses:
        return _on_courses(findings, findings.courses, every, is_brief)
    of_sizes = f", of {listed((f'{size:,}' for size in sizes), most=12)} {noun}s" * (not is_brief)
    these = f"These {n_clusters} clusters{of_sizes}{of_sizes and ','}"
    count = f"The {every} fall into {n_clusters} clusters{of_sizes}."
    differences, certainty = (
        ("", "") if is_brief else (_on_differences(findings), _on_certainty(findings))
    )
    if len(sets) == n_clusters:
        apart = "They are distinct groups, with fewer rows between them."
        return [count, apart, differences, certainty]
    if len(sets) > 1:
        return [count, *_on_sets(findings), certainty]
    if findings.borders.follow_the_groups:
        return [count, "They are groups, though they may overlap.", differences, certainty]
    if structure.basis is Basis.UNRELATED:
        return [
            f"{these} are arbitrary cuts: other rows would probably give other ones.",
            structure.sentence,
        ]
    if structure.basis is Basis.TOO_FEW:
        return [structure.sentence, f"{these} may be arbitrary cuts.", differences]
    opening = f"{these} may be slices of a continuum, or groups that overlap."
    if structure.kind == CONTINUUM:
        return [opening, f"From one end to the other, {structure.details[0]}.", differences]
    missed = f"{structure.sentence} But these clusters do not follow that split."
    return [opening, differences, missed * (not is_brief)]


def _on_courses(
    findings: Findings, courses: ClusterCourses, every: str, is_brief: bool
) -> list[str]:
    """The cards say how the courses differ, which no single visit can."""
    sets, names, visits = findings.borders.sets, findings.cluster_names, courses.visits
    measures = named((measure.name for measure in visits.measures), _MOST_NAMED)
    what = f"{len(names)} courses of {'change in ' * courses.is_change}{measures}"
    count = f"The {every} are put into {what}, from {visits.names[0]} to {visits.names[-1]}."
    if len(sets) == len(names):
        kind = "These are distinct groups, with fewer people between them."
    elif len(sets) > 1:
        alone = [one[0] for one in sets if len(one) == 1]
        parts = [f"{_clusters(alone, names)} stand{'s' * (len(alone) == 1)} apart."] * bool(alone)
        kind = " ".join(
            parts + [f"{_clusters(one, names)} run together." for one in sets if one[1:]]
        )
    elif findings.borders.follow_the_groups:
        kind = "These are groups, though they may overlap."
    else:
        kind = "These may be slices of a continuum of courses, or groups that overlap."
    return [count, kind, "" if is_brief else _on_certainty(findings)]


def _on_sets(findings: Findings) -> Iterator[str]:
    sets, names, measures = (
        findings.borders.sets,
        findings.cluster_names,
        findings.portrait.measures,
    )
    sets = [[k for k in one if findings.sizes[k]] for one in sets]
    if len(alone := [one[0] for one in sets if len(one) == 1]) == 1:
        others = [k for k in range(len(names)) if k not in alone]
        telling = most_telling_between(measures, alone, others)
        how = _with(telling, alone[0], others) if telling else ""
        yield f"{names[alone[0]]} stands apart{how}."
    elif alone:
        yield f"{_clusters(alone, names)} each stand apart."
    joined = [one for one in sets if len(one) > 1]
    for one in joined:
        telling = most_telling_between(measures, one, one)
        what = ""
        if telling and not telling.quantity.is_share:
            what = f", and may be slices of {quoted(telling.quantity.name)}"
        elif telling:
            what = f", and differ most in {_column(telling.quantity.name, telling.quantity.is_gap)}"
        yield f"{_clusters(one, names)} run together{what}."
    if len(joined) > 1:
        yield "Fewer rows lie between these sets."


def _with(telling: Measure, cluster: int, others: list[int]) -> str:
    quantity, effects = telling.quantity, telling.effects[cluster, others]
    is_plain = quantity.statistic in (Statistic.MEAN, Statistic.MEDIAN)
    if is_plain and ((effects > 0).all() or (effects < 0).all()):
        return f", with {'higher' if effects[0] > 0 else 'lower'} {quoted(quantity.name)}"
    return f", most of all in {_column(quantity.name, quantity.is_gap)}"


def _on_differences(findings: Findings) -> str:
    portrait = findings.portrait
    differing = {
        m.quantity.name for m in portrait.measures if m.salience.any() and not m.quantity.is_gap
    }
    parts = [named([name for name in findings.most_telling[:2] if name in differing])]
    parts += [_column(gap.quantity.name, is_gap=True) for gap in portrait.telling_gaps[:1]]
    if not any(parts):
        return "No single column differs between them beyond chance."
    return f"The clusters differ most in {', and also in '.join(filter(None, parts))}."


def _on_certainty(findings: Findings) -> str:
    sure = np.average(findings.uncertainty <= 1 - _SURE, weights=findings.row_weights)
    return f"For {percent(float(sure))} of the rows, the cluster is at least {_SURE:.0%} certain."


def grouping_sentence(other: Alternative, names: Sequence[str]) -> str:
    count = counted(other.k, "cluster")
    by = f" by {_column(other.column, other.is_gap)}" if other.column is not None else ""
    if other.relation == "coarser":
        joins = ", and also ".join(_clusters(clusters, names) for clusters in other.changed)
        return f"Coarser: joins {joins}, which gives {count}."
    if other.relation == "finer":
        first, *more = (clusters[0] for clusters in other.changed)
        also = f", and splits {_clusters(more, names)} too" if more else ""
        return f"Finer: splits {names[first]}{by}{also}, which gives {count}."
    return f"Different: cuts across these clusters{by and ', in part'}{by}, and gives {count}."


def _clusters(clusters: Sequence[int], names: Sequence[str]) -> str:
    if len(clusters) > 1 and not are_named(names):
        return f"Clusters {listed((k + 1 for k in clusters), 12)}"
    return listed((names[k] for k in clusters), 12)


def _column(name: object, is_gap: bool) -> str:
    return f"whether {quoted(name)} is missing" if is_gap else quoted(name)
