"""Ask a page that has just connected which browser and tab it is, and reach its other tabs."""

import hashlib
import re
from pathlib import Path

import streamlit as st

from mnar_app.work_store import Tab

_SCRIPT = Path(__file__).with_suffix(".js").read_text("utf-8")
_ANSWER = re.compile(r"([0-9a-f]{32}) ([0-9a-f]{32})")


def identify_tab() -> Tab | None:
    """Stops the page until the browser has answered. None if it cannot be recognised."""
    if "tab_identity" not in st.session_state:
        # Without an address there is no browser to ask, as under a test runner.
        st.session_state.tab_identity = _ask() if st.context.url else None
    tab: Tab | None = st.session_state.tab_identity
    return tab


def reload_other_tabs() -> None:
    """Those of the same browser, through the channel that the script has opened in each."""
    st.html("<script>window.mnarErasing?.postMessage(null)</script>", unsafe_allow_javascript=True)


def _ask() -> Tab | None:
    ask = st.components.v2.component("tab_identity", js=_SCRIPT)
    slot = st.empty()
    with slot.container(key="waiting-for-browser"):
        answer = ask(key="tab_answer", on_answer_change=lambda: None).answer
        # The style sheet shows this only after a long wait, in case a proxy forbids the script.
        has_given_up = st.button(
            "Go on without keeping my work", help="Your browser has not said which one it is."
        )
    if answer is None and not has_given_up:
        st.stop()
    slot.empty()
    if not (match := _ANSWER.fullmatch(str(answer))):
        return None
    return Tab(hashlib.sha256(match[1].encode()).hexdigest(), match[2])
