"""What each column usually holds, and so whether a row belongs with the others.

This one idea finds headings, section titles and summaries, whichever program wrote them: a row
of data repeats its columns' types, answers and shapes of text, and the other rows do not.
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

JUDGED_COLUMNS, HABIT_ROWS = 200, 120
# A cell is odd if a row of data would have one like it less often than this.
_ODD = 0.12
# Even a short column of numbers says this much against a word.
_WORD_AMONG_NUMBERS = 0.03
# A row is not data if its odd cells together have less than this chance.
_NOT_DATA = 1 / 400
_CODE = re.compile("[0-9]+[A-Za-z]")
_UNIT = re.compile(r"[(\[].*|.*[/%°µ²³].*|kg|[cmk]m|m[gl]|min|sec|years?|days?", re.IGNORECASE)


class Shape(IntEnum):
    GAP = auto()
    NUMBER = auto()
    DATE = auto()
    CODE = auto()
    CAPITALS = auto()
    WORDS = auto()
    SENTENCE = auto()
    MARKUP = auto()


def is_markup(cell: str) -> bool:
    return cell.startswith("{") and cell.endswith("}")


def shape_of(cell: str) -> Shape:
    if is_number(cell):
        return Shape.NUMBER
    if is_gap(cell):
        return Shape.GAP
    if is_markup(cell):
        return Shape.MARKUP
    if DATE_OR_TIME.fullmatch(cell):
        return Shape.DATE
    if cell.count(" ") > 4 or cell.endswith(("?", "\N{FULLWIDTH QUESTION MARK}")):
        return Shape.SENTENCE
    if re.search("[0-9]", cell):
        return Shape.CODE
    return Shape.CAPITALS if cell.isupper() and len(cell) > 3 else Shape.WORDS


def rough_value(cell: str) -> float | None:
    """The size of a number, good enough to tell whether it is far from others."""
    try:
        value = float(cell)
    except ValueError:
        digits = re.sub(r"[^0-9.,-]|,(?=[0-9]{3}(?![0-9]))", "", without_flag(cell))
        return rough_value(digits.replace(",", ".")) if digits != cell or "," in cell else None
    return value if abs(value) < 1e300 else None


class ColumnHabit:
    def __init__(self, cells: list[str]) -> None:
        self.values = Counter(cells)
        self.n_blank = self.values.pop("", 0)
        self.shapes: Counter[Shape] = Counter()
        self._numbers: list[str] = []
        for cell, count in self.values.items():
            self.shapes[shape := shape_of(cell)] += count
            if shape is Shape.NUMBER or without_flag(cell) != cell:
                self._numbers += [cell] * count
        del self.shapes[Shape.GAP]

    @cached_property
    def holds_numbers(self) -> bool:
        return len(self._numbers) > 0.6 * self.shapes.total()

    def _is_number(self, cell: str) -> bool:
        """A lone "14n" is a code, and a flagged number only where there are more like it."""
        is_lone_code = _CODE.fullmatch(cell) and self.shapes[Shape.CODE] < 2
        return is_number(without_flag(cell)) and not is_lone_code

    @cached_property
    def _sizes(self) -> Floats:
        """In order, and none if they are too few to show a range."""
        values = [value for value in map(rough_value, self._numbers) if value is not None]
        return np.sort(values if len(values) > 7 else [])

    def is_far(self, cell: str) -> bool:
        if (value := rough_value(cell)) is None or not len(self._sizes):
            return False
        low, high = (
            self._sizes[round(0.1 * len(self._sizes))],
            self._sizes[-1 - round(0.1 * len(self._sizes))],
        )
        return not 2 * low - high <= value <= 2 * high - low

    def end_of(self, cell: str) -> int:
        """-1 for the column's least number, 1 for its greatest, and 0 for any other."""
        if (value := rough_value(cell)) is None or not len(self._sizes):
            return 0
        return int(value >= self._sizes[-1]) - int(value <= self._sizes[0])

    def shape_chance(self, cell: str) -> float:
        """How often the column's other cells have this one's shape."""
        own = cell in self.values
        return (self.shapes[shape_of(cell)] - own + 0.5) / (self.shapes.total() - own + 1)

    def chance(self, cell: str) -> float:
        """That a row of data has a cell as new as this one, which is left out of the count."""
        if self.values[cell] > 1 + self.holds_numbers:
            return 1.0
        if self.holds_numbers:
            return 1.0 if self._is_number(cell) else _WORD_AMONG_NUMBERS
        # Good and Turing: new values come as often as values that were seen only once.
        own = cell in self.values
        seen_once = sum(count == 1 for count in self.values.values()) - own
        return min((seen_once + 0.5) / (self.values.total() - own + 1), self.shape_chance(cell))

    def is_odd(self, cell: str) -> bool:
        return self.chance(cell) < _ODD

    def is_usual(self, cell: str) -> bool:
        """A column of one text, such as a tick, is often headed by that very text."""
        if self.holds_numbers:
            return self._is_number(cell)
        if self.values[cell] > 1:
            return len(self.values) > 1
        return shape_of(cell) in (Shape.CODE, Shape.DATE) and self.shape_chance(cell) > 0.8


