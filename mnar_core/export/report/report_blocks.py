"""The parts of which a report is made. All their text is plain."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import plotly.graph_objects as go


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Note:
    """It stands out, since it bears on how far the results can be trusted."""

    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Card:
    title: str
    colour: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Cards:
    cards: Sequence[Card]


@dataclass(frozen=True, eq=False)
class ReportTable:
    table: pd.DataFrame
    reading: str = ""


@dataclass(frozen=True, eq=False)
class Figures:
    figures: Sequence[go.Figure]
    reading: str
    is_wide: bool = False  # each takes the whole width, rather than half


Block = Heading | Paragraph | Note | Bullets | Cards | ReportTable | Figures
