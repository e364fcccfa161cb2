"""Read files whose codes have labels: SPSS, Stata, SAS and R."""

import re
from functools import partial
from typing import Any

import pandas as pd
from pandas.api import types

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.progress import Progress, checkpoint
from mnar_core.tables.column_types import holds_numbers, plain_column
from mnar_core.tables.durations import SECONDS, SECONDS_IN, clock_text
from mnar_core.tables.formats.header import column_names, one_line
from mnar_core.tables.formats.isolated import read_isolated
from mnar_core.tables.formats.time_formats import TimeKind, decoded, time_kind
from mnar_core.tables.formats.unpacking import Unpacked
from mnar_core.tables.missing_codes import kinds_of, labelled_as_missing
from mnar_core.tables.repeated_measures import is_spread_from
from mnar_core.tables.table import Draft, ReadingLog, typed_draft, unused_name
from mnar_core.wording import counted, named, value_text

PROGRAMS = {"sav": "SPSS", "dta": "Stata", "xport": "SAS", "sas7bdat": "SAS"}
# With more unlabelled values than this, labels only mark special values of a measurement.
_MOST_UNLABELLED = 8
_SPANS = (TimeKind.CLOCK, TimeKind.DURATION)
_ROLE_OF_MEASURE = {"nominal": "categorical", "ordinal": "ordinal", "scale": "continuous"}
_CELLS_IN_ANY_CASE = 1_000_000
# What stands before a short text in an R file, if it is in ASCII or in UTF-8.
_R_TEXT_MARKS = (b"\x00\x04\x00\x09\x00\x00", b"\x00\x00\x80\x09\x00\x00")
_BUILT_INTO_SAS = re.compile(
    r"\$?(|F|D|E|Z|BEST\w*|CHAR|COMMAX?|DOLLARX?|EUROX?|PERCENT\w*|NUMX|UPCASE|HEX|NL\w+|\w*8601\w*"
    r"|\w*(DATE|TIME|YY|YEAR|MONTH|WEEK|HHMM|MMSS)\w*|DAY|HOUR|TOD)"
)


def read_labelled(unpacked: Unpacked, log: ReadingLog) -> Draft:
    file = declared_in(unpacked, log.progress.part(0, 0.5))
    log.note(f"Read as {PROGRAMS[unpacked.kind]} data.")
    draft, labelled = _labelled_draft(file, PROGRAMS[unpacked.kind], log)
    if labelled:
        log.note(f"Value labels replace the codes in {named(labelled)}.")
    if PROGRAMS[unpacked.kind] == "SAS":
        _note_catalogue(file, list(draft.original), unpacked.catalogue is not None, log)
    return draft


def r_object(content: bytes, name: str | None, progress: Progress) -> dict[str, Any]:
    limits.check_slow_bytes(len(content), "an R file")
    # rdata makes a Python object of each text, which is slow and takes far more room than the file.
    if sum(map(content.count, _R_TEXT_MARKS)) > limits.MOST_R_TEXTS:
        raise InputError(
            f"The limit for an R file is {limits.MOST_R_TEXTS:,} cells of text, and this has more. "
            "Turn its text columns into factors, or save the table as CSV or Parquet."
        )
    return read_isolated("r_objects", content, name, 2 * len(content), progress)


def read_r(content: bytes, log: ReadingLog) -> Draft:
    file = r_object(content, log.options.sheet, log.progress.part(0, 0.5))
    if "sheet" not in file and not file["sheets"]:
        raise InputError(
            "This R file holds no data frame or matrix. Save one with saveRDS and try again."
        )
    log.note("Read as R data, with its factors and labels.")
    if file["sheets"]:
        log.note_sheet(file, "object", "file")
    if file["row_names"]:
        file["names"].insert(0, unused_name("row", file["names"], " name"))
        file["columns"] = {"row names": file["row_names"], **file["columns"]}
    if len(set(map(len, file["columns"].values()))) > 1:
        raise InputError("This R table has a column of a kind that cannot be read. Save it as CSV.")
    draft, _ = _labelled_draft(file, "R", log)
    names = dict(zip(file["columns"], draft.original, strict=True))
    draft.durations = {names[key]: unit for key, unit in file["units"].items()}
    draft.has_row_names = bool(file["row_names"])
    draft.sheets = file["sheets"] if len(file["sheets"]) > 1 else []
    return draft


def declared_in(file: Unpacked, progress: Progress) -> dict[str, Any]:
    """An SPSS, Stata or SAS file's columns, and all that it says about them."""

    def read(most_cells: int) -> dict[str, Any]:
        choice, size = (file.kind, most_cells), max(file.size, most_cells)
        return read_isolated("labelled_data", file.content, choice, size, progress)

    # The reader's memory follows the file's size, but a compressed file can have far more cells.
    answer = read(max(file.size, _CELLS_IN_ANY_CASE))
    answer = answer if "columns" in answer else read(answer["height"] * answer["width"])
    formats = {key: _format_name(text) for key, text in answer["displays"].items()}
    listed = value_labels(file.catalogue) if file.catalogue else {}
    answer["labels"] |= {key: listed[n] for key, n in formats.items() if listed and n in listed}
    return answer | {"formats": formats, "catalogue_failed": listed is None}


def value_labels(catalogue: bytes) -> dict[str, dict[Any, str]] | None:
    """Those of each format in a SAS catalogue, or None if it cannot be read."""
    listed = read_isolated("sas_catalogue", catalogue, None, len(catalogue), Progress())["formats"]
    return None if listed is None else {_format_name(n): labels for n, labels in listed.items()}


def _format_name(text: str) -> str:
    """SAS writes a width after the name, which itself cannot end in a digit."""
    return re.sub(r"[0-9.]*$", "", text).upper()


