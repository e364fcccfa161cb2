"""Single rows: short lists of them, and why one is in its cluster."""

from collections.abc import Iterator, Sequence

import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.arrays import Ints
from mnar_core.figures.rows import reasons
from mnar_core.findings.gap_story import RuleCoverage
from mnar_core.sections.blocks import Block, Figures, Text, section
from mnar_core.wording import percent

MOST_LISTED = 200
_REASONS = "Bars to the right favour the row's cluster. Together they add up to its log-odds."


@section()
def why_here(analysis: Analysis, row: int) -> Iterator[Block]:
    """`row` is counted from 1, in the file."""
    findings, kept = analysis.findings, analysis.data.kept
    if kept[at := int(kept.searchsorted(row - 1))] != row - 1:
        yield Text(f"The row filter leaves row {row:,} out.")
        return
    first, second, parts = findings.explain(at)
    names, chances = findings.cluster_names, findings.probabilities[at]
    yield Text(
        f"Row {row:,} is in {names[first]} ({percent(chances[first])}) rather than {names[second]} "
        f"({percent(chances[second])}). The strongest reason: "
        f"{parts['fact'][parts['evidence'].idxmax()]}."
    )
    yield Figures(lambda: {"reasons": reasons(findings, first, second, parts)}, _REASONS)


def rows_in_brief(analysis: Analysis, rows: Ints, **more: Sequence[str]) -> pd.DataFrame:
    """A few rows as the fit saw them, by row number, with their clusters in front."""
    findings, frame = analysis.findings, analysis.data.frame.iloc[rows]
    front = {
        **more,
        "cluster": [findings.cluster_names[k] for k in findings.clusters[rows]],
        "uncertainty": findings.uncertainty[rows].round(3),
    }
    numbers = pd.Index(analysis.data.kept[rows] + 1, name="#")
    return beside(pd.DataFrame(front, numbers), frame).join(frame.set_axis(numbers))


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
