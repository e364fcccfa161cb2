"""Questions that a file leaves open, each with its answers one click away."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from mnar_app.safe_markdown import md
from mnar_app.sections.reading_controls import read_again
from mnar_app.session import Session
from mnar_app.uploads import take_upload
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.tables.formats.text_encoding import LANGUAGES
from mnar_core.tables.formats.unpacking import is_sas
from mnar_core.wording import quoted

_REPEATS = {
    "spread": (
        "Spread them into columns",
        "One row a person, with a column for each measure on each occasion. A missed occasion "
        "becomes a gap, which the model can use.",
    ),
    "first": ("Keep each one's first row", "The first in the file. The others are left out."),
    "last": ("Keep each one's last row", "The last in the file. The others are left out."),
}


def reading_offers(session: Session, data: PreparedData) -> None:
    _encodings(session, data)
    _repeats(session, data)
    _catalogue(session, data)


def _change(session: Session, data: PreparedData, **changes: Any) -> None:
    read_again(session, partial(data.read_with, replace(data.table.options, **changes)))


def _encodings(session: Session, data: PreparedData) -> None:
    if not data.table.rival_encodings:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("Which reads right?", width="content")
        for name, word in data.table.rival_encodings.items():
            if st.button(md(f"{word} ({LANGUAGES[name]})"), help=md(f"Read the file as {name}.")):
                _change(session, data, encoding=name)


def _repeats(session: Session, data: PreparedData) -> None:
    options = data.table.options
    if (person := options.one_row_per or data.table.person) is None:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        is_settled = options.one_row_per is not None
        lead = (
            f"There is now one row for each {quoted(person)}."
            if is_settled
            else "For one row each:"
        )
        st.markdown(md(lead), width="content")
        for way, (label, explanation) in _REPEATS.items():
            if not (is_settled and way == options.repeats) and st.button(label, help=explanation):
                _change(session, data, one_row_per=person, repeats=way)
        if is_settled and st.button("Use every row again", help="As the file has them."):
            _change(session, data, one_row_per=None)


def _catalogue(session: Session, data: PreparedData) -> None:
    table = data.table
    if table.detected.uses_catalogue or not is_sas(table.source.content):
        return
    with st.expander("Add SAS's value labels"):
        if upload := take_upload("The catalogue", "A .sas7bcat file, often named formats."):
            read_again(session, partial(data.with_catalogue, upload))
