"""Choose the data: a file, pasted text, a saved analysis or a bundled set."""

from functools import partial

import streamlit as st

from mnar_app.jobs import DATA
from mnar_app.safe_markdown import md
from mnar_app.session import Session, Unread
from mnar_app.transfers import take_upload
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.errors import InputError
from mnar_core.export.saving import open_analysis
from mnar_core.progress import ProgressCallback
from mnar_core.tables.datasets import catalogue
from mnar_core.tables.formats.unpacking import is_catalogue, is_sas, is_saved
from mnar_core.tables.table import PASTED, ReadOptions, Source

TRIAL = "400 simulated patients in two arms, seen six times unless they left."


def upload_source() -> Source | None:
    return take_upload(
        "Your own table, or a saved analysis",
        "CSV or other text, Excel, ODS, Parquet, JSON, ARFF, SPSS, Stata, SAS or R; or a .mnar "
        "file from the Export page. It stays on the computer that runs this app.",
    )


def choose_source(session: Session) -> None:
    upload = upload_source()
    st.markdown(":small[Or one of the paper's data sets, or a simulated trial]")
    with st.container(horizontal=True):
        for name, info in catalogue().items():
            if st.button(info.title, help=info.description):
                session.load(PreparedData.from_bundled(name))
                st.rerun()
        if st.button("Trial with drop-out", help=TRIAL):
            session.load(PreparedData.example_trial())
            st.rerun()
    for at, work in enumerate(session.histories[1:]):
        if st.button(
            md(f"Go back to {work.title}"),
            key=f"back-{at}",
            type="tertiary",
            icon=":material/history:",
            wrap=True,
            help="A table that was on show before, as you left it.",
        ):
            session.bring_back(work)
            st.rerun()
    _paste(session)
    upload = _large_saved_analysis() or upload
    if upload is None:
        return
    if session.data and is_catalogue(upload.content) and is_sas(session.data.table.source.content):
        session.change_data("Reading the file again", partial(session.data.with_catalogue, upload))
        st.rerun()
    open_source(session, upload)


def _large_saved_analysis() -> Source | None:
    """An uploader of its own, so that the browser still refuses a table that is too large."""
    with st.expander("Open a saved analysis of over 1 GB"):
        return take_upload(
            "A saved analysis", "A .mnar file from the Export page.", is_for_saved=True
        )


def _paste(session: Session) -> None:
    with st.expander("Paste a table"), st.form(session.key("paste"), border=False):
        text = st.text_area(
            "Cells",
            help="Copy a range in a spreadsheet, with its header row; or a table in Markdown.",
        )
        if st.form_submit_button("Read this table", help="Replaces the data on show."):
            open_source(session, Source(PASTED, text.encode(errors="replace")))


def open_source(session: Session, source: Source, options: ReadOptions | None = None) -> None:
    start_reading(session, source, options)
    st.rerun()


def start_reading(session: Session, source: Source, options: ReadOptions | None = None) -> None:
    """A file that cannot be read leaves the current work as it is."""
    session.unread = None
    session.start_then(DATA, f"Reading {source.name}", partial(_read, source, options), _take)


def _read(
    source: Source, options: ReadOptions | None, progress: ProgressCallback
) -> Analysis | PreparedData | Unread:
    if is_saved(source.content):
        return open_analysis(source.content, progress)
    try:
        return PreparedData.from_source(source, options, progress)
    except InputError as error:
        return Unread(source, error)


def _take(session: Session, read: Analysis | PreparedData | Unread) -> None:
    if isinstance(read, Unread):
        session.unread = read
    elif isinstance(read, PreparedData):
        session.load(read)
    else:
        session.restore(read)
