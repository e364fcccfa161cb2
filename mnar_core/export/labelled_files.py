"""The labelled rows as an SPSS, Stata or Parquet file.

A table that came from SPSS, Stata or SAS goes back with its own codes, value labels, variable
labels and declared missing values, wherever the format can hold them.
"""

import io
from dataclasses import dataclass, field, replace
from pathlib import Path
from string import ascii_letters, ascii_lowercase
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import pyarrow as pa
from pandas.api import types
from pyarrow import parquet

from mnar_core.errors import InputError
from mnar_core.export.labelled_rows import LabelledRows, has_rounded_digits, with_exact_moments
from mnar_core.export.program_rules import SPSS, STATA, ProgramRules, truncate
from mnar_core.progress import Progress, ProgressCallback, checkpoint
from mnar_core.tables.column_types import LARGEST_EXACT
from mnar_core.tables.formats.labelled_reader import PROGRAMS, declared_in
from mnar_core.tables.formats.time_formats import (
    TimeKind,
    decoded,
    encoded,
    kind_of_times,
    time_kind,
)
from mnar_core.tables.reading import unpacked
from mnar_core.wording import quoted, value_text

_ADVICE = "Save it as Parquet or CSV."
# This writes format 118, which every Stata since 14 opens. The next is for Stata/MP alone, and is
# needed only with more columns than a table can have here.
_STATA_VERSION = 14
_NAME_FIELD_BYTES = 129


def as_parquet(rows: LabelledRows, progress: ProgressCallback | None = None) -> bytes:
    """Levels are categories, and a variable's label is in its field's metadata."""
    frame = pd.concat([_typed(rows), rows.added], axis=1)
    declared = {name: column.label for name, column in _declared(rows, progress).items()}
    labels = declared | rows.table.descriptions | rows.added_labels
    table = pa.Table.from_pandas(frame, preserve_index=False)
    fields = [
        f.with_metadata({"label": labels[f.name]}) if labels.get(f.name) else f
        for f in table.schema
    ]
    stream = io.BytesIO()
    parquet.write_table(table.cast(pa.schema(fields, table.schema.metadata)), stream)
    return stream.getvalue()


def as_sav(rows: LabelledRows, progress: ProgressCallback | None = None) -> bytes:
    return _write(_columns(rows, progress), SPSS)


def as_dta(rows: LabelledRows, progress: ProgressCallback | None = None) -> bytes:
    return _write(_columns(rows, progress), STATA)


@dataclass(frozen=True, eq=False)
class _Column:
    values: pd.Series
    label: str = ""
    value_labels: dict[Any, str] = field(default_factory=dict)
    missing_ranges: list[Any] = field(default_factory=list)  # as SPSS declares them
    missing_letters: list[str] = field(default_factory=list)  # as Stata and SAS do
    measure: str = "unknown"
    program: str = ""  # the one that it came from, if its values are still as that stores them
    display: str = ""  # that program's format for them


def _typed(rows: LabelledRows) -> pd.DataFrame:
    """The columns as they were analysed, with any row names in front."""
    frame = rows.table.frame.reset_index(drop=True)
    columns = {}
    for name, cells in rows.table.original.items():
        typed = rows.times.get(name, frame.get(name, cells))
        columns[name] = cells.where(typed.notna()) if has_rounded_digits(typed, cells) else typed
    return pd.DataFrame(columns)


def _columns(rows: LabelledRows, progress: ProgressCallback | None) -> dict[str, _Column]:
    columns = _declared(rows, progress) or {
        name: replace(
            _with_kinds(_coded(values), rows.table.gap_kinds.get(name)),
            label=rows.table.descriptions.get(name, ""),
        )
        for name, values in _typed(rows).items()
    }
    names = dict(enumerate(rows.cluster_names, 1))
    for name, values in rows.added.items():
        column = _Column(values, rows.added_labels[name])
        is_cluster = name.endswith("cluster")
        columns[name] = (
            replace(column, value_labels=names, measure="nominal") if is_cluster else column
        )
    return columns


