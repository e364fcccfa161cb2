"""Turn any supported file, or a DataFrame, into a typed table with notes on how it was read."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Literal

import pandas as pd

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.paths import expanded, valid_text
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.column_types import as_analysed, plain_column
from mnar_core.tables.conditions import Gate
from mnar_core.tables.conventions import reasons_among
from mnar_core.tables.durations import SECONDS
from mnar_core.tables.formats.arff_reader import read_arff
from mnar_core.tables.formats.json_reader import read_json
from mnar_core.tables.formats.labelled_reader import PROGRAMS, read_labelled, read_r
from mnar_core.tables.formats.parquet_reader import read_parquet
from mnar_core.tables.formats.text_reader import read_text
from mnar_core.tables.formats.unpacking import (
    CATALOGUE_ENDING,
    Unpacked,
    is_catalogue,
    is_sas,
    is_saved,
    unpack,
)
from mnar_core.tables.formats.workbook_reader import read_workbook
from mnar_core.tables.forms import mark_unopened
from mnar_core.tables.missing_codes import suspect_codes
from mnar_core.tables.repeated_measures import REPEATS, filtered, one_row_per_person
from mnar_core.tables.repeats import person_column, repeats_note
from mnar_core.tables.table import (
    FROM_PYTHON,
    ColumnReading,
    Draft,
    ReadingLog,
    ReadOptions,
    RowRole,
    Source,
    Table,
    typed_draft,
    unused_name,
)
from mnar_core.tables.type_inference import infer_types
from mnar_core.wording import counted, listed, quoted, value_text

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
    limits_as_gaps: bool | None = None,
    missing: Mapping[str, Any] | Iterable[Any] | None = None,
    keep: Iterable[str] = (),
    numeric: Iterable[str] = (),
    blank_as_zero: Iterable[str] = (),
    row_roles: Mapping[int, str] | None = None,
    fill_down: bool | None = None,
    choices: Mapping[str, bool] | None = None,
    one_row_per: str | None = None,
    repeats: str = "spread",
    visit: str | None = None,
    schedule: Iterable[Any] = (),
    where: Iterable[Mapping[str, Any]] = (),
    catalogue: File | Literal[False] | None = None,
) -> Table:
    """Read text, a spreadsheet, Parquet, JSON, ARFF, or an SPSS, Stata, SAS or R file, by path
    or open file.

    Options left at None are detected, and the result's `notes` say how. A file that cannot be
    read, or only by guessing, raises `InputError`.

    Parameters
    ----------
    sheet : the name of a workbook's sheet, or of an object in an R file.
    encoding, separator, decimal : of a text file. A separator of " " is any run of spaces.
    header : whether the first row holds the columns' names.
    skip_rows, footer_rows : rows to leave out above and below the table.
    keep_empty_rows : whether a row of empty cells inside the table is a case with no value.
    limits_as_gaps : read "<0.5" as a gap. If False, read it as 0.5, as `analyse` will unless you
        say True.
    missing : more values that mean missing: for every column, or by column, where the key
        None stands for every column. `missing=table.suspected_codes` accepts the suspects.
    keep : spellings such as "NA" to keep as typed in text columns: neither read as gaps
        nor merged with others.
    numeric : columns to read as numbers, whatever else they hold.
    blank_as_zero : columns of numbers in which an empty cell means 0.
    row_roles : what some rows of the file are, by their number from 1: "names", "description",
        "data", "section" or "left out". Several rows of names are joined.
    fill_down : whether a label that is merged over rows, or heads a run of blank cells in the
        first columns, counts for each of those rows.
    choices : for some columns, whether they answer "tick all that apply", as a list in one cell
        or as ticked-or-blank.
    one_row_per : the column that says whose each row is, to get one row for each person.
    repeats : how to get it. "spread" a person's rows into columns, or keep the "first" or "last".
    visit : with `one_row_per`, the column of names, numbers or dates that says when each row was.
    schedule : the visits, as their names in order or as their times. Each row goes to the nearest.
    where : with `one_row_per`, conditions that a row must meet before it is spread, each written
        as the gate of a rule of gaps: [{"asked": {"week": {"max": 6}}}].
    catalogue : the .sas7bcat file with a SAS file's value labels. By default, one that lies
        beside the file with its name, or as formats.sas7bcat. False reads none.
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
        blank_as_zero=_texts(blank_as_zero),
        row_roles=dict(row_roles or {}),
        fill_down=fill_down,
        choices=dict(choices or {}),
        one_row_per=one_row_per,
        repeats=repeats,
        visit=visit,
        schedule=_texts(schedule),
        where=tuple(map(Gate.from_plain, [where] if isinstance(where, Mapping) else where)),
    )
    return read_source(load_with_catalogue(path, catalogue), options)


