"""Give back the memory of sessions that have left."""

import asyncio
import ctypes
import gc
import threading
from collections.abc import Callable
from contextlib import suppress
from weakref import WeakMethod

import pyarrow as pa
import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

_DELAY_SECONDS = 2.0
_LOOKS = 20
_pending = threading.Lock()


def close_once_left(empty: WeakMethod[Callable[[], None]]) -> None:
    """Streamlit keeps a closed tab's session for a while, in case the tab reconnects, and then
    frees it only when another one closes. This closes it on time. It also calls `empty`, since
    Streamlit holds on to the last session that it served even then."""
    context, server = get_script_run_ctx(), runtime.get_instance() if runtime.exists() else None
    if context is None or server is None or not isinstance(server.stopped, asyncio.Future):
        return
    loop, session_id = server.stopped.get_loop(), context.session_id
    period = st.get_option("server.disconnectedSessionTTL") / (_LOOKS + 1)

    def look(misses: int) -> None:
        misses = 0 if server.is_active_session(session_id) else misses + 1
        if misses < _LOOKS:
            loop.call_later(period, look, misses)
        else:
            server.close_session(session_id)
            if method := empty():
                method()
            release_memory_soon()

    loop.call_soon_threadsafe(look, 0)


def release_memory_soon() -> None:
    """Freed tables otherwise stay in the allocators' pools. One sweep serves many departures."""
    if _pending.acquire(blocking=False):
        timer = threading.Timer(_DELAY_SECONDS, _release)
        timer.daemon = True
        timer.start()


def _release() -> None:
    gc.collect()
    _pending.release()
    pa.default_memory_pool().release_unused()
    # Only the GNU C library has this.
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
