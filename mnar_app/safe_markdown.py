"""Users' text in Streamlit, which reads Markdown in nearly everything."""

import re
import string
from collections.abc import Mapping

import streamlit as st

from mnar_core.wording import quoted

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


def cautions(sentences: list[str]) -> None:
    if sentences:
        st.warning(_paragraphs(sentences), icon=":material/warning:")


def bullets(sentences: list[str]) -> None:
    st.markdown("\n".join(f"- {md(sentence)}" for sentence in sentences))


def explained_bullets(sentences: list[str], descriptions: Mapping[str, str]) -> None:
    """Each has a tooltip with the questions or labels of the columns that it names."""
    if not descriptions:
        bullets(sentences)
        return
    for sentence in sentences:
        named = (name for name in descriptions if quoted(name) in sentence)
        tooltip = "\n\n".join(f"**{md(name)}** · {md(descriptions[name])}" for name in named)
        st.markdown(f"- {md(sentence)}", help=tooltip or None)


def _paragraphs(sentences: list[str]) -> str:
    shown = [md(sentence) for sentence in sentences[:MOST_NOTES]]
    if hidden := len(sentences) - len(shown):
        shown.append(f"And {hidden:,} more.")
    return "\n\n".join(shown)


def notes(sentences: list[str]) -> None:
    if sentences:
        st.info(_paragraphs(sentences), icon=":material/info:")