def _coded(values: pd.Series) -> _Column:
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return _Column(values)
    codes = values.cat.codes.where(values.notna()).astype(float) + 1
    labels = dict(enumerate(map(str, values.cat.categories), 1))
    return _Column(codes, "", labels, measure="ordinal" if values.cat.ordered else "nominal")


def _with_kinds(column: _Column, kinds: pd.Series | None) -> _Column:
    """Each kind of gap among numbers or levels becomes a labelled letter, as in Stata."""
    if kinds is None or not types.is_float_dtype(column.values):
        return column
    letters = dict(zip(kinds.dropna().unique(), ascii_lowercase, strict=False))
    marks = kinds.astype(object).map(letters).reset_index(drop=True)
    return replace(
        column,
        values=column.values.astype(object).mask(marks.notna(), marks),
        value_labels=column.value_labels | {letter: kind for kind, letter in letters.items()},
        missing_letters=list(letters.values()),
    )


def _declared(rows: LabelledRows, progress: ProgressCallback | None) -> dict[str, _Column]:
    """The columns as the source declares them, if it is such a file and has the same rows."""
    original = rows.table.original
    source = unpacked(rows.table.source)
    if source.kind not in PROGRAMS or rows.table.options.one_row_per:
        return {}
    file = declared_in(source, Progress(progress).part(0, 0.5))
    if [len(cells) for cells in file["columns"].values()] != [len(original)] * original.shape[1]:
        return {}
    return {
        name: _Column(
            pd.Series(cells),
            file["variable_labels"].get(key) or "",
            file["labels"].get(key, {}),
            file["missing_ranges"].get(key, []),
            file["missing_letters"].get(key, []),
            file["measures"].get(key, "unknown"),
            PROGRAMS[source.kind],
            file["displays"].get(key, ""),
        )
        for name, (key, cells) in zip(original, file["columns"].items(), strict=True)
    }


