"""Give back the memory of sessions that have left."""

import ctypes
import gc
import threading
from contextlib import suppress

import pyarrow as pa

_DELAY_SECONDS = 2.0
_pending = threading.Lock()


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
