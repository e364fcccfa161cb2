"""What Python users hand in, as an `Analysis` holds it: a DataFrame with its fit, and outcomes and
predictors that need not be among its columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.analysis.analysis import Analysis, Solution
from mnar_core.analysis.column_roles import Role, propose_roles
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.settings import Settings, with_rules_of
from mnar_core.arguments import aligned
from mnar_core.errors import InputError
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.estimator import MNARMixture
from mnar_core.model.kinds.categorical import Categorical, Groups
from mnar_core.model.model_options import KINDS, PRESETS
from mnar_core.model.weighted_rows import FREQUENCY, SAMPLING, are_counts
from mnar_core.tables.column_types import holds_numbers
from mnar_core.tables.missing_codes import suspect_codes
from mnar_core.tables.reading import table_from_frame, unused_name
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


def analysis_of(findings: Findings, frame: pd.DataFrame) -> Analysis:
    frame, roles = _with_roles(findings, frame)
    chosen = {str(name): role for name, role in roles.items()}
    data = replace(PreparedData.from_table(table_from_frame(frame)), chosen=chosen)
    if (weights := findings.row_weights) is not None:
        data = data.with_weight_kind(FREQUENCY if are_counts(weights) else SAMPLING)
    data = data.with_levels(_arranged_levels(findings))
    model, settings = findings.model, Settings.of(findings.model)
    data = data.with_gap_choices(data.gap_choices.ignoring(model.mixture_.layout.design.ignored))
    if set(model.mixture_.layout.design.carried) <= set(frame.columns):
        data = with_rules_of(data, settings, model)
    return Analysis(data, settings).with_solution(Solution(findings))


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
    # A file names its columns by text, in which 1 and "1" would be one.
    clashing = {str(name) for name in frame.columns if not isinstance(name, str)} - set(variables)
    frame = frame.rename(columns={name: unused_name(name, frame) for name in clashing})
    frame = frame[[next(in_turn) if name in variables else name for name in frame.columns]]
    roles: dict[object, str] = {name: variables.get(name, Role.CARRIED) for name in frame.columns}
    for (name, role), values in zip(variables.items(), findings.columns, strict=True):
        if KINDS[role].is_numeric and frame[name].dtype.kind not in "iuf":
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


@dataclass(frozen=True, eq=False)
class AskedRelations:
    """The columns that have been related to the clusters, which need not be in their table."""

    outcomes: tuple[pd.Series, ...] = ()
    predictors: pd.DataFrame = field(default_factory=pd.DataFrame)
    reference: int | None = None

    def with_outcome(self, column: pd.Series) -> "AskedRelations":
        others = (other for other in self.outcomes if other.name != column.name)
        return replace(self, outcomes=(*others, column))

    def put_to(self, analysis: Analysis, table: pd.DataFrame) -> Analysis:
        """Columns from elsewhere join the table, which then no longer stands for any file."""
        frame, is_codes = table.copy(deep=False), {}

        def place(column: pd.Series) -> str:
            name = column.name
            while name in frame.columns and not _reads_the_same(frame[name], column):
                name = f"{name}_"
            if name not in frame.columns:
                frame[name] = column.array
            is_codes[str(name)] = not holds_numbers(column.infer_objects())
            return str(name)

        outcomes = tuple(map(place, self.outcomes))
        predictors = tuple(place(column) for _, column in self.predictors.items())
        if frame.shape != table.shape:
            analysis = replace(analysis, data=analysis_of(analysis.findings, frame).data)
        return replace(
            analysis, relations=Relations(outcomes, predictors, self.reference, is_codes)
        )


def _reads_the_same(first: pd.Series, second: pd.Series) -> bool:
    return bool(first.astype(object).equals(second.astype(object)))


def outside_column(values: Any, table: pd.DataFrame, unnamed: str = "outcome") -> pd.Series:
    """On the table's rows. A Series with more rows, or in another order, is matched by index."""
    if not types.is_list_like(values):
        name = values if types.is_hashable(values) and values in table else str(values)
        if name not in table:
            raise InputError(f"The table has no column named {quoted(values)}.")
        return table[name]
    if np.ndim(values) != 1:
        raise InputError("Give one column at a time, as a Series or by its name.")
    is_labelled = isinstance(values, pd.Series) and values.index.is_unique
    if is_labelled and len(values) != len(table) and _is_within(values.index, table.index):
        values = values.reindex(table.index)
    column = aligned(values, table, "values")
    return column.rename(unnamed) if column.name is None else column


def _is_within(first: pd.Index, second: pd.Index) -> bool:
    """Whether one index is part of the other. Rows that were numbered afresh may be any rows."""
    short, long = sorted([first, second], key=len)
    return bool(short.isin(long).all()) and not short.equals(pd.RangeIndex(len(short)))


def outside_columns(given: Any, table: pd.DataFrame) -> pd.DataFrame:
    if isinstance(given, np.ndarray) and given.ndim == 2:
        given = pd.DataFrame(given, table.index if len(given) == len(table) else None)
        given = given.add_prefix("predictor ")
    if isinstance(given, pd.DataFrame):
        columns = [column for _, column in given.items()]
    else:
        are_names = isinstance(given, list | tuple | pd.Index) and len(given) != len(table)
        columns = list(given) if are_names else [given]
    if not columns:
        raise InputError("Give at least one predictor.")
    parts = [outside_column(column, table, "predictor") for column in columns]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1).set_axis(table.index)