def _write(columns: dict[str, _Column], form: ProgramRules) -> bytes:
    import pyreadstat

    names = form.names_for(list(columns))
    # pyreadstat measures Stata's names in bytes, and makes the names of two sets of value labels
    # clash, as q1 + 10 and q11 + 0 do. So it is given names that are safe, to be replaced after.
    given = names if form is SPSS else {name: f"labels{at}_" for at, name in enumerate(columns)}
    converted = {given[name]: _converted(form, name, column) for name, column in columns.items()}
    # A name that the format cannot hold is kept as the label.
    labels = [c.label or (name if names[name] != name else "") for name, c in columns.items()]
    options: dict[str, Any] = {
        "column_labels": [form.cut(label, form.label_length) or None for label in labels],
        "variable_format": {n: c.display for n, c in converted.items() if c.display},
        "variable_value_labels": {
            n: c.value_labels for n, c in converted.items() if c.value_labels
        },
    }
    if form is SPSS:
        options["missing_ranges"] = {
            n: c.missing_ranges for n, c in converted.items() if c.missing_ranges
        }
        options["variable_measure"] = {name: column.measure for name, column in converted.items()}
    else:
        options["version"] = _STATA_VERSION
        options["missing_user_values"] = {
            n: c.missing_letters for n, c in converted.items() if c.missing_letters
        }
    frame = pd.DataFrame({name: column.values for name, column in converted.items()})
    with TemporaryDirectory() as folder:
        path = Path(folder) / "rows"
        try:
            (pyreadstat.write_sav if form is SPSS else pyreadstat.write_dta)(frame, path, **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise InputError(
                f"This table cannot be written for {form.program} ({error}). {_ADVICE}"
            ) from None
        content = path.read_bytes()
    return content if form is SPSS else _with_names(content, [names[name] for name in columns])


def _with_names(dta: bytes, names: list[str]) -> bytes:
    start = dta.index(b"<varnames>") + len(b"<varnames>")
    fields = b"".join(name.encode().ljust(_NAME_FIELD_BYTES, b"\0") for name in names)
    return dta[:start] + fields + dta[start + len(fields) :]


def _converted(form: ProgramRules, name: str, column: _Column) -> _Column:
    """Convert a column to the nearest that the format can hold."""
    checkpoint()
    column = _with_times_for(form.program, name, column)
    column = _for_spss(column) if form is SPSS else _for_stata(column)
    values = column.values if column.missing_letters else _plain(column.values)
    if is_text := isinstance(values.dtype, pd.StringDtype):
        values = values.fillna("")
        if values.map(lambda text: len(text.encode())).max() > form.text_bytes:
            raise InputError(
                f"{quoted(name)} has text longer than {form.program} can hold. {_ADVICE}"
            )
    labels = {
        int(code) if form is STATA and not isinstance(code, str) else code: truncate(
            text, form.value_label_bytes
        )
        for code, text in column.value_labels.items()
        if form.can_label(code, is_text, column.missing_letters)
    }
    return replace(
        column, values=values, value_labels=labels, display="" if is_text else column.display
    )


def _with_times_for(program: str, name: str, column: _Column) -> _Column:
    """Each program counts time from its own day, in its own units."""
    if column.program == program:
        return column
    values = column.values
    if kind := time_kind(column.program, column.display):
        values = decoded(pd.to_numeric(values, errors="coerce"), column.program, kind)
    else:
        values = with_exact_moments(values.infer_objects())
    if kind is TimeKind.CLOCK and (values.dropna().dt.days == 0).all():
        written: TimeKind | None = kind
    else:
        written = kind_of_times(values)
    if written is None:
        return replace(column, values=values, display="")
    numbers, display = encoded(values, program, written)
    label = column.label if display else f"{column.label or name}, in seconds"
    return _Column(numbers, label, measure=column.measure, display=display)


def _for_spss(column: _Column) -> _Column:
    """SPSS has no letters for missing values, so each gets a labelled code below all the values."""
    values, letters = column.values, column.missing_letters
    if not letters:
        ranges = [s if s["lo"] != s["hi"] else s["lo"] for s in column.missing_ranges]
        return replace(column, missing_ranges=ranges)
    numbers = values.mask(values.isin(letters)).astype(float)
    first = -(10.0 ** len(f"{-numbers.clip(upper=-10).fillna(-10).min():.0f}"))
    codes = {letter: first - at * abs(first) // 100 for at, letter in enumerate(letters)}
    labels = {code: text for code, text in column.value_labels.items() if not isinstance(code, str)}
    labels |= {code: column.value_labels.get(mark, f".{mark}") for mark, code in codes.items()}
    return replace(
        column,
        values=numbers.fillna(values.map(codes)),
        value_labels=labels,
        missing_ranges=[{"lo": min(codes.values()), "hi": first}],
        missing_letters=[],
    )


def _for_stata(column: _Column) -> _Column:
    """Stata has the missing values .a to .z, so each declared code gets one of them."""
    values = column.values
    is_declared = values.isin(column.missing_letters)
    for span in column.missing_ranges:
        is_range = span["lo"] != span["hi"]
        is_declared |= values.between(span["lo"], span["hi"]) if is_range else values == span["lo"]
    if not is_declared.any():
        return replace(column, missing_letters=[])
    if any(isinstance(span["lo"], str) for span in column.missing_ranges):
        return replace(column, values=values.mask(is_declared))
    codes = sorted(values[is_declared].unique())
    letters = {code: code.lower() for code in codes if str(code) in ascii_letters}
    free = [letter for letter in ascii_lowercase if letter not in letters.values()]
    letters |= dict(zip((code for code in codes if code not in letters), free, strict=False))
    labels = {code: text for code, text in column.value_labels.items() if code not in codes}
    labels |= {
        letter: column.value_labels.get(code) or value_text(code)
        for code, letter in letters.items()
        if code in column.value_labels or not isinstance(code, str)
    }
    marked = values.astype(object).mask(is_declared, values.map(letters))
    return replace(
        column, values=marked, value_labels=labels, missing_letters=list(letters.values())
    )


def _plain(values: pd.Series) -> pd.Series:
    """Doubles or text. Whole numbers that a double would round become text."""
    values = values.infer_objects()
    if types.is_integer_dtype(values) and not values.between(-LARGEST_EXACT, LARGEST_EXACT).all():
        return values.astype("str")
    if types.is_numeric_dtype(values):
        return values.astype(float)
    if values.dtype == "str":
        return values
    return values.astype(object).map(value_text, na_action="ignore").astype("str")
