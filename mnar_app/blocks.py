"""Blocks in Streamlit."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, cast

import streamlit as st

from mnar_app.charts import chart, chart_grid, plain_table, table
from mnar_app.controls.remedies import offer
from mnar_app.jobs import RELATIONS
from mnar_app.page_frame import show_job
from mnar_app.safe_markdown import answer, bullets, decision, dot, md, notes
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.export.pictures import WIDE, WIDTH
from mnar_core.progress import ProgressCallback
from mnar_core.sections.blocks import (
    Block,
    Bullets,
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


def show_when_ready(
    session: Session,
    work: Callable[[Analysis, ProgressCallback], object],
    section: Section,
    headed: bool = False,
    **options: Any,
) -> None:
    """For the fit on show, once a job has done the `work` that the section would wait for."""
    if (analysis := session.analysis) is None:
        return
    inputs = analysis.findings, analysis.relations, analysis.design, analysis.real_values, section

    def worked_on(progress: ProgressCallback) -> Analysis:
        work(analysis, progress)
        return analysis

    if session.result(RELATIONS, inputs) is None and not session.is_running(RELATIONS, inputs):
        session.start(RELATIONS, "Comparing", worked_on, inputs)
    show_job(session, RELATIONS)
    if ready := session.result(RELATIONS, inputs):
        show(session, ready, section, headed=headed, **options)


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
        case Note("", remedies):
            offer(session, remedies)
        case Note(text, remedies, level):
            with decision(text, is_urgent=level is Level.WARNING):
                offer(session, remedies)
        case Cards(cards, reading):
            for card in cards[:MOST_CARDS]:
                st.markdown(f"{dot(card.colour)} **{md(card.title)}**")
                bullets(line.text for line in card.lines)
            st.caption(reading)
        case Table():
            drawn = table if block.is_large else plain_table
            drawn(block.text, block.about, block.caption, block.values)
            offer(session, block.note.remedies if block.note else ())
        case Figures(figures=figures) if len(figures) > 1:
            chart_grid(figures, block.reading)
        case Figures(figures=figures):
            for key, figure in figures.items():
                chart(figure, key, block.reading, WIDE if block.is_wide else WIDTH, block.about)