def load_with_catalogue(file: File, catalogue: File | Literal[False] | None = None) -> Source:
    source = load_source(file)
    if catalogue is None and isinstance(file, str | os.PathLike) and is_sas(source.content):
        path = expanded(file)
        beside = (path.with_name(stem + CATALOGUE_ENDING) for stem in (path.stem, "formats"))
        found = (load_source(other) for other in beside if other.is_file())
        return replace(source, catalogue=next((s for s in found if is_catalogue(s.content)), None))
    return replace(source, catalogue=load_source(catalogue)) if catalogue else source


def load_source(file: File) -> Source:
    if not isinstance(file, str | os.PathLike):
        content = file.read(limits.MOST_BYTES + 1)
        name = valid_text(Path(str(getattr(file, "name", "table"))).name)
        return Source(name, content.encode() if isinstance(content, str) else content)
    path = expanded(file)
    try:
        with path.open("rb") as stream:
            room = limits.SAVED_ROOM if is_saved(stream.peek()) else 1
            limits.check_bytes(path.stat().st_size // room)
            if path.is_file():
                # Reading on from the peek would copy the whole file a second time.
                return Source(valid_text(path.name), path.read_bytes())
            # A pipe has no size, and may have no end.
            return Source(valid_text(path.name), stream.read(room * limits.MOST_BYTES + 1))
    except OSError as error:
        raise InputError(f"Cannot open {quoted(path)}: {error.strerror}.") from None


def read_source(
    source: Source,
    options: ReadOptions | None = None,
    progress: ProgressCallback | None = None,
    expected: Sequence[str] = (),
    clusters_all: bool = False,
) -> Table:
    """`expected` are the columns that a model needs, when the rows are read to be scored. With
    `clusters_all`, nobody is going to choose among the columns."""
    options = options or ReadOptions()
    _check_options(options)
    limits.check_bytes(len(source.content))
    log = ReadingLog(options, Progress(progress), expected)
    as_typed = options.one_row_per is not None or bool(options.blank_as_zero)
    draft = _read_cells(source, log, as_typed)
    if clusters_all:
        limits.check_unchosen(draft.original.shape[1])
    _mark_known_columns(draft, log)
    if options.one_row_per is not None:
        draft = filtered(draft, log) if options.where else draft
        draft = one_row_per_person(draft, options.one_row_per, log)
    return _typed_table(source, draft, log)


def read_frame(frame: pd.DataFrame) -> Table:
    """As a file with these types would be read: its text may spell numbers, gaps or choices."""
    if frame.empty:
        raise InputError("The table has no rows or no columns.")
    given, log = table_from_frame(frame), ReadingLog(ReadOptions(), Progress())
    cells = given.original[given.frame.columns]
    draft = typed_draft(dict(cells.items()), has_row_names=False)
    _mark_known_columns(draft, log)
    if n_empty := int(frame.isna().all(axis=1).sum()):
        log.warn(f"Kept {counted(n_empty, 'row')} with no value. Drop any that is not a case.")
    table, index = _typed_table(given.source, draft, log), given.frame.index
    return replace(
        table,
        frame=table.frame.set_axis(index),
        gap_kinds=table.gap_kinds.set_axis(index),
        cells=given.cells,
        names_of_cells=(),
    )


def _mark_known_columns(draft: Draft, log: ReadingLog) -> None:
    draft.set_aside |= reasons_among(draft.original.columns)
    mark_unopened(draft, log)


def _typed_table(source: Source, draft: Draft, log: ReadingLog) -> Table:
    options = log.options
    log.progress(0.65)
    frame, gap_kinds = infer_types(draft, log)
    log.progress(0.95)
    repeated = None if options.one_row_per else person_column(frame, draft.group_labels)
    if repeated:
        log.warn(repeats_note(frame[repeated]))
    if person := options.one_row_per or repeated:
        draft.set_aside[person] = "It says whose each row is."
    suspects, code_labels = _suspects(frame, draft)
    return Table(
        frame=frame,
        notes=log.notes,
        suspected_codes=suspects,
        cells=cells_reader(source, options) if draft.converted else draft.original,
        names_of_cells=tuple(draft.original.columns),
        source=source,
        options=options,
        detected=log.detected,
        warnings=log.warnings,
        sheets=draft.sheets,
        gap_kinds=gap_kinds,
        descriptions=draft.descriptions,
        set_aside=draft.set_aside,
        grid=draft.grid,
        code_labels=code_labels,
        person=repeated,
        visits=draft.visits and draft.visits.only(frame.columns),
        declared_roles=draft.declared_roles,
    )


def table_from_frame(
    frame: pd.DataFrame, name: str = FROM_PYTHON, units: Mapping[str, str] | None = None
) -> Table:
    """Exactly as a model was given it, so nothing is parsed or inferred. Durations count in
    seconds, or in the model's `units`."""
    if len(set(map(str, frame.columns))) < frame.shape[1]:
        raise InputError("Two columns have names that read the same. Rename one.")
    typed = pd.DataFrame({str(title): plain_column(column) for title, column in frame.items()})
    cells = typed.reset_index(drop=True)
    spans = {n: (units or {}).get(n, SECONDS) for n in typed if typed[n].dtype.kind == "m"}
    typed = pd.DataFrame({n: as_analysed(c, spans.get(n, SECONDS)) for n, c in typed.items()})
    if not frame.index.equals(pd.RangeIndex(len(frame))):
        typed.index = pd.Index(plain_column(frame.index.to_flat_index().to_series()))
        cells.insert(0, unused_name(str(frame.index.name or "row"), cells), typed.index)
    return Table(
        frame=typed,
        notes=["Given as a DataFrame."],
        suspected_codes={},
        cells=cells,
        source=Source(name, b""),
        options=ReadOptions(),
        detected=ReadOptions(columns={n: ColumnReading(duration_unit=u) for n, u in spans.items()}),
        warnings=[],
        sheets=[],
    )


def unpacked(source: Source) -> Unpacked:
    return unpack(source.content, source.catalogue.content if source.catalogue else None)


def cells_reader(source: Source, options: ReadOptions) -> Callable[[], pd.DataFrame]:
    """A function that reads the cells' original text again, which the fast path does not keep."""
    return lambda: _read_cells(source, ReadingLog(options, Progress()), as_typed=True).original


def _read_cells(source: Source, log: ReadingLog, as_typed: bool) -> Draft:
    if not source.content:
        raise InputError("The file is empty.")
    file = unpacked(source)
    if file.kind == "text":
        return read_text(file.content, log, as_typed)
    if file.kind == "workbook":
        return read_workbook(file.content, file.size, log)
    if log.options.row_roles:
        raise InputError("Rows can be given roles only in a text file or a spreadsheet.")
    if file.kind in PROGRAMS:
        if source.catalogue:
            log.note(f"Looked for value labels in the catalogue {quoted(source.catalogue.name)}.")
        return read_labelled(file, log)
    readers = {"parquet": read_parquet, "r": read_r, "arff": read_arff, "json": read_json}
    return readers[file.kind](file.content, log)


def _suspects(
    frame: pd.DataFrame, draft: Draft
) -> tuple[dict[str, list[float]], dict[str, dict[str, str]]]:
    """The suspected codes for missing, and the file's labels for them."""
    suspects, words = suspect_codes(frame), {}
    for name, codes in draft.labelled_codes.items():
        labels = draft.code_labels[name]
        if remaining := [
            c for c in codes if name in frame and frame[name].isin([c, labels[c]]).any()
        ]:
            plain = (int(code) if code % 1 == 0 else float(code) for code in remaining)
            suspects[name] = sorted({*suspects.get(name, []), *plain})
            words[name] = {value_text(code): labels[code] for code in remaining}
    return suspects, words


def _texts(values: Any) -> tuple[str, ...]:
    if values is None:
        return ()
    single = isinstance(values, str) or not isinstance(values, Iterable)
    return tuple(value_text(value) for value in ([values] if single else values))


def _check_options(options: ReadOptions) -> None:
    if options.decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is {options.decimal!r}. Choose '.' or ','.")
    separator = options.separator
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError(f"The separator is {separator!r}. Choose one character, such as ';'.")
    for count in (options.skip_rows, options.footer_rows):
        if count is not None and (not isinstance(count, int) or not 0 <= count < 2**31):
            raise InputError(f"Cannot leave out {count!r} rows. Choose a whole number from 0 up.")
    for number, role in options.row_roles.items():
        if not isinstance(number, int) or not 1 <= number < 2**31:
            raise InputError(f"There is no row {number!r}. Rows are counted from 1.")
        if role not in list(RowRole):
            roles = listed(map(quoted, RowRole), last="or")
            raise InputError(f"{quoted(role)} is not a role for a row. Choose {roles}.")
    if options.one_row_per is None and (options.visit or options.schedule or options.where):
        raise InputError(
            "A visit, a schedule or a filter before spreading needs the column that says whose "
            "each row is. Name it for one row each."
        )
    if options.repeats not in REPEATS:
        ways = listed(map(quoted, REPEATS), last="or")
        raise InputError(f"{quoted(options.repeats)} is not a way to treat repeats. Choose {ways}.")
