"""Run a compiled or untrusted parser in a subprocess, with limits on its time and memory.

The other files here are scripts for that subprocess. They are run by path and import nothing from
the library, so that they start quickly.
"""

import math
import os
import pickle
import re
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.progress import Progress
from mnar_core.tables.formats.excerpts import from_excerpt
from mnar_core.tables.formats.unpacking import is_excerpt

_WORKER = Path(__file__).with_name("__main__.py")
# The readers report no progress, so the progress bar assumes this speed.
_BYTES_A_SECOND = 30e6
_ADVICE = "Open it in the program that made it and save the table as CSV."
_CAUSES = {
    "^MemoryError": "The file unpacks to far more than its size suggests, and there is no room.",
    "(?i)cell limit": "The sheet is too large to read, or has cells far outside its table.",
    "(?i)password": "The file is locked by a password.",
    "(?i)unsupported|not supported|not implemented": (
        "The file could not be read. It uses a version or a feature of its format that is not "
        "supported."
    ),
}


def read_isolated(
    reader: str, content: bytes, choice: object, size: int, progress: Progress
) -> dict[str, Any]:
    """Call `read` in the script named `reader`. `choice` says which part of the file to read.
    An excerpt already is that script's answer."""
    if is_excerpt(content):
        return from_excerpt(content)
    memory = 600_000_000 + 60 * size
    # Files rather than pipes, so that nothing blocks while the reader is waited for.
    with TemporaryFile() as request, TemporaryFile() as reply:
        pickle.dump((reader, memory, (content, choice, limits.MOST_COLUMNS)), request)
        request.seek(0)
        process = subprocess.Popen(
            [sys.executable, "-P", str(_WORKER)],
            stdin=request,
            stdout=reply,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )
        status = _exit_status(process, size, progress)
        reply.seek(0)
        answer: dict[str, Any] = pickle.load(reply) if status == 0 else {}
    if status != 0 or "failure" in answer:
        raise InputError(f"{_cause(status, answer.get('failure', ''))} {_ADVICE}")
    limits.check_shape(answer.get("height") or len(answer.get("rows", ())), answer.get("width", 0))
    return answer


def _cause(status: int | None, failure: str) -> str:
    if status is None:
        return "The file was taking far longer to read than its size suggests."
    if status != 0:
        return "The file could not be read. It is damaged, or has cells far outside its table."
    known = (cause for pattern, cause in _CAUSES.items() if re.search(pattern, failure))
    return next(known, "The file could not be read. It is damaged or cut short.")


def _exit_status(process: subprocess.Popen[bytes], size: int, progress: Progress) -> int | None:
    """None if its time ran out."""
    started, expected, most = time.monotonic(), 0.3 + size / _BYTES_A_SECOND, 60 + size / 1e6
    try:
        while process.poll() is None and (waited := time.monotonic() - started) < most:
            progress(1 - math.exp(-waited / expected))
            time.sleep(0.01)
        return process.poll()
    finally:
        process.kill()
        process.wait()
