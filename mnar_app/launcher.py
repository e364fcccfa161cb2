"""Start the Streamlit server."""

import socket
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from mnar_core.errors import InputError

_PACKAGE = Path(__file__).parent
# A wheel carries the pages inside the package; a checkout has them beside it.
SITE = _PACKAGE / "site" if (_PACKAGE / "site").is_dir() else _PACKAGE.parent


def serve(host: str, port: int | None, open_browser: bool) -> None:
    """Run the app until interrupted. Without a port, the first free one from 8501 is used."""
    # Streamlit takes a second to import, which the other commands should not pay.
    from streamlit.web import cli

    _check_address(host, port or 0)
    arguments = ["run", str(SITE / "app.py"), f"--server.address={host}"]
    if port is not None:
        arguments.append(f"--server.port={port}")
    if not open_browser:
        arguments.append("--server.headless=true")
    # Jobs already share out the cores, and idle BLAS threads would spin on them.
    threadpool_limits(1, "blas")
    sys.argv = ["streamlit", *arguments]
    cli.main(arguments, prog_name="streamlit")


def _check_address(host: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}{f', port {port}' if port else ''}: {error.strerror}. "
            "Choose another --port or --host."
        ) from None
