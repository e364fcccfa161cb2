"""The quick way, through Arrow, for a text file in which every line is one full row."""

import numpy as np
import pyarrow as pa
from pyarrow import csv

from mnar_core import limits
from mnar_core.progress import checkpoint
from mnar_core.tables.formats.separators import NO_SEPARATOR
from mnar_core.tables.formats.table_body import Body, Column
from mnar_core.tables.plain_numbers import as_plain_numbers, has_sure_point
from mnar_core.threads import map_in_threads

_SAMPLE_BYTES = 100_000
# Beyond this, keeping each number's text would double the time and the memory.
_LARGE_BYTES = 4_000_000
# The most that one call to Arrow parses, since it cannot be stopped.
_PIECE_BYTES = 64_000_000
_COUNTED_BYTES, _THREAD_BYTES = 500_000, 16_000_000


def read_even(
    content: bytes, separator: str, lines_above: int, width: int, may_convert: bool
) -> Body | None:
    if separator in (" ", NO_SEPARATOR) or not separator.isascii():
        return None
    start, end = 0, len(content)
    for _ in range(lines_above):
        start = content.find(b"\n", start) + 1 or end
    while end > start and content[end - 1] in b"\r\n":
        end -= 1
    if start == end or (b'"' in content and f'{separator} "'.encode() in content):
        return None
    n_lines = count_lines(memoryview(content)[start:end])
    limits.check_shape(n_lines, width)
    as_text, columns, gap = [pa.large_string()] * width, None, ""
    if may_convert and end - start > _LARGE_BYTES:
        sample = _parse(
            content, start, _line_end(content, start + _SAMPLE_BYTES, end), separator, as_text
        )
        if sample is not None:
            types, gap = _measurements(sample)
            columns = _parse(content, start, end, separator, types, gap)
    if columns is None:
        columns = _parse(content, start, end, separator, as_text)
    if columns is None or len(columns[0]) != n_lines:
        return None
    lines = lines_above + 1 + np.arange(n_lines)
    return Body(columns, lines, np.full(n_lines, width), gap=gap)


def count_lines(content: bytes | memoryview) -> int:
    data = np.frombuffer(content, np.uint8)
    return 1 + sum(
        map_in_threads(_line_feeds, np.split(data, range(_THREAD_BYTES, len(data), _THREAD_BYTES)))
    )


def _line_feeds(data: np.ndarray) -> int:
    parts = np.split(data, range(_COUNTED_BYTES, len(data), _COUNTED_BYTES))
    return sum(int(np.count_nonzero(part == ord("\n"))) for part in parts)


def _line_end(content: bytes, near: int, end: int) -> int:
    return content.find(b"\n", near, end) + 1 or end


def _measurements(sample: list[Column]) -> tuple[list[pa.DataType], str]:
    """A type for each column, and the one way in which those of numbers spell a gap."""
    types, gaps = [], set()
    for cells in sample:
        plain = as_plain_numbers(cells) if has_sure_point(cells) else None
        types.append(pa.large_string() if plain is None else pa.float64())
        gaps |= plain[1] if plain else set()
    return types, min(gaps, default="")


def _parse(
    content: bytes, start: int, end: int, separator: str, types: list[pa.DataType], gap: str = ""
) -> list[Column] | None:
    """None if a line is uneven, or a cell is not of its column's type."""
    names, pieces = [str(at) for at in range(len(types))], []
    column_types = dict(zip(names, types, strict=True))
    while start < end:
        checkpoint()
        stop = _line_end(content, start + _PIECE_BYTES, end)
        piece, start = pa.py_buffer(content)[start:stop], stop
        try:
            pieces.append(
                csv.read_csv(
                    piece,
                    csv.ReadOptions(column_names=names, block_size=1 << 20),
                    csv.ParseOptions(delimiter=separator),
                    csv.ConvertOptions(
                        column_types=column_types, null_values=[gap], check_utf8=False
                    ),
                )
            )
        except pa.ArrowInvalid:
            return None
    columns = map_in_threads(_finished, pa.concat_tables(pieces).columns)
    return None if any(column is None for column in columns) else columns


def _finished(cells: pa.ChunkedArray) -> Column | None:
    if cells.type != pa.float64():
        return cells
    numbers = np.require(cells.to_numpy(), requirements="W")
    # Arrow takes "inf" and "nan" for numbers, where we have something to say about them.
    n_finite = np.count_nonzero(np.isfinite(numbers))
    return numbers if n_finite + cells.null_count == len(cells) else None
