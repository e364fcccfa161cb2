"""A real `mnar app` server on the loopback address."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from mnar_app.launcher import SITE

MNAR = Path(sys.executable).with_name("mnar")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running_app(command=MNAR, port=None, by_hand=False, **environment):
    """Yields the address and the process. Fails if the server logged a traceback."""
    port = port or free_port()
    with tempfile.TemporaryDirectory() as folder:
        environment = {"MNAR_KEEP_FOLDER": folder} | environment
        log = Path(folder, "server.log")
        with log.open("w") as output:
            arguments = [command, "app", "--no-browser", "--port", str(port)]
            if by_hand:
                options = f"--server.port={port} --server.address=127.0.0.1 --server.headless=true"
                arguments = [MNAR.with_name("streamlit"), "run", SITE / "app.py", *options.split()]
            process = subprocess.Popen(
                arguments, cwd=folder, env=os.environ | environment, stdout=output, stderr=output
            )
        try:
            _wait_for(port, process, log)
            yield f"http://127.0.0.1:{port}", process
        finally:
            process.kill()
            process.wait()
            print(log.read_text(), file=sys.stderr)
        assert "Traceback" not in log.read_text()


def _wait_for(port, process, log):
    deadline = time.monotonic() + 90
    while process.poll() is None and time.monotonic() < deadline:
        try:
            socket.create_connection(("127.0.0.1", port), timeout=1).close()
            return
        except OSError:
            time.sleep(0.1)
    raise RuntimeError(f"The server did not start:\n{log.read_text()}")
