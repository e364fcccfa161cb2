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
from mnar_core.wording import quoted

_ATTRIBUTE = re.compile(r"""(?i)@attribute\s+('(?:\\.|[^'])*'|"(?:\\.|[^"])*"|[^\s{]+)\s*(.*)""")
_QUOTED = r"""('(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")"""
# A per cent sign that ends a value, as in 50%, starts no comment.
_COMMENT = re.compile(rf"{_QUOTED}|(?<![^\s,])%.*|%\s.*")
_SEPARATOR = re.compile(rf"{_QUOTED}|\s*,\s*|\s+")
_WEIGHT = re.compile(r"(?<=.)[\s,]\{\s*([0-9.eE+-]+)\s*\}$")
_SPACE = re.compile(r"\s")


def read_arff(content: bytes, log: ReadingLog) -> Draft:
    limits.check_slow_bytes(len(content), "an ARFF file")
    lines = to_utf8(content, log).decode().split("\n")
    rows: list[list[object]] = []
    weights: list[float] = []
    try:
        file = arff.load(_plain_lines(lines, weights), return_type=arff.DENSE_GEN)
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
    if set(weights) <= {1}:
        return typed_draft(columns, has_row_names=False)
    weight = column_names([*names, "row weight"], log)[-1]
    log.note(f"The weights that the file gives its rows are in {quoted(weight)}.")
    draft = typed_draft(columns | {weight: pd.Series(weights)}, has_row_names=False)
    draft.declared_roles[weight] = "weight"
    return draft


def arff_alone(text: str) -> bytes:
    """Without its comments and its title."""
    lines = (_uncommented(line.strip()) for line in text.split("\n"))
    return "\n".join(map(_untitled, lines)).encode()


def _uncommented(line: str) -> str:
    return _COMMENT.sub(r"\1", line).strip() if "%" in line else line


def _untitled(line: str) -> str:
    return "@relation table" if line.lower().startswith("@relation") else line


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


def _plain_lines(lines: list[str], weights: list[float]) -> Iterator[str]:
    """liac-arff knows no dates, row weights or comments after a line, cuts the decimals of an
    "integer", and trips over tabs. Each row's weight is added to `weights`."""
    is_data = False
    for line in map(str.strip, lines):
        line = _uncommented(line)
        if is_data and line:
            weight = _WEIGHT.search(line) if line.endswith("}") else None
            weights.append(float(weight[1]) if weight else 1.0)
            yield _plain_row(line[: weight.start()].rstrip(", \t") if weight else line)
            continue
        is_data |= line.lower().startswith("@data")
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
            elif "}" in kind:
                kind = f"{{{_with_commas(kind[1 : kind.rfind('}')].strip())}}}"
            yield f"@attribute {name} {kind}"
        else:
            yield _untitled(line)


def _plain_row(line: str) -> str:
    """In a sparse row, a space stands between a value's place and the value."""
    if line.startswith("{"):
        return _SEPARATOR.sub(lambda part: part[1] or ("," if "," in part[0] else " "), line)
    return _with_commas(line) if _SPACE.search(line) else line


def _with_commas(values: str) -> str:
    return _SEPARATOR.sub(lambda part: part[1] or ",", values)
