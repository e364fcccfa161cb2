"""Read Parquet, and refuse a file that would decompress past the size limits."""

import io
import json
from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types
from pyarrow import parquet

from mnar_core import limits
from mnar_core.errors import Cancelled, InputError
from mnar_core.progress import checkpoint
from mnar_core.tables.column_types import LARGEST_EXACT, plain_column
from mnar_core.tables.formats.header import column_names
from mnar_core.tables.table import Draft, ReadingLog, typed_draft

PARQUET_NOTE = "Read as Parquet, with the column types that it declares."
# Categories stay coded in memory, so an ordinary label costs nothing for each row that has it.
_FREE_LABEL_BYTES = 100
_BYTES_AT_ONCE = 200_000_000
_ROWS_AT_ONCE = 1_000_000
_PANDAS_LAYOUT = ("index_columns", "column_indexes", "columns")


def read_parquet(content: bytes, log: ReadingLog) -> Draft:
    frame = parquet_frame(content)
    log.note(PARQUET_NOTE)
    plain_index = frame.index.names == [None] and types.is_integer_dtype(frame.index)
    has_row_names = not plain_index and frame.index.nlevels == 1
    frame = frame.reset_index(drop=plain_index, allow_duplicates=True)
    frame.columns = column_names([str(name) for name in frame.columns], log)
    draft = typed_draft({name: plain_column(cells) for name, cells in frame.items()}, has_row_names)
    for field in parquet.read_schema(pa.BufferReader(content)):
        if field.name in frame and (label := (field.metadata or {}).get(b"label")):
            draft.descriptions[field.name] = label.decode(errors="replace")
    return draft


def parquet_alone(content: bytes) -> bytes:
    """Without any metadata but the columns' types and labels, and which of them is the index."""
    table, stream = parquet.ParquetFile(pa.BufferReader(content)).read(), io.BytesIO()
    fields = [
        field.with_metadata({k: v for k, v in (field.metadata or {}).items() if k == b"label"})
        for field in table.schema
    ]
    layout = {k: v for k, v in (table.schema.pandas_metadata or {}).items() if k in _PANDAS_LAYOUT}
    schema = pa.schema(fields, {"pandas": json.dumps(layout)} if layout else None)
    parquet.write_table(pa.table(table.columns, schema=schema), stream, compression="zstd")
    return stream.getvalue()


def parquet_frame(content: bytes, room: int = 1) -> pd.DataFrame:
    """`room` multiplies the limits on the size."""
    try:
        check_parquet_size(content, room)
        table = parquet.ParquetFile(pa.BufferReader(content)).read()
        table.validate(full=True)
        # By default pandas rounds whole numbers with gaps to floats, also inside lists.
        return table.to_pandas(integer_object_nulls=any(map(_has_long_integers, table.columns)))
    except (InputError, Cancelled, MemoryError):
        raise
    except pa.ArrowNotImplementedError as error:
        raise InputError(
            f"The Parquet file uses a feature that is not supported ({error}). Save it as CSV."
        ) from error
    except Exception as error:
        # Arrow and pandas raise many kinds of error on damaged metadata.
        raise InputError("The Parquet file is damaged or cut short. Save it again.") from error


def check_parquet_size(content: bytes, room: int = 1) -> None:
    """Refuse a file before it decompresses past the limits, which `room` multiplies. Dictionary
    encoding stores a repeated text once, so the declared sizes are not enough."""
    meta = parquet.read_metadata(pa.BufferReader(content))
    groups = [meta.row_group(at) for at in range(meta.num_row_groups)]
    chunks = [[group.column(at) for group in groups] for at in range(meta.num_columns)]
    # A list in a cell has a value for each of its items.
    n_values = sum(chunk.num_values for column in chunks for chunk in column)
    n_rows = max(meta.num_rows, n_values // max(1, meta.num_columns))
    limits.check_shape(n_rows, meta.num_columns // room)
    limits.check_bytes(sum(group.total_byte_size for group in groups) // room, limits.UNPACKED)
    size = 0
    for more in _text_sizes(content, meta, chunks):
        checkpoint()
        limits.check_bytes((size := size + more) // room, limits.UNPACKED)


def _has_long_integers(column: pa.ChunkedArray) -> bool:
    if not pa.types.is_integer(column.type):
        return pa.types.is_nested(column.type)
    ends = pc.min_max(column).as_py().values()
    return column.null_count > 0 and any(abs(end or 0) > LARGEST_EXACT for end in ends)


def _text_sizes(content: bytes, meta: Any, chunks: list[list[Any]]) -> Iterator[int]:
    categories = {f.name for f in meta.schema.to_arrow_schema() if pa.types.is_dictionary(f.type)}
    leaves = [meta.schema.column(at) for at in range(len(chunks))]
    texts = [at for at, leaf in enumerate(leaves) if leaf.physical_type == "BYTE_ARRAY"]
    for leaf, column in zip(leaves, chunks, strict=True):
        if leaf.physical_type == "FIXED_LEN_BYTE_ARRAY":
            yield leaf.length * sum(chunk.num_values for chunk in column)
    # Arrow cannot read delta encodings as a dictionary, so those are read a few rows at a time.
    deltas = {
        at
        for at in texts
        if any(name.startswith("DELTA") for chunk in chunks[at] for name in chunk.encodings)
    }
    file = parquet.ParquetFile(
        pa.BufferReader(content), metadata=meta, read_dictionary=sorted(set(texts) - deltas)
    )
    # Each call takes time for every column of the file, so short columns are read together.
    width = max(1, _ROWS_AT_ONCE // max(1, meta.num_rows))
    for free in (0, _FREE_LABEL_BYTES):
        alike = [at for at in texts if (leaves[at].path in categories) == bool(free)]
        shared = [at for at in alike if at not in deltas]
        reads = [(shared[at : at + width], _ROWS_AT_ONCE) for at in range(0, len(shared), width)]
        for at in deltas.intersection(alike):
            longest = max(chunk.total_uncompressed_size for chunk in chunks[at])
            reads.append(([at], max(1, _BYTES_AT_ONCE // max(1, longest))))
        for (columns, n_rows), group in product(reads, range(meta.num_row_groups)):
            for batch in file.reader.iter_batches(n_rows, [group], column_indices=columns):
                yield sum(_text_bytes(cells, free) for cells in batch.columns)


def _text_bytes(cells: pa.Array, free: int) -> int:
    if isinstance(cells, pa.ExtensionArray):
        return _text_bytes(cells.storage, free)
    if isinstance(cells, pa.DictionaryArray):
        lengths = pc.max_element_wise(pc.subtract(pc.binary_length(cells.dictionary), free), 0)
        return pc.sum(lengths.take(cells.indices)).as_py() or 0
    if isinstance(cells, pa.StructArray):
        return sum(_text_bytes(part, free) for part in cells.flatten())
    return _text_bytes(cells.values, free) if pa.types.is_nested(cells.type) else int(cells.nbytes)
