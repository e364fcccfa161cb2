"""A table without the rest of its file, for whatever is saved or sent to someone else.

Its source is cut down to the one table, but no option has yet been applied to that. So it can be
read again in any way that the file could.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.formats.arff_reader import arff_alone
from mnar_core.tables.formats.excerpts import as_excerpt, zipped
from mnar_core.tables.formats.isolated import read_isolated
from mnar_core.tables.formats.json_reader import json_alone
from mnar_core.tables.formats.labelled_reader import PROGRAMS, declared_in, r_object, value_labels
from mnar_core.tables.formats.parquet_reader import parquet_alone
from mnar_core.tables.formats.text_encoding import to_utf8
from mnar_core.tables.formats.text_reader import table_alone
from mnar_core.tables.formats.unpacking import CATALOGUE_ENDING, Unpacked
from mnar_core.tables.reading import unpacked
from mnar_core.tables.table import ReadingLog, Source, Table

# Files that earlier releases saved have only the sentences, so they are known by their words.
_OTHER_TABLES = re.compile(
    r"(?s)(^Read the (?:sheet|object) “.*?”\.) The (?:workbook|file) also has “.*"
    r"|^The file also has records under “.*"
)


def passed_on(table: Table, progress: ProgressCallback | None = None) -> Table:
    if not table.source.content:
        return table
    file, log = unpacked(table.source), ReadingLog(table.options, Progress(progress))
    sheet, catalogue, blanked = table.detected.sheet, table.source.catalogue, set[int]()
    if file.kind in PROGRAMS:
        content, catalogue = _labelled(file, catalogue, log.progress)
    elif file.kind == "parquet":
        content = parquet_alone(file.content)
    elif file.kind == "workbook":
        book = read_isolated("sheet_cells", file.content, sheet, file.size, log.progress)
        content = _one_of(file, book)
    elif file.kind == "r":
        content = _one_of(file, r_object(file.content, sheet, log.progress))
    else:
        content, blanked = _text(file, log)
    source = replace(
        _cut_to(table.source, content),
        catalogue=catalogue,
        is_one_of_several=table.is_one_of_several,
    )
    return replace(
        table,
        source=source,
        cells=(lambda: table.original) if callable(table.cells) else table.cells,
        notes=without_other_tables(table.notes),
        warnings=[note for note in table.warnings if not _OTHER_TABLES.match(note)],
        sheets=[name for name in table.sheets if name == sheet],
        grid=tuple(row for row in table.grid if row.number not in blanked),
    )


def without_other_tables(notes: Iterable[str]) -> list[str]:
    """The notes on reading, without the names of the file's other sheets, objects or lists."""
    return list(filter(None, (_OTHER_TABLES.sub(r"\1", note) for note in notes)))


def _cut_to(source: Source, content: bytes) -> Source:
    return replace(source, content=content, original_digest=source.digest)


def _one_of(file: Unpacked, parsed: dict[str, Any]) -> bytes:
    own = [name for name in parsed["sheets"] if name == parsed["sheet"]]
    return as_excerpt(file.kind, parsed | {"sheets": own})


def _labelled(
    file: Unpacked, catalogue: Source | None, progress: Progress
) -> tuple[bytes, Source | None]:
    """A SAS catalogue may serve a whole library, so it keeps only this table's formats."""
    declared = declared_in(file._replace(catalogue=None), progress)
    content = as_excerpt(file.kind, declared)
    if file.catalogue is None:
        return content, None
    listed, used = value_labels(file.catalogue), set(declared["formats"].values())
    own = listed and {name: labels for name, labels in listed.items() if name in used}
    labels = as_excerpt("catalogue", {"formats": own})
    if catalogue:
        return content, _cut_to(catalogue, labels)
    return zipped({"table": content, f"formats{CATALOGUE_ENDING}": labels}), None


def _text(file: Unpacked, log: ReadingLog) -> tuple[bytes, set[int]]:
    """The content, and the numbers of the lines that were blanked."""
    text, blanked = to_utf8(file.content, log), set[int]()
    if file.kind == "text":
        alone, blanked = table_alone(text)
    else:
        alone = {"json": json_alone, "arff": arff_alone}[file.kind](text.decode())
    if alone == text:
        return file.content, blanked
    if (encoding := log.detected.encoding) == "utf-8":
        return alone, blanked
    # What is left may be too little to tell the encoding from.
    return as_excerpt(file.kind, {"text": alone.decode(), "encoding": encoding}), blanked
