"""The workbook's sheets that describe the clusters."""

import pandas as pd

from mnar_core.analysis.fitting import Analysis
from mnar_core.export.settings import settings_table
from mnar_core.figures import readings


def finding_sheets(analysis: Analysis) -> dict[str, pd.DataFrame]:
    findings = analysis.findings
    clusters = {
        "cluster": findings.cluster_names,
        "rows": findings.sizes,
        "weight": findings.weights.round(3),
        "description": findings.descriptions,
    }
    profile = findings.profile.copy()
    profile.loc[~profile.index.isin(["mean", "sd"], "statistic")] = profile.round(4)
    sheets = {
        "Clusters": pd.DataFrame(clusters),
        "Profile": profile.reset_index(allow_duplicates=True),
        "Discriminativeness": findings.discriminativeness.round(3).reset_index(names="variable"),
    }
    if selection := analysis.selection:
        sheets["Fit by K"] = selection.table.round(4).reset_index()
    if kinds := analysis.gap_kinds:
        sheets["Kinds of gap"] = kinds.table.round(4).reset_index(allow_duplicates=True)
    if agreement := findings.agreement:
        confusion = agreement.confusion.reset_index(
            names=agreement.label_name, allow_duplicates=True
        )
        sheets["Against the label"] = confusion
    return sheets | {
        "Notes": pd.DataFrame(_notes(analysis), columns=["topic", "note"]),
        "Settings": pd.DataFrame(settings_table(analysis), columns=["setting", "value"]),
    }


def _notes(analysis: Analysis) -> list[tuple[str, str]]:
    checks, selection = analysis.checks, analysis.selection
    verdicts = checks.verdicts if checks else {}
    return [
        ("Result", analysis.findings.headline),
        *(("Why the gaps are there", line) for line in analysis.data.gap_setup.story.lines),
        *(("Caution", note) for note in analysis.notes),
        *([("How many clusters?", selection.reason)] if selection else []),
        *([("Fit by K sheet", f"{selection.note} {readings.FIT_TABLE}")] if selection else []),
        ("Checks", checks.sentence if checks else readings.UNCHECKED),
        *((question, verdict.sentence) for question, verdict in verdicts.items()),
        ("Rows sheet", "Cells are as the file has them, with any codes for missing."),
        ("Profile sheet", readings.PROFILE),
        ("Discriminativeness sheet", readings.INDICES),
        *(("How the file was read", note) for note in analysis.data.table.notes),
    ]
