"""Whether to believe the clusters: the overall verdict, and each check with its evidence."""

from collections.abc import Iterator

import numpy as np

from mnar_core.analysis.analysis import Analysis
from mnar_core.figures.checks import moved_by_gaps, pair_maps, relevance_bars, stability_figures
from mnar_core.findings.checks.all_checks import Checks
from mnar_core.findings.checks.contract import Check
from mnar_core.findings.checks.groups import Groups
from mnar_core.findings.checks.ignorability import Ignorability
from mnar_core.findings.checks.independence import Independence
from mnar_core.findings.checks.relevance import Relevance
from mnar_core.findings.checks.stability import Stability
from mnar_core.findings.structure.table_structure import CONTINUUM, NOTHING
from mnar_core.sections.blocks import Answer, Block, Figures, Level, Note, Table, numbered, section
from mnar_core.sections.rows import MOST_LISTED, rows_in_brief
from mnar_core.wording import listed

UNCHECKED = "This fit has not been checked, so it is not known how far it can be trusted."
_NO_GROUPS = {
    CONTINUUM: "Do not report these clusters as groups: they may be slices of a continuum.",
    NOTHING: "Do not report these clusters: the table shows no groups.",
}
_MOVED = (
    "Each cell counts rows. Those off the diagonal would be in another cluster if their gaps were "
    "ignored."
)
_PAIRS = (
    "The colour shows how strongly two variables are related within a cluster. A star marks a "
    "relation that chance does not explain (at 5%, after Holm's correction). A blank cell had too "
    "few rows to test. The numbers are {}. Relations that the model allows for are shown too."
)
_STABILITY = (
    "A cluster whose bar passes the dotted line is found again when the rows are resampled. The "
    "last chart gives 95% intervals for each cluster's share of the rows (π), and for its chances "
    "of being recorded (τ)."
)
_NO_DESIGN = " Unlike those of the comparisons, these do not allow for the survey's design."
_RELEVANCE = (
    "At 1, a variable alone reveals a row's cluster. At 0, it is the same in every cluster. The "
    "profile plot measures this in another way, so its order can differ."
)


@section(topic="Checks")
def trust(analysis: Analysis) -> Iterator[Block]:
    if checks := analysis.checks:
        yield Note(
            checks_sentence(checks), level=Level.WARNING if checks.has_concern else Level.INFO
        )
    else:
        # Whoever types a command knows that they did not ask for the checks.
        yield Note(UNCHECKED, lines=[])


@section()
def trust_in_brief(analysis: Analysis) -> Iterator[Block]:
    """For the line after the headline."""
    if (checks := analysis.checks) is None:
        yield Note(UNCHECKED)
    else:
        yield Note(beside_the_headline(checks) + _scope(checks))


@section("Checks")
def each_check(analysis: Analysis) -> Iterator[Block]:
    for check in analysis.checks.in_order if analysis.checks else ():
        yield verdict_of(check)
        if check.verdict.is_concern or not isinstance(check, Independence):
            yield from evidence(analysis, name=check.name)


def verdict_of(check: Check) -> Answer:
    verdict = check.verdict
    return Answer(check.question, verdict.sentence, verdict.is_concern, verdict.remedies)


@section()
def evidence(analysis: Analysis, name: str, show_p: bool = False) -> Iterator[Block]:
    if analysis.checks is None or analysis.n_clusters == 1:
        return
    findings, key = analysis.findings, f"evidence-{name}"
    match analysis.checks.results[name]:
        case Ignorability() as gaps if findings.has_gaps:
            yield Figures(
                "The clusters with and without the gaps",
                lambda: numbered(key, [moved_by_gaps(gaps, findings)]),
                _MOVED,
            )
        case Independence() as pairs if not pairs.pairs.dropna().empty:
            reading = _PAIRS.format("p-values" if show_p else "strengths")
            yield Figures(
                "Relations within each cluster",
                lambda: numbered(key, pair_maps(pairs, findings, show_p)),
                reading,
            )
        case Stability() as refits:
            yield Figures(
                "How well the clusters stand up to refits",
                lambda: numbered(key, stability_figures(refits, findings)),
                _STABILITY + _NO_DESIGN * any(analysis.design),
            )
        case Relevance() as links:
            yield Figures(
                "Each variable's link with the clusters",
                lambda: numbered(key, [relevance_bars(links)]),
                _RELEVANCE,
            )


@section()
def rows_placed_by_gaps(analysis: Analysis, name: str) -> Iterator[Block]:
    if not analysis.checks or not isinstance(check := analysis.checks.results[name], Ignorability):
        return
    findings, without = analysis.findings, check.clusters_without_gaps
    if len(moved := np.flatnonzero(without != findings.clusters)[:MOST_LISTED]):
        alone = {"by values alone": [findings.cluster_names[k] for k in without[moved]]}
        rows = rows_in_brief(analysis, moved, **alone)
        reading = f"At most {MOST_LISTED} are listed."
        yield Table(
            "Placed by gaps",
            "The rows that their gaps placed",
            rows,
            reading=reading,
            is_large=True,
        )


def checks_sentence(checks: Checks) -> str:
    return overall_verdict(checks) + _scope(checks)


def _scope(checks: Checks) -> str:
    return f" Refits used samples of {checks.n_rows_used:,} rows." if checks.n_rows_used else ""


def overall_verdict(checks: Checks) -> str:
    concerns = [c for c in checks.in_order if c.verdict.is_concern]
    structure = checks.findings.structure
    others = [check.worry for check in concerns if not isinstance(check, Groups)]
    if len(others) < len(concerns) and not structure.has_groups:
        return _NO_GROUPS[structure.kind] + (f" Besides, {listed(others)}." if others else "")
    if concerns:
        return f"Treat these clusters as provisional: {listed(c.worry for c in concerns)}."
    if doubts := [check.worry for check in checks.in_order if check.verdict.has_doubt]:
        return f"The checks leave some doubt: {listed(doubts)}."
    return "The checks found no serious concern."


def beside_the_headline(checks: Checks) -> str:
    """The verdict, less what the headline has said of a table that holds no groups."""
    if checks.findings.structure.has_groups or len(checks.findings.sizes) == 1:
        return overall_verdict(checks)
    others = [
        c.worry for c in checks.in_order if c.verdict.is_concern and not isinstance(c, Groups)
    ]
    return "Do not report these clusters as groups." + f" Besides, {listed(others)}." * bool(others)
