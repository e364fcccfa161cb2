"""The labelled rows as an SPSS, Stata or Parquet file.

A table that came from SPSS, Stata or SAS goes back with its own codes, value labels, variable
labels and declared missing values, wherever the format can hold them.
"""

import io
import re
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
from mnar_core.progress import Progress, ProgressCallback, checkpoint
from mnar_core.tables.column_types import LARGEST_EXACT
from mnar_core.tables.formats.labelled_reader import PROGRAMS, declared_in
from mnar_core.tables.reading import unpacked
from mnar_core.wording import quoted, value_text

_ADVICE = "Save it as Parquet or CSV."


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
    return _write(_columns(rows, progress), _SAV)


def as_dta(rows: LabelledRows, progress: ProgressCallback | None = None) -> bytes:
    return _write(_columns(rows, progress), _DTA)


@dataclass(frozen=True, eq=False)
class _Column:
    values: pd.Series
    label: str = ""
    value_labels: dict[Any, str] = field(default_factory=dict)
    missing_ranges: list[Any] = field(default_factory=list)  # as SPSS declares them
    missing_letters: list[str] = field(default_factory=list)  # as Stata and SAS do
    measure: str = "unknown"


@dataclass(frozen=True)
class _Format:
    """What SPSS or Stata allows in names, labels and text."""

    program: str
    forbidden: str  # a pattern for the characters that a name cannot have
    reserved: str  # a pattern for the names that are taken
    name_bytes: int
    label_bytes: int
    value_label_bytes: int
    text_bytes: int
    labels_only_whole_numbers: bool

    def names_for(self, names: list[str]) -> dict[str, str]:
        """Make the names valid and distinct. A valid name wins any clash with a changed one."""
        chosen, taken = {}, set()
        for name in sorted(names, key=lambda name: self._allowed(name) != name):
            candidate, count = self._allowed(name), 1
            while candidate.lower() in taken:
                count += 1
                stem = _truncate(self._allowed(name), self.name_bytes - len(f"_{count}"))
                candidate = f"{stem}_{count}"
            chosen[name] = candidate
            taken.add(candidate.lower())
        return chosen

    def can_label(self, code: object, is_text: bool, letters: list[str]) -> bool:
        if isinstance(code, str):
            return code in letters or (is_text and not self.labels_only_whole_numbers)
        is_whole = isinstance(code, int | float) and abs(code) < 2**31 - 27 and code % 1 == 0
        return not is_text and (is_whole or not self.labels_only_whole_numbers)

    def _allowed(self, name: str) -> str:
        name = re.sub(self.forbidden, "_", name)
        if not name[:1].isalpha() or re.fullmatch(self.reserved, name):
            name = f"v_{name.lstrip('_')}"
        return _truncate(name, self.name_bytes).rstrip(".")


_SAV = _Format(
    "SPSS",
    forbidden=r"[^\w.@#$]+",
    reserved="(?i:all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with)",
    name_bytes=64,
    label_bytes=255,
    value_label_bytes=120,
    text_bytes=32_767,
    labels_only_whole_numbers=False,
)


_DTA = _Format(
    "Stata",
    forbidden=r"\W+",
    reserved=r"byte|double|float|if|in|int|long|str\w*|using|with",
    name_bytes=32,
    label_bytes=80,
    value_label_bytes=32_000,
    text_bytes=2_000_000_000,
    labels_only_whole_numbers=True,
)


def _typed(rows: LabelledRows) -> pd.DataFrame:
    """The columns as they were analysed, with any row names in front."""
    frame = rows.table.frame.reset_index(drop=True)
    columns = {}
    for name, cells in rows.table.original.items():
        typed = frame.get(name, cells)
        columns[name] = cells.where(typed.notna()) if has_rounded_digits(typed, cells) else typed
    return pd.DataFrame(columns)


def _columns(rows: LabelledRows, progress: ProgressCallback | None) -> dict[str, _Column]:
    columns = _declared(rows, progress) or {
        name: replace(_coded(values), label=rows.table.descriptions.get(name, ""))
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
        )
        for name, (key, cells) in zip(original, file["columns"].items(), strict=True)
    }


def _write(columns: dict[str, _Column], form: _Format) -> bytes:
    import pyreadstat

    names = form.names_for(list(columns))
    converted = {names[name]: _converted(form, name, column) for name, column in columns.items()}
    # A name that the format cannot hold is kept as the label.
    labels = [c.label or (name if names[name] != name else "") for name, c in columns.items()]
    options: dict[str, Any] = {
        "column_labels": [_truncate(label, form.label_bytes) or None for label in labels],
        "variable_value_labels": {
            n: c.value_labels for n, c in converted.items() if c.value_labels
        },
    }
    if form is _SAV:
        options["missing_ranges"] = {
            n: c.missing_ranges for n, c in converted.items() if c.missing_ranges
        }
        options["variable_measure"] = {name: column.measure for name, column in converted.items()}
    else:
        options["missing_user_values"] = {
            n: c.missing_letters for n, c in converted.items() if c.missing_letters
        }
    frame = pd.DataFrame({name: column.values for name, column in converted.items()})
    with TemporaryDirectory() as folder:
        path = Path(folder) / "rows"
        try:
            (pyreadstat.write_sav if form is _SAV else pyreadstat.write_dta)(frame, path, **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise InputError(
                f"This table cannot be written for {form.program} ({error}). {_ADVICE}"
            ) from None
        return path.read_bytes()


def _converted(form: _Format, name: str, column: _Column) -> _Column:
    """Convert a column to the nearest that the format can hold."""
    checkpoint()
    column = _for_spss(column) if form is _SAV else _for_stata(column)
    values = column.values if column.missing_letters else _plain(column.values)
    if is_text := isinstance(values.dtype, pd.StringDtype):
        values = values.fillna("")
        if values.map(lambda text: len(text.encode())).max() > form.text_bytes:
            raise InputError(
                f"{quoted(name)} has text longer than {form.program} can hold. {_ADVICE}"
            )
    labels = {
        int(code) if form is _DTA and not isinstance(code, str) else code: _truncate(
            text, form.value_label_bytes
        )
        for code, text in column.value_labels.items()
        if form.can_label(code, is_text, column.missing_letters)
    }
    return replace(column, values=values, value_labels=labels)


def _for_spss(column: _Column) -> _Column:
    """SPSS has no letters for missing values, so those become system-missing."""
    values, letters = column.values, column.missing_letters
    return replace(
        column,
        values=values.mask(values.isin(letters)).astype(float) if letters else values,
        missing_ranges=[s if s["lo"] != s["hi"] else s["lo"] for s in column.missing_ranges],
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
    """Doubles, text or dates. Whole numbers that a double would round become text."""
    values = values.infer_objects()
    if types.is_integer_dtype(values) and not values.between(-LARGEST_EXACT, LARGEST_EXACT).all():
        return values.astype("str")
    if types.is_numeric_dtype(values):
        return values.astype(float)
    if types.is_datetime64_any_dtype(values):
        return with_exact_moments(values)
    if types.infer_dtype(values) in ("date", "time"):
        return values
    return values.astype(object).map(value_text, na_action="ignore").astype("str")


def _truncate(text: str, most: int) -> str:
    """Cut to `most` bytes of UTF-8, without splitting a character."""
    return text.replace("\0", " ").encode(errors="replace")[:most].decode(errors="ignore")
