"""The parts of which every output is made. All their text is plain, and none knows its medium."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.remedies import AnyRemedy
from mnar_core.caching import cached_property


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1  # 0 opens a new part of a report


@dataclass(frozen=True, init=False)
class Text:
    """One statement. Outputs that have no paragraphs keep it on one line."""

    paragraphs: tuple[str, ...]

    def __init__(self, *paragraphs: str) -> None:
        object.__setattr__(self, "paragraphs", tuple(filter(None, paragraphs)))

    @property
    def text(self) -> str:
        return " ".join(self.paragraphs)


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


class Level(Enum):
    INFO = auto()
    WARNING = auto()  # the user should act on it


@dataclass(frozen=True)
class Note:
    """It bears on how far the results can be trusted. Without text, it only offers its remedies."""

    text: str
    remedies: tuple[AnyRemedy, ...] = ()
    level: Level = Level.INFO
    lines: Sequence[str] | None = None  # as plain text, where that is not just the text


@dataclass(frozen=True)
class Answer:
    question: str
    text: str
    is_concern: bool
    remedies: tuple[AnyRemedy, ...] = ()


@dataclass(frozen=True)
class Bar:
    """One figure of some rows, against that of the others."""

    label: str
    figure: str
    length: float  # from -1, for far below, to 1


@dataclass(frozen=True)
class CardLine:
    text: str
    columns: Sequence[Hashable] = ()  # those that it names
    bar: Bar | None = None  # the same in brief, for a page


@dataclass(frozen=True)
class Card:
    name: str
    size: str
    suggestion: str  # a name, unless the cluster has been given one
    colour: str
    lines: Sequence[CardLine]

    @property
    def title(self) -> str:
        return ": ".join(filter(None, [f"{self.name}, {self.size}", self.suggestion]))


@dataclass(frozen=True)
class Cards:
    cards: Sequence[Card]
    reading: str


@dataclass(frozen=True, eq=False)
class Sheet:
    """The raw values behind a figure or some cards, for the workbook alone."""

    title: str  # sheets of one title are stacked
    values: pd.DataFrame
    reading: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """The workbook gets its raw `values`, and the other outputs print it."""

    title: str  # of its sheet
    about: str  # what it shows, as its title in a report and the name of its downloads
    values: pd.DataFrame
    printed: pd.DataFrame | None = None  # where the values need other headings or rounding
    reading: str = ""  # how to read any such table
    note: Note | None = None  # what to know about this one
    lines: Sequence[str] | None = None  # as plain text, where columns would not serve
    is_large: bool = False  # a page lets it scroll

    @property
    def text(self) -> pd.DataFrame:
        return self.values if self.printed is None else self.printed

    @property
    def caption(self) -> str:
        return " ".join(filter(None, [self.note.text if self.note else "", self.reading]))


@dataclass(frozen=True, eq=False)
class Figures:
    """They are drawn only by the outputs that show them, each under a key of its own."""

    about: str  # as a table's
    draw: Callable[[], Mapping[str, go.Figure]]
    reading: str
    is_wide: bool = False  # each takes the whole width, rather than half

    @cached_property
    def figures(self) -> Mapping[str, go.Figure]:
        return self.draw()


def numbered(key: str, figures: Iterable[go.Figure]) -> dict[str, go.Figure]:
    return {f"{key}-{at}": figure for at, figure in enumerate(figures)}


Block = Heading | Text | Bullets | Note | Answer | Cards | Sheet | Table | Figures
Builder = Callable[..., Iterable[Block]]


@dataclass(frozen=True, eq=False)
class Section:
    """Turns an analysis into the blocks of one topic, or into none if it has nothing to say."""

    build: Builder
    title: str = ""  # its heading, if it has one
    topic: str = ""  # under which the workbook files its sentences
    level: int = 1  # of its heading

    def __call__(self, analysis: Analysis, **options: Any) -> list[Block]:
        blocks = [block for block in self.build(analysis, **options) if not _is_blank(block)]
        is_headed = self.title and not all(isinstance(block, Sheet) for block in blocks)
        return [Heading(self.title, self.level), *blocks] if is_headed else blocks


def section(title: str = "", *, topic: str = "", level: int = 1) -> Callable[[Builder], Section]:
    return lambda build: Section(build, title, topic or title, level)


def together(*sections: Section) -> Section:
    """As one paragraph, without their headings."""
    return Section(lambda analysis: (block for one in sections for block in one.build(analysis)))


def _is_blank(block: Block) -> bool:
    match block:
        case Text(paragraphs=content) | Bullets(content):
            return not content
    return False


def run_on(blocks: Iterable[Block]) -> list[Block]:
    """For outputs that give each statement one line: the notes on a text continue it."""
    joined: list[Block] = []
    for block in blocks:
        if joined and isinstance(before := joined[-1], Text) and isinstance(block, Note):
            joined[-1] = Text(before.text, block.text)
        else:
            joined.append(block)
    return joined


def for_document(blocks: Iterable[Block]) -> Iterator[Block]:
    """As a report has them: a paragraph to a text, and nothing that offers only a click."""
    for block in blocks:
        match block:
            case Text(paragraphs=paragraphs):
                yield from map(Text, paragraphs)
            case Answer(question, text, is_concern):
                yield Heading(question, 2)
                yield Note(text) if is_concern else Text(text)
            case Cards(reading=reading):
                yield from (block, Text(reading))
            case Figures() if not block.figures:
                pass
            case Sheet() | Note(text=""):
                pass
            case _:
                yield block


def with_numbers(blocks: Iterable[Block]) -> Iterator[tuple[Block, str]]:
    """Each with its numbered title, if it is a table or a figure that an author could cite."""
    counts: Counter[str] = Counter()
    for block in blocks:
        if isinstance(block, Table | Figures):
            counts[kind := "Table" if isinstance(block, Table) else "Figure"] += 1
            yield block, f"{kind} {counts[kind]}. {block.about}"
        else:
            yield block, ""
