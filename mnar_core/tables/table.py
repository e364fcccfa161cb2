"""The values that reading works with: a source and options, a draft, and the finished table."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import pandas as pd

from mnar_core.arrays import Floats, Ints
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.progress import Progress
from mnar_core.tables.conditions import Gate
from mnar_core.tables.visits import Visits
from mnar_core.wording import counted, listed, named, quoted, value_text

MOST_GRID_COLUMNS = 40
_LONGEST_GRID_CELL = 120
_CODED = "with a code for missing became gaps."

#: The names of sources that never were a file.
PASTED, SIMULATED_NAME, FROM_PYTHON = "Pasted table", "Simulated sample", "Table from Python"


@dataclass(frozen=True)
class ColumnReading:
    """What a whole column showed of how it is written, which a few new rows could not."""

    marks: str = ""  # the decimal mark, and then the one between thousands if it had any
    suffix: str = ""  # the unit after each number
    duration_unit: str = ""
    gap_words: tuple[str, ...] = ()  # those that could also have been answers
    # The limits of detection, as in "<0.5" and ">100".
    lower_limits: tuple[float, ...] = ()
    upper_limits: tuple[float, ...] = ()
    could_be_numbers: bool = False  # though it was read as lists of choices, such as "3,7"


@dataclass(frozen=True)
class LongLayout:
    """What the columns of a long table do, besides saying who and when."""

    key_columns: tuple[str, ...] = ()  # together they say which measure a row holds
    stacked: Mapping[str, str] = field(default_factory=dict)  # each such measure's column
    left_out: tuple[str, ...] = ()  # these only describe a row of stacked measures
    imputed: str | None = None  # marks the rows that nobody observed
    preferred: str | None = None  # marks the row that counts, among several for one visit
    endings: tuple[str, ...] = ()  # a person's last row says how their follow-up ended
    entry: str | None = None  # their first says when it began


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
    limits_as_gaps: bool | None = None
    missing_everywhere: tuple[str, ...] = ()
    missing: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    keep: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    blank_as_zero: tuple[str, ...] = ()
    row_roles: Mapping[int, str] = field(default_factory=dict)
    fill_down: bool | None = None
    choices: Mapping[str, bool] = field(default_factory=dict)
    one_row_per: str | None = None
    repeats: str = "spread"
    visit: str | None = None
    schedule: tuple[str, ...] = ()
    where: tuple[Gate, ...] = ()
    # These are only ever decisions of the reader's, which a model hands on to new rows.
    uses_catalogue: bool = False
    columns: Mapping[str, ColumnReading] = field(default_factory=dict)
    forms: tuple[str, ...] = ()  # the columns that say whether a form was opened
    # Each row's role in a header of several rows, by a digest of its cells.
    headings: Mapping[str, str] = field(default_factory=dict)
    layout: LongLayout = LongLayout()

    @property
    def is_spread(self) -> bool:
        return self.one_row_per is not None and self.repeats == "spread"


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    content: bytes = field(repr=False)  # empty for a table that was made from a DataFrame
    catalogue: "Source | None" = None  # of SAS's value labels
    # These tell of the file, once the content has been cut down to its one table.
    original_digest: str | None = None
    is_one_of_several: bool = False

    @cached_property
    def digest(self) -> str:
        return self.original_digest or hashlib.sha256(self.content).hexdigest()


class RowRole(StrEnum):
    NAMES = "names"
    DESCRIPTION = "description"
    DATA = "data"
    SECTION = "section"
    LEFT_OUT = "left out"


IN_HEADER = (RowRole.NAMES, RowRole.DESCRIPTION)


@dataclass(frozen=True)
class GridRow:
    """A row as the file has it, with the role that the reader gave it."""

    number: int  # from 1, as a spreadsheet counts
    role: RowRole
    cells: tuple[str, ...]

    @classmethod
    def of(cls, number: int, role: RowRole, cells: list[str]) -> "GridRow":
        shown = cells[:MOST_GRID_COLUMNS]
        return cls(number, role, tuple(cell[:_LONGEST_GRID_CELL] for cell in shown))


#: The file's first and last rows, and those in between that are not data, with their neighbours.
Grid = tuple[GridRow, ...]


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
    names_of_cells: tuple[str, ...] = ()  # known even while the cells are not read
    person: str | None = None  # a column whose values each have several rows
    visits: Visits | None = None  # where rows were spread over visits that have an order
    declared_roles: dict[str, str] = field(default_factory=dict)  # as the file itself says

    def __repr__(self) -> str:
        n_rows, n_columns = self.frame.shape
        size = f"{counted(n_rows, 'row')} and {counted(n_columns, 'column')} in .frame."
        suspects = [f"Suspected codes for missing: {self.suspected_codes}"] * bool(
            self.suspected_codes
        )
        return "\n".join([f"A table of {size}", *self.notes, *suspects])

    def holds_code(self, name: str, code: str) -> bool:
        """Whether a cell of this column became a gap through this code for missing."""
        kinds = [
            str(kind)
            for column in self.gap_kinds
            if column == name or (name not in self.frame and column.startswith(f"{name} ("))
            for kind in self.gap_kinds[column].cat.categories
        ]
        texts = pd.Series([code.replace(",", "."), *kinds])
        number, *numbers = pd.to_numeric(texts, errors="coerce")
        # In a file with value labels, a gap's kind is the label of its code.
        has_labels = self.detected.header is None and pd.notna(number) and pd.isna(numbers).any()
        return bool(code in kinds or number in numbers or has_labels)

    @property
    def is_workbook(self) -> bool:
        """An R file's objects count as sheets too, but have no header to be found."""
        return bool(self.sheets) and self.detected.header is not None

    @property
    def is_one_of_several(self) -> bool:
        return len(self.sheets) > 1 or self.source.is_one_of_several

    @property
    def original_names(self) -> list[str]:
        """The columns of `original`, which for a large file costs a second reading."""
        return list(self.names_of_cells or self.original.columns)

    @property
    def as_file(self) -> Source:
        """The source; or for a DataFrame, a copy that a script or a saved analysis can carry."""
        if self.source.content:
            return self.source
        cells = self.original
        # A DataFrame's index stands before its columns, and is none of them.
        cells = cells if cells.columns[0] in self.frame else cells.set_index(cells.columns[0])
        return Source(self.source.name, cells.to_parquet())

    def option_columns(self, name: str) -> list[str]:
        """The yes-or-no columns that were made from a list of choices."""
        if not self.detected.choices.get(name):
            return []
        made = self.frame.columns.difference(self.original_names, sort=False)
        return [column for column in made if column.startswith(option_name(name, ""))]

    @cached_property
    def duration_units(self) -> dict[str, str]:
        """The columns whose numbers are durations, with what they count."""
        units = {name: read.duration_unit for name, read in self.detected.columns.items()}
        return {name: unit for name, unit in units.items() if unit}

    @property
    def limits(self) -> dict[str, ColumnReading]:
        """The columns that have values beyond a limit of detection."""
        return {n: c for n, c in self.detected.columns.items() if c.lower_limits or c.upper_limits}

    @cached_property
    def evidence(self) -> dict[object, Any]:
        """For later steps to keep what they have worked out from the table alone."""
        return {}

    def suspects_text(self, name: str) -> str:
        labels, codes = self.code_labels.get(name, {}), map(value_text, self.suspected_codes[name])
        return listed((f"{c} ({quoted(labels[c])})" if c in labels else c for c in codes), 6)

    @cached_property
    def original(self) -> pd.DataFrame:
        """The same rows as the file has them."""
        return self.cells() if callable(self.cells) else self.cells


