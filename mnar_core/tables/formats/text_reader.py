"""Read delimited text: CSV, TSV, whitespace-separated columns and Markdown tables."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.progress import checkpoint
from mnar_core.tables.durations import are_spans
from mnar_core.tables.formats.body import Body, Column, collect_body
from mnar_core.tables.formats.column_profiles import Row
from mnar_core.tables.formats.header import Layout, head_length, read_header
from mnar_core.tables.formats.text_encoding import to_utf8
from mnar_core.tables.formats.tidying import tidy
from mnar_core.tables.spellings import is_number
from mnar_core.tables.table import Draft, GridRow, ReadingLog, RowRole
from mnar_core.tables.text_columns import has_decimal_point, parse_plain_numbers
from mnar_core.threads import map_columns
from mnar_core.wording import counted

_LONGEST_LINE = 200 * limits.MOST_COLUMNS
_HEAD_BYTES = 2_000_000
_MOST_LINES_AROUND = 100

# Text with markup is pasted or typed, and so never large.
_LARGEST_MARKUP = 20_000_000
_MARKUP_SAMPLE_BYTES = 50_000
_FENCE = re.compile(r" {0,3}(?:`{3,}|~{3,}) ?[\w+-]*\s*")
_BARS = "|│┃║"
_RULE = re.compile(r"(?=.*[|+─━═])(?=.*[-=─━═]{2}|.*:-|.*-:)[-=:|+\s─-╿]+")
_EMPHASIS = re.compile(r"(\*\*|__|`)(.+)\1")

#: " " stands for any run of spaces and tabs.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# A character that no text file holds, for a file of one column.
_NO_SEPARATOR = "\x00"
_SNIFFED_LINES = 120
_SNIFFED_CELLS = 4000

csv.field_size_limit(2**31 - 1)

_SAMPLE_BYTES = 100_000
# Beyond this size, keeping each number's text would double the time and the memory.
_LARGE_BYTES = 4_000_000
# A call to Arrow cannot be cancelled, so each one parses at most this much.
_PIECE_BYTES = 64_000_000
# Arrow reserves a whole block for each column of text, which costs the square of the width.
_WIDEST_FOR_ARROW = 5000
_COUNTED_BYTES = 500_000


def read_text(content: bytes, log: ReadingLog, as_typed: bool) -> Draft:
    """Unless `as_typed`, a large file's numeric columns are parsed without keeping their text."""
    content = to_utf8(content, log)
    if content.find(b"\n", 0, _LONGEST_LINE) < 0 and len(content) > _LONGEST_LINE:
        raise InputError(
            f"The first line is too long for a table of at most {limits.MOST_COLUMNS:,} columns."
        )
    table = _unwrap(content)
    if table.around:
        kind = "ruled table" if table.separator else "fenced block"
        log.note(f"Read the {kind}, without the {counted(len(table.around), 'other line')}.")
    draft = _read_delimited(table.content, table.separator, log, as_typed)
    rows = {row.number: row for row in draft.grid}
    for number, line in islice(table.around.items(), _MOST_LINES_AROUND):
        rows[number] = GridRow.of(number, RowRole.LEFT_OUT, [line])
    draft.grid = tuple(rows[number] for number in sorted(rows))
    return draft


def _read_delimited(
    content: bytes, separator: str | None, log: ReadingLog, as_typed: bool
) -> Draft:
    # Excel's own way to declare the separator. Its line stays, blank, to keep the numbering.
    declared = re.match(rb'"?sep=([ -~\t])"?[,;\t]*(?=\r?\n)', content)
    if declared:
        content = content[declared.end() :]
    head = content[: content.find(b"\n", _HEAD_BYTES) + 1 or None]
    lines = [line.rstrip("\n") for line in islice(_lines(head), head_length(log.options))]
    separator = log.options.separator or separator or (declared[1].decode() if declared else None)
    separator = separator or _detect_separator(lines[log.options.skip_rows or 0 :])
    log.decide(separator=separator)
    log.progress(0.05)
    widths = [len(row) for _, row in _split_rows(lines[:20], separator, strict=False) if row]
    limits.check_shape(1, int(np.median(widths or [0])))
    if name := SEPARATORS.get(separator):
        log.note(f"Read as {log.detected.encoding} text, with {name} between the columns.")

    said = len(log.notes), len(log.warnings)
    try:
        return _read_rows(content, separator, log, strict=True, as_typed=as_typed)
    except csv.Error:
        del log.notes[said[0] :], log.warnings[said[1] :]
        log.warn("Some quotation marks do not pair up, so every line was read as one row.")
        return _read_rows(content, separator, log, strict=False, as_typed=True)


