"""From the rows of a header to a name and a description for each column."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

from mnar_core.tables.formats.column_habits import Row, Shape, shape_of
from mnar_core.tables.reading_draft import ReadingLog
from mnar_core.tables.row_grid import RowRole
from mnar_core.wording import named

#: For each merged cell, by its row and first column: the column after its last.
Spans = Mapping[tuple[int, int], int]

_NOT_FOR_PEOPLE = re.compile(
    r"[-=:+_ ]+|[cdst]|continuous|discrete|string|time|numeric|nominal|text|integer|real|double"
    r"|(?:u?int|float)[0-9]*|bool(?:ean)?|factor|character|<[a-z]{3,4}>|\{.*\}|class|meta|ignore",
    re.IGNORECASE,
)


class Header:
    """Rows of equal length, by their place in the file. `used` are the columns that hold data."""

    def __init__(self, rows: dict[int, Row], used: Sequence[int], spans: Spans) -> None:
        self.rows, self.used, self.spans = rows, used, spans

    def roles(self, first_is_names: bool = False) -> dict[int, RowRole]:
        names = self._rows_of_names(first_is_names)
        others = {
            at: RowRole.DESCRIPTION if is_for_people(row) else RowRole.LEFT_OUT
            for at, row in self.rows.items()
        }
        return others | dict.fromkeys(names, RowRole.NAMES)

    def _rows_of_names(self, first_is_names: bool) -> list[int]:
        """The first row that tells the columns apart, any headings over it, and as many of the
        rows under it as tell more of them apart."""
        places = [at for at, row in self.rows.items() if is_for_people(row)]
        if first_is_names or not places:
            main = min(self.rows)
        else:
            whole = [at for at in places if self._n_distinct([at]) >= 0.8 * len(self.used[1:])]
            varied = [at for at in places if self._n_distinct([at]) > 1]
            worded = [at for at in whole if not self._holds_numbers(at)]
            main = (worded or whole or varied or places)[0]
        names = [*(at for at in places if at < main and self._is_sparse(at)), main]
        for at in places:
            if at > main and self._n_named([*names, at]) > self._n_named(names):
                names.append(at)
        return names

    def _n_distinct(self, places: list[int]) -> int:
        """A first column often holds the header's own labels, and so does not count."""
        parts = self.parts(places)
        return len({tuple(parts[at]) for at in self.used[1:] if parts[at]})

    def _n_named(self, places: list[int]) -> int:
        parts = self.parts(places)
        return len({tuple(parts[at]) for at in self.used if parts[at]})

    def _holds_numbers(self, at: int) -> bool:
        return 2 * sum(shape_of(cell) is Shape.NUMBER for cell in self.rows[at]) > len(self.used)

    def _is_sparse(self, at: int) -> bool:
        return not all(self.rows[at][column] for column in self.used[1:])

    def parts(self, places: list[int], join_all: bool = False) -> list[list[str]]:
        """Each column's name in parts, from the top. A lower row adds to a name that is not
        distinct yet, or that only heads a group, as "Before" does."""
        parts: list[list[str]] = [[] for _ in next(iter(self.rows.values()))]
        for at in places:
            cells = self._spread(at, [lower for lower in places if lower > at])
            sharing = Counter(map(tuple, parts))
            is_alone = [bool(part) and sharing[tuple(part)] == 1 for part in parts]
            under_lone = Counter(c for c, alone in zip(cells, is_alone, strict=True) if alone)
            are_groups = 3 * sum(is_alone) <= len(parts)
            for part, cell, alone in zip(parts, cells, is_alone, strict=True):
                is_member = alone and are_groups and under_lone[cell] == 1 and _is_short(part[-1])
                if cell and cell not in part and (join_all or is_member or not alone):
                    part.append(cell)
        return parts

    def _spread(self, at: int, lower_places: list[int]) -> Row:
        """The row with each heading repeated over the columns that it stands above."""
        cells = list(self.rows[at])
        lower = list(zip(*(self.rows[place] for place in lower_places), strict=True))
        if not lower:
            return cells
        starts = [column for column, cell in enumerate(cells) if cell]
        is_merged = any((at, start) in self.spans for start in starts)
        earlier: list[tuple[str, ...]] = []
        for start, stop in pairwise([*starts, len(cells)]):
            stop = next((c for c in range(start, stop) if not any(lower[c])), stop)
            if is_merged:
                stop = min(stop, self.spans.get((at, start), start + 1))
            elif len(earlier) > 1 and lower[start:stop][: len(earlier)] == earlier:
                # The same names again make the whole group, and what follows is no part of it.
                stop = start + len(earlier)
            cells[start:stop] = [cells[start]] * (stop - start)
            earlier = lower[start:stop]
        return cells

    def descriptions(self, places: list[int], parts: list[list[str]], is_labelled: bool) -> Row:
        """What these rows say of each column, beyond its name. In a labelled header, the first
        column says what each row holds."""
        texts = []
        for column, name in enumerate(parts):
            cells = [(self.rows[at][0], self.rows[at][column]) for at in places]
            said = [
                f"{label.rstrip(':')}: {cell}" if is_labelled and label else cell
                for label, cell in cells
                if cell.strip("-") and cell not in name and not (is_labelled and column == 0)
            ]
            texts.append("; ".join(dict.fromkeys(said)))
        return texts


def is_for_people(row: Row) -> bool:
    """Not a ruled line, nor types and codes for a program to read."""
    cells = [cell for cell in row if cell]
    for_programs = [cell for cell in cells if _NOT_FOR_PEOPLE.fullmatch(cell)]
    # Columns may well be named "c", "d" and "time", but then no name comes twice.
    could_be_names = len(set(cells)) == len(row) and all(cell.isalnum() for cell in cells)
    return could_be_names or 2 * len(for_programs) <= len(cells)


def _is_short(heading: str) -> bool:
    return shape_of(heading) is not Shape.SENTENCE and not heading.endswith(":")


def one_line(text: str) -> str:
    return re.sub(r"\s*[\n\u00a0]\s*", " ", text).strip()


def column_names(header: Row, log: ReadingLog) -> list[str]:
    """Distinct names. A name that is already distinct is never changed."""
    typed = [re.sub(r"^'(?=[=+@-])", "", one_line(name)) for name in header]
    taken, names, renamed = set(typed), [], []
    seen: Counter[str] = Counter()
    for position, text in enumerate(typed, 1):
        name = base = text or f"column {position}"
        if not text or seen[text]:
            while name in taken:
                seen[base] = max(seen[base], 1) + 1
                name = f"{base} ({seen[base]})"
            taken.add(name)
            renamed.append(name)
        seen[text] = max(seen[text], 1)
        names.append(name)
    if renamed and any(typed):
        log.note(f"Blank or repeated column names became {named(renamed)}.")
    return names
