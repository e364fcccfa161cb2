"""A table as it was read, and the options that steer the reading."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from mnar_core.caching import cached_property
from mnar_core.tables.choice_lists import option_name
from mnar_core.tables.row_grid import Grid
from mnar_core.wording import counted, listed, quoted, value_text

#: The names of sources that never were a file.
PASTED, SIMULATED_NAME, FROM_PYTHON = "Pasted table", "Simulated sample", "Table from Python"


@dataclass(frozen=True)
class ReadOptions:
    """See `read_table`. None leaves the decision to the reader."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    footer_rows: int | None = None
    keep_empty_rows: bool | None = None
    limits_as_gaps: bool = True
    missing_everywhere: tuple[str, ...] = ()
    missing: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    keep: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    row_roles: Mapping[int, str] = field(default_factory=dict)
    fill_down: bool | None = None
    choices: Mapping[str, bool] = field(default_factory=dict)
    one_row_per: str | None = None
    repeats: str = "spread"
    uses_catalogue: bool = False  # only ever a decision of the reader's


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    content: bytes = field(repr=False)  # empty for a table that was made from a DataFrame
    catalogue: "Source | None" = None  # of SAS's value labels

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True, eq=False)
class Table:
    """What `read_table` returns: `frame`, `notes`, `suspected_codes`, `gap_kinds` and
    `descriptions`. The rest serves the app and may change."""

    frame: pd.DataFrame  # typed; row names, if any, are its index
    notes: list[str]  # what was decided, in sentences
    suspected_codes: dict[str, list[float]]  # look like codes for missing; not applied
    cells: pd.DataFrame | Callable[[], pd.DataFrame]  # or how to read them
    source: Source
    options: ReadOptions  # as asked for
    detected: ReadOptions  # with the reader's decisions filled in
    warnings: list[str]  # those of the notes that call for a look
    sheets: list[str]
    # For the columns whose gaps the file or a code tells apart: each gap's kind, or NaN.
    gap_kinds: pd.DataFrame = field(default_factory=pd.DataFrame)
    descriptions: dict[str, str] = field(default_factory=dict)  # questions and variable labels
    set_aside: dict[str, str] = field(default_factory=dict)  # columns not to cluster on, and why
    grid: Grid = ()  # of a text file or a spreadsheet
    code_labels: dict[str, dict[str, str]] = field(default_factory=dict)  # of suspected codes
    # Encodings that suit the file about equally, each with a word as it would then read.
    rival_encodings: dict[str, str] = field(default_factory=dict)
    names_of_cells: tuple[str, ...] = ()  # known even while the cells are not read
    person: str | None = None  # a column whose values each have several rows

    def __repr__(self) -> str:
        n_rows, n_columns = self.frame.shape
        size = f"{counted(n_rows, 'row')} and {counted(n_columns, 'column')} in .frame."
        suspects = [f"Suspected codes for missing: {self.suspected_codes}"] * bool(
            self.suspected_codes
        )
        return "\n".join([f"A table of {size}", *self.notes, *suspects])

    @property
    def is_workbook(self) -> bool:
        """An R file's objects count as sheets too, but have no header to be found."""
        return bool(self.sheets) and self.detected.header is not None

    @property
    def original_names(self) -> list[str]:
        """The columns of `original`, which for a large file costs a second reading."""
        return list(self.names_of_cells or self.original.columns)

    @property
    def as_file(self) -> Source:
        """The source; or for a DataFrame, a copy that a script or a saved analysis can carry."""
        if self.source.content:
            return self.source
        return Source(self.source.name, self.original.to_parquet())

    def option_columns(self, name: str) -> list[str]:
        """The yes-or-no columns that were made from a list of choices."""
        if not self.detected.choices.get(name):
            return []
        made = self.frame.columns.difference(self.original_names, sort=False)
        return [column for column in made if column.startswith(option_name(name, ""))]

    def suspects_text(self, name: str) -> str:
        labels, codes = self.code_labels.get(name, {}), map(value_text, self.suspected_codes[name])
        return listed((f"{c} ({quoted(labels[c])})" if c in labels else c for c in codes), 6)

    @cached_property
    def original(self) -> pd.DataFrame:
        """The same rows as the file has them."""
        return self.cells() if callable(self.cells) else self.cells
