"""What a user should know about a table and a fit before they trust the clusters.

Warnings bear on the results, so every output has them. Advice is for someone who can still change
how the columns are taken, so the reports leave it out.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.remedies import (
    AcceptCodes,
    DropCopies,
    NoVisits,
    OtherWeightKind,
    TakeAsCodes,
)
from mnar_core.analysis.rereading import Choice, Lost
from mnar_core.model.fit_notes import weights_in_words
from mnar_core.model.model_options import KINDS, PRESETS
from mnar_core.model.weighted_rows import FREQUENCY, SAMPLING
from mnar_core.sections.blocks import Block, Bullets, Level, Note, section
from mnar_core.tables.conditions import Gate
from mnar_core.tables.passing_on import without_other_tables
from mnar_core.tables.table import Table
from mnar_core.wording import listed, named, quoted

_TOPIC = "Caution"
_MANY_COPIES = 0.02
_CHOICES = {
    Choice.ROLE: "the role of {}",
    Choice.LEVELS: "your arrangement of the answers in {}",
    Choice.CODES: "the codes for missing in {}",
    Choice.ADDED_GAPS: "the gaps that you added to {}",
    Choice.RULE: "your rule of gaps for {}",
    Choice.IGNORED_GAPS: "ignoring the gaps of {}",
    Choice.BANDWIDTH: "the bandwidth of {}",
    Choice.OUTCOME: "{} as an outcome",
    Choice.PREDICTOR: "{} as a predictor",
    Choice.ADJUSTER: "adjusting for {}",
    Choice.GROUP: "comparing the groups of {}",
    Choice.DESIGN: "{} in the survey's design",
}


@section("How the file was read")
def how_read(analysis: Analysis) -> Iterator[Block]:
    yield Bullets(analysis.data.reading_notes)


@section("How the file was read")
def how_read_for_others(analysis: Analysis) -> Iterator[Block]:
    yield Bullets(without_other_tables(analysis.data.reading_notes))


@section(topic=_TOPIC)
def suspected_codes(analysis: Analysis, columns: Sequence[str] = ()) -> Iterator[Block]:
    """In these columns, or else in all that are used."""
    if not (suspects := analysis.suspects_in(columns) if columns else analysis.suspected_codes):
        return
    texts, sharing = {n: analysis.data.table.suspects_text(n) for n in suspects}, defaultdict(list)
    for name, codes in texts.items():
        sharing[codes].append(name)
    found = listed((f"{codes} in {named(names)}" for codes, names in sharing.items()), 6)
    yield Note(
        f"These may be codes for missing. They could be real, so they count as values: {found}.",
        (AcceptCodes(suspects),),
        Level.WARNING,
        lines=[f"{quoted(name)} may use {codes} for missing." for name, codes in texts.items()],
    )


@section(topic=_TOPIC)
def copied_rows(analysis: Analysis) -> Iterator[Block]:
    data = analysis.data
    if n_copies := int(data.is_copy[data.kept].sum()):
        are = (
            "is an exact copy of an earlier row"
            if n_copies == 1
            else "are exact copies of earlier rows"
        )
        is_many = n_copies > max(2, _MANY_COPIES * len(data.kept))
        yield Note(
            f"{n_copies:,} of the {len(data.kept):,} rows {are}. Copies are no evidence of groups, "
            "but they count in the clusters' sizes and make other results look more certain.",
            (DropCopies(),),
            Level.WARNING if is_many else Level.INFO,
        )


@section(topic=_TOPIC)
def kind_of_weight(analysis: Analysis) -> Iterator[Block]:
    data = analysis.data
    if data.weight is None or data.weights is None or data.is_weight_decided:
        return
    other = SAMPLING if data.weight_kind == FREQUENCY else FREQUENCY
    could_be_other = not (data.frame[data.weight].astype(float) % 1).any()
    words = weights_in_words(data.weights, data.weight_kind)
    yield Note(
        f"The weights in {quoted(data.weight)} are taken as {words}.",
        (OtherWeightKind(other),) * could_be_other,
    )


ON_TABLE = [copied_rows, kind_of_weight]


@section()
def visits_followed(analysis: Analysis) -> Iterator[Block]:
    if visits := analysis.data.visits:
        yield Note(f"The clusters are courses of {visits.text}.", (NoVisits(),))


@section()
def carried_along(analysis: Analysis) -> Iterator[Block]:
    if carried := analysis.data.by_measure(analysis.data.columns(Role.CARRIED)):
        yield Note(f"Carried along without fitting: {named(carried, 10)}.")


@section()
def unusual_kinds(analysis: Analysis) -> Iterator[Block]:
    """Continuous and categorical columns go without saying, but the others are a judgement."""
    data, fitted = analysis.data, analysis.model.kinds_
    for name, kind in KINDS.items():
        columns = [column for column in fitted if fitted[column] == name]
        if columns and not kind.is_in_paper:
            yield Note(f"Fitted as {kind.meaning}: {named(columns, 10)}.")
    if any(n not in data.chosen and not KINDS[fitted[n]].is_in_paper for n in data.numeric):
        yield Note("", (TakeAsCodes(),))


@section()
def spoilt_scales(analysis: Analysis) -> Iterator[Block]:
    """The paper's method uses no order, so it loses nothing by such answers."""
    data, columns = analysis.data, defaultdict(list)
    for name in (
        () if PRESETS[analysis.settings.preset].is_plain else data.columns(Role.CATEGORICAL)
    ):
        if name not in data.chosen and (aside := data.proposals[name].off_scale):
            columns[named(aside)].append(name)
    for answers, names in columns.items():
        yield Note(
            f"{named(names)} would be {'a scale' if len(names) == 1 else 'scales'} without "
            f"{answers}, so the order of the answers is not used. To use it, add that as a code "
            "for missing."
        )


@section(topic=_TOPIC)
def notes_on_fit(analysis: Analysis) -> Iterator[Block]:
    yield from map(Note, analysis.model.notes_)


def lost_sentence(lost: Sequence[Lost]) -> str:
    filters, columns = [], defaultdict(list)
    for one in dict.fromkeys(lost):
        if isinstance(one, Gate):
            filters.append(f"the filter that kept the rows {one.rows_text}")
        else:
            columns[one[0]].append(one[1])
    others = (_CHOICES[choice].format(named(names, 12)) for choice, names in columns.items())
    return (
        "With the file read this way, some of your choices no longer apply, and were taken off: "
        f"{'; '.join([*filters, *others])}. Your other choices are kept."
    )


def codes_sentence(table: Table) -> str:
    """Which of the user's codes for missing were found, and which match no cell."""
    found: dict[str, list[str]] = {}
    for name, codes in table.options.missing.items():
        for code in codes:
            found.setdefault(code, []).extend([name] * table.holds_code(name, code))
    read = listed((f"{code} in {named(names)}" for code, names in found.items() if names), 20)
    unmatched = named([code for code, names in found.items() if not names], 20)
    return " ".join(
        [f"Read as gaps: {read}."] * bool(read) + [f"No cell holds {unmatched}."] * bool(unmatched)
    )
