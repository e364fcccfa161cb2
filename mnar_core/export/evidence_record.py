"""The choice of K, the checks, the outcomes and the predictors to their saved record, and back."""

from dataclasses import replace

import pandas as pd

from mnar_core.analysis.related_columns import Relations
from mnar_core.analysis.settings_and_analysis import Analysis
from mnar_core.export import format_records
from mnar_core.findings.checks.all_checks import CHECKS, Checks
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.k_selection import Selection
from mnar_core.model.saved_fields import require
from mnar_core.saved_record import rows_table, table_rows


def to_evidence(analysis: Analysis) -> format_records.EvidenceRecord:
    selection, checks = analysis.selection, analysis.checks
    return format_records.EvidenceRecord(
        selection=selection_record(selection) if selection else None,
        checks=_checks_record(checks, analysis.findings) if checks else None,
        relations=format_records.RelationsRecord.model_validate(analysis.relations),
    )


def with_evidence(analysis: Analysis, record: format_records.EvidenceRecord) -> Analysis:
    """Raises `ValueError` if the record does not fit the analysis."""
    relations = Relations(**dict(record.relations))
    require(set(relations.columns) <= set(analysis.data.roles))
    require((relations.reference or 0) < len(analysis.findings.sizes))
    return replace(
        analysis,
        relations=relations,
        selection=selection_from(record.selection) if record.selection else None,
        checks=_checks(record.checks, analysis.findings) if record.checks else None,
    )


def selection_record(selection: Selection) -> format_records.SelectionRecord:
    tables = {"table": table_rows(selection.table), "splits": table_rows(selection.splits)}
    return format_records.SelectionRecord.model_validate(vars(selection) | tables)


def selection_from(record: format_records.SelectionRecord) -> Selection:
    table, splits = (
        rows_table(record.table, format_records.KRecord),
        rows_table(record.splits, format_records.SplitRecord),
    )
    table = table.dropna(axis="columns", how="all")
    require(table.drop(columns="bootstrap_p", errors="ignore").notna().all(axis=None))
    require(("starts" in table) == ("starts_agreed" in table))
    table.index = pd.Index(range(1, len(table) + 1), name="k")
    require(0 < record.best_k <= len(table) and set(splits["k"]) == set(table.index[1:]))
    require(((splits["parent"] < splits["k"] - 1) & (splits["child"] < splits["k"])).all())
    return Selection(**dict(record) | {"table": table, "splits": splits})


def _checks_record(checks: Checks, findings: Findings) -> format_records.ChecksRecord:
    results = {check.name: check.save(findings) for check in checks.in_order}
    return format_records.ChecksRecord(results=results, n_rows_used=checks.n_rows_used)


def _checks(record: format_records.ChecksRecord, findings: Findings) -> Checks:
    kinds = {kind.name: kind for kind in CHECKS}
    require(record.results.keys() <= kinds.keys())
    results = {name: kinds[name].load(saved, findings) for name, saved in record.results.items()}
    return Checks(results, record.n_rows_used, findings)
