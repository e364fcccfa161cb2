"""Files in and out. An upload is handed over once, and a download is built only when asked for."""

import re
from collections.abc import Callable
from functools import partial

import streamlit as st

from mnar_app.charts import download_button
from mnar_app.jobs import JobKind, file_job
from mnar_app.page_frame import show_job
from mnar_app.session import Session
from mnar_app.streamlit_internals import drop_upload
from mnar_core import limits
from mnar_core.analysis.analysis import Analysis
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.progress import ProgressCallback
from mnar_core.tables.table import Source

# A file of more cells than this takes long enough to need a progress bar.
_CELLS_AT_A_CLICK = 300_000


def take_upload(label: str, explanation: str, is_for_saved: bool = False) -> Source | None:
    """The caller keeps the file, since an uploader forgets it when the page is turned."""
    counter = f"uploads to {label}"
    count = st.session_state.get(counter, 0)
    explanation += " Stay on this page until the file has been sent."
    megabytes = (limits.SAVED_ROOM if is_for_saved else 1) * limits.MOST_BYTES // 10**6
    upload = st.file_uploader(
        label, key=f"{counter} {count}", help=explanation, max_upload_size=megabytes
    )
    if upload is None:
        return None
    # A new key empties the uploader.
    st.session_state[counter] = count + 1
    drop_upload(upload.file_id)
    return Source(upload.name, upload.getvalue())


def download(session: Session, analysis: Analysis, ending: str, label: str) -> None:
    output = OUTPUTS[ending]
    offer(
        session,
        kind=file_job(ending),
        label=label,
        explanation=output.explanation,
        file_name=file_name(analysis.data.table.source.name, f"_clusters{ending}"),
        build=partial(output.build, analysis),
        inputs=analysis,
        cells=analysis.data.frame.size if output.holds_rows else 0,
    )


def offer(
    session: Session,
    *,
    kind: JobKind[bytes, None],
    label: str,
    explanation: str,
    file_name: str,
    build: Callable[[ProgressCallback | None], bytes],
    inputs: object,
    cells: int,
) -> None:
    ready = session.result(kind, inputs)
    if ready is None and cells > _CELLS_AT_A_CLICK:
        explanation = f"{explanation} It is large, so it is prepared first."
        if st.button(f"{label}: prepare", key=f"prepare-{kind.name}", help=explanation):
            session.start(kind, "Preparing the file", build, inputs)
            st.rerun()
        show_job(session, kind)
        return
    label, look = (label, "secondary") if ready is None else (f"{label}: ready", "primary")
    download_button(label, lambda: ready or build(None), file_name, explanation, look)


def file_name(source_name: str, ending: str) -> str:
    return (re.sub(r"[^\w-]+", "_", source_name.split(".")[0])[:80] or "table") + ending
