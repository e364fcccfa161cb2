"""The `mnar` command."""

import sys
from typing import Annotated

import typer

from mnar_app.launcher import serve
from mnar_core.errors import InputError

commands = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@commands.callback()
def _about() -> None:
    """Cluster tables whose gaps carry information."""


@commands.command()
def app(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Default: the first free one from 8501.")
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open a browser tab.")] = True,
) -> None:
    """Open MNAR Explorer in the browser."""
    serve(host, port, browser)


def main() -> None:
    try:
        commands()
    except InputError as error:
        sys.exit(f"Error: {error}")
