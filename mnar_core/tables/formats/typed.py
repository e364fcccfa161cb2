"""Columns that come with their types, and Parquet, which has nothing else to interpret."""

import pandas as pd
import pyarrow as pa
from pandas.api import types
from pyarrow import parquet

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.tables.draft import Draft, Log
from mnar_core.tables.formats.naming import column_names
from mnar_core.wording import value_text


def parquet_frame(content: bytes) -> pd.DataFrame:
    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        meta = file.metadata
        limits.check_shape(meta.num_rows, meta.num_columns)
        size = sum(meta.row_group(at).total_byte_size for at in range(meta.num_row_groups))
        limits.check_bytes(size, "Unpacked, the file is")
        table = file.read()
        table.validate(full=True)
        return table.to_pandas()
    except InputError:
        raise
    except Exception as error:
        # Arrow and pandas raise many kinds of error on damaged metadata.
        raise InputError("The Parquet file is damaged or cut short. Save it again.") from error


def read_parquet(content: bytes, log: Log) -> Draft:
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
    if types.is_float_dtype(column) or types.is_integer_dtype(column):
        return column.astype(float) if column.hasnans else column
    if types.is_datetime64_any_dtype(column) or isinstance(column.dtype, pd.StringDtype):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.rename_categories(value_text)
    if types.infer_dtype(column) in (
        "decimal",
        "floating",
        "integer",
        "mixed-integer-float",
        "empty",
    ):
        return column.astype(float)
    return column.astype(object).map(value_text, na_action="ignore").astype("str")


def typed_draft(columns: dict[str, pd.Series], has_row_names: bool) -> Draft:
    original = pd.DataFrame(columns, copy=False)
    if original.empty:
        raise InputError("The file holds no rows of data.")
    typed = {name: c for name, c in columns.items() if not isinstance(c.dtype, pd.StringDtype)}
    return Draft(original, has_row_names, typed)
