"""Keep the browser's address in step with the view, so that it can be shared."""

import streamlit as st

from mnar_app.session import Session
from mnar_core.analysis.links import LinkReader, to_link


def follow_link(session: Session, page: str) -> list[str]:
    """In a new tab, open the view that the address describes. Returns notes on its bad values,
    for as long as that page and those data are on show."""
    if "link" not in st.session_state:
        reader = LinkReader(_parameters(), [])
        st.session_state.link = None, []
        if view := reader.read():
            session.load(*view)
            st.session_state.link = (page, session.revision), reader.notes
            session.fit()
    opened, notes = st.session_state.link
    return notes if opened == (page, session.revision) else []


def update_address(session: Session) -> None:
    wanted = to_link(session.data, session.settings) if session.data else {}
    # The lesson on show belongs to its own widget.
    current = {name: values for name, values in _parameters().items() if name != "lesson"}
    for name in current.keys() - wanted.keys():
        del st.query_params[name]
    if changed := {name: values for name, values in wanted.items() if current.get(name) != values}:
        st.query_params.update(changed)


def _parameters() -> dict[str, list[str]]:
    return {name: st.query_params.get_all(name) for name in st.query_params}
