"""Blocks as lines of plain text, for a terminal or a `repr`. Headings and figures are left out."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.remedies import AnyRemedy
from mnar_core.export.table_files import cells_of
from mnar_core.sections.blocks import (
    Answer,
    Block,
    Bullets,
    Cards,
    Heading,
    Note,
    Section,
    Table,
    Text,
    run_on,
)

#: Says how to take a remedy in a front end, such as the flag to add. With no way, it is empty.
Hint = Callable[[AnyRemedy], str]


def plain_text(analysis: Analysis, outline: Iterable[Section], hint: Hint) -> list[str]:
    """One blank line parts the sections, and the paragraphs in them."""
    lines = [line for section in outline for line in ("", *_lines(section(analysis), hint))]
    paragraphs = (list(run) for has_text, run in groupby(lines, bool) if has_text)
    return [line for paragraph in paragraphs for line in ("", *paragraph)][1:]


def sentences(analysis: Analysis, outline: Iterable[Section], hint: Hint) -> list[str]:
    return list(filter(None, plain_text(analysis, outline, hint)))


def _lines(blocks: list[Block], hint: Hint) -> Iterator[str]:
    for block in run_on(blocks):
        match block:
            case Heading():
                yield ""
            case Text():
                yield block.text
            case Bullets(items):
                yield from items
            case Note():
                yield from _note(block, hint)
            case Answer(question, text):
                yield f"{question} {text}"
            case Cards(cards):
                for card in cards:
                    yield card.title
                    yield from (f"- {line.text}" for line in card.lines)
            case Table():
                yield from block.lines or cells_of(block.text).to_string(index=False).splitlines()
                yield ""
                yield from _note(block.note, hint) if block.note else ()


def _note(note: Note, hint: Hint) -> list[str]:
    hints = list(filter(None, map(hint, note.remedies)))
    said = filter(None, [note.text] if note.lines is None else note.lines)
    return [" ".join([line, *hints]) for line in said] or hints
