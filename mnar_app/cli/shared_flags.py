"""Flags that are declared once and given to several commands."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import typer

Command = Callable[..., None]
#: Each flag's annotated type and its default, by its name.
Flags = Mapping[str, tuple[Any, Any]]


def columns_flag(meaning: str) -> Any:
    return typer.Option(metavar="COLUMN", help=f"A column {meaning}. Repeatable.")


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
