"""What comes first: which rows were analysed, what they hold, and what the clusters are."""

from collections.abc import Iterator

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.remedies import OtherModel, Slices, ways_past
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.gap_story import Restating
from mnar_core.findings.structure.structure_finding import Basis
from mnar_core.model.model_options import KINDS
from mnar_core.sections.blocks import Block, Note, Text, section
from mnar_core.wording import counted, listed, named, percent, quoted

_SURE = 0.9
_MOST_NAMED = 3
_SLICES = (2, 3, 4)


@section()
def rows_analysed(analysis: Analysis) -> Iterator[Block]:
    if analysis.data.filter_text:
        yield Note(filter_sentence(analysis.data))


@section(topic="Result")
def headline(analysis: Analysis) -> Iterator[Block]:
    yield headline_of(analysis.findings)


@section()
def ways_past_the_gaps(analysis: Analysis) -> Iterator[Block]:
    if restating := analysis.findings.restating:
        yield Note("", ways_past(restating))


@section()
def ways_to_slice(analysis: Analysis) -> Iterator[Block]:
    if analysis.n_clusters == 1 and analysis.findings.spread is not None:
        yield Note("", (Slices(_SLICES),))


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
    subject = f"Those {data.filter_text}" if data.filter_text else "They"
    return f"{rows} {subject} are clustered on {listed(kinds)} variable{plural}{check}."


def filter_sentence(data: PreparedData) -> str:
    rows = f"{len(data.kept):,} of {counted(len(data.all_rows), 'row')}"
    return data.filter_text and f"Only the rows {data.filter_text} are analysed: {rows}."


def headline_text(findings: Findings) -> str:
    return headline_of(findings).text


def headline_of(findings: Findings) -> Text:
    restating = _on_restating(findings.restating) if findings.restating else ""
    return Text(restating, f"{findings.structure.sentence} {_on_clusters(findings)}")


def rows_past(restating: Restating) -> str:
    """Completes "analyse"."""
    return f"only the rows that {'have those values' if restating.is_block else 'were asked'}"


def _on_restating(restating: Restating) -> str:
    columns, rows = restating.example.columns, rows_past(restating)
    subject = f"{named(columns, _MOST_NAMED)} {'is' if len(columns) == 1 else 'are'} recorded"
    what = f"who was asked: {subject} {restating.asked.text}"
    if restating.is_block:
        what = f"one set of gaps: whether {subject}"
    opening = f"The clusters {'mostly' if restating.is_most_of_it else 'partly'} restate {what}."
    if not restating.is_counted:
        return (
            f"{opening} The fit already ignores those gaps, so these rows differ in their "
            f"values too. To look past that, analyse {rows}."
        )
    allow = "" if restating.is_ruled else "allow for the rules that the gaps follow, "
    return f"{opening} To look past that, {allow}ignore those gaps, or analyse {rows}."


def _on_clusters(findings: Findings) -> str:
    """How the fitted clusters stand to what the table holds."""
    n_rows, n_clusters, structure = len(findings.clusters), len(findings.sizes), findings.structure
    if n_clusters == 1:
        if structure.has_groups:
            return f"This fit puts all {counted(n_rows, 'row')} in one cluster, so it misses them."
        return f"All {counted(n_rows, 'row')} form one cluster."
    sizes = listed((f"{size:,}" for size in findings.sizes), most=12)
    clusters = f"{n_clusters} clusters, of {sizes} rows,"
    differ = f"differ most in {named(findings.most_telling[:2])}"
    if findings.are_slices:
        return (
            f"So these {clusters} are slices: useful for describing the rows, but their borders "
            "could as well lie elsewhere."
        )
    if structure.basis is Basis.UNRELATED:
        return f"So these {clusters} are arbitrary cuts. Other rows would probably give other ones."
    if structure.has_groups and not findings.follows_the_groups:
        what = "the other columns"
        if structure.beside:
            what = f"a continuum, along which {structure.beside.along}"
        return (
            f"But these {clusters} do not follow that split. They {differ}, and may be mere "
            f"slices of {what}."
        )
    sure = percent(float((findings.uncertainty <= 1 - _SURE).mean()))
    gaps = findings.portrait.telling_gaps
    in_gaps = f", and also in whether {quoted(gaps[0].quantity.name)} is missing" if gaps else ""
    return (
        f"The {n_rows:,} rows fall into {clusters} which {differ}{in_gaps}. "
        f"For {sure} of the rows, the cluster is at least {_SURE:.0%} certain."
    )
