"""The user's rows as they were, with each one's cluster beside it. Where a format would change a
value, the value is written as text."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from pandas.api import types

from mnar_core.analysis.analysis import Analysis
from mnar_core.arrays import Floats, Ints
from mnar_core.caching import cached_property
from mnar_core.findings.comparison import are_named
from mnar_core.progress import Progress, ProgressCallback, checkpoint
from mnar_core.sections.rows import beside
from mnar_core.tables.column_types import LARGEST_EXACT
from mnar_core.tables.durations import as_durations
from mnar_core.tables.spellings import is_number
from mnar_core.tables.table import Table
from mnar_core.tables.text_columns import as_cells, mask

# What a spreadsheet would run on opening a CSV file. A lone dash is harmless.
_FORMULA = r"^\s*(?:=|[+@-].*[\pL\pN(])|^[\t\r]"
# Each step handles every column, so even a wide table's must have some rows.
_CELLS_AT_ONCE, _ROWS_AT_ONCE = 200_000, 200

_LAST_YEAR = 9999


@dataclass(frozen=True, eq=False)
class LabelledRows:
    table: Table
    probabilities: Floats
    cluster_names: Sequence[str] = ()
    kept: Ints | None = None  # the rows that have probabilities, if a filter left others out

    @classmethod
    def of(cls, analysis: Analysis) -> "LabelledRows":
        data, findings = analysis.data, analysis.findings
        kept = data.kept if data.is_filtered else None
        return cls(data.table, findings.probabilities, findings.cluster_names, kept)

    @cached_property
    def added(self) -> pd.DataFrame:
        columns: dict[str, np.ndarray] = {"cluster": self.probabilities.argmax(axis=1) + 1}
        if are_named(self.cluster_names):
            columns["cluster_name"] = np.array(self.cluster_names, dtype=object)[
                columns["cluster"] - 1
            ]
        for cluster, probabilities in enumerate(self.probabilities.T, 1):
            columns[f"probability_{cluster}"] = probabilities.round(8)
        columns["uncertainty"] = (1 - self.probabilities.max(axis=1)).round(8)
        added = pd.DataFrame(columns, self.kept)
        if self.kept is not None:
            added = added.astype({"cluster": "Int64"}).reindex(range(len(self.table.frame)))
            added.insert(0, "analysed", np.where(added["cluster"].isna(), "left out", "yes"))
        return beside(added, self.table.original)

    @property
    def added_labels(self) -> dict[str, str]:
        """What each added column holds, for the formats that can say."""
        labels = {
            "analysed": "Whether the row was analysed",
            "cluster": "Most probable cluster",
            "cluster_name": "Name of the most probable cluster",
            **{
                f"probability_{k}": f"Probability of {n}"
                for k, n in enumerate(self.cluster_names, 1)
            },
            "uncertainty": "Probability of belonging to another cluster",
        }
        return {name: labels[name.replace("mnar_", "")] for name in self.added}

    @cached_property
    def times(self) -> dict[str, pd.Series]:
        """The durations and periods, which the analysis took as numbers and dates."""
        table = self.table
        durations = {
            name: as_durations(table.frame[name].reset_index(drop=True), unit)
            for name, unit in table.duration_units.items()
        }
        return durations | {
            str(name): cells
            for name, cells in table.original.items()
            if isinstance(cells.dtype, pd.PeriodDtype) or types.is_timedelta64_dtype(cells)
        }

    @property
    def frame(self) -> pd.DataFrame:
        return pd.concat([self.table.original, self.added], axis=1)

    def to_csv(self, progress: ProgressCallback | None = None) -> bytes:
        """With the file's own semicolons and decimal commas, if any, so that it opens as it did."""
        decimal = self.table.detected.decimal or "."
        if self.table.is_workbook:
            decimal = "."
        frame = self.frame.apply(defused)
        frame.columns = defused(pd.Series(frame.columns))
        stream = io.BytesIO()
        separator = ";" if decimal == "," or self.table.detected.separator == ";" else ","
        dialect = {"sep": separator, "decimal": decimal, "lineterminator": "\r\n"}
        step = max(_ROWS_AT_ONCE, _CELLS_AT_ONCE // frame.shape[1])
        for first in range(0, len(frame), step):
            Progress(progress)(first / len(frame))
            rows = frame[first : first + step]
            rows.to_csv(stream, index=False, header=not first, chunksize=step, **dialect)
        content = stream.getvalue()
        # Without a byte-order mark, Excel garbles every accented letter.
        return content if content.isascii() else b"\xef\xbb\xbf" + content


def defused(column: pd.Series) -> pd.Series:
    """An apostrophe before any text that would run as a formula. Numbers are left alone."""
    checkpoint()
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype("str")
    if not isinstance(column.dtype, pd.StringDtype):
        return column
    cells = as_cells(column)
    risky = mask(pc.match_substring_regex(cells, _FORMULA))
    risky &= ~mask(pc.match_substring_regex(cells, r"^ *[+-][0-9.,]+(?:[eE][+-]?[0-9]+)? *$"))
    risky[risky] = [not is_number(text) for text in column[risky]]
    return column.mask(risky, "'" + column) if risky.any() else column


def with_exact_moments(column: pd.Series) -> pd.Series:
    """Excel, SPSS and Stata know no time zones, and nothing much finer than a millisecond."""
    if not types.is_datetime64_any_dtype(column):
        return column
    parts = column.dropna().dt
    is_plain = parts.tz is None and not (parts.microsecond % 1000 + parts.nanosecond).any()
    if is_plain and parts.year.between(1, _LAST_YEAR).all():
        # pyreadstat takes a column that counts seconds for one that counts far smaller units.
        return column.dt.as_unit("us")
    return column.astype(object).map(moment_text, na_action="ignore").astype("str")


def moment_text(moment: pd.Timestamp) -> str:
    return str(moment.isoformat(" ")).removesuffix(" 00:00:00")


def has_rounded_digits(numbers: pd.Series, cells: pd.Series) -> bool:
    """Whether some cells are whole numbers with more digits than their floats have kept."""
    if not (types.is_float_dtype(numbers) and isinstance(cells.dtype, pd.StringDtype)):
        return False
    return bool(cells[numbers.abs() >= LARGEST_EXACT].str.fullmatch(r"\s*[+-]?[0-9]+\s*").any())
