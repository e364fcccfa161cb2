"""An uploader that hands over each file once."""

import streamlit as st

from mnar_app.streamlit_internals import drop_upload
from mnar_core import limits
from mnar_core.tables.table import Source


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
