"""What the stages of reading hand on to each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from mnar_core.arrays import Floats, Ints
from mnar_core.progress import Progress
from mnar_core.tables.row_grid import Grid
from mnar_core.tables.table import ReadOptions
from mnar_core.wording import counted, quoted


class ReadingLog:
    """The options in force, the decisions taken so far, and how far the reading has come."""

    def __init__(
        self, options: ReadOptions, progress: Progress, expected: Sequence[str] = ()
    ) -> None:
        self.progress = progress
        # The columns that a model needs. A few new rows could not show how to derive them.
        self.expected = expected
        self.rival_encodings: dict[str, str] = {}
        self.options = self.detected = options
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
        self.note(f"In {quoted(name)}, {cells} with a code for missing became gaps.")

    def decide(self, **decisions: Any) -> None:
        self.detected = replace(self.detected, **decisions)


@dataclass
class Draft:
    """Named columns, before their text is interpreted."""

    original: pd.DataFrame
    has_row_names: bool = False
    # Columns whose type and gaps the file itself declares.
    typed: dict[str, pd.Series] = field(default_factory=dict)
    # Cells that a spreadsheet stores as numbers; NaN elsewhere.
    stored_numbers: dict[str, Floats] = field(default_factory=dict)
    # Columns of `original` that came as numbers, not as typed, with their spellings of a gap.
    converted: dict[str, tuple[Floats, set[str]]] = field(default_factory=dict)
    labelled_codes: dict[str, list[float]] = field(default_factory=dict)
    # The file's words for those codes, and the kind of each gap that it declares.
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

    def place(self, row: int) -> str:
        if self.lines is None or self.lines[row] == row + 1:
            return f"row {row + 1}"
        return f"row {row + 1} ({'sheet row' if self.sheets else 'line'} {self.lines[row]})"
