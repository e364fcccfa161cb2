"""Keep the browser's address in step with the view, so that it can be shared."""

from urllib.parse import urlencode, urlsplit

import streamlit as st

from mnar_app.access import PARAMETER, is_loopback
from mnar_app.admission import server_token
from mnar_app.session import Session
from mnar_core.analysis.links import PARAMETERS, LinkReader, is_quick_to_fit, to_link


def follow_link(session: Session, page: str) -> list[str]:
    """In a new tab, open the view that the address describes. Returns notes on its bad values,
    for as long as that page and those data are on show."""
    if "link" not in st.session_state:
        reader = LinkReader(_parameters(), [])
        st.session_state.link = None, []
        # After a refresh, the address describes the work that the tab already has.
        if _view_parameters() != _link_to(session) and (view := reader.read()):
            session.load(*view)
            st.session_state.link = (page, session.revision), reader.notes
            if is_quick_to_fit(*view):
                with session.step(""):
                    session.fit()
            else:
                reader.notes.append(
                    "This link asks for a fit that could take minutes, so it has not been "
                    "started. To start it, press Find clusters."
                )
    opened, notes = st.session_state.link
    return notes if opened == (page, session.revision) else []


def update_address(session: Session) -> None:
    wanted, current = _link_to(session), _view_parameters()
    for name in current.keys() - wanted.keys():
        del st.query_params[name]
    if changed := {name: values for name, values in wanted.items() if current.get(name) != values}:
        st.query_params.update(changed)


def offer_link(session: Session, is_lesson: bool) -> None:
    """An address never describes a user's own table, so a lesson's can always be shared."""
    has_example = session.data is not None and not session.data.is_users_own
    if not (has_example or is_lesson) or not (url := st.context.url):
        return
    with st.popover("Share this view", icon=":material/link:", type="tertiary"):
        opens = "this lesson" if is_lesson else "these data and settings, and fits the model"
        st.markdown(f"This address opens {opens}.")
        query = _parameters() | {PARAMETER: [token] if (token := server_token()) else []}
        st.code(f"{url}?{urlencode(query, doseq=True)}".rstrip("?"), None, wrap_lines=True)
        if is_loopback(urlsplit(url).hostname):
            st.caption(
                "It works only on a computer that runs the app itself. To serve a class, "
                "start it with `mnar app --host 0.0.0.0` and open the address that it prints."
            )


def _link_to(session: Session) -> dict[str, list[str]]:
    return to_link(session.data, session.settings) if session.data else {}


def _view_parameters() -> dict[str, list[str]]:
    """Tabs and lessons keep parameters of their own."""
    return {name: values for name, values in _parameters().items() if name in PARAMETERS}


def _parameters() -> dict[str, list[str]]:
    return {name: st.query_params.get_all(name) for name in st.query_params}
