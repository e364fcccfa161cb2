"""Draw Vega in a process of its own.

Its JavaScript engine reserves tens of gigabytes of addresses, and where that is forbidden it ends
the whole process. This file is also that process's script, so that it starts quickly.
"""

import atexit
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from typing import Any

_DOTS_AN_INCH = 72
_lock = threading.Lock()


class DrawingFailed(Exception):
    """The process ended without a picture."""


def drawn(spec: dict[str, Any], scale: float | None) -> bytes:
    """As SVG, or with a `scale`, as PNG with that many dots to a pixel."""
    with _lock:
        process = _process()
        try:
            pickle.dump((spec, scale), process.stdin)
            process.stdin.flush()
            answer: bytes | Exception = pickle.load(process.stdout)
        except BaseException as error:
            # After an interruption, its answer would be taken for that of the next figure.
            _process.cache_clear()
            _end(process)
            if isinstance(error, OSError | EOFError | pickle.UnpicklingError):
                raise DrawingFailed from error
            raise
    if isinstance(answer, Exception):
        raise answer
    return answer


@cache
def _process() -> Any:
    process = subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    atexit.register(_end, process)
    return process


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:
        process.kill()


def _answer_requests() -> None:
    """Both ends of the pipes are ours, so both are pickled."""
    import vl_convert

    # The end of the input raises an error, which ends the process along with its parent.
    while True:
        spec, scale = pickle.load(sys.stdin.buffer)
        answer: bytes | Exception
        try:
            svg = vl_convert.vega_to_svg(spec, allowed_base_urls=[])
            answer = (
                vl_convert.svg_to_png(svg, ppi=_DOTS_AN_INCH * scale) if scale else svg.encode()
            )
        except Exception as error:
            answer = error
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    _answer_requests()
