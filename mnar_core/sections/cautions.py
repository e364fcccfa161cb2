"""What a user should know about a table and a fit before they trust the clusters.

Warnings bear on the results, so every output has them. Advice is for someone who can still change
how the columns are taken, so the reports leave it out.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_hints import survival_pair
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.remedies import (
    AcceptCodes,
    DropCopies,
    NoVisits,
    OneRowEach,
    OtherWeightKind,
    SetAside,
    TakeAsCodes,
    UseDesign,
    UseWeight,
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
_MOST_WEIGHTS = 3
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
def repeated_rows(analysis: Analysis) -> Iterator[Block]:
    if analysis.data.has_repeats and (person := analysis.data.person):
        yield Note(
            repeats_sentence(person),
            (OneRowEach(person, analysis.data.visit_column),),
            Level.WARNING,
            # The terminal has just said so, among its notes on the reading.
            lines=[],
        )


def repeats_sentence(person: str) -> str:
    return (
        f"Each {quoted(person)} has several rows, and every row counts as a case, so the results "
        "look more certain than they are."
    )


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
        f"These look like codes for missing, but still count as values: {found}.",
        (AcceptCodes(suspects),),
        Level.WARNING,
        lines=[f"{quoted(name)} may use {codes} for missing." for name, codes in texts.items()],
    )


@section(topic=_TOPIC)
def outcomes_among_columns(analysis: Analysis) -> Iterator[Block]:
    """A role that the user gave is no oversight, and nor is an example's."""
    data = analysis.data
    names = tuple(n for n in data.outcome_like if n in data.variables and n not in data.chosen)
    if names and data.is_users_own and len(names) < len(data.variables):
        looks, them = (
            ("looks like an outcome", "it") if len(names) == 1 else ("look like outcomes", "them")
        )
        pair = survival_pair(data.table.frame, list(names))
        yield Note(
            f"{named(names, 8)} {looks}. Clusters that are made from {them} are bound to differ "
            f"in {them}, which proves nothing.",
            (SetAside(names, pair),),
            Level.WARNING,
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
    if data.weight is None or data.weights is None:
        return
    other = SAMPLING if data.weight_kind == FREQUENCY else FREQUENCY
    could_be_other = not (data.frame[data.weight].astype(float) % 1).any()
    words = weights_in_words(data.weights, data.weight_kind)
    yield Note(
        f"The weights in {quoted(data.weight)} are taken as {words}.",
        (OtherWeightKind(other),) * could_be_other,
    )


ON_TABLE = [outcomes_among_columns, copied_rows, kind_of_weight]


@section()
def visits_followed(analysis: Analysis) -> Iterator[Block]:
    if visits := analysis.data.visits:
        yield Note(f"The clusters are courses of {visits.text}.", (NoVisits(),))


@section()
def carried_along(analysis: Analysis) -> Iterator[Block]:
    if carried := analysis.data.by_measure(analysis.data.columns(Role.CARRIED)):
        yield Note(f"Carried along without fitting: {named(carried, 10)}.")


@section()
def unused_weights(analysis: Analysis) -> Iterator[Block]:
    if names := analysis.data.offered_weights[:_MOST_WEIGHTS]:
        looks = "looks like a sampling weight" if len(names) == 1 else "look like sampling weights"
        yield Note(
            f"{named(names)} {looks}. Until you use one, every row counts equally.",
            (UseWeight(names),),
            lines=[f"{quoted(names[0])} looks like a sampling weight."],
        )


@section(topic=_TOPIC)
def unused_design(analysis: Analysis) -> Iterator[Block]:
    offered = analysis.data.offered_design
    if (names := list(filter(None, offered))) and not analysis.relations.design_columns:
        yield Note(
            f"{named(names)} look{'s' * (len(names) == 1)} like a survey's design. Without that, "
            "intervals take the rows as drawn one by one, and may be too narrow.",
            (UseDesign(*offered),),
        )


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
