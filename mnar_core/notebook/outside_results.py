"""Outcomes and predictors as Python users give them, and as they get them back."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.analysis.relations import Relations, in_words
from mnar_core.errors import InputError
from mnar_core.findings.three_step.classification import SLICES
from mnar_core.findings.three_step.outcome import Outcome
from mnar_core.findings.three_step.predictors import Predictors
from mnar_core.tables.column_types import holds_numbers
from mnar_core.tables.row_alignment import aligned
from mnar_core.wording import quoted


@dataclass(frozen=True, eq=False)
class AskedRelations:
    """The columns that have been related to the clusters, which need not be in their table."""

    outcomes: tuple[pd.Series, ...] = ()
    predictors: pd.DataFrame = field(default_factory=pd.DataFrame)
    reference: int | None = None

    def with_outcome(self, column: pd.Series) -> "AskedRelations":
        others = (other for other in self.outcomes if other.name != column.name)
        return replace(self, outcomes=(*others, column))

    def added_to(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, Relations]:
        frame, is_codes = frame.copy(deep=False), {}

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
        return frame, Relations(outcomes, predictors, self.reference, is_codes)


def _reads_the_same(first: pd.Series, second: pd.Series) -> bool:
    return bool(first.astype(object).equals(second.astype(object)))


def outside_column(values: Any, table: pd.DataFrame, unnamed: str = "outcome") -> pd.Series:
    """On the table's rows. A Series with more rows, or in another order, is matched by index."""
    if not types.is_list_like(values):
        if not types.is_hashable(values) or values not in table.columns:
            raise InputError(f"The table has no column named {quoted(values)}.")
        return table[values]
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


def with_remarks(table: pd.DataFrame, result: Outcome | Predictors) -> pd.DataFrame:
    if remarks := [note for note in result.notes if note != SLICES]:
        warnings.warn(" ".join(remarks), stacklevel=3)
    table.attrs = {
        "summary": in_words(result),
        "left_out": result.classification.n_left_out,
    }
    return table
