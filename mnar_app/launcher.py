"""Start the Streamlit server."""

import runpy
import socket
import sys
import threading
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from mnar_app.streamlit_internals import never_look_up_public_address
from mnar_core.errors import InputError

_PACKAGE = Path(__file__).parent
# A wheel carries the pages inside the package; a checkout has them beside it.
SITE = _PACKAGE / "site" if (_PACKAGE / "site").is_dir() else _PACKAGE.parent
_USUAL_PORTS = range(8501, 8601)
_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def serve(host: str, port: int | None, open_browser: bool) -> None:
    """Run the app until interrupted. Without a port, the first free one from 8501 is used."""
    port = _free_port(host, _USUAL_PORTS if port is None else range(port, port + 1))
    options = {
        "server.address": host,
        "server.port": port,
        # The welcome comes with advice for Streamlit's developers, in the app too.
        "logger.hideWelcomeMessage": True,
        **({} if open_browser else {"server.headless": True}),
    }
    never_look_up_public_address()
    # Jobs already share out the cores, and idle BLAS threads would spin on them.
    threadpool_limits(1, "blas")
    threading.Thread(target=_announce, args=(host, port), daemon=True).start()
    arguments = ["run", str(SITE / "app.py"), *(f"--{k}={v}" for k, v in options.items())]
    sys.argv = ["streamlit", *arguments]
    runpy.run_module("streamlit", run_name="__main__")


def _free_port(host: str, ports: range) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in ports:
        try:
            socket.create_server((host, port), family=family).close()
        except OSError as error:
            cause = (error.strerror or "").split(" (")[0]
        else:
            return port
    raise InputError(
        f"Cannot listen on {host}, port {ports[0]}: {cause}. Choose another --port or --host."
    )


def _announce(host: str, port: int) -> None:
    """Say where the app is, once it answers there."""
    local = _EVERY_INTERFACE.get(host, host)
    for _ in range(600):
        try:
            socket.create_connection((local, port), timeout=1).close()
        except OSError:
            time.sleep(0.1)
            continue
        lines = [f"MNAR Explorer is at http://{f'[{local}]' if ':' in local else local}:{port}"]
        if host in _EVERY_INTERFACE:
            shared = f"http://{_address_on_the_network()}:{port}"
            lines.append(f"Anyone on your network can open {shared} with no login.")
        print(*lines, "Press Ctrl+C to stop it.", sep="\n", flush=True)
        return


def _address_on_the_network() -> str:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            # This sends nothing. It only asks which address would reach one reserved for examples.
            probe.connect(("192.0.2.1", 1))
        except OSError:
            return socket.gethostname()
        return str(probe.getsockname()[0])