@dataclass(frozen=True)
class Judgement:
    """How one row stands to the habits of its columns."""

    n_usual: int  # cells
    odd_chances: list[float]
    words_over_numbers: list[str]
    numbers_are_far: list[bool]
    ends: list[int]  # of each number, in its column
    n_odd_blanks: int  # in columns that every other row fills
    has_odd_label: bool  # in a column of text
    has_plain_label: bool

    @property
    def is_heading(self) -> bool:
        """It has words where the others have numbers, or words that no other row has."""
        words = set(self.words_over_numbers)
        if not self.odd_chances or len(self.odd_chances) < 4 * self.n_usual:
            return False
        if words and all(map(_UNIT.fullmatch, words)):
            return True
        # A case may have one word, such as "absent", in place of all its values.
        if len(words) == 1 and self.has_plain_label and not self.has_odd_label:
            return False
        return len(self.odd_chances) > 1 and math.prod(self.odd_chances) < _NOT_DATA

    @property
    def has_far_numbers(self) -> bool:
        return sum(self.numbers_are_far) >= 0.75 * len(self.numbers_are_far) > 0

    @property
    def has_extreme_numbers(self) -> bool:
        return abs(sum(self.ends)) >= 0.75 * len(self.ends) > 0

    @property
    def is_summary(self) -> bool:
        """It has numbers, but neither they nor its labels are like those of a case."""
        is_beyond = self.has_extreme_numbers and len(self.ends) > 2
        return (self.has_odd_label or self.n_odd_blanks > 1) and (self.has_far_numbers or is_beyond)

    @property
    def is_surely_summary(self) -> bool:
        """With less to go by, an odd row at the table's edge is more likely an outlier."""
        n_signs = sum(self.numbers_are_far) + len(self.words_over_numbers)
        return self.is_summary and self.has_far_numbers and n_signs > 2


class Habits:
    """Of a sample of rows. A row that is judged may be one of them."""

    def __init__(self, rows: list[Row], width: int) -> None:
        self.columns = [
            ColumnHabit([row[at].strip() for row in rows if at < len(row)])
            for at in range(min(width, JUDGED_COLUMNS))
        ]

    def judge(self, row: Row) -> Judgement:
        n_usual, n_odd_blanks, chances, words, numbers, labels = 0, 0, [], [], [], []
        for habit, cell in zip(self.columns, map(str.strip, row), strict=False):
            n_odd_blanks += not cell and habit.n_blank == 1
            # A dash is a gap in a column that has others, and otherwise stands for no unit.
            if not habit.shapes or (is_gap(cell) and (cell != "-" or habit.values[cell] > 1)):
                continue
            n_usual += habit.is_usual(cell)
            if is_odd := habit.is_odd(cell):
                chances.append(habit.chance(cell))
            if not habit.holds_numbers:
                labels.append(is_odd)
            elif is_odd:
                words.append(cell)
            elif habit.is_usual(cell):
                numbers.append((habit, cell))
        # In a table of numbers alone, the label stands in the first column.
        has_odd_label = any(labels) or bool(words and words[0] == row[0].strip() and numbers)
        return Judgement(
            n_usual=n_usual,
            odd_chances=chances,
            words_over_numbers=words,
            numbers_are_far=[habit.is_far(cell) for habit, cell in numbers],
            ends=[habit.end_of(cell) for habit, cell in numbers],
            n_odd_blanks=n_odd_blanks,
            has_odd_label=has_odd_label,
            has_plain_label=not all(labels),
        )
