"""An uploader that hands over each file once."""

import streamlit as st
from streamlit.runtime.memory_uploaded_file_manager import MemoryUploadedFileManager
from streamlit.runtime.scriptrunner import get_script_run_ctx

from mnar_core.tables.table import Source


def take_upload(label: str, explanation: str) -> Source | None:
    """The caller keeps the file, since an uploader forgets it when the page is turned."""
    counter = f"uploads to {label}"
    count = st.session_state.get(counter, 0)
    explanation += " Stay on this page until the file has been sent."
    upload = st.file_uploader(label, key=f"{counter} {count}", help=explanation)
    if upload is None:
        return None
    # A new key empties the uploader, but Streamlit would still hold every file that was sent.
    st.session_state[counter] = count + 1
    context = get_script_run_ctx()
    if context and isinstance(context.uploaded_file_mgr, MemoryUploadedFileManager):
        context.uploaded_file_mgr.remove_file(context.session_id, upload.file_id)
    return Source(upload.name, upload.getvalue())
