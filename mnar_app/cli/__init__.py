"""The `mnar` command."""

import sys
from typing import Annotated

import typer

from mnar_app.cli.fit import fit
from mnar_app.cli.gaps import gaps
from mnar_app.cli.predict import predict
from mnar_app.cli.study import study
from mnar_app.launcher import serve
from mnar_core.errors import InputError
from mnar_core.version import VERSION

commands = typer.Typer(
    help="Cluster tables whose gaps carry information.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _say_version(asked: bool) -> None:
    if asked:
        typer.echo(f"MNAR Explorer {VERSION}")
        raise typer.Exit


@commands.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_say_version, help="Print the version.")
    ] = False,
) -> None:
    pass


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


commands.command()(gaps)
commands.command()(fit)
commands.command()(predict)
commands.command()(study)


def main(arguments: list[str] | None = None) -> None:
    try:
        sys.exit(commands(arguments or sys.argv[1:] or ["--help"], "mnar", standalone_mode=False))
    except typer.TyperException as error:
        sys.exit(f"Error: {error.format_message()} See mnar --help.")
    except InputError as error:
        sys.exit(f"Error: {' '.join(str(error).split())}")
    except MemoryError:
        sys.exit("Error: The computer ran out of memory. Try fewer rows, variables or clusters.")