def is_about_codes(name: str, note: str) -> bool:
    return note.startswith(f"In {quoted(name)}, ") and note.endswith(_CODED)


def option_name(column: str, option: str) -> str:
    """The name of the indicator column for one option of a multiple-response question."""
    return f"{column}: {option}"


def unused_name(name: str, taken: Container[str], ending: str = "_") -> str:
    while name in taken:
        name += ending
    return name


def outline(grid: Grid, context: int = 2) -> Grid:
    """Drop the middle of each long run of rows that have the same role."""
    roles = [None] * context + [row.role for row in grid] + [None] * context
    return tuple(
        row for at, row in enumerate(grid) if set(roles[at : at + 2 * context + 1]) != {row.role}
    )


def with_edits(given: Mapping[int, str], grid: Grid, edits: Mapping[int, str]) -> dict[int, str]:
    """Apply edits to `row_roles`. A row that is marked as names joins the existing ones."""
    names = [row.number for row in grid if row.role is RowRole.NAMES]
    touches_names = RowRole.NAMES in edits.values() or bool(edits.keys() & set(names))
    roles = {**given, **dict.fromkeys(names if touches_names else (), RowRole.NAMES.value), **edits}
    # New names under a row of data move the start of the table, so the roles above them go.
    lowest = max((number for number, role in edits.items() if role == RowRole.NAMES), default=0)
    data = [row.number for row in grid if row.role is RowRole.DATA and row.number < lowest]
    roles = {number: role for number, role in roles.items() if not data or number >= lowest}
    # A header cannot continue under a row that was marked as data.
    first = min((number for number, role in edits.items() if role == RowRole.DATA), default=None)
    return {n: r for n, r in roles.items() if first is None or n < first or r not in IN_HEADER}


