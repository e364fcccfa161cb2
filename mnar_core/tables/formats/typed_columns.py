"""Columns that come with their types, and Parquet, which has nothing else to interpret."""

from contextlib import suppress
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types
from pyarrow import parquet

from mnar_core.errors import Cancelled, InputError
from mnar_core.tables.column_types import LARGEST_EXACT
from mnar_core.tables.formats.column_naming import column_names
from mnar_core.tables.formats.parquet_size import check_parquet_size
from mnar_core.tables.reading_draft import Draft, ReadingLog
from mnar_core.wording import value_text

_NUMBERS = ("decimal", "floating", "integer", "mixed-integer-float", "empty")


def parquet_frame(content: bytes, room: int = 1) -> pd.DataFrame:
    """`room` multiplies the limits on its size."""
    try:
        check_parquet_size(content, room)
        table = parquet.ParquetFile(pa.BufferReader(content)).read()
        table.validate(full=True)
        # By default pandas rounds whole numbers with gaps to floats, also inside lists.
        return table.to_pandas(integer_object_nulls=any(map(_has_long_integers, table.columns)))
    except (InputError, Cancelled, MemoryError):
        raise
    except Exception as error:
        # Arrow and pandas raise many kinds of error on damaged metadata.
        raise InputError("The Parquet file is damaged or cut short. Save it again.") from error


def _has_long_integers(column: pa.ChunkedArray) -> bool:
    if not pa.types.is_integer(column.type):
        return pa.types.is_nested(column.type)
    ends = pc.min_max(column).as_py().values()
    return column.null_count > 0 and any(abs(end or 0) > LARGEST_EXACT for end in ends)


def read_parquet(content: bytes, log: ReadingLog) -> Draft:
    frame = parquet_frame(content)
    log.note("Read as Parquet, with the column types that it declares.")
    plain_index = frame.index.names == [None] and types.is_integer_dtype(frame.index)
    has_row_names = not plain_index and frame.index.nlevels == 1
    frame = frame.reset_index(drop=plain_index, allow_duplicates=True)
    frame.columns = column_names([str(name) for name in frame.columns], log)
    draft = typed_draft({name: plain_column(cells) for name, cells in frame.items()}, has_row_names)
    for field in parquet.read_schema(pa.BufferReader(content)):
        if field.name in frame and (label := (field.metadata or {}).get(b"label")):
            draft.descriptions[field.name] = label.decode(errors="replace")
    return draft


def plain_column(column: pd.Series) -> pd.Series:
    """Numbers, dates and text categories as they are; anything else as text."""
    if types.is_float_dtype(column):
        return column.astype(float) if column.hasnans else column
    if types.is_integer_dtype(column):
        is_exact = column.between(-LARGEST_EXACT, LARGEST_EXACT).all()
        return column.astype(float) if column.hasnans and is_exact else column
    if types.is_datetime64_any_dtype(column) or isinstance(column.dtype, pd.StringDtype):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.rename_categories(value_text)
    if (kind := types.infer_dtype(column)) in _NUMBERS:
        if not any(map(_is_long_integer, column.dropna())):
            return column.astype(float)
        for whole in ("Int64", "UInt64") if kind == "integer" else ():
            with suppress(OverflowError, TypeError):
                return column.astype(whole)
    return column.astype(object).map(value_text, na_action="ignore").astype("str")


def _is_long_integer(number: Any) -> bool:
    """A database's identifiers often come as decimals."""
    return not isinstance(number, float) and abs(number) > LARGEST_EXACT


def typed_draft(columns: dict[str, pd.Series], has_row_names: bool) -> Draft:
    original = pd.DataFrame(columns, copy=False)
    if original.empty:
        raise InputError("The file holds no rows of data.")
    typed = {name: c for name, c in columns.items() if not isinstance(c.dtype, pd.StringDtype)}
    return Draft(original, has_row_names, typed)
