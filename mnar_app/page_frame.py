"""The frame around every page: navigation, status, and the progress of its jobs. Any page may be
the first that a fresh server runs."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, cast

import streamlit as st

from mnar_app.address_bar import follow_link, offer_link, update_address
from mnar_app.admission import admit
from mnar_app.jobs import AHEAD, DATA, AnyKind, Early, JobKind, polling_seconds
from mnar_app.kept_work_panel import keeping_caution, offer_kept_work, say_what_happened
from mnar_app.open_tabs import current_session, keep
from mnar_app.safe_markdown import cautions, md, problem
from mnar_app.session import Session
from mnar_core.sections.cautions import lost_sentence
from mnar_core.wording import counted, duration

PAGES = {
    "Home": ("app.py", ":material/home:"),
    "Data": ("pages/data.py", ":material/table:"),
    "Explore": ("pages/explore.py", ":material/scatter_plot:"),
    "Missingness": ("pages/missingness.py", ":material/grid_off:"),
    "Fit": ("pages/fit.py", ":material/tune:"),
    "Clusters": ("pages/clusters.py", ":material/bubble_chart:"),
    "Checks": ("pages/checks.py", ":material/fact_check:"),
    "Outcomes": ("pages/outcomes.py", ":material/query_stats:"),
    "Export": ("pages/export.py", ":material/download:"),
    "Learn": ("pages/learn.py", ":material/school:"),
    "Lab": ("pages/lab.py", ":material/science:"),
}
_STYLE = Path(__file__).with_name("style.css")


def start_page(name: str, *own_jobs: AnyKind) -> Session:
    """Jobs other than the page's own, which it shows in place, go on in the sidebar."""
    title = "MNAR Explorer" if name == "Home" else f"{name} · MNAR Explorer"
    st.set_page_config(title, layout="wide", initial_sidebar_state=260)
    st.html(_STYLE)
    # Only a tab's first run draws here. Without a place of its own, the page would shift after it.
    with st.container():
        admit()
        session = current_session()
    st.session_state.page_name = name
    link_notes = follow_link(session, name)
    session.collect()
    with st.sidebar:
        for page, (path, icon) in PAGES.items():
            st.page_link(path, label=page, icon=icon, width="stretch")
        for kind in [kind for kind in session.running if kind not in (*own_jobs, AHEAD)]:
            show_job(session, kind)
        st.session_state.status_slot = st.empty()
        offer_kept_work()
    show_status(session)
    with st.container(horizontal=True, vertical_alignment="center", key="title-row"):
        st.title("MNAR Explorer" if name == "Home" else name, anchor=False, width="content")
        st.session_state.tools_slot = st.container(horizontal=True, key="tools")
        if session.histories:
            _undo_and_redo(session)
    with st.container():
        cautions(link_notes)
        say_what_happened(session)
        if session.lost:
            cautions([lost_sentence(session.lost)])
            st.button("Got it", on_click=setattr, args=(session, "lost", ()), help="Hides this.")
    return session


def _undo_and_redo(session: Session) -> None:
    steps = session.steps
    back, forward = steps.last(session.histories), steps.undone[-1] if steps.undone else None
    for label, act, step, verb, done in (
        ("Undo", session.undo, back, "Takes back", "Took back"),
        ("Redo", session.redo, forward, "Brings back", "Brought back"),
    ):
        st.button(
            label,
            key=label,
            help=md(f"{verb} {step.title}." if step else f"There is no step to {label.lower()}."),
            on_click=_announced,
            args=(act, step and f"{done} {step.title}."),
            disabled=step is None,
            icon=f":material/{label.lower()}:",
            type="tertiary",
        )


def _announced(act: Callable[[], None], sentence: str) -> None:
    """The step may have been taken on another page, where its undoing would not be seen."""
    act()
    st.toast(md(sentence))


def beside_the_title() -> AbstractContextManager[object]:
    """The place for the controls that bear on a whole page."""
    return cast(AbstractContextManager[object], st.session_state.tools_slot)


def link(page: str, label: str) -> None:
    path, icon = PAGES[page]
    st.page_link(path, label=label, icon=icon)


def next_step(page: str, label: str) -> None:
    """The one link on a page that most people should follow."""
    if st.button(label, type="primary", icon=PAGES[page][1], help=f"Opens the {page} page."):
        go_to(page)


def tabs(sections: Mapping[str, Callable[[], None]]) -> None:
    """Only the open tab is drawn, and the address names it."""
    if (asked := st.session_state.pop("opening_tab", None)) in sections:
        st.session_state.tab = asked
    slots = st.tabs(list(sections), key="tab", bind="query-params")
    for slot, draw in zip(slots, sections.values(), strict=True):
        if slot.open:
            with slot:
                draw()


def go_to(page: str, tab: str | None = None) -> None:
    """By default it opens on its first tab, where its answer is."""
    st.session_state.pop("tab", None)
    # The address cannot name it, while the tabs of the page that is left still own that parameter.
    st.session_state.opening_tab = tab
    st.switch_page(PAGES[page][0])


def show_status(session: Session) -> None:
    """Say what is on show, and keep it. A page calls this again after it changes any of that."""
    keep(session)
    update_address(session)
    with st.session_state.status_slot.container():
        st.markdown(_status(session))
        offer_link(session, is_lesson=st.session_state.page_name == "Learn")


def _status(session: Session) -> str:
    data, analysis = session.data, session.analysis
    if data is None:
        return "---\n:gray[No data yet]"
    size = f"{counted(len(data.table.frame), 'row')}, {counted(len(data.variables), 'variable')}"
    if data.filter_text:
        size = f"{len(data.kept):,} of {size}"
    added = [md(injection.description) for injection in data.injections]
    fit = [md(analysis.settled.description) if analysis else "Not fitted yet"]
    if session.outdated_by:
        fit.insert(0, ":orange-badge[Out of date]")
    sections = {"Data": [f"{md(data.title)}  \n{size}"], "Fit": fit, "Added gaps": added}
    blocks = [" ".join([f"**{name}:**", *lines]) for name, lines in sections.items() if lines]
    if data.is_users_own and (caution := keeping_caution(session)):
        blocks.append(f":small[:orange[{md(caution)}]]")
    return "---\n" + "\n\n".join(blocks)


def fold(label: str, draw: Callable[[], None], key: str | None = None) -> None:
    """A folded section, whose content costs nothing until it is opened."""
    section = st.expander(label, key=key, on_change="rerun")
    if section.open:
        with section:
            draw()


def show_job(session: Session, kind: JobKind[Any, Early]) -> Early | None:
    """The job's progress while it runs, or its error if it failed. Returns what a running job has
    found so far, if anything."""
    if kind in session.running:
        job = session.running[kind]
        n_heard, early = job.n_announced, job.early
        st.fragment(_poll, run_every=polling_seconds())(kind, n_heard)
        return early
    if kind in session.errors:
        # A refused change of the data leaves nothing amiss, so it is said only once.
        problem(session.errors.pop(kind) if kind == DATA else session.errors[kind])
    return None


def _poll(kind: AnyKind, n_heard: int) -> None:
    """The whole page is drawn again when the job ends, or has a new early result."""
    session = current_session()
    job = session.running.get(kind)
    if job is None or job.wait() or job.n_announced > n_heard:
        st.rerun()
    left = job.seconds_left
    estimate = "…" if left is None else f", about {duration(left)} left"
    st.progress(job.share, md(f"{job.title}{estimate}"))
    st.button(
        "Cancel",
        key=f"cancel-{kind.name}",
        on_click=session.cancel,
        args=(kind,),
        help="Stop now. Earlier results stay.",
    )
