"""The workbook's sheets that describe the clusters."""

import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.relations import Related
from mnar_core.export.settings_summary import settings_table
from mnar_core.figures import captions
from mnar_core.findings.three_step.outcome import Outcome
from mnar_core.findings.three_step.predictors import Predictors
from mnar_core.sections.cards import descriptions, suggested_names
from mnar_core.sections.gaps import story_lines
from mnar_core.sections.headline import headline_text
from mnar_core.sections.short_rules import rules_table


def finding_sheets(analysis: Analysis) -> dict[str, pd.DataFrame]:
    findings = analysis.findings
    clusters = {
        "cluster": findings.cluster_names,
        "rows": findings.sizes,
        "weight": findings.weights.round(3),
        "description": descriptions(findings),
        "suggested name": suggested_names(findings),
    }
    profile = findings.profile.copy()
    profile.loc[~profile.index.isin(["mean", "sd"], "statistic")] = profile.round(4)
    sheets = {
        "Clusters": pd.DataFrame(clusters),
        "Profile": profile.reset_index(allow_duplicates=True),
        "Discriminativeness": findings.discriminativeness.round(3).reset_index(names="variable"),
    }
    if findings.short_rules:
        sheets["Short rules"] = rules_table(findings).round(4)
    sheets |= _related_sheets(analysis.related)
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


def _related_sheets(related: Related) -> dict[str, pd.DataFrame]:
    sheets = {}
    if outcomes := {n: o for n, o in related.outcomes.items() if isinstance(o, Outcome)}:
        for title, tables in {
            "Outcomes": {name: outcome.long_table for name, outcome in outcomes.items()},
            "Outcome tests": {name: outcome.tests for name, outcome in outcomes.items()},
        }.items():
            sheets[title] = pd.concat(tables, names=["outcome"]).reset_index()
    if isinstance(related.predictors, Predictors):
        sheets["Predictors"] = related.predictors.table
    return sheets


def _notes(analysis: Analysis) -> list[tuple[str, str]]:
    checks, selection = analysis.checks, analysis.selection
    rules = analysis.findings.short_rules
    verdicts = checks.verdicts if checks else {}
    return [
        ("Result", headline_text(analysis.findings)),
        *(("Why the gaps are there", line) for line in story_lines(analysis.data.gap_setup.story)),
        *(("Caution", note) for note in analysis.notes),
        *([("How many clusters?", selection.reason)] if selection else []),
        *([("Fit by K sheet", f"{selection.note} {captions.FIT_TABLE}")] if selection else []),
        ("Checks", checks.sentence if checks else captions.UNCHECKED),
        *((question, verdict.sentence) for question, verdict in verdicts.items()),
        *(("Outcomes and predictors", line) for line in analysis.related.sentences),
        *(
            [("Short rules sheet", rules_table(analysis.findings).attrs["summary"])]
            if rules
            else []
        ),
        ("Rows sheet", "Cells are as the file has them, with any codes for missing."),
        ("Profile sheet", captions.PROFILE),
        ("Discriminativeness sheet", captions.INDICES),
        *(("How the file was read", note) for note in analysis.data.table.notes),
    ]
