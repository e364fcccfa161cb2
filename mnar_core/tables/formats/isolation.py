"""Call a reader in `worker.py`, with bounds on its time and memory."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from mnar_core import limits
from mnar_core.errors import InputError

_WORKER = Path(__file__).with_name("worker.py")


def read_apart(reader: str, content: bytes, choice: str | None, size: int) -> dict[str, Any]:
    memory, seconds = 600_000_000 + 60 * size, 60 + size / 1e6
    request = pickle.dumps((reader, memory, (content, choice, limits.MOST_COLUMNS)))
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(_WORKER)],
            input=request,
            capture_output=True,
            timeout=seconds,
            check=True,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )
    except subprocess.SubprocessError as error:
        raise InputError(
            "The file could not be read. It is damaged, locked by a password, or has cells far "
            "outside its table. Open it in the program that made it and save the table as CSV."
        ) from error
    answer: dict[str, Any] = pickle.loads(done.stdout)
    limits.check_shape(len(answer.get("rows", ())), answer.get("width", 0))
    return answer
