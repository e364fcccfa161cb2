"""Profile what each column usually holds, and assess whether a row fits the profiles.

This finds headings, section titles and summaries, whichever program wrote them: a row of data
repeats its columns' types and values, and the other rows do not.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.caching import cached_property
from mnar_core.tables.spellings import DATE_OR_TIME, is_gap, is_number, without_flag

Row = list[str]

PROFILE_COLUMNS, PROFILE_ROWS = 200, 120
# A cell is unusual if its probability in a row of data is below this.
_UNUSUAL = 0.12
# The probability of a word in a numeric column, however short the column is.
_WORD_AMONG_NUMBERS = 0.03
# A row is not data if the joint probability of its unusual cells is below this.
_NOT_DATA = 1 / 400
_CODE = re.compile("[0-9]+[A-Za-z]")
_UNIT = re.compile(r"[(\[].*|.*[/%°µ²³].*|kg|[cmk]m|m[gl]|min|sec|years?|days?", re.IGNORECASE)


class TableProfile:
    """The profiles of the columns in a sample of rows. An assessed row may be in the sample."""

    def __init__(self, rows: list[Row], width: int) -> None:
        self.columns = [
            ColumnProfile([row[at].strip() for row in rows if at < len(row)])
            for at in range(min(width, PROFILE_COLUMNS))
        ]

    def assess(self, row: Row) -> "RowEvidence":
        n_usual, n_unusual_blanks, probabilities, words, numbers, labels = 0, 0, [], [], [], []
        for column, cell in zip(self.columns, map(str.strip, row), strict=False):
            n_unusual_blanks += not cell and column.n_blank == 1
            # A dash is a gap in a column that has others, and otherwise stands for no unit.
            if not column.types or (is_gap(cell) and (cell != "-" or column.values[cell] > 1)):
                continue
            n_usual += column.is_usual(cell)
            if is_unusual := column.is_unusual(cell):
                probabilities.append(column.probability(cell))
            if not column.holds_numbers:
                labels.append(is_unusual)
            elif is_unusual:
                words.append(cell)
            elif column.is_usual(cell):
                numbers.append((column, cell))
        # In a table of numbers alone, the label stands in the first column.
        has_unusual_label = any(labels) or bool(words and words[0] == row[0].strip() and numbers)
        return RowEvidence(
            n_usual=n_usual,
            unusual_probabilities=probabilities,
            words_over_numbers=words,
            are_outliers=[column.is_outlier(cell) for column, cell in numbers],
            ends=[column.end_of(cell) for column, cell in numbers],
            n_unusual_blanks=n_unusual_blanks,
            has_unusual_label=has_unusual_label,
            has_usual_label=not all(labels),
        )


@dataclass(frozen=True)
class RowEvidence:
    """How one row compares with its columns' profiles."""

    n_usual: int  # cells
    unusual_probabilities: list[float]
    words_over_numbers: list[str]
    are_outliers: list[bool]
    ends: list[int]  # of each number, in its column
    n_unusual_blanks: int  # in columns that every other row fills
    has_unusual_label: bool  # in a column of text
    has_usual_label: bool

    @property
    def is_heading(self) -> bool:
        """Whether it has words where the others have numbers, or words that no other row has."""
        words, unusual = set(self.words_over_numbers), self.unusual_probabilities
        if not unusual or len(unusual) < 4 * self.n_usual:
            return False
        if words and all(map(_UNIT.fullmatch, words)):
            return True
        # A case may have one word, such as "absent", in place of all its values.
        if len(words) == 1 and self.has_usual_label and not self.has_unusual_label:
            return False
        return len(unusual) > 1 and math.prod(unusual) < _NOT_DATA

    @property
    def has_outliers(self) -> bool:
        return sum(self.are_outliers) >= 0.75 * len(self.are_outliers) > 0

    @property
    def has_extreme_numbers(self) -> bool:
        return abs(sum(self.ends)) >= 0.75 * len(self.ends) > 0

    @property
    def is_summary(self) -> bool:
        """Whether it has numbers, but neither they nor its labels are like those of a case."""
        is_beyond = self.has_extreme_numbers and len(self.ends) > 2
        has_unusual_cells = self.has_unusual_label or self.n_unusual_blanks > 1
        return has_unusual_cells and (self.has_outliers or is_beyond)

    @property
    def is_surely_summary(self) -> bool:
        """With less evidence, an unusual row at the table's edge is more likely an outlier."""
        n_signs = sum(self.are_outliers) + len(self.words_over_numbers)
        return self.is_summary and self.has_outliers and n_signs > 2


