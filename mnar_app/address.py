"""Keep the browser's address in step with the view, so that it can be shared."""

import streamlit as st

from mnar_app.session import Session
from mnar_core.analysis.links import LinkReader, to_link


def follow_link(session: Session) -> list[str]:
    """In a new tab, open the view that the address describes. Returns notes on bad values."""
    if "link_followed" in st.session_state:
        return []
    st.session_state.link_followed = True
    reader = LinkReader(_parameters(), [])
    if view := reader.read():
        session.load(*view)
        session.fit()
        # Until the fit is in, the page would be drawn again and the notes lost.
        if reader.notes and "fit" in session.running:
            session.running["fit"].job.wait(10)
    return reader.notes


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
