"""Quick looks at a column's cells, and the quick way to read plain numbers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mnar_core.arrays import Floats
from mnar_core.tables import spellings
from mnar_core.tables.dressed_numbers import mask

_SAMPLE = 2000
_CACHED = 100_000


def as_cells(column: pd.Series) -> pa.ChunkedArray:
    cells = pa.array(column, pa.large_string(), from_pandas=True)
    return (cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])).fill_null(
        ""
    )


def has_spaces(cells: pa.ChunkedArray) -> bool:
    """False only if no cell holds white space. Their bytes tell sooner than the cells do."""
    return any(data.min() <= ord(" ") for data in _bytes_of(cells))


def _bytes_of(cells: pa.ChunkedArray) -> Iterator[np.ndarray]:
    """Those behind the cells, which may be more than a slice of them holds."""
    buffers = (chunk.buffers()[2] for chunk in cells.chunks)
    return (np.frombuffer(data, np.uint8) for data in buffers if data)


def _with_nulls(cells: pa.Array, gaps: set[str]) -> pa.Array:
    """The same bytes, with the gaps marked as null."""
    if len(gaps) > 1:
        filled = pc.invert(pc.is_in(cells, pa.array(gaps, cells.type)))
    else:
        filled = pc.greater(pc.binary_length(cells), 0)
    if cells.offset or filled.offset:
        return pc.if_else(filled, cells, None)
    return pa.Array.from_buffers(
        cells.type, len(cells), [filled.buffers()[1], *cells.buffers()[1:]]
    )


def as_plain_numbers(cells: pa.ChunkedArray) -> tuple[Floats, set[str]] | None:
    """The column and its spellings of a gap, if it can be read the quick way: as numbers with
    a decimal point, of which some could not be thousands."""
    sample = cells[:_SAMPLE].combine_chunks()
    gaps = {"", *(text for text in sample.unique().to_pylist() if text.lower() in spellings.GAPS)}
    try:
        # The sample comes first, since a cast goes on to the end before it fails.
        pc.cast(_with_nulls(sample, gaps), pa.float64())
        marked = pa.chunked_array([_with_nulls(part, gaps) for part in cells.chunks])
        numbers = np.require(pc.cast(marked, pa.float64()).to_numpy(), requirements="W")
    except pa.ArrowInvalid:
        return None
    if not np.isfinite([np.fmin.reduce(numbers), np.fmax.reduce(numbers)]).all():
        return None
    if has_sure_point(sample):
        return numbers, gaps - {""}
    if is_whole(numbers) and not (_has_point(cells) or is_identifier(cells, numbers)):
        return numbers, gaps - {""}
    return None


def _has_point(cells: pa.ChunkedArray) -> bool:
    return any((data == ord(".")).any() for data in _bytes_of(cells))


def has_sure_point(sample: pa.Array | pa.ChunkedArray) -> bool:
    # Compiling the pattern takes far longer than looking for a point.
    if not _has_point(pa.chunked_array([sample]) if isinstance(sample, pa.Array) else sample):
        return False
    pattern = r"^[+-]?(?:[0-9]*\.(?:[0-9]{1,2}|[0-9]{4,})|(?:0?|[0-9]{4,})\.[0-9]+)(?:[eE].*)?$"
    return bool(pc.any(pc.match_substring_regex(sample, pattern)).as_py())


def is_whole(numbers: Floats) -> bool:
    parts = np.split(numbers, [50, *range(_CACHED, len(numbers), _CACHED)])
    return not any((np.floor(part) < part).any() for part in parts)


def is_identifier(cells: pa.Array | pa.ChunkedArray, numbers: Floats) -> bool:
    """Digits that a number would not keep: 00123, or more than a float can hold."""
    lengths = pc.binary_length(cells)
    if (pc.max(lengths).as_py() or 0) <= 3:
        return False
    padded = mask(pc.starts_with(cells, "0")) & (np.asarray(lengths) > 3) & ~np.isnan(numbers)
    return bool(padded.any() or np.count_nonzero(np.abs(numbers) > 2**53) > len(numbers) / 2)
