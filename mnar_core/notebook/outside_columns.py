"""The columns that Python users relate to the clusters, which need not be in their table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.relations import Relations
from mnar_core.arguments import aligned
from mnar_core.errors import InputError
from mnar_core.findings.survey_design import SurveyDesign
from mnar_core.notebook.frame_analysis import analysis_of
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import quoted


@dataclass(frozen=True, eq=False)
class AskedRelations:
    """What has been asked so far, for any file that is saved. Both mappings go by the fields of
    `Relations`: one column or several, and the options that name none."""

    columns: Mapping[str, pd.Series | tuple[pd.Series, ...]] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)

    def with_columns(self, **asked: pd.Series | pd.DataFrame | None) -> "AskedRelations":
        """None leaves a field as it is."""
        given = {
            name: one if isinstance(one, pd.Series) else tuple(column for _, column in one.items())
            for name, one in asked.items()
            if one is not None
        }
        return replace(self, columns={**self.columns, **given})

    def with_options(self, **options: Any) -> "AskedRelations":
        return replace(self, options={**self.options, **options})

    def with_outcome(self, column: pd.Series) -> "AskedRelations":
        others = (other for other in self.columns.get("outcomes", ()) if other.name != column.name)
        return replace(self, columns={**self.columns, "outcomes": (*others, column)})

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

        names: dict[str, Any] = {
            key: place(one) if isinstance(one, pd.Series) else tuple(map(place, one))
            for key, one in self.columns.items()
        }
        if frame.shape != table.shape:
            analysis = replace(analysis, data=analysis_of(analysis.findings, frame).data)
        return replace(analysis, relations=Relations(is_codes=is_codes, **names, **self.options))


def design_of(
    given: Iterable[Any], own: Iterable[pd.Series | None], table: pd.DataFrame
) -> SurveyDesign | None:
    """From the strata and the units as they were `given`, and on the table's `own` rows. Series of
    a whole survey keep the units that its subgroup in the table lacks."""
    given = list(given)
    whole = [column for column in given if column is not None]
    if whole and all(isinstance(c, pd.Series) and c.index.equals(whole[0].index) for c in whole):
        index = whole[0].index[np.all([column.notna() for column in whole], axis=0)]
        if len(index) > len(table) and whole[0].index.is_unique and table.index.isin(index).all():
            design = SurveyDesign.of(*(None if c is None else c.loc[index] for c in given))
            return design and design.take(index.get_indexer(table.index))
    return SurveyDesign.of(*own)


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


def outside_columns(given: Any, table: pd.DataFrame, unnamed: str = "predictor") -> pd.DataFrame:
    if isinstance(given, np.ndarray) and given.ndim == 2:
        given = pd.DataFrame(given, table.index if len(given) == len(table) else None)
        given = given.add_prefix(f"{unnamed} ")
    if isinstance(given, pd.DataFrame):
        columns = [column for _, column in given.items()]
    else:
        are_names = isinstance(given, list | tuple | pd.Index) and len(given) != len(table)
        columns = list(given) if are_names else [given]
    if not columns:
        raise InputError(f"Give at least one {unnamed}.")
    parts = [outside_column(column, table, unnamed) for column in columns]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1).set_axis(table.index)
