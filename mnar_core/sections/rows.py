"""Single rows: short lists of them, and why one is in its cluster."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.row_search import identifiers
from mnar_core.arrays import Ints
from mnar_core.figures.rows import reasons
from mnar_core.figures.style import NEUTRAL
from mnar_core.findings.column_views import number_text
from mnar_core.findings.exploration import Difference, differences
from mnar_core.findings.gap_story import RuleCoverage
from mnar_core.sections.blocks import Bar, Block, Card, CardLine, Figures, Text, section
from mnar_core.wording import counted, listed, percent, value_text

MOST_LISTED = 200
_MOST_COMPARED, _MOST_DIFFERENCES, _MOST_GAPS = 5000, 7, 3
_REASONS = "Bars to the right favour the row's cluster. Together they add up to its log-odds."


@section()
def why_here(analysis: Analysis, at: int) -> Iterator[Block]:
    """`at` is the row's position among those that are analysed."""
    findings, row = analysis.findings, row_title(analysis.data, at)
    first, second, parts = findings.explain(at)
    names, chances = findings.cluster_names, findings.probabilities[at]
    yield Text(
        f"{row} is in {names[first]} ({percent(chances[first])}) rather than {names[second]} "
        f"({percent(chances[second])}). The strongest reason: "
        f"{parts['fact'][parts['evidence'].idxmax()]}."
    )
    draw = partial(reasons, findings, first, second, parts)
    yield Figures(f"Why {row} is in its cluster", lambda: {"reasons": draw()}, _REASONS)


def row_title(data: PreparedData, at: int) -> str:
    """'Row 12', with its identifier if that is another."""
    number, known_as = f"{data.kept[at] + 1:,}", ""
    for name, column in list(identifiers(data).items())[:1]:
        if pd.notna(value := column.iloc[data.kept[at]]) and value != data.kept[at] + 1:
            known_as = f" ({name} {textwrap.shorten(value_text(value), 40)})"
    return f"Row {number}{known_as}"


def rows_in_brief(analysis: Analysis, rows: Ints, **more: Sequence[str]) -> pd.DataFrame:
    """A few rows as a fit sees them, by row number, with any clusters in front."""
    data, front = analysis.data, dict[str, object](more)
    frame = data.frame.iloc[rows]
    if analysis.is_fitted:
        findings = analysis.findings
        front["cluster"] = [findings.cluster_names[k] for k in findings.clusters[rows]]
        front["uncertainty"] = findings.uncertainty[rows].round(3)
    if frame.index.name is not None and frame.index.name not in frame:
        frame = frame.reset_index()
    numbers = pd.Index(data.kept[rows] + 1, name="#")
    return beside(pd.DataFrame(front, numbers), frame).join(frame.set_axis(numbers))


def opening_pair(analysis: Analysis) -> tuple[str, str]:
    """The most telling: of the clusters, or else of any known classes, or else of each other."""
    if not analysis.is_fitted:
        return analysis.data.telling_pair
    x, y = analysis.findings.telling_pair
    # A kind of gap is fitted as a variable, but is no column of the table.
    return (
        (x.name, y.name)
        if {x.name, y.name} <= analysis.data.roles.keys()
        else analysis.data.telling_pair
    )


def worth_listing(analysis: Analysis, rows: Ints | None) -> Ints:
    """Of these rows or of all, as many as a list holds: after a fit, the least certain."""
    rows = np.arange(len(analysis.data.kept)) if rows is None else rows
    if not analysis.is_fitted:
        return rows[:MOST_LISTED]
    doubts = pd.Series(analysis.findings.uncertainty[rows], rows)
    return np.asarray(doubts.nlargest(MOST_LISTED).index)


def card_of_chosen(analysis: Analysis, chosen: Ints) -> Card:
    """How some rows differ from the rest, in any column."""
    data = analysis.data
    count, lines, is_chosen = len(chosen), [], np.zeros(len(data.kept), dtype=bool)
    is_chosen[chosen] = True
    if 0 < count < len(is_chosen):
        # Each side is sampled on its own, so that a few rows of very many all count.
        sides = (np.flatnonzero(side) for side in (is_chosen, ~is_chosen))
        rows = np.concatenate([side[:: -(-len(side) // _MOST_COMPARED)] for side in sides])
        found = differences((data.view(name, rows) for name in data.drawable), is_chosen[rows])
        # Gaps come in blocks, which would otherwise fill the card.
        more_gaps = [difference for difference in found if difference.is_gap][_MOST_GAPS:]
        lines = [_line(one) for one in found if one not in more_gaps][:_MOST_DIFFERENCES]
    size = f"{counted(count, 'row')} ({percent(count / len(is_chosen))})"
    nothing = CardLine("No column tells them from the rest, beyond chance.")
    return Card(
        "Selected", size, "", NEUTRAL, [*_their_clusters(analysis, chosen), *(lines or [nothing])]
    )


def _their_clusters(analysis: Analysis, chosen: Ints) -> Iterator[CardLine]:
    if analysis.is_fitted and analysis.n_clusters > 1 and len(chosen):
        findings = analysis.findings
        counts = pd.Series(findings.clusters[chosen]).value_counts()
        parts = (f"{count:,} in {findings.cluster_names[k]}" for k, count in counts.items())
        yield CardLine(f"{listed(parts)}.")


def _line(difference: Difference) -> CardLine:
    name, spread = difference.name, abs(difference.here - difference.there)
    text = percent if difference.is_share else partial(number_text, spread=spread)
    label = f"{name} missing" if difference.is_gap else name
    label += "" if difference.level is None else f" = {difference.level}"
    figures = f"{text(difference.here)} against {text(difference.there)}"
    bar = Bar(label, figures, float(np.clip(difference.effect / 2, -1, 1)))
    return CardLine(f"{label}: {'median ' * (not difference.is_share)}{figures}.", [name], bar)


def exception_rows(data: PreparedData, coverage: RuleCoverage) -> pd.DataFrame:
    """The rows that break a rule, by row number, in the columns of its gate and its own."""
    rule, rows = coverage.rule, coverage.exceptions[:MOST_LISTED]
    columns = [*(rule.gate.columns if rule.gate else ()), *rule.columns]
    numbers = pd.Index(data.kept[rows] + 1, name="#")
    return data.gap_setup.inputs[columns].iloc[rows].set_axis(numbers)


def beside(added: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """`added`, all under one prefix if any name would collide with the user's."""
    taken, prefix = {name.lower() for name in theirs}, ""
    while any(prefix + name in taken for name in added):
        prefix += "mnar_"
    return added.add_prefix(prefix)
