"""A table as it was read, and the options that steer the reading."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from mnar_core.caching import cached_property
from mnar_core.wording import counted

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


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    content: bytes = field(repr=False)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True, eq=False)
class Table:
    """What `read_table` returns: `frame`, `notes`, `suspected_codes` and `gap_kinds`. The rest
    serves the app and may change."""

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

    def __repr__(self) -> str:
        n_rows, n_columns = self.frame.shape
        size = f"{counted(n_rows, 'row')} and {counted(n_columns, 'column')} in .frame."
        suspects = [f"Suspected codes for missing: {self.suspected_codes}"] * bool(
            self.suspected_codes
        )
        return "\n".join([f"A table of {size}", *self.notes, *suspects])

    @cached_property
    def original(self) -> pd.DataFrame:
        """The same rows as the file has them."""
        return self.cells() if callable(self.cells) else self.cells
