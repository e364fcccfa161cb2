"""A background job's progress bar."""

from typing import Any

import streamlit as st

from mnar_app.jobs import DATA, AnyKind, Early, JobKind, polling_seconds
from mnar_app.open_tabs import current_session
from mnar_app.safe_markdown import md, problem
from mnar_app.session import Session
from mnar_core.wording import duration


def show_job(session: Session, kind: JobKind[Any, Early]) -> Early | None:
    """The job's progress while it runs, or its error if it failed. Returns what a running job has
    found so far, if anything."""
    if kind in session.running:
        job = session.running[kind].job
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
    task = session.running.get(kind)
    if task is None or task.job.wait() or task.job.n_announced > n_heard:
        st.rerun()
    left = task.job.seconds_left
    estimate = "…" if left is None else f", about {duration(left)} left"
    st.progress(task.job.share, md(f"{task.job.title}{estimate}"))
    st.button(
        "Cancel",
        key=f"cancel-{kind.name}",
        on_click=session.cancel,
        args=(kind,),
        help="Stop now. Earlier results stay.",
    )
