"""Ask each tab which one it is, and give it its session: the one that it had, one from disk, or a
new one."""

import hashlib
import logging
import re
import threading
import weakref
from functools import cache, partial
from pathlib import Path

import streamlit as st

from mnar_app.keeping_rules import KeepingRules
from mnar_app.memory_release import release_memory_soon
from mnar_app.session import Session
from mnar_app.streamlit_internals import close_once_left
from mnar_app.work_store import KeptWork, Tab, WorkStore
from mnar_core.errors import InputError

# After a refresh, the old connection holds its session for long enough to be found here.
_sessions: weakref.WeakValueDictionary[Tab, Session] = weakref.WeakValueDictionary()
_lock = threading.RLock()
_log = logging.getLogger(__name__)

_SCRIPT = Path(__file__).with_name("tab_identity.js").read_text("utf-8")
_ANSWER = re.compile(r"([0-9a-f]{32}) ([0-9a-f]{32})")


def work_store() -> WorkStore | None:
    """None if this server keeps nothing on disk."""
    with _lock:
        return _opened_store()


@cache
def _opened_store() -> WorkStore | None:
    try:
        rules = KeepingRules.from_environment()
    except InputError as error:
        _log.error("No work is kept. %s", error)
        return None
    if not rules.is_on:
        return None
    store = WorkStore(rules)
    store.tidy_every_hour()
    return store


def current_session() -> Session:
    if "session" not in st.session_state:
        session = connect(identify_tab())
        close_once_left(partial(leave, weakref.ref(session)))
        st.session_state.session = session
    current: Session = st.session_state.session
    return current


def connect(tab: Tab | None) -> Session:
    """The tab's session, which stays whole until each who connected has called `leave`."""
    with _lock:
        if tab and (found := _sessions.get(tab)):
            return _joined(found)
    # Reading from disk is slow, so a refresh may connect the same tab in the meantime.
    return _joined(_new_session(tab))


def _joined(session: Session) -> Session:
    with _lock:
        if session.tab:
            session = _sessions.setdefault(session.tab, session)
        session.n_connections += 1
        return session


def _new_session(tab: Tab | None) -> Session:
    session = Session(tab)
    if tab and (store := work_store()):
        try:
            with st.spinner("Bringing back your work"):
                _resume(session, store, tab)
        except InputError as error:
            session.arrival_note = f"Your earlier work could not be opened. {error}"
    return session


def _resume(session: Session, store: WorkStore, tab: Tab) -> None:
    """A new tab starts from the browser's latest work, unless its address says what to show."""
    if workspace := store.load(tab):
        session.resume(workspace)
    elif "data" not in st.query_params and (kept := store.own_tables_of(tab.browser)):
        open_kept(session, store, kept[0])


def open_kept(session: Session, store: WorkStore, kept: KeptWork) -> None:
    """As a copy, so that neither tab can overwrite the other's work."""
    if (workspace := store.load(kept.tab)) is None:
        raise InputError("That work is no longer kept.")
    session.resume(workspace.with_own_table_shown)


def keep(session: Session) -> None:
    """Save the session's work in the background, if it has changed or its last save failed."""
    if session.tab is None or (store := work_store()) is None:
        return
    with _lock:
        if (saving := session.saving) and saving.done():
            session.saving, session.saving_error = None, saving.result()
        is_to_retry = session.saving_error and not session.saving
        if session.kept_state == (state := session.state) and not is_to_retry:
            return
        session.kept_state = state
        if not (workspace := session.workspace).is_empty:
            if session.saving:
                session.saving.cancel()
            session.saving = store.save_soon(session.tab, workspace)


def erase_work(session: Session) -> None:
    """All of this browser's. Its open tabs are emptied too, or they would save it again."""
    with _lock:
        browser = session.tab and session.tab.browser
        for other in {session, *(s for tab, s in _sessions.items() if tab.browser == browser)}:
            other.empty()
    if browser and (store := work_store()):
        store.erase(browser)
    release_memory_soon()


def leave(reference: weakref.ref[Session]) -> None:
    """Streamlit holds on to the last session that it served, so ours is emptied by hand."""
    if (session := reference()) is None:
        return
    with _lock:
        if session.n_connections > 1:
            session.n_connections -= 1
            return
    # A fit may have ended since the tab closed.
    session.collect()
    with _lock:
        session.n_connections -= 1
        if session.n_connections == 0:
            # A save that is still under way may fail, and nobody would be left to try again.
            if session.saving and not session.saving.done():
                session.kept_state = None
            keep(session)
            if session.tab:
                _sessions.pop(session.tab, None)
            session.empty()
    release_memory_soon()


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
