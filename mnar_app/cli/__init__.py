"""The `mnar` command, and the means by which its subcommands share flags."""

import gc
import inspect
import io
import os
import shlex
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from mnar_core.errors import OUT_OF_MEMORY, InputError, Question
from mnar_core.version import VERSION

# Each command is the function of its name, in the file `<name>_command.py`.
COMMANDS = {
    "app": "Open MNAR Explorer in the browser.",
    "gaps": "Say why a file's gaps are there, without a fit.",
    "fit": "Cluster the rows of a file.",
    "predict": "Place the rows of a file in the clusters of a saved model.",
    "study": "Compare all methods on many samples, into a CSV file.",
}
Command = Callable[..., None]
#: Each flag's annotated type and its default, by its name.
Flags = Mapping[str, tuple[Any, Any]]
_PLACEHOLDERS: dict[Any, str] = {int: "NUMBER", float: "NUMBER", Path: "FILE"}


class _GroupedHelp(TyperCommand):
    """Typer groups the options only in its boxed help, which is slow to start and hard to pipe."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                heading = getattr(parameter, "rich_help_panel", None) or "The basics"
                # Typer adds an argument's type to its name.
                groups.setdefault(heading, []).append(
                    (record[0].removesuffix(" <path>"), record[1])
                )
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def command_line(loaded: Collection[str] = COMMANDS) -> typer.Typer:
    """The commands that are not `loaded` are only listed, which saves importing the library."""
    line = typer.Typer(
        help="Cluster tables whose gaps carry information.",
        callback=_before_any_command,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name, summary in COMMANDS.items():
        module = import_module(f"{__name__}.{name}_command") if name in loaded else None
        examples = "\n".join(f"  {example}" for example in getattr(module, "EXAMPLES", ()))
        # The backspace keeps these lines from being run together.
        text = summary + f"\n\n\b\nFor example:\n{examples}" * bool(examples)
        line.command(name, cls=_GroupedHelp, help=text, short_help=summary)(
            getattr(module, name) if module else lambda: None
        )
    return line


def _say_version(asked: bool) -> None:
    if asked:
        typer.echo(f"MNAR Explorer {VERSION}")
        raise typer.Exit


def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_say_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    arguments = arguments or sys.argv[1:] or ["--help"]
    # Many Windows consoles cannot show every letter, and would otherwise fail on the first.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    named = [word for word in arguments if word in COMMANDS][:1]
    try:
        with _kept_until_exit():
            line = command_line(named)
        sys.exit(line(arguments, "mnar", standalone_mode=False))
    except typer.TyperException as error:
        sys.exit(f"Error: {error.format_message()} See mnar --help.")
    except InputError as error:
        said = error.asked(adding) if isinstance(error, Question) else str(error)
        sys.exit(f"Error: {' '.join(said.split())}")
    except MemoryError:
        sys.exit(f"Error: {OUT_OF_MEMORY}")
    except OSError as error:
        sys.exit(f"Error: The command could not finish: {error.strerror or error}.")
    finally:
        _drop_what_cannot_be_printed()


@contextmanager
def _kept_until_exit() -> Iterator[None]:
    """Imports make many objects and little garbage. Searching them for it, as they are made and
    again on exit, would take a fifth of a short run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _drop_what_cannot_be_printed() -> None:
    """Python would try once more as it exits, complain, and change the status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def adding(arguments: Mapping[str, object]) -> str:
    """The library's arguments as flags. One that takes a list is in the singular, and repeated."""
    pairs: list[tuple[str, object]] = []
    for name, given in arguments.items():
        if isinstance(given, Mapping):
            pairs += [("no_" * (not is_so) + name, column) for column, is_so in given.items()]
        elif isinstance(given, list):
            pairs += [(name.removesuffix("s"), value) for value in given]
        else:
            pairs.append((name, given))
    flags = (f"--{name.replace('_', '-')} {shlex.quote(str(value))}" for name, value in pairs)
    return f"add {' '.join(flags)}"


def flag(kind: Any, meaning: str, default: Any = None, name: str = "", **options: Any) -> Any:
    """An entry of `Flags`. A list can be given several times."""
    meaning += " Repeatable." * (kind == list[str])
    if kind is not bool:
        options.setdefault("metavar", _PLACEHOLDERS.get(kind, "TEXT"))
    option = typer.Option(*filter(None, [name]), help=meaning, **options)
    return Annotated[kind | None if default is None else kind, option], default


def column_flag(meaning: str, kind: Any = list[str]) -> Any:
    return flag(kind, f"A column {meaning}.", metavar="COLUMN")


def under(heading: str, flags: Flags) -> Flags:
    """Put these flags under one heading of the help."""
    for kind, _ in flags.values():
        kind.__metadata__[0].rich_help_panel = heading
    return flags


def with_flags(*groups: Flags) -> Callable[[Command], Command]:
    """Typer reads flags from a signature, so the command's last `**` parameter is spelled out."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        *own, _ = signature.parameters.values()
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=usual, annotation=kind)
            for group in groups
            for name, (kind, usual) in group.items()
        ]
        vars(command)["__signature__"] = signature.replace(parameters=[*own, *shared])
        return command

    return decorate
