"""The tables that only Python gets: on the user's index, or with their words in `attrs`."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.errors import InputError
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.survival.comparison import Survival
from mnar_core.sections.comparison_words import Comparison, n_left_out, words_on
from mnar_core.sections.drop_out import story_of_visits
from mnar_core.sections.survival import tests_table
from mnar_core.sections.three_step_notes import in_words, remarks


def rows_table(findings: Findings, index: pd.Index) -> pd.DataFrame:
    columns = {
        "cluster": pd.Categorical.from_codes(findings.clusters, findings.cluster_names),
        **{f"probability_{k}": part for k, part in enumerate(findings.probabilities.T, 1)},
        "uncertainty": findings.uncertainty,
    }
    return pd.DataFrame(columns, index)


def evidence_for(row: Hashable, findings: Findings, index: pd.Index) -> pd.Series:
    places = np.flatnonzero(index.isin([row]))
    if len(places) != 1:
        raise InputError(f"{len(places)} rows have the index {row!r}. Name exactly one.")
    first, second, parts = findings.explain(int(places[0]))
    names = findings.cluster_names
    evidence = parts.set_index("fact")["evidence"].rename(f"{names[first]} against {names[second]}")
    return evidence.sort_values(key=abs, ascending=False)


def drop_out_table(analysis: Analysis) -> pd.DataFrame:
    assert analysis.data.drop_out
    table = analysis.data.drop_out.table.copy()
    if analysis.data.drop_out.attendance.is_ongoing:
        table = table[["seen"]]
    table.attrs = {"summary": " ".join(story_of_visits(analysis))}
    return table


def with_words(table: pd.DataFrame, result: Comparison, **attrs: Any) -> pd.DataFrame:
    """What there is to bear in mind also becomes a warning."""
    words = words_on(result)
    if to_bear_in_mind := remarks(words):
        warnings.warn(" ".join(to_bear_in_mind), stacklevel=3)
    table.attrs = {"summary": in_words(words), "left_out": n_left_out(result), **attrs}
    return table


def survival_attrs(result: Survival) -> dict[str, Any]:
    return {
        "reference": result.reference_name,
        "event_value": result.status.events[0],
        "tests": tests_table(result).to_dict("index"),
        "by_cluster": result.summary.to_dict("index"),
    }