class ColumnProfile:
    """The frequencies of the values and the cell types in one column."""

    def __init__(self, cells: list[str]) -> None:
        self.values = Counter(cells)
        self.n_blank = self.values.pop("", 0)
        self.types: Counter[CellType] = Counter()
        self._numbers: list[str] = []
        for cell, count in self.values.items():
            self.types[kind := cell_type(cell)] += count
            if kind is CellType.NUMBER or without_flag(cell) != cell:
                self._numbers += [cell] * count
        del self.types[CellType.GAP]

    @cached_property
    def holds_numbers(self) -> bool:
        return len(self._numbers) > 0.6 * self.types.total()

    def _is_number(self, cell: str) -> bool:
        """A lone "14n" is a code, and a flagged number only where there are more like it."""
        is_lone_code = _CODE.fullmatch(cell) and self.types[CellType.CODE] < 2
        return is_number(without_flag(cell)) and not is_lone_code

    @cached_property
    def _sorted_values(self) -> Floats:
        """Empty if there are too few numbers to estimate a range."""
        values = [value for value in map(approximate_value, self._numbers) if value is not None]
        return np.sort(values if len(values) > 7 else [])

    def is_outlier(self, cell: str) -> bool:
        """Whether the number lies beyond the outer deciles by more than the range between them."""
        if (value := approximate_value(cell)) is None or not len(self._sorted_values):
            return False
        decile = round(0.1 * len(self._sorted_values))
        low, high = self._sorted_values[decile], self._sorted_values[-1 - decile]
        return not 2 * low - high <= value <= 2 * high - low

    def end_of(self, cell: str) -> int:
        """-1 for the column's least number, 1 for its greatest, and 0 for any other."""
        if (value := approximate_value(cell)) is None or not len(self._sorted_values):
            return 0
        return int(value >= self._sorted_values[-1]) - int(value <= self._sorted_values[0])

    def type_probability(self, cell: str) -> float:
        """The smoothed share of the column's other cells that have this one's type."""
        own = cell in self.values
        return (self.types[cell_type(cell)] - own + 0.5) / (self.types.total() - own + 1)

    def probability(self, cell: str) -> float:
        """The leave-one-out probability that a row of data has a cell as rare as this one."""
        if self.values[cell] > 1 + self.holds_numbers:
            return 1.0
        if self.holds_numbers:
            return 1.0 if self._is_number(cell) else _WORD_AMONG_NUMBERS
        # The Good-Turing estimate: unseen values are as likely as those seen exactly once.
        own = cell in self.values
        seen_once = sum(count == 1 for count in self.values.values()) - own
        return min((seen_once + 0.5) / (self.values.total() - own + 1), self.type_probability(cell))

    def is_unusual(self, cell: str) -> bool:
        return self.probability(cell) < _UNUSUAL

    def is_usual(self, cell: str) -> bool:
        """A column of one text, such as a tick, is often headed by that very text."""
        if self.holds_numbers:
            return self._is_number(cell)
        if self.values[cell] > 1:
            return len(self.values) > 1
        is_code_or_date = cell_type(cell) in (CellType.CODE, CellType.DATE)
        return is_code_or_date and self.type_probability(cell) > 0.8


class CellType(IntEnum):
    GAP = auto()
    NUMBER = auto()
    DATE = auto()
    CODE = auto()
    CAPITALS = auto()
    WORDS = auto()
    SENTENCE = auto()
    MARKUP = auto()


def cell_type(cell: str) -> CellType:
    if is_number(cell):
        return CellType.NUMBER
    if is_gap(cell):
        return CellType.GAP
    if is_markup(cell):
        return CellType.MARKUP
    if DATE_OR_TIME.fullmatch(cell):
        return CellType.DATE
    if cell.count(" ") > 4 or cell.endswith(("?", "\N{FULLWIDTH QUESTION MARK}")):
        return CellType.SENTENCE
    if re.search("[0-9]", cell):
        return CellType.CODE
    return CellType.CAPITALS if cell.isupper() and len(cell) > 3 else CellType.WORDS


def is_markup(cell: str) -> bool:
    return cell.startswith("{") and cell.endswith("}")


def approximate_value(cell: str) -> float | None:
    """Parse a number roughly, which is enough to tell whether it is an outlier."""
    try:
        value = float(cell)
    except ValueError:
        digits = re.sub(r"[^0-9.,-]|,(?=[0-9]{3}(?![0-9]))", "", without_flag(cell))
        may_parse = digits != cell or "," in cell
        return approximate_value(digits.replace(",", ".")) if may_parse else None
    return value if abs(value) < 1e300 else None
