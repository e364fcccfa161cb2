"""`read_table`: any supported file in, a typed table and the decisions behind it out."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any

import pandas as pd

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.codes import suspect_codes
from mnar_core.tables.draft import Draft, Log
from mnar_core.tables.formats.packing import unpack
from mnar_core.tables.formats.text import read_text
from mnar_core.tables.formats.typed import PROGRAMS, read_parquet, read_statistics
from mnar_core.tables.formats.workbook import read_workbook
from mnar_core.tables.interpretation import interpret
from mnar_core.tables.table import ReadOptions, Source, Table
from mnar_core.wording import quoted, value_text

File = str | os.PathLike[str] | IO[bytes] | IO[str]


def read_table(
    path: File,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    footer_rows: int | None = None,
    keep_empty_rows: bool | None = None,
    limits_as_gaps: bool = True,
    missing: Mapping[str, Any] | Iterable[Any] | None = None,
    keep: Iterable[str] = (),
    numeric: Iterable[str] = (),
) -> Table:
    """Read text, a spreadsheet, Parquet, or an SPSS, Stata or SAS file, by path or open file.

    Options left at None are detected, and the result's `notes` say how. A file that cannot be
    read, or only by guessing, raises `InputError`.

    Parameters
    ----------
    sheet : the name of a workbook's sheet.
    encoding, separator, decimal : of a text file. A separator of " " is any run of spaces.
    header : whether the first row holds the columns' names.
    skip_rows, footer_rows : rows to leave out above and below the table.
    keep_empty_rows : whether a row of empty cells inside the table is a case with no value.
    limits_as_gaps : read "<0.5" as a gap. If False, read it as 0.5.
    missing : more values that mean missing: for every column, or by column, where the key
        None stands for every column. `missing=table.suspected_codes` accepts the suspects.
    keep : spellings such as "NA" to keep as typed in text columns: neither read as gaps
        nor merged with others.
    numeric : columns to read as numbers, whatever else they hold.
    """
    by_column: dict[Any, Any] = dict(missing) if isinstance(missing, Mapping) else {None: missing}
    everywhere = _texts(by_column.pop(None, None))
    options = ReadOptions(
        sheet=sheet,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header=header,
        skip_rows=skip_rows,
        footer_rows=footer_rows,
        keep_empty_rows=keep_empty_rows,
        limits_as_gaps=limits_as_gaps,
        missing_everywhere=everywhere,
        missing={name: _texts(codes) for name, codes in by_column.items()},
        keep=_texts(keep),
        numeric=_texts(numeric),
    )
    return read_source(load_source(path), options)


def load_source(file: File) -> Source:
    if not isinstance(file, str | os.PathLike):
        content = file.read(limits.MOST_BYTES + 1)
        name = Path(str(getattr(file, "name", "table"))).name
        return Source(name, content.encode() if isinstance(content, str) else content)
    path = Path(file).expanduser()
    try:
        limits.check_bytes(path.stat().st_size)
        if path.is_file():
            return Source(path.name, path.read_bytes())
        with path.open("rb") as stream:
            return load_source(stream)
    except OSError as error:
        raise InputError(f"Cannot open {quoted(path)}: {error.strerror}.") from None


def read_source(
    source: Source, options: ReadOptions | None = None, progress: ProgressCallback | None = None
) -> Table:
    options = options or ReadOptions()
    _check(options)
    limits.check_bytes(len(source.content))
    log = Log(options, Progress(progress))
    draft = _read_cells(source.content, log)
    log.progress(0.65)
    frame, gap_kinds = interpret(draft, log)
    log.progress(0.95)
    suspects = suspect_codes(frame)
    for name, codes in draft.labelled_codes.items():
        if remaining := [code for code in codes if (frame[name] == code).any()]:
            suspects[name] = sorted({*suspects.get(name, []), *remaining})
    return Table(
        frame=frame,
        notes=log.notes,
        suspected_codes=suspects,
        cells=partial(_cells_as_typed, source, options) if draft.converted else draft.original,
        source=source,
        options=options,
        detected=log.detected,
        warnings=log.warnings,
        sheets=draft.sheets,
        gap_kinds=gap_kinds,
    )


def statistics_file(source: Source) -> tuple[bytes, str] | None:
    """The unpacked content and the kind of an SPSS, Stata or SAS file."""
    kind, content, _ = unpack(source.content)
    return (content, kind) if kind in PROGRAMS else None


def _cells_as_typed(source: Source, options: ReadOptions) -> pd.DataFrame:
    return _read_cells(source.content, Log(options, Progress()), as_typed=True).original


def _read_cells(content: bytes, log: Log, as_typed: bool = False) -> Draft:
    if not content:
        raise InputError("The file is empty.")
    kind, content, size = unpack(content)
    if kind == "text":
        return read_text(content, log, as_typed)
    if kind == "workbook":
        return read_workbook(content, size, log)
    if kind == "parquet":
        return read_parquet(content, log)
    return read_statistics(content, kind, log)


def _texts(values: Any) -> tuple[str, ...]:
    if values is None:
        return ()
    single = isinstance(values, str) or not isinstance(values, Iterable)
    return tuple(value_text(value) for value in ([values] if single else values))


def _check(options: ReadOptions) -> None:
    if options.decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is {options.decimal!r}. Choose '.' or ','.")
    separator = options.separator
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError(f"The separator is {separator!r}. Choose one character, such as ';'.")
    for count in (options.skip_rows, options.footer_rows):
        if count is not None and (not isinstance(count, int) or not 0 <= count < 2**31):
            raise InputError(f"Cannot leave out {count!r} rows. Choose a whole number from 0 up.")
