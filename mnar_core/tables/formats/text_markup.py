"""Tables in text that was written for people: Markdown, ruled boxes and code fences."""

import csv
import io
import re
from dataclasses import dataclass, field

# Such text is pasted or typed, and so never large.
_LARGEST = 20_000_000
_LOOKED_AT = 50_000
_FENCE = re.compile(r" {0,3}(?:`{3,}|~{3,}) ?[\w+-]*\s*")
_BARS = "|│┃║"
_RULE = re.compile(r"(?=.*[|+─━═])(?=.*[-=─━═]{2}|.*:-|.*-:)[-=:|+\s─-╿]+")
_EMPHASIS = re.compile(r"(\*\*|__|`)(.+)\1")


@dataclass(frozen=True)
class Unwrapped:
    """The table alone. Each other line is left blank, so that lines keep their numbers."""

    content: bytes
    around: dict[int, str] = field(default_factory=dict)  # those lines, by number
    separator: str | None = None


def unwrap(content: bytes) -> Unwrapped:
    if len(content) > _LARGEST or not _has_markup(content):
        return Unwrapped(content)
    lines = content.decode().replace("\r\n", "\n").split("\n")
    ruled = _ruled_table(lines)
    inside = ruled or _fenced(lines)
    if not inside:
        return Unwrapped(content)
    kept = {at: _as_csv(lines[at]) if ruled else lines[at] for at in inside}
    table = "\n".join(kept.get(at, "") for at in range(len(lines)))
    around = {at + 1: line for at, line in enumerate(lines) if at not in kept and line.strip()}
    return Unwrapped(table.encode(), around, "|" if ruled else None)


def _has_markup(content: bytes) -> bool:
    lines = content[:_LOOKED_AT].decode(errors="ignore").split("\n")
    return any(
        _FENCE.fullmatch(line) or _RULE.fullmatch(line) for line in _unquoted(lines).values()
    )


def _unquoted(lines: list[str]) -> dict[int, str]:
    """Without the lines inside a quoted cell, where a CSV file may hold any text at all."""
    outside, is_open = {}, False
    for at, line in enumerate(lines):
        if not is_open:
            outside[at] = line
        if line.count('"') % 2:
            is_open = not is_open and bool(re.search(r'(?:^|[,;\t])"', line))
    return outside


def _fenced(lines: list[str]) -> list[int]:
    """The lines of the longest fenced block. A copy may have missed one of its fences."""
    fences = [at for at, line in _unquoted(lines).items() if _FENCE.fullmatch(line)]
    if len(fences) == 1:
        fences = [-1, *fences, *fences, len(lines)]
    blocks = [list(range(a + 1, b)) for a, b in zip(fences[::2], fences[1::2], strict=False)]
    return max(blocks, key=len, default=[])


def _ruled_table(lines: list[str]) -> list[int]:
    """The rows of the longest run of lines that have bars, if a ruled line is among them."""
    runs: list[list[int]] = [[]]
    for at, line in enumerate(lines):
        if _RULE.fullmatch(line) or any(bar in line for bar in _BARS):
            runs[-1].append(at)
        elif runs[-1]:
            runs.append([])
    run = max(runs, key=len)
    # Further down, a row of dashes is a case whose values are all missing.
    rules = {lines[at] for at in run[:3] + run[-1:] if _RULE.fullmatch(lines[at])}
    rows = [at for at in run if lines[at] not in rules]
    return rows if rules and len(rows) > 1 else []


def _as_csv(line: str) -> str:
    is_boxed = line[:1] in _BARS or (line.lstrip()[:1] in _BARS and line.rstrip()[-1:] in _BARS)
    cells = re.split(rf"(?<!\\)[{_BARS}]", line)
    if is_boxed:
        cells = cells[1:] if cells[-1].strip() else cells[1:-1]
    texts = [cell.strip().replace("\\|", "|") for cell in cells]
    stream = io.StringIO()
    plain = [bold[2] if (bold := _EMPHASIS.fullmatch(text)) else text for text in texts]
    csv.writer(stream, delimiter="|", lineterminator="").writerow(plain)
    return stream.getvalue()
