"""The sidebar's account of what is kept for this browser, with ways to open it and to erase it."""

import streamlit as st

from mnar_app import open_tabs
from mnar_app.safe_markdown import md, notes, problems_shown
from mnar_app.session import Session
from mnar_app.work_store import KeptWork, Tab, WorkStore
from mnar_core.wording import counted, duration

_MOST_LISTED, _RETRY_SECONDS = 10, 60


def keeping_caution(session: Session) -> str | None:
    """Why this work would not outlive the tab, if it would not."""
    advice = "Save it under Export."
    if session.tab is None:
        return f"This browser cannot be recognised, so a refresh loses your work. {advice}"
    if open_tabs.work_store() is None:
        return f"This server keeps no work once its tab has closed. {advice}"
    if session.saving_error:
        return f"Your latest work is not kept. {session.saving_error} {advice}"
    return None


def say_what_happened(session: Session) -> None:
    """Once, at the top of the page that follows."""
    notes([session.arrival_note] if session.arrival_note else [])
    if session.has_just_erased:
        open_tabs.reload_other_tabs()
    session.arrival_note, session.has_just_erased = None, False


def offer_kept_work() -> None:
    st.fragment(_button)()
    # This tries a failed save again while nobody clicks. A page that has a timer also asks to be
    # drawn again when it reconnects, and would otherwise look alive while its buttons did nothing.
    st.fragment(_keep, run_every=_RETRY_SECONDS)()


def _keep() -> None:
    open_tabs.keep(open_tabs.current_session())


def _button() -> None:
    if open_tabs.current_session().tab is None or open_tabs.work_store() is None:
        return
    explanation = "See, open or erase the work that is kept for this browser."
    if st.button("Kept work", icon=":material/history:", type="tertiary", help=explanation):
        _dialog()


@st.dialog("Kept work", width="medium")
def _dialog() -> None:
    session, store = open_tabs.current_session(), open_tabs.work_store()
    if session.tab and store:
        with problems_shown():
            _show_kept(session, store, session.tab)


def _open_here(session: Session, store: WorkStore, kept: KeptWork) -> None:
    had_own_table = session.own_data is not None
    open_tabs.open_kept(session, store, kept)
    session.arrival_note = f"This is a copy of your work on {kept.title}."
    if had_own_table:
        session.arrival_note += " The Data page offers the way back to what this tab showed before."


def _show_kept(session: Session, store: WorkStore, tab: Tab) -> None:
    st.markdown(
        "Your tables, settings and fits are kept on the computer that runs this app, for "
        f"{counted(store.rules.days, 'day')} after you last work on them. Only this browser can "
        "open them. To keep an analysis for good, save it under Export."
    )
    for kept in store.own_tables_of(tab.browser, tab)[:_MOST_LISTED]:
        when = "this tab" if kept.tab == tab else f"{duration(kept.age_seconds)} ago"
        if st.button(
            md(f"{kept.title} ({when})"),
            key=f"open-{kept.tab.name}",
            type="tertiary",
            icon=":material/folder_open:",
            disabled=kept.tab == tab,
            help="Opens it here. The Data page then offers the way back.",
        ):
            _open_here(session, store, kept)
            st.rerun()
    with st.popover("Erase my work", icon=":material/delete:"):
        st.markdown(
            "This erases all that is kept for this browser, and empties its open tabs. It cannot "
            "be undone. Your own files are untouched."
        )
        if st.button("Erase it all", type="primary", help="Deletes it from the server at once."):
            open_tabs.erase_work(session)
            session.arrival_note, session.has_just_erased = "Your work has been erased.", True
            st.rerun()
