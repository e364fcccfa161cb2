"""What outcomes, predictors and survival all say of the rows that they use."""

from collections.abc import Iterable, Iterator

from mnar_core.analysis.related import Refusal
from mnar_core.analysis.remedies import AcceptCodes
from mnar_core.findings.survival.comparison import Survival
from mnar_core.findings.three_step.classification import FEWEST_ROWS, Classification, any_of
from mnar_core.findings.three_step.outcome import Outcome
from mnar_core.findings.three_step.predictors import Predictors
from mnar_core.sections.blocks import Block, Level, Note, Text
from mnar_core.wording import counted, figure, listed, named, percent, quoted, value_text

Result = Outcome | Predictors | Survival
SLICES = (
    "These clusters seem to be slices of a continuum. If so, a difference between them shows a "
    "trend along it, and not that there are distinct types."
)


def refused(refusal: Refusal) -> Note:
    return Note(refusal.message, level=Level.WARNING)


def in_words(blocks: Iterable[Block]) -> str:
    return " ".join(block.text for block in blocks if isinstance(block, Text | Note))


def remarks(blocks: Iterable[Block]) -> list[str]:
    """What to bear in mind about one result, as against the clusters themselves."""
    return [block.text for block in blocks if isinstance(block, Note) and block.text != SLICES]


def on_rows(used: Classification) -> str:
    are_counted = used.sampling.are_frequencies and used.weights.max() > 1
    size = counted(round(used.sizes.sum()), "case" if are_counted else "row")
    design = ""
    if known := used.sampling.design:
        shared = f"rows that share a value of {quoted(known.unit_name)}"
        what = shared if known.strata_name is None else "the survey's design"
        design = f" Errors allow for {what}."
    return (
        f"This uses {size}, and corrects for the share that the model expects to be in the wrong "
        f"cluster ({percent(round(used.misclassified_share, 9))}).{design}"
    )


def notes_on(result: Result, own: Iterable[str]) -> Iterator[Note]:
    """With the result's `own` remarks among them."""
    used = result.classification
    if codes := result.suspected_codes:
        sentences = (
            f"{quoted(name)} may use {listed(map(value_text, values), 6)} for missing, and these "
            "figures count those cells as values."
            for name, values in codes.items()
        )
        yield Note(" ".join(sentences), (AcceptCodes(codes),), Level.WARNING)
    if used.n_left_out:
        yield Note(_on_left_out(used))
    for k, size in used.too_small.items():
        yield Note(
            f"{result.cluster_names[k]} is too small to compare: it has "
            f"{counted(size, 'usable row')}, and {FEWEST_ROWS} are needed."
        )
    if used.gates:
        yield Note(
            f"The fit used {named(used.gates)} to tell who was asked what, so the clusters were "
            "not found without that. For a fair comparison, leave it out of the fit's table."
        )
    yield from map(Note, [*own, *[SLICES] * used.are_slices])


def ratio_text(ratio: float) -> str:
    """With enough decimals to show how far from 1 it is."""
    return figure(ratio, abs(ratio - 1))


def _on_left_out(classification: Classification) -> str:
    total = classification.n_left_out
    counts = {
        f"with no value for {any_of(classification.columns)}": classification.n_unrecorded,
        "with a weight of zero": classification.n_weightless,
    }
    counts["in too small a cluster"] = total - sum(counts.values())
    found = {why: count for why, count in counts.items() if count}
    rows, verb = counted(total, "row"), "was" if total == 1 else "were"
    if len(found) == 1:
        return f"{rows} {next(iter(found))} {verb} left out."
    return f"{rows} were left out: {listed(f'{n:,} {why}' for why, n in found.items())}."