class ReadingLog:
    """The options, decisions, notes and progress that all stages of one reading share."""

    def __init__(
        self, options: ReadOptions, progress: Progress, expected: Sequence[str] = ()
    ) -> None:
        self.progress = progress
        # The columns that a model needs. A few new rows are too little to infer them from.
        self.expected = expected
        self.options = self.detected = options
        self.remembered = defaultdict(ColumnReading, options.columns)
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        self.notes.append(sentence)
        self.warnings.append(sentence)

    def codes(self, name: str) -> tuple[str, ...]:
        """The user's codes for missing in this column."""
        return (*self.options.missing_everywhere, *self.options.missing.get(name, ()))

    def note_codes(self, name: str, n_cells: int) -> None:
        cells = counted(n_cells, "cell")
        self.note(f"In {quoted(name)}, {cells} {_CODED}")

    def note_sheet(self, file: dict[str, Any], part: str, whole: str) -> None:
        """Log which table was read. `part` and `whole` are the format's words for it and the
        file."""
        if "sheet" not in file or self.options.sheet not in (None, "", file["sheet"]):
            raise InputError(
                f"There is no {part} named {quoted(self.options.sheet)}. "
                f"The {whole} has {named(file['sheets'], 20)}."
            )
        self.decide(sheet=file["sheet"])
        others = [name for name in file["sheets"] if name != file["sheet"]]
        also = f" The {whole} also has {named(others)}." if others else ""
        say = self.warn if others and self.options.sheet is None else self.note
        say(f"Read the {part} {quoted(file['sheet'])}.{also}")

    def decide(self, **decisions: Any) -> None:
        self.detected = replace(self.detected, **decisions)


@dataclass
class Draft:
    """Named columns, before their types are inferred. Every reader returns one."""

    original: pd.DataFrame
    has_row_names: bool = False
    # Columns whose type and gaps the file itself declares.
    typed: dict[str, pd.Series] = field(default_factory=dict)
    # Cells that a spreadsheet stores as numbers; NaN elsewhere.
    stored_numbers: dict[str, Floats] = field(default_factory=dict)
    # Columns of `original` that Arrow parsed as numbers, with their spellings of a gap.
    converted: dict[str, tuple[Floats, set[str]]] = field(default_factory=dict)
    labelled_codes: dict[str, list[float]] = field(default_factory=dict)
    # The file's labels for those codes, and the kind of each gap that it declares.
    code_labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    gap_kinds: dict[str, pd.Series] = field(default_factory=dict)
    lines: Ints | None = None  # where each row stands in the file
    sheets: list[str] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)  # questions and variable labels
    set_aside: dict[str, str] = field(default_factory=dict)  # columns not to cluster on, and why
    grid: Grid = ()
    group_labels: list[str] = field(default_factory=list)  # columns that were filled down
    # Where rows were spread into columns: the file's column that each one comes from.
    sources: dict[str, str] = field(default_factory=dict)
    visits: Visits | None = None
    declared_roles: dict[str, str] = field(default_factory=dict)
    # The columns that the file declares to be durations, with their unit if it gives one.
    durations: dict[str, str] = field(default_factory=dict)

    def place(self, row: int) -> str:
        """A row's position for a message, with its line in the file if that differs."""
        if self.lines is None or self.lines[row] == row + 1:
            return f"row {row + 1}"
        return f"row {row + 1} ({'sheet row' if self.sheets else 'line'} {self.lines[row]})"


def typed_draft(columns: dict[str, pd.Series], has_row_names: bool) -> Draft:
    """A draft from a format that declares its types. Only text columns are left to inference."""
    original = pd.DataFrame(columns, copy=False)
    if original.empty:
        raise InputError("The file holds no rows of data.")
    typed = {name: c for name, c in columns.items() if not isinstance(c.dtype, pd.StringDtype)}
    return Draft(original, has_row_names, typed)
