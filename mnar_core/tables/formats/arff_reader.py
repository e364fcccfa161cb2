"""Read Weka's ARFF."""

import re
from collections.abc import Iterator

import arff
import pandas as pd

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.progress import checkpoint
from mnar_core.tables.formats.header import column_names
from mnar_core.tables.formats.text_encoding import to_utf8
from mnar_core.tables.table import Draft, ReadingLog, typed_draft

_ATTRIBUTE = re.compile(r"""(?i)@attribute\s+('(?:\\.|[^'])*'|"(?:\\.|[^"])*"|[^\s{]+)\s*(.*)""")


def read_arff(content: bytes, log: ReadingLog) -> Draft:
    limits.check_slow_bytes(len(content), "an ARFF file")
    lines = to_utf8(content, log).decode().split("\n")
    rows: list[list[object]] = []
    try:
        file = arff.load(_plain_lines(lines), return_type=arff.DENSE_GEN)
        attributes = file["attributes"]
        limits.check_shape(1, len(attributes))
        limits.check_slow_cells(sum(map(bool, lines)) * len(attributes), "an ARFF file")
        for row in file["data"]:
            checkpoint()
            rows.append(row)
    except InputError:
        raise
    except (arff.ArffException, ValueError, IndexError) as error:
        raise InputError(f"The ARFF file cannot be read. {_cause(error, len(rows))}") from error
    log.note("Read as ARFF, with the column types that it declares.")
    names = column_names([name for name, _ in attributes], log)
    cells = pd.DataFrame(rows, columns=names, dtype=object)
    columns = {}
    for name, (_, kind) in zip(names, attributes, strict=True):
        declared = (
            pd.CategoricalDtype(list(dict.fromkeys(kind))) if isinstance(kind, list) else None
        )
        columns[name] = cells[name].astype(declared or ("str" if kind == "STRING" else float))
    return typed_draft(columns, has_row_names=False)


def _cause(error: Exception, n_read: int) -> str:
    """liac-arff's own messages give no line once it has reached the data."""
    causes = {
        arff.BadDataFormat: "has too many or too few values",
        arff.BadNominalValue: "has a value that its attribute does not declare",
        arff.BadNumericalValue: "has a word where a number is declared",
    }
    if (line := getattr(error, "line", -1)) > 0:
        return f"Its header is faulty or cut short at line {line:,}."
    return f"Row {n_read + 1:,} of its data {causes.get(type(error), 'is malformed')}."


def _plain_lines(lines: list[str]) -> Iterator[str]:
    """liac-arff knows no dates, cuts the decimals of an "integer", and trips over tabs."""
    for line in map(str.strip, lines):
        if attribute := _ATTRIBUTE.fullmatch(line):
            name, kind = attribute.groups()
            if re.match("(?i)relational", kind):
                raise InputError(
                    f"The ARFF attribute {name} holds a table in each cell. Leave it out."
                )
            if not kind.startswith("{"):
                kind = (
                    "numeric"
                    if re.match("(?i)integer|real|numeric", kind)
                    else re.sub("(?i)^(date|string).*", "string", kind)
                )
            yield f"@attribute {name} {kind[: kind.rfind('}') + 1] or kind}"
        else:
            yield "@relation table" if line.lower().startswith("@relation") else line
