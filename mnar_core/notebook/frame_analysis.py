"""A Python user's table and model as an `Analysis`, and that analysis as a file can hold it."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any

import pandas as pd

from mnar_core.analysis.analysis import Analysis, Solution
from mnar_core.analysis.column_roles import Role, propose_roles
from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings, with_rules_of
from mnar_core.errors import InputError
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.estimator import MNARMixture, as_read
from mnar_core.model.kinds.categorical import Categorical, Groups
from mnar_core.model.model_options import KINDS, PRESETS
from mnar_core.model.variable_encoding import named_as
from mnar_core.model.weighted_rows import FREQUENCY, SAMPLING, are_counts
from mnar_core.tables.missing_codes import suspect_codes
from mnar_core.tables.reading import table_from_frame
from mnar_core.tables.table import unused_name
from mnar_core.tables.visit_names import find_visits
from mnar_core.wording import listed, named, quoted


def column_notes(frame: pd.DataFrame, model: MNARMixture) -> Iterator[str]:
    """What the file reader would have caught."""
    proposals = propose_roles(frame)
    for name, proposal in proposals.items():
        if proposal.role == Role.CARRIED:
            yield f"{quoted(name)} was clustered on, but perhaps should not be. {proposal.reason}"
    for role, kind in KINDS.items():
        fitted = (name for name in model.bandwidths_.columns if proposals[str(name)].role == role)
        if (names := list(fitted)) and not kind.is_in_paper and not PRESETS[model.preset].is_plain:
            yield (
                f"{named(names)} may hold {kind.meaning}, but numbers are fitted as continuous "
                f"unless you say so, as in kinds={ {names[0]: role} }."
            )
    for name, codes in suspect_codes(frame).items():
        yield f"{quoted(name)} may use {listed(codes)} for missing. If so, replace that with NaN."


def placed(model: MNARMixture, table: Any, labels: Any) -> tuple[Findings, pd.DataFrame]:
    """The model's findings on a table, and the table as the model read it."""
    if not isinstance(model, MNARMixture):
        raise InputError(
            f"Expected a fitted MNARMixture, not a {type(model).__name__}. Of a Pipeline, pass "
            "pipeline[-1] and pipeline[:-1].transform(frame)."
        )
    table = as_read(model, table)
    if isinstance(labels, str):
        if labels not in getattr(table, "columns", ()):
            raise InputError(f"The table has no column named {quoted(labels)}.")
        labels = table[labels]
    if isinstance(table, pd.DataFrame):
        table = named_as(table, model.inputs_).copy(deep=False)
    findings = Findings(copy(model), table, labels)
    if findings.is_fitted_table:
        findings.row_weights = model.sample_weight_
    return findings, table if isinstance(table, pd.DataFrame) else findings.inputs


def analysis_of(findings: Findings, frame: pd.DataFrame) -> Analysis:
    """Only `as_saved` puts its data under the model's rules of gaps, since that is slow."""
    data = _data_of(findings, frame)
    return Analysis(data, Settings.of(findings.model)).with_solution(Solution(findings))


def as_saved(analysis: Analysis, table: pd.DataFrame) -> Analysis:
    """The brought columns join the user's table, which then no longer stands for any file."""
    frame, names = table.copy(deep=False), {}
    for key, column in analysis.relations.brought.items():
        name = column.name
        while name in frame and not frame[name].astype(object).equals(column.astype(object)):
            name = f"{name}_"
        if name not in frame:
            frame[name] = column.array
        names[key] = str(name)
    data, relations = analysis.data, analysis.relations.as_columns(names)
    if frame.shape != table.shape:
        data = _data_of(analysis.findings, frame)
        if not relations.design_columns:
            # Nothing is decided about the new table, so the design that was decided must be named.
            strata, unit = analysis.design
            relations = replace(relations, strata=strata, sampling_unit=unit)
    if set(analysis.model.mixture_.layout.design.carried) <= set(frame.columns):
        data = with_rules_of(data, analysis.settings, analysis.model)
    return replace(analysis, data=data, relations=relations)


def _data_of(findings: Findings, frame: pd.DataFrame) -> PreparedData:
    frame, roles = _with_roles(findings, frame)
    chosen = {str(name): role for name, role in roles.items()}
    visits = findings.model.mixture_.layout.design.as_text().visits
    asked = GapChoices(visits=visits, has_no_visits=not visits and find_visits(frame) is not None)
    table = table_from_frame(frame, units=findings.model.duration_units_)
    data = replace(PreparedData.from_table(table, choices=asked), chosen=chosen)
    if (weights := findings.row_weights) is not None:
        data = data.with_weight_kind(FREQUENCY if are_counts(weights) else SAMPLING)
    data = data.with_levels(_arranged_levels(findings))
    ignored = findings.model.mixture_.layout.design.ignored
    return data.with_gap_choices(data.gap_choices.ignoring(ignored))


def _arranged_levels(findings: Findings) -> dict[str, Groups]:
    """The model's orders and merged answers, wherever they cover all of these rows."""
    pairs = zip(findings.model.mixture_.layout.variables, findings.columns, strict=True)
    return {
        str(variable.name): variable.groups
        for variable, codes in pairs
        if isinstance(variable, Categorical)
        and variable.is_arranged
        and not (codes == len(variable.groups)).any()
    }


def _with_roles(findings: Findings, frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[object, str]]:
    """The variables stand in the model's order, and any labels and weights become columns."""
    variables = {
        variable.name: variable.kind for variable in findings.model.mixture_.layout.variables
    }
    in_turn = iter(variables)
    # New rows may lack the columns of visits that are still to come.
    frame = frame.reindex(columns=[*frame.columns, *(n for n in variables if n not in frame)])
    # A file names its columns by text, in which 1 and "1" would be one.
    clashing = {str(name) for name in frame.columns if not isinstance(name, str)} - set(variables)
    frame = frame.rename(columns={name: unused_name(name, frame) for name in clashing})
    frame = frame[[next(in_turn) if name in variables else name for name in frame.columns]]
    roles: dict[object, str] = {name: variables.get(name, Role.CARRIED) for name in frame.columns}
    for (name, role), values in zip(variables.items(), findings.columns, strict=True):
        if KINDS[role].is_numeric and frame[name].dtype.kind not in "iufm":
            frame[name] = values
    if (labels := findings.labels) is not None:
        name = labels.name
        if roles.get(name) != Role.CARRIED or not frame[name].equals(labels):
            frame[name := unused_name(str(name or "label"), frame)] = labels.array
        roles[name] = Role.LABEL
    if findings.row_weights is not None:
        frame[name := unused_name("weight", frame)] = findings.row_weights
        roles[name] = Role.WEIGHT
    return frame, roles
