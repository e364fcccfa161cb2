"""Start the Streamlit server."""

import signal
import socket
import sys
import threading
import time
import webbrowser
from contextlib import suppress
from pathlib import Path

import streamlit as st
from starlette.middleware import Middleware
from threadpoolctl import threadpool_limits

from mnar_app import access
from mnar_app.open_tabs import work_store
from mnar_app.streamlit_internals import never_look_up_public_address
from mnar_app.token_gate import TokenGate
from mnar_core.errors import InputError

_PACKAGE = Path(__file__).parent
# A wheel carries the pages inside the package; a checkout has them beside it.
SITE = _PACKAGE / "site" if (_PACKAGE / "site").is_dir() else _PACKAGE.parent
_USUAL_PORTS = range(8501, 8601)
_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def serve(host: str, port: int | None, open_browser: bool) -> None:
    """Run the app until interrupted. Without a port, the first free one from 8501 is used."""
    token = access.token_for(host)
    port = _free_port(host, _USUAL_PORTS if port is None else range(port, port + 1))
    options = {
        "server.address": host,
        "server.port": port,
        # Without a token, any web site could reach the app by pointing its own name here.
        **({} if token else {"server.allowedHosts": [*access.LOOPBACK_HOSTS, host]}),
        # The welcome comes with advice for Streamlit's developers, in the app too.
        "logger.hideWelcomeMessage": True,
        "server.headless": True,
    }
    gates = [Middleware(TokenGate, token, access.cookie_name(port))] if token else []
    never_look_up_public_address()
    # Opening the store deletes the work that has expired, now and then every hour.
    work_store()
    # Jobs already share out the cores, and idle BLAS threads would spin on them.
    threadpool_limits(1, "blas")
    threading.Thread(target=_announce, args=(host, port, token, open_browser), daemon=True).start()
    # Streamlit looks for its settings beside the program that was started.
    sys.argv = [str(SITE / "app.py")]
    # Being told to stop must not end the process before the last saves are written.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        st.App(SITE / "app.py", middleware=gates).run(config=options)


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


def _announce(host: str, port: int, token: str | None, open_browser: bool) -> None:
    """Say where the app is, once it answers there."""
    local = _EVERY_INTERFACE.get(host, host)
    for _ in range(600):
        try:
            socket.create_connection((local, port), timeout=1).close()
        except OSError:
            time.sleep(0.1)
            continue
        lines = [f"MNAR Explorer is at {(link := _link(local, port, token))}"]
        if host in _EVERY_INTERFACE:
            lines.append(f"Give others this link: {_link(_address_on_the_network(), port, token)}")
        print(*lines, "Press Ctrl+C to stop it.", sep="\n", flush=True)
        if open_browser:
            webbrowser.open(link)
        return


def _link(host: str, port: int, token: str | None) -> str:
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    return f"{address}/?{access.PARAMETER}={token}" if token else address


def _address_on_the_network() -> str:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            # This sends nothing. It only asks which address would reach one reserved for examples.
            probe.connect(("192.0.2.1", 1))
        except OSError:
            return socket.gethostname()
        return str(probe.getsockname()[0])
