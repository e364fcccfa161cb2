"""A Python user's names, arrays and Series, as columns on the rows of their table."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.analysis.relations import Relations
from mnar_core.arguments import aligned
from mnar_core.errors import InputError
from mnar_core.findings.survey_design import SurveyDesign
from mnar_core.wording import quoted


def design_from(strata: Any, units: Any, table: pd.DataFrame) -> Relations:
    """Relations that hold this design and no question."""
    given = {"strata": strata, "sampling_unit": units}
    own = {n: column_from(v, table, n) for n, v in given.items() if v is not None}
    if not (design := SurveyDesign.of(own.get("strata"), own.get("sampling_unit"))):
        raise InputError("A design needs strata, sampling units or both.")
    design = _design_of_subgroup(strata, units, table) or design
    return Relations(brought_design=design).asking(**own)


def _design_of_subgroup(strata: Any, units: Any, table: pd.DataFrame) -> SurveyDesign | None:
    """If they are Series of a whole survey, which has units that the table's rows lack."""
    whole = [column for column in (strata, units) if column is not None]
    if not all(isinstance(c, pd.Series) and c.index.equals(whole[0].index) for c in whole):
        return None
    index = whole[0].index
    is_subgroup = len(index) > len(table) and index.is_unique and table.index.isin(index).all()
    if is_subgroup:
        return SurveyDesign.of(strata, units, rows=index.get_indexer(table.index))
    return None


def column_from(values: Any, table: pd.DataFrame, unnamed: str) -> pd.Series:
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


def columns_from(given: Any, table: pd.DataFrame, unnamed: str) -> list[pd.Series]:
    if isinstance(given, np.ndarray) and given.ndim == 2:
        given = pd.DataFrame(given, table.index if len(given) == len(table) else None)
        given = given.add_prefix(f"{unnamed} ")
    if isinstance(given, pd.DataFrame):
        columns = [column for _, column in given.items()]
    else:
        are_names = isinstance(given, list | tuple | pd.Index) and len(given) != len(table)
        columns = list(given) if are_names else [given]
    return [column_from(column, table, unnamed) for column in columns]
