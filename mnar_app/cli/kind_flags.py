"""A flag for each kind of variable, made from the table of kinds."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from mnar_core.model.options import KINDS


def columns_flag(meaning: str) -> Any:
    return typer.Option(metavar="COLUMN", help=f"A column {meaning}. Repeatable.")


def with_kind_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads flags from a signature, so the command's `**kinds` is spelled out there."""
    signature = inspect.signature(command)
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[list[str] | None, columns_flag(f"that holds {kind.meaning}")],
        )
        for name, kind in KINDS.items()
    ]
    *fixed, _ = signature.parameters.values()
    vars(command)["__signature__"] = signature.replace(parameters=[*fixed, *flags])
    return command