def _note_catalogue(
    file: dict[str, Any], names: list[str], is_given: bool, log: ReadingLog
) -> None:
    log.decide(uses_catalogue=is_given and not file["catalogue_failed"])
    unlabelled = [
        name
        for name, key in zip(names, file["columns"], strict=True)
        if key not in file["labels"] and not _BUILT_INTO_SAS.fullmatch(file["formats"].get(key, ""))
    ]
    if file["catalogue_failed"]:
        log.warn("The catalogue is damaged or of an unknown version, so codes stay as they are.")
    elif unlabelled and is_given:
        log.warn(f"The catalogue has no value labels for {named(unlabelled)}.")
    elif unlabelled:
        log.warn(
            f"SAS keeps the value labels of {named(unlabelled)} in a catalogue. "
            "Add its .sas7bcat file to see them."
        )


def _labelled_draft(file: dict[str, Any], program: str, log: ReadingLog) -> tuple[Draft, list[str]]:
    """The table, and the columns in which labels replace the codes."""
    names = column_names(file["names"], log)
    shown, typed, labelled, declared, descriptions = {}, {}, [], {}, {}
    suspects, code_labels, gap_kinds, durations = {}, {}, {}, {}
    for name, (key, cells) in zip(names, file["columns"].items(), strict=True):
        checkpoint()
        column = pd.Series(cells)
        labels = {code: str(text) for code, text in file["labels"].get(key, {}).items()}
        gaps = _declared_missing(column, key, file)
        if gaps.any():
            declared[name] = int(gaps.sum())
        present = sorted(column[~gaps].dropna().unique()) if labels else []
        reasons = [code for code in labelled_as_missing(labels) if code in present]
        kind = time_kind(program, file["displays"].get(key, ""))
        is_forced = _is_wanted_as_numbers(name, log)
        is_measured = sum(code not in labels for code in present) > _MOST_UNLABELLED
        is_measured |= is_forced or kind is not None
        # Once labels have replaced the codes, it would be too late to find them.
        if accepted := [code for code in reasons if value_text(code) in log.codes(name)]:
            log.note_codes(name, int(column.isin(accepted).sum()))
            gaps |= column.isin(accepted)
            present = [code for code in present if code not in accepted]
            reasons = [code for code in reasons if code not in accepted]
        values = plain_column(column.mask(gaps).infer_objects())
        shown[name] = plain_column(column)
        if gaps.any():
            letters = file["missing_letters"].get(key, [])
            gap_kinds[name] = kinds_of(column.where(gaps), partial(_kind, labels, letters))
            typed[name] = values
        if kind and holds_numbers(values) and not (is_forced and kind not in _SPANS):
            shown[name] = _times(values, program, kind)
            typed.pop(name, None)
            if types.is_timedelta64_dtype(shown[name]):
                durations[name] = SECONDS
        if labels:
            suspects[name], code_labels[name] = reasons, labels
        if not is_measured and any(code in labels for code in present):
            texts = {
                code: labels.get(code) or value_text(code) for code in column.dropna().unique()
            }
            is_ordered = not reasons and _is_scale(present, labels, file["measures"].get(key))
            levels = list(dict.fromkeys(texts[code] for code in present))
            typed[name] = values.map(texts).astype(pd.CategoricalDtype(levels, is_ordered))
            shown[name] = column.map(texts).astype("str")
            labelled.append(name)
        if (text := one_line(str(file["variable_labels"].get(key) or ""))) not in ("", name):
            descriptions[name] = text
    if declared:
        cells_text = counted(sum(declared.values()), "cell")
        log.note(f"The file declares {cells_text} missing, in {named(declared)}: read as gaps.")
    draft = typed_draft(shown, has_row_names=False)
    draft.typed |= typed
    draft.labelled_codes, draft.code_labels, draft.gap_kinds = suspects, code_labels, gap_kinds
    draft.descriptions, draft.durations = descriptions, durations
    if program == "SPSS":
        keys = zip(names, file["columns"], strict=True)
        plain = {n: k for n, k in keys if n not in labelled and holds_numbers(shown[n])}
        draft.declared_roles = _measured_as({n: file["measures"].get(k) for n, k in plain.items()})
    return draft, labelled


def _is_wanted_as_numbers(name: str, log: ReadingLog) -> bool:
    return any(wanted == name or is_spread_from(wanted, name) for wanted in log.options.numeric)


def _times(numbers: pd.Series, program: str, kind: TimeKind) -> pd.Series:
    """Days and times of day are text, as they are in every other kind of file."""
    times = decoded(numbers, program, kind)
    if kind is TimeKind.CLOCK:
        seconds = times.dt.total_seconds()
        if seconds.dropna().between(0, SECONDS_IN["days"], inclusive="left").all():
            return seconds.map(clock_text, na_action="ignore").astype("str")
    if kind is TimeKind.MOMENT or not types.is_datetime64_dtype(times):
        return times
    return times.dt.date.astype("str")


def _measured_as(measures: dict[str, str | None]) -> dict[str, str]:
    """SPSS fills in scale or nominal by itself, so one measure for all columns shows no choice."""
    is_chosen = len(set(measures.values()) & _ROLE_OF_MEASURE.keys()) > 1
    roles = {name: _ROLE_OF_MEASURE.get(measure or "") for name, measure in measures.items()}
    return {name: role for name, role in roles.items() if role and is_chosen}


def _is_scale(present: list[Any], labels: dict[Any, str], measure: str | None) -> bool:
    """A scale often has words on its ends alone."""
    has_anchors = {present[0], present[-1]} <= labels.keys() and not labels.keys() >= set(present)
    return has_anchors or measure == "ordinal"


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
