"""Find a text file's separator, and split its lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from mnar_core.tables.spellings import is_number

#: " " stands for any run of spaces and tabs.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# A character that no text file holds, for a file of one column.
NO_SEPARATOR = "\x00"
_JUDGED_LINES = 120
_JUDGED_CELLS = 4000

csv.field_size_limit(2**31 - 1)


def detect_separator(lines: list[str]) -> str:
    lines = [line for line in lines if line.strip()]
    lines = ([line for line in lines if not line.startswith("#")] or lines)[:_JUDGED_LINES]
    # A lone column of decimal commas is not two columns.
    if len(lines) > 1 and not set(lines[0]) & set(",;\t ") and all(map(is_number, lines[1:])):
        return NO_SEPARATOR
    scores = {separator: _score(lines, separator) for separator in SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    return best if scores[best] > (0.75 if best == " " else 0.3) else NO_SEPARATOR


def _score(lines: list[str], separator: str) -> float:
    """High when rows come out equally wide, and their cells hold no other separator."""
    try:
        rows = [row for _, row in split(lines, separator, strict=True) if row]
    except csv.Error:
        rows = [row for _, row in split(lines, separator, strict=False) if row]
    # The first row may be a title, or a header that lacks the row names.
    skips_first = len(rows) > 2 and len(rows[0]) < len(rows[1])
    rows = rows[skips_first:]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    evenness = (widths.most_common(1)[0][1] + 2 * widths.total()) / (3 * len(rows))
    cells = [cell for row in rows[len(rows) // 2 :] for cell in row][:_JUDGED_CELLS]
    stray = re.compile(r'[\t;|]|,\S|,$|^"|"$|^[0-9.+-]+ +[0-9.+-]+$')
    untidy = sum(bool(stray.search(cell.strip(" "))) and not is_number(cell) for cell in cells)
    # Spaces also occur inside cells, so they must win clearly.
    handicap = 0.85 if separator == " " else 1.0
    # Of two that are otherwise equal, the one that also splits the first row wins.
    handicap *= 0.99 if skips_first else 1.0
    return handicap * evenness * (1 - 0.5 * untidy / len(cells))


def split(lines: Iterable[str], separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its last line. Strict splitting lets quoted cells span lines
    and raises `csv.Error` on a stray quote; otherwise a quote never reaches past its line."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    if strict:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        for row in reader:
            yield reader.line_num, row
        return
    for number, line in enumerate(lines, 1):
        text = line.rstrip("\n")
        row = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        if text.count('"') % 2:
            plain = [cell for cell in text.split(separator) if cell or separator != " "]
            row = plain if len(plain) > len(row) else row
        yield number, row


def split_aligned(lines: list[str]) -> list[list[str]]:
    """Split where every line has a space, for columns lined up with some cells left blank."""
    lines = [line.rstrip().expandtabs() for line in lines]
    inked = np.zeros(max(map(len, lines)) + 2, dtype=bool)
    for line in lines:
        for word in re.finditer(r"\S+", line):
            inked[word.start() + 1 : word.end() + 1] = True
    spans = np.flatnonzero(np.diff(inked)).reshape(-1, 2)
    return [[line[start:end].strip() for start, end in spans] if line else [] for line in lines]
