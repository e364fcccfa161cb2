"""What the stages of reading hand on to each other."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from mnar_core.arrays import Floats, Ints
from mnar_core.progress import Progress
from mnar_core.tables.table import ReadOptions


class Log:
    """The options in force, the decisions taken so far, and how far the reading has come."""

    def __init__(self, options: ReadOptions, progress: Progress) -> None:
        self.progress = progress
        self.options = self.detected = options
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        self.notes.append(sentence)
        self.warnings.append(sentence)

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

    def place(self, row: int) -> str:
        if self.lines is None or self.lines[row] == row + 1:
            return f"row {row + 1}"
        return f"row {row + 1} ({'sheet row' if self.sheets else 'line'} {self.lines[row]})"
