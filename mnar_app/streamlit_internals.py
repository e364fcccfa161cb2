"""Every use of what Streamlit does not promise to keep. Each only saves memory or a web request,
so if a later version drops one, the app goes on without it."""

import asyncio
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import streamlit as st

_LOOKS = 20
_log = logging.getLogger(__name__)
_reported: set[str] = set()


@contextmanager
def _optional(purpose: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if purpose not in _reported:
            _reported.add(purpose)
            _log.warning("With this version of Streamlit, the app cannot %s: %r", purpose, error)


def _script_context() -> Any:
    return import_module("streamlit.runtime.scriptrunner").get_script_run_ctx()


def close_once_left(on_closed: Callable[[], None]) -> None:
    """Streamlit keeps a closed tab's session for a while, in case the tab reconnects, and then
    frees it only when another one closes. This closes it on time."""
    purpose = "free a closed tab's memory on time"
    with _optional(purpose):
        server = import_module("streamlit.runtime").get_instance()
        if not isinstance(server.stopped, asyncio.Future):
            return
        loop, session_id = server.stopped.get_loop(), _script_context().session_id
        period = st.get_option("server.disconnectedSessionTTL") / (_LOOKS + 1)

        def look(misses: int) -> None:
            with _optional(purpose):
                misses = 0 if server.is_active_session(session_id) else misses + 1
                if misses < _LOOKS:
                    loop.call_later(period, look, misses)
                    return
                # Anything slow on the server's own thread would hold up every visitor.
                threading.Thread(target=on_closed, daemon=True).start()
                server.close_session(session_id)

        loop.call_soon_threadsafe(look, 0)


def drop_upload(file_id: str) -> None:
    """Streamlit would hold every file that was sent until the session ends."""
    with _optional("free an upload early"):
        context = _script_context()
        context.uploaded_file_mgr.remove_file(context.session_id, file_id)


def never_look_up_public_address() -> None:
    """Streamlit would ask a web service for it, and has no setting against that."""
    with _optional("stop the look-up of this computer's public address"):
        vars(import_module("streamlit.net_util"))["get_external_ip"] = lambda: None
