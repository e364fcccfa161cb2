"""Every file that an analysis can become, by its ending."""

from collections.abc import Callable
from dataclasses import dataclass

from mnar_core.analysis.fitting import Analysis
from mnar_core.export.report import report
from mnar_core.export.rows import LabelledRows
from mnar_core.export.saving import save_analysis, save_model
from mnar_core.export.script import script
from mnar_core.export.workbook import workbook
from mnar_core.progress import ProgressCallback


@dataclass(frozen=True)
class Output:
    title: str
    explanation: str
    build: Callable[[Analysis, ProgressCallback | None], bytes]
    holds_rows: bool = True


OUTPUTS = {
    ".xlsx": Output(
        "Excel workbook",
        "Your rows with their clusters, and sheets that describe and check them.",
        lambda analysis, progress: workbook(LabelledRows.of(analysis), analysis, progress),
    ),
    ".csv": Output(
        "CSV file",
        "Your rows, in order and as typed, with cluster, probabilities and uncertainty.",
        lambda analysis, progress: LabelledRows.of(analysis).to_csv(progress),
    ),
    ".html": Output(
        "Report",
        "Findings, figures and methods in one page that opens offline.",
        lambda analysis, _: report(analysis).encode(),
        holds_rows=False,
    ),
    ".py": Output(
        "Python script",
        "Repeats this analysis, from reading the file to the clusters.",
        lambda analysis, _: script(analysis).encode(),
        holds_rows=False,
    ),
    ".mnar": Output(
        "Saved analysis",
        "The data, your choices, the fit and its checks. Reopen it on the Data page.",
        save_analysis,
    ),
    ".mnarmodel": Output(
        "Model only",
        "Scores new rows. It holds none of yours, but shows each column's distribution.",
        lambda analysis, _: save_model(analysis),
        holds_rows=False,
    ),
}
