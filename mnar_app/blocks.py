"""Blocks in Streamlit."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, cast

import streamlit as st

from mnar_app.charts import chart, chart_grid, plain_table, table
from mnar_app.controls.remedies import offer
from mnar_app.safe_markdown import answer, bullets, cautions, dot, md, notes
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.export.pictures import WIDE, WIDTH
from mnar_core.sections.blocks import (
    Answer,
    Block,
    Bullets,
    Card,
    Cards,
    Figures,
    Heading,
    Level,
    Note,
    Section,
    Table,
    Text,
)

MOST_CARDS = 30


def blocks_for(analysis: Analysis, section: Section, **options: Any) -> list[Block]:
    """Every click runs the page again, so they are made once, and their figures with them.
    The options must be hashable, and stay in memory for as long as the analysis does."""
    if (key := (section, *options.items())) not in analysis.blocks_shown:
        analysis.blocks_shown[key] = section(analysis, **options)
    return cast(list[Block], analysis.blocks_shown[key])


def show(
    session: Session, analysis: Analysis, *sections: Section, headed: bool = True, **options: Any
) -> None:
    for section in sections:
        blocks = blocks_for(analysis, section, **options)
        draw(session, analysis, blocks if headed or not section.title else blocks[1:])


def draw(session: Session, analysis: Analysis, blocks: Sequence[Block]) -> None:
    for is_remark, run in groupby(blocks, _is_remark):
        if is_remark:
            notes([cast(Note, note).text for note in run])
        else:
            for block in run:
                _draw(session, analysis, block)


def _is_remark(block: Block) -> bool:
    """Notes that ask for nothing share one box."""
    return isinstance(block, Note) and block.level is Level.INFO and not block.remedies


def _draw(session: Session, analysis: Analysis, block: Block) -> None:
    match block:
        case Heading(text):
            st.header(md(text), anchor=False)
        case Text(paragraphs=paragraphs):
            for paragraph in paragraphs:
                answer(paragraph)
        case Bullets(items):
            bullets(items)
        case Note(text, remedies, level):
            (cautions if level is Level.WARNING else notes)([text] if text else [])
            offer(session, remedies)
        case Answer(question, text, is_concern, remedies):
            st.header(md(question), anchor=False)
            cautions([text]) if is_concern else answer(text)
            offer(session, remedies, is_urgent=is_concern, key=question)
        case Cards():
            _cards(block, analysis.data.table.descriptions)
        case Table():
            key = block.key or re.sub(r"\W+", "-", block.title.lower())
            (table if block.is_large else plain_table)(block.text, key, block.caption, block.values)
            offer(session, block.note.remedies if block.note else ())
        case Figures():
            _figures(block)


def _figures(block: Figures) -> None:
    figures = block.figures.items()
    if block.is_wide or len(figures) == 1:
        for at, (key, figure) in enumerate(figures):
            chart(figure, key, "" if at else block.reading, WIDE if block.is_wide else WIDTH)
        return
    chart_grid(block.figures, block.reading)


def _cards(block: Cards, descriptions: Mapping[str, str]) -> None:
    cards = block.cards[:MOST_CARDS]
    across = 2 if len(cards) in (2, 4) else 3
    for at, card in enumerate(cards):
        if at % across == 0:
            row = st.columns(across)
        with row[at % across].container(
            border=True, height="stretch", key=f"card-{at}", gap="xsmall"
        ):
            _card(card, descriptions)
    rest = " The smaller clusters are in the profile table." * (len(block.cards) > len(cards))
    st.caption(block.reading + rest)


def _card(card: Card, descriptions: Mapping[str, str]) -> None:
    """Each line has a tooltip with the questions or labels of the columns that it names."""
    title = f"{dot(card.colour)} **{md(card.name)}** · {card.size}"
    st.markdown(f"{title}  \n**{md(card.suggestion)}**" if card.suggestion else title)
    if not descriptions:
        bullets([line.text for line in card.lines])
    for line in card.lines if descriptions else ():
        described = (name for name in descriptions if name in line.columns)
        tooltip = "\n\n".join(f"**{md(name)}** · {md(descriptions[name])}" for name in described)
        st.markdown(f"- {md(line.text)}", help=tooltip or None)
