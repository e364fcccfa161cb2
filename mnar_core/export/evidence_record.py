"""The choice of K and the checks to their saved record, and back."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.analysis.fitting import Analysis
from mnar_core.export import records
from mnar_core.findings.checks.battery import Checks
from mnar_core.findings.checks.ignorability import Ignorability
from mnar_core.findings.checks.independence import Independence
from mnar_core.findings.checks.relevance import Relevance
from mnar_core.findings.checks.stability import Stability
from mnar_core.findings.checks.verdict import Remedy, Verdict
from mnar_core.findings.selection import Selection
from mnar_core.findings.summary import Findings
from mnar_core.model.saved_fields import require

_NAMES = ("first", "second", "variable")


def to_evidence(analysis: Analysis) -> records.EvidenceRecord:
    selection, checks = analysis.selection, analysis.checks
    return records.EvidenceRecord(
        selection=_selection_record(selection) if selection else None,
        checks=_checks_record(checks, analysis.findings) if checks else None,
    )


def with_evidence(analysis: Analysis, record: records.EvidenceRecord) -> Analysis:
    """Raises `ValueError` if the record does not fit the analysis."""
    return replace(
        analysis,
        selection=_selection(record.selection) if record.selection else None,
        checks=_checks(record.checks, analysis.findings) if record.checks else None,
    )


def _selection_record(selection: Selection) -> records.SelectionRecord:
    tables = {"table": _rows(selection.table), "splits": _rows(selection.splits)}
    return records.SelectionRecord.model_validate(vars(selection) | tables)


def _selection(record: records.SelectionRecord) -> Selection:
    table, splits = (
        _frame(record.table, records.KRecord),
        _frame(record.splits, records.SplitRecord),
    )
    table.index = pd.Index(range(1, len(table) + 1), name="k")
    require(0 < record.best_k <= len(table) and set(splits["k"]) == set(table.index[1:]))
    require(((splits["parent"] < splits["k"] - 1) & (splits["child"] < splits["k"])).all())
    return Selection(record.best_k, record.reason, record.evidence, table, splits)


def _checks_record(checks: Checks, findings: Findings) -> records.ChecksRecord:
    without = checks.ignorability.clusters_without_gaps
    moved = np.flatnonzero(without != findings.clusters)
    verdicts = [
        vars(v) | {"remedies": [vars(r) | {"without": [*map(str, r.without)]} for r in v.remedies]}
        for v in checks.verdicts.values()
    ]
    return records.ChecksRecord.model_validate(
        {
            "verdicts": verdicts,
            "is_sampled": checks.is_sampled,
            "p_value": checks.ignorability.p_value,
            "moved": np.column_stack([moved, without[moved]]).tolist(),
            "pairs": _rows(checks.independence.pairs),
            "jaccard": checks.stability.jaccard.tolist(),
            "intervals": _rows(checks.stability.intervals),
            "bandwidth_ari": list(checks.stability.bandwidth_ari.items()),
            "relevance": _rows(checks.relevance.table.reset_index(names="variable")),
        }
    )


def _checks(record: records.ChecksRecord, findings: Findings) -> Checks:
    names, n_clusters = set(findings.model.tau_.columns), len(findings.cluster_names)
    without = findings.clusters.copy()
    rows, clusters = np.array(record.moved, dtype=int).reshape(-1, 2).T
    require((rows < len(without)).all() and (clusters < n_clusters).all())
    without[rows] = clusters
    pairs = _frame(record.pairs, records.PairRecord)
    pairs = pairs.astype(dict.fromkeys(["effect", "p_value", "corrected_p"], float))
    intervals = _frame(record.intervals, records.IntervalRecord)
    relevance = _frame(record.relevance, records.RelevanceRecord).set_index("variable")
    require((pairs["cluster"] < n_clusters).all() and not pairs.iloc[:, :4].duplicated().any())
    require(
        sorted(zip(intervals["cluster"], intervals["variable"], strict=True))
        == [(k, name) for k in range(n_clusters) for name in sorted({"", *names})]
    )
    require(len(record.jaccard) == n_clusters and set(relevance.index) == names)
    gaps, independence, stability, variables = (
        Verdict(v.sentence, v.is_concern, tuple(Remedy(**dict(r)) for r in v.remedies), v.has_doubt)
        for v in record.verdicts
    )
    by_bandwidth = pd.Series(dict(record.bandwidth_ari), dtype=float)
    return Checks(
        Ignorability(gaps, record.p_value, without),
        Independence(independence, pairs),
        Stability(stability, np.array(record.jaccard), intervals, by_bandwidth),
        Relevance(variables, relevance.rename_axis(None)),
        record.is_sampled,
        findings.cluster_names,
    )


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    table = table.assign(**{name: table[name].map(str) for name in _NAMES if name in table})
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def _frame(rows: list[Any], kind: type[records.Record]) -> pd.DataFrame:
    return pd.DataFrame(map(dict, rows), columns=list(kind.model_fields))