def _read_rows(
    content: bytes, separator: str, log: ReadingLog, strict: bool, as_typed: bool
) -> Draft:
    rows = _split_rows(_lines(content), separator, strict)
    head = list(islice(rows, head_length(log.options)))
    first_rows = [row for _, row in head]
    layout = read_header(first_rows, log)
    lines_above = head[layout.first_data - 1][0] if layout.first_data else 0
    may_convert = not as_typed and log.options.decimal != ","
    body = (
        _read_with_arrow(content, separator, lines_above, layout.width, may_convert)
        if strict
        else None
    )
    if body is None:
        n_lines, progress = _count_lines(content), log.progress.part(0.05, 0.6)
        body = collect_body(
            chain(head[layout.first_data :], rows), layout, lambda at: progress(at / n_lines)
        )
    if separator == " " and ((body.widths < layout.width) & (body.widths > 0)).any():
        body = _read_fixed_width(content, lines_above, layout) or body
    return tidy(first_rows, layout, body, log)[0]


def _lines(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")


def _detect_separator(lines: list[str]) -> str:
    lines = [line for line in lines if line.strip()]
    lines = ([line for line in lines if not line.startswith("#")] or lines)[:_SNIFFED_LINES]
    # A lone column of decimal commas, or of "2 days 01:00:00", is not several columns.
    has_one_name = len(lines) > 1 and not set(lines[0]) & set(",;\t ")
    if has_one_name and (all(map(is_number, lines[1:])) or are_spans(pa.array(lines[1:]))):
        return _NO_SEPARATOR
    scores = {separator: _separator_score(lines, separator) for separator in SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    return best if scores[best] > (0.75 if best == " " else 0.3) else _NO_SEPARATOR


def _separator_score(lines: list[str], separator: str) -> float:
    """The score is high if the rows are equally wide, and no cell holds another separator."""
    try:
        rows = [row for _, row in _split_rows(lines, separator, strict=True) if row]
    except csv.Error:
        rows = [row for _, row in _split_rows(lines, separator, strict=False) if row]
    # The first row may be a title, or a header that lacks the row names.
    skips_first = len(rows) > 2 and len(rows[0]) < len(rows[1])
    rows = rows[skips_first:]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    consistency = (widths.most_common(1)[0][1] + 2 * widths.total()) / (3 * len(rows))
    cells = [cell for row in rows[len(rows) // 2 :] for cell in row][:_SNIFFED_CELLS]
    stray = re.compile(r'[\t;|]|,\S|,$|^"|"$|^[0-9.+-]+ +[0-9.+-]+$')
    untidy = sum(bool(stray.search(cell.strip(" "))) and not is_number(cell) for cell in cells)
    # Spaces also occur inside cells, so they must win clearly.
    weight = 0.85 if separator == " " else 1.0
    # Of two that are otherwise equal, the one that also splits the first row wins.
    weight *= 0.99 if skips_first else 1.0
    return weight * consistency * (1 - 0.5 * untidy / len(cells))


def _split_rows(
    lines: Iterable[str], separator: str, strict: bool
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the number of its last line. If `strict`, quoted cells may span lines
    and a stray quote raises `csv.Error`. Otherwise a quote ends with its line."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    if strict:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        for row in reader:
            yield reader.line_num, row
        return
    for number, line in enumerate(lines, 1):
        text = line.rstrip("\n")
        row = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        if text.count('"') % 2:
            plain = [cell for cell in text.split(separator) if cell or separator != " "]
            row = plain if len(plain) > len(row) else row
        yield number, row


def _read_fixed_width(content: bytes, lines_above: int, layout: Layout) -> Body | None:
    first = lines_above - (layout.header is not None)
    rows: list[Row] = _split_fixed_width(list(_lines(content))[first:])[lines_above - first :]
    if max(map(len, rows)) != layout.width:
        return None
    return collect_body(enumerate(rows, lines_above + 1), layout, lambda _: checkpoint())


def _split_fixed_width(lines: list[str]) -> list[list[str]]:
    """Split at the positions where every line has a space, so that blank cells keep their place."""
    lines = [line.rstrip().expandtabs() for line in lines]
    occupied = np.zeros(max(map(len, lines)) + 2, dtype=bool)
    for line in lines:
        for word in re.finditer(r"\S+", line):
            occupied[word.start() + 1 : word.end() + 1] = True
    spans = np.flatnonzero(np.diff(occupied)).reshape(-1, 2)
    return [[line[start:end].strip() for start, end in spans] if line else [] for line in lines]


def _read_with_arrow(
    content: bytes, separator: str, lines_above: int, width: int, may_convert: bool
) -> Body | None:
    """The fast path. It returns None unless every line is one full row."""
    if separator in (" ", _NO_SEPARATOR) or not separator.isascii() or width > _WIDEST_FOR_ARROW:
        return None
    start, end = 0, len(content)
    for _ in range(lines_above):
        start = content.find(b"\n", start) + 1 or end
    while end > start and content[end - 1] in b"\r\n":
        end -= 1
    if start == end or (b'"' in content and f'{separator} "'.encode() in content):
        return None
    n_lines = _count_lines(memoryview(content)[start:end])
    limits.check_shape(n_lines, width)
    as_text, columns, gap = [pa.large_string()] * width, None, ""
    if may_convert and end - start > _LARGE_BYTES:
        sample = _parse_with_arrow(
            content, start, _line_end(content, start + _SAMPLE_BYTES, end), separator, as_text
        )
        if sample is not None:
            types, gap = _arrow_types(sample)
            columns = _parse_with_arrow(content, start, end, separator, types, gap)
    if columns is None:
        columns = _parse_with_arrow(content, start, end, separator, as_text)
    if columns is None or len(columns[0]) != n_lines:
        return None
    lines = lines_above + 1 + np.arange(n_lines)
    return Body(columns, lines, np.full(n_lines, width), gap=gap)


def _arrow_types(sample: list[Column]) -> tuple[list[pa.DataType], str]:
    """A type for each column, and the one spelling of a gap that Arrow is to read as null."""
    types, gaps = [], set()
    for cells in sample:
        plain = parse_plain_numbers(cells) if has_decimal_point(cells) else None
        types.append(pa.large_string() if plain is None else pa.float64())
        gaps |= plain[1] if plain else set()
    return types, min(gaps, default="")


def _parse_with_arrow(
    content: bytes, start: int, end: int, separator: str, types: list[pa.DataType], gap: str = ""
) -> list[Column] | None:
    """Return None if a line is ragged, or a cell is not of its column's type."""
    names, pieces = [str(at) for at in range(len(types))], []
    column_types = dict(zip(names, types, strict=True))
    while start < end:
        checkpoint()
        stop = _line_end(content, start + _PIECE_BYTES, end)
        piece, start = pa.py_buffer(content)[start:stop], stop
        try:
            pieces.append(
                arrow_csv.read_csv(
                    piece,
                    arrow_csv.ReadOptions(column_names=names, block_size=1 << 20),
                    arrow_csv.ParseOptions(delimiter=separator),
                    arrow_csv.ConvertOptions(
                        column_types=column_types, null_values=[gap], check_utf8=False
                    ),
                )
            )
        except pa.ArrowInvalid:
            return None
    table = pa.concat_tables(pieces)
    columns = map_columns(_as_column, table.columns, len(table))
    return None if any(column is None for column in columns) else columns


def _as_column(cells: pa.ChunkedArray) -> Column | None:
    if cells.type != pa.float64():
        return cells
    numbers = np.require(cells.to_numpy(), requirements="W")
    # Arrow parses "inf" and "nan" as numbers. They need a note, so they take the slow path.
    n_finite = np.count_nonzero(np.isfinite(numbers))
    return numbers if n_finite + cells.null_count == len(cells) else None


def _count_lines(content: bytes | memoryview) -> int:
    """In parts that fit the cache, NumPy counts several times as fast as `bytes.count`."""
    data = np.frombuffer(content, np.uint8)
    parts = np.split(data, range(_COUNTED_BYTES, len(data), _COUNTED_BYTES))
    return 1 + sum(int(np.count_nonzero(part == ord("\n"))) for part in parts)


def _line_end(content: bytes, near: int, end: int) -> int:
    return content.find(b"\n", near, end) + 1 or end


@dataclass(frozen=True)
class _Unwrapped:
    """The table alone. Each other line is left blank, so that lines keep their numbers."""

    content: bytes
    around: dict[int, str] = field(default_factory=dict)  # those lines, by number
    separator: str | None = None


def _unwrap(content: bytes) -> _Unwrapped:
    """Extract the table from Markdown, a ruled box or a code fence."""
    if len(content) > _LARGEST_MARKUP or not _has_markup(content):
        return _Unwrapped(content)
    lines = content.decode().replace("\r\n", "\n").split("\n")
    ruled = _ruled_table(lines)
    inside = ruled or _fenced(lines)
    if not inside:
        return _Unwrapped(content)
    kept = {at: _as_csv(lines[at]) if ruled else lines[at] for at in inside}
    table = "\n".join(kept.get(at, "") for at in range(len(lines)))
    around = {at + 1: line for at, line in enumerate(lines) if at not in kept and line.strip()}
    return _Unwrapped(table.encode(), around, "|" if ruled else None)


def table_alone(content: bytes) -> tuple[bytes, set[int]]:
    """With the lines around a table left blank, but for rules and fences; and the numbers of all
    those lines."""
    if not (around := _unwrap(content).around):
        return content, set()
    words = {
        n for n, line in around.items() if not (_RULE.fullmatch(line) or _FENCE.fullmatch(line))
    }
    lines = content.replace(b"\r\n", b"\n").split(b"\n")
    return b"\n".join(b"" if n in words else line for n, line in enumerate(lines, 1)), set(around)


def _has_markup(content: bytes) -> bool:
    lines = content[:_MARKUP_SAMPLE_BYTES].decode(errors="ignore").split("\n")
    return any(
        _FENCE.fullmatch(line) or _RULE.fullmatch(line) for line in _unquoted(lines).values()
    )


def _unquoted(lines: list[str]) -> dict[int, str]:
    """The lines outside quoted cells. Inside one, a CSV file may hold any text at all."""
    outside, is_open = {}, False
    for at, line in enumerate(lines):
        if not is_open:
            outside[at] = line
        if line.count('"') % 2:
            is_open = not is_open and bool(re.search(r'(?:^|[,;\t])"', line))
    return outside


def _fenced(lines: list[str]) -> list[int]:
    """The lines of the longest fenced block. A copy may have missed one of its fences."""
    fences = [at for at, line in _unquoted(lines).items() if _FENCE.fullmatch(line)]
    if len(fences) == 1:
        fences = [-1, *fences, *fences, len(lines)]
    blocks = [list(range(a + 1, b)) for a, b in zip(fences[::2], fences[1::2], strict=False)]
    return max(blocks, key=len, default=[])


def _ruled_table(lines: list[str]) -> list[int]:
    """The rows of the longest run of lines that have bars, if a ruled line is among them."""
    runs: list[list[int]] = [[]]
    for at, line in enumerate(lines):
        if _RULE.fullmatch(line) or any(bar in line for bar in _BARS):
            runs[-1].append(at)
        elif runs[-1]:
            runs.append([])
    run = max(runs, key=len)
    # Further down, a row of dashes is a case whose values are all missing.
    rules = {lines[at] for at in run[:3] + run[-1:] if _RULE.fullmatch(lines[at])}
    rows = [at for at in run if lines[at] not in rules]
    return rows if rules and len(rows) > 1 else []


def _as_csv(line: str) -> str:
    is_boxed = line[:1] in _BARS or (line.lstrip()[:1] in _BARS and line.rstrip()[-1:] in _BARS)
    cells = re.split(rf"(?<!\\)[{_BARS}]", line)
    if is_boxed:
        cells = cells[1:] if cells[-1].strip() else cells[1:-1]
    texts = [cell.strip().replace("\\|", "|") for cell in cells]
    stream = io.StringIO()
    plain = [bold[2] if (bold := _EMPHASIS.fullmatch(text)) else text for text in texts]
    csv.writer(stream, delimiter="|", lineterminator="").writerow(plain)
    return stream.getvalue()
