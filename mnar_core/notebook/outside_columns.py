"""The columns that Python users relate to the clusters, which need not be in their table."""

from collections.abc import Callable
from dataclasses import replace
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

#: What a user asks, by the fields of `Relations`: a column, a list of columns, or an option.
Asked = dict[str, Any]


def relations_of(asked: Asked, name_of: Callable[[pd.Series], str]) -> dict[str, Any]:
    """The fields of `Relations`, with each column's name in its place."""
    names = {key: name_of(one) for key, one in asked.items() if isinstance(one, pd.Series)}
    lists = {key: tuple(map(name_of, one)) for key, one in asked.items() if isinstance(one, list)}
    return asked | names | lists


def with_asked(analysis: Analysis, table: pd.DataFrame, asked: Asked) -> Analysis:
    """The analysis to save. Columns from elsewhere join the table, which then no longer stands for
    any file."""
    frame, is_codes = table.copy(deep=False), {}

    def place(column: pd.Series) -> str:
        name = column.name
        while name in frame and not frame[name].astype(object).equals(column.astype(object)):
            name = f"{name}_"
        if name not in frame:
            frame[name] = column.array
        is_codes[str(name)] = not holds_numbers(column.infer_objects())
        return str(name)

    relations = Relations(**relations_of(asked, place), is_codes=is_codes)
    if frame.shape == table.shape:
        return replace(analysis, relations=relations)
    if not relations.design_columns:
        # Nothing is decided about the new table, so the design that was decided must be named.
        relations = replace(relations, strata=analysis.design[0], sampling_unit=analysis.design[1])
    return replace(analysis, data=analysis_of(analysis.findings, frame).data, relations=relations)


def design_of_subgroup(strata: Any, units: Any, table: pd.DataFrame) -> SurveyDesign | None:
    """If they are Series of a whole survey, which has units that the table's rows lack."""
    whole = [column for column in (strata, units) if column is not None]
    if not all(isinstance(c, pd.Series) and c.index.equals(whole[0].index) for c in whole):
        return None
    index = whole[0].index
    is_subgroup = len(index) > len(table) and index.is_unique and table.index.isin(index).all()
    if is_subgroup:
        return SurveyDesign.of(strata, units, rows=index.get_indexer(table.index))
    return None


def outside_column(values: Any, table: pd.DataFrame, unnamed: str) -> pd.Series:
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


def outside_columns(given: Any, table: pd.DataFrame, unnamed: str) -> list[pd.Series]:
    if isinstance(given, np.ndarray) and given.ndim == 2:
        given = pd.DataFrame(given, table.index if len(given) == len(table) else None)
        given = given.add_prefix(f"{unnamed} ")
    if isinstance(given, pd.DataFrame):
        columns = [column for _, column in given.items()]
    else:
        are_names = isinstance(given, list | tuple | pd.Index) and len(given) != len(table)
        columns = list(given) if are_names else [given]
    return [outside_column(column, table, unnamed) for column in columns]
