"""Every file that an analysis can become, by its ending."""

from collections.abc import Callable
from dataclasses import dataclass

from mnar_core.analysis.analysis import Analysis
from mnar_core.export.labelled_files import as_dta, as_parquet, as_sav
from mnar_core.export.labelled_rows import LabelledRows
from mnar_core.export.python_script import script
from mnar_core.export.saving import save_analysis, save_model
from mnar_core.export.workbook import workbook
from mnar_core.progress import ProgressCallback


@dataclass(frozen=True)
class Output:
    title: str
    explanation: str
    build: Callable[[Analysis, ProgressCallback | None], bytes]
    holds_rows: bool = True


# The reports' libraries are slow to import, and most runs need neither.
def _word_report(analysis: Analysis, progress: ProgressCallback | None) -> bytes:
    from mnar_core.export.word_report import word_report

    return word_report(analysis, progress)


def _web_report(analysis: Analysis, _: ProgressCallback | None) -> bytes:
    from mnar_core.export.web_report import web_report

    return web_report(analysis).encode()


#: For rows that are labelled without an analysis, such as new ones.
ROW_WRITERS: dict[str, Callable[[LabelledRows, ProgressCallback | None], bytes]] = {
    ".csv": LabelledRows.to_csv,
    ".xlsx": lambda rows, progress: workbook(rows, None, progress),
    ".sav": as_sav,
    ".dta": as_dta,
    ".parquet": as_parquet,
}
REPORTS = {
    ".docx": Output(
        "Word report",
        "Findings, tables, figures and a methods paragraph, ready to edit.",
        _word_report,
        holds_rows=False,
    ),
    ".html": Output(
        "Web report",
        "The same findings with interactive figures, in one page that opens offline.",
        _web_report,
        holds_rows=False,
    ),
}
ROW_FILES = {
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
    ".sav": Output(
        "SPSS file",
        "Your rows with their clusters, value labels and variable labels.",
        lambda analysis, progress: as_sav(LabelledRows.of(analysis), progress),
    ),
    ".dta": Output(
        "Stata file",
        "Your rows with their clusters, value labels and variable labels.",
        lambda analysis, progress: as_dta(LabelledRows.of(analysis), progress),
    ),
    ".parquet": Output(
        "Parquet file",
        "Your rows with their clusters and column types, for Python and R.",
        lambda analysis, progress: as_parquet(LabelledRows.of(analysis), progress),
    ),
}
RECORDS = {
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
OUTPUTS = REPORTS | ROW_FILES | RECORDS
