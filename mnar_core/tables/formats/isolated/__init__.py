"""Run a compiled or untrusted parser in a subprocess, with limits on its time and memory.

The other files here are scripts for that subprocess. They are run by path and import nothing from
the library, so that they start quickly.
"""

import math
import os
import pickle
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.progress import Progress

_WORKER = Path(__file__).with_name("__main__.py")
# The readers report no progress, so the progress bar assumes this speed.
_BYTES_A_SECOND = 30e6


def read_isolated(
    reader: str, content: bytes, choice: object, size: int, progress: Progress
) -> dict[str, Any]:
    """Call `read` in the script named `reader`. `choice` says which part of the file to read."""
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
        if not _succeeds(process, size, progress):
            raise InputError(
                "The file could not be read. It is damaged, locked by a password, or has cells "
                "far outside its table. Open it in the program that made it and save the table "
                "as CSV."
            )
        reply.seek(0)
        answer: dict[str, Any] = pickle.load(reply)
    if answer.get("is_out_of_memory"):
        raise InputError(
            "The file unpacks to far more than its size suggests, and there is no room for it. "
            "Open it in the program that made it and save the table as CSV."
        )
    limits.check_shape(answer.get("height") or len(answer.get("rows", ())), answer.get("width", 0))
    return answer


def _succeeds(process: subprocess.Popen[bytes], size: int, progress: Progress) -> bool:
    started, expected, most = time.monotonic(), 0.3 + size / _BYTES_A_SECOND, 60 + size / 1e6
    try:
        while process.poll() is None and (waited := time.monotonic() - started) < most:
            progress(1 - math.exp(-waited / expected))
            time.sleep(0.01)
        return process.poll() == 0
    finally:
        process.kill()
        process.wait()
