"""Users' text in Streamlit, which reads Markdown in nearly everything."""

import re
import string
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import streamlit as st

from mnar_core.errors import InputError

MOST_NOTES = 8
_PUNCTUATION = re.compile(f"[{re.escape(string.punctuation)}]")
# Links, emoji, icons and arrows are spotted after escapes are resolved. An empty directive
# splits the text inside each, and draws nothing.
_SPOTTED_LATE = re.compile(r"(?<=\\[:@])(?=\S)|(?<=www)(?=\\\.)|(?<=\\[-<>~])(?=\\[-=>])", re.I)


def md(text: object) -> str:
    """Markdown that shows `text` as typed, on one line."""
    escaped = _PUNCTUATION.sub(r"\\\g<0>", " ".join(str(text).split()))
    return _SPOTTED_LATE.sub(":small[]", escaped)


def dot(colour: str) -> str:
    return f':color[●]{{foreground="{colour}"}}'


def answer(sentence: str) -> None:
    """The sentence that a page or a section opens with."""
    st.markdown(md(sentence))


def problem(error: object) -> None:
    st.error(md(error), icon=":material/error:")


@contextmanager
def problems_shown() -> Iterator[None]:
    """Bad input ends the block, and is said in its place."""
    try:
        yield
    except InputError as error:
        problem(error)


def cautions(sentences: list[str]) -> None:
    if sentences:
        st.warning(_paragraphs(sentences), icon=":material/warning:")


def bullets(sentences: Iterable[str]) -> None:
    st.markdown("\n".join(f"- {md(sentence)}" for sentence in sentences))


def _paragraphs(sentences: list[str]) -> str:
    shown = [md(sentence) for sentence in sentences[:MOST_NOTES]]
    if hidden := len(sentences) - len(shown):
        shown.append(f"And {hidden:,} more.")
    return "\n\n".join(shown)


def notes(sentences: list[str]) -> None:
    if sentences:
        st.info(_paragraphs(sentences), icon=":material/info:")


def remarks(sentences: list[str]) -> None:
    """In small print, for what asks nothing of the user."""
    if sentences:
        st.caption(_paragraphs(sentences).replace("\n\n", " "))


@contextmanager
def decision(sentence: str, is_urgent: bool = True) -> Iterator[None]:
    """A sentence, with the buttons that settle it beside it. Yellow is for what must be settled."""
    key = _key("urgent" if is_urgent else "optional", sentence)
    with st.container(horizontal=True, vertical_alignment="center", key=key):
        (cautions if is_urgent else notes)([sentence])
        yield


@contextmanager
def line_with_buttons(markdown: str) -> Iterator[None]:
    """What is drawn in it stands beside the text."""
    with st.container(horizontal=True, vertical_alignment="center", key=_key("line", markdown)):
        st.markdown(markdown)
        yield


def _key(look: str, text: str) -> str:
    """The style sheet finds a container by how its key begins."""
    return f"{look}-{zlib.crc32(text.encode(errors='replace'))}"
