"""Read files that declare their columns' types: Parquet, SPSS, Stata and SAS."""

from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa
from pandas.api import types
from pyarrow import parquet

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.progress import checkpoint
from mnar_core.tables.draft import Draft, Log
from mnar_core.tables.formats.header import column_names
from mnar_core.tables.formats.isolation import read_apart
from mnar_core.tables.gap_kinds import REASON, kinds_of
from mnar_core.wording import counted, named, value_text

PROGRAMS = {"sav": "SPSS", "dta": "Stata", "xport": "SAS", "sas7bdat": "SAS"}
# With more unlabelled values than this, labels only mark special values of a measurement.
_MOST_UNLABELLED = 8


def parquet_frame(content: bytes) -> pd.DataFrame:
    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        meta = file.metadata
        limits.check_shape(meta.num_rows, meta.num_columns)
        size = sum(meta.row_group(at).total_byte_size for at in range(meta.num_row_groups))
        limits.check_bytes(size, "Unpacked, the file is")
        table = file.read()
        table.validate(full=True)
        return table.to_pandas()
    except InputError:
        raise
    except Exception as error:
        # Arrow and pandas raise many kinds of error on damaged metadata.
        raise InputError("The Parquet file is damaged or cut short. Save it again.") from error


def read_parquet(content: bytes, log: Log) -> Draft:
    frame = parquet_frame(content)
    log.note("Read as Parquet, with the column types that it declares.")
    plain_index = frame.index.names == [None] and types.is_integer_dtype(frame.index)
    has_row_names = not plain_index and frame.index.nlevels == 1
    frame = frame.reset_index(drop=plain_index, allow_duplicates=True)
    frame.columns = column_names([str(name) for name in frame.columns], log)
    return _draft({name: plain_column(column) for name, column in frame.items()}, has_row_names)


def read_statistics(content: bytes, kind: str, log: Log) -> Draft:
    file = read_apart("statistics", content, kind, len(content), log.progress.part(0, 0.5))
    log.note(f"Read as {PROGRAMS[kind]} data.")
    names = column_names([name or "" for name in file["columns"]], log)
    shown, typed, labelled = {}, {}, []
    codes, code_labels, declared = {}, {}, {}
    for name, (key, cells) in zip(names, file["columns"].items(), strict=True):
        checkpoint()
        column = pd.Series(cells)
        gaps = _declared_missing(column, key, file)
        values = plain_column(column.mask(gaps).infer_objects())
        shown[name] = plain_column(column)
        labels = {code: str(text) for code, text in file["labels"].get(key, {}).items()}
        if gaps.any():
            letters = file["missing_letters"].get(key, [])
            declared[name] = kinds_of(column.where(gaps), partial(_kind, labels, letters))
            typed[name] = values
        present = sorted(values.dropna().unique()) if labels else []
        marked = [code for code in present if code in labels]
        if len(present) - len(marked) > _MOST_UNLABELLED:
            if marked and types.is_numeric_dtype(values):
                codes[name] = [float(code) for code in marked if REASON.search(labels[code])]
                code_labels[name] = labels
        elif marked:
            texts = {
                code: labels.get(code) or value_text(code) for code in column.dropna().unique()
            }
            levels = list(dict.fromkeys(texts[code] for code in present))
            # A scale often has words on its ends alone.
            has_anchors = len(marked) < len(present) and {present[0], present[-1]} <= set(marked)
            is_scale = has_anchors or file["measures"].get(key) == "ordinal"
            is_ordered = is_scale and not any(REASON.search(labels[code]) for code in marked)
            typed[name] = values.map(texts).astype(pd.CategoricalDtype(levels, is_ordered))
            shown[name] = column.map(texts).astype("str")
            labelled.append(name)
    if labelled:
        log.note(f"Value labels replace the codes in {named(labelled)}.")
    if declared:
        cells_text = counted(sum(kinds.count() for kinds in declared.values()), "cell")
        log.note(f"The file declares {cells_text} missing, in {named(declared)}: read as gaps.")
    draft = _draft(shown, has_row_names=False)
    draft.typed |= typed
    draft.labelled_codes, draft.code_labels, draft.gap_kinds = codes, code_labels, declared
    return draft


def _kind(labels: dict[Any, str], letters: list[str], code: Any) -> str:
    """Stata and SAS write their missing values with a point, as in .a."""
    return labels.get(code) or "." * (code in letters) + value_text(code)


def _declared_missing(column: pd.Series, key: str, file: dict[str, Any]) -> pd.Series:
    gaps = column.isin(file["missing_letters"].get(key, []))
    for span in file["missing_ranges"].get(key, []):
        if types.is_numeric_dtype(column) and not isinstance(span["lo"], str):
            gaps |= column.between(span["lo"], span["hi"])
        else:
            gaps |= column == span["lo"]
    return gaps


def plain_column(column: pd.Series) -> pd.Series:
    """Numbers, dates and text categories as they are; anything else as text."""
    if types.is_float_dtype(column) or types.is_integer_dtype(column):
        return column.astype(float) if column.hasnans else column
    if types.is_datetime64_any_dtype(column) or isinstance(column.dtype, pd.StringDtype):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.rename_categories(value_text)
    if types.infer_dtype(column) in (
        "decimal",
        "floating",
        "integer",
        "mixed-integer-float",
        "empty",
    ):
        return column.astype(float)
    return column.astype(object).map(value_text, na_action="ignore").astype("str")


def _draft(columns: dict[str, pd.Series], has_row_names: bool) -> Draft:
    original = pd.DataFrame(columns, copy=False)
    if original.empty:
        raise InputError("The file holds no rows of data.")
    typed = {name: c for name, c in columns.items() if not isinstance(c.dtype, pd.StringDtype)}
    return Draft(original, has_row_names, typed)
