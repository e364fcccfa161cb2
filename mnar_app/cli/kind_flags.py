"""The flags that say what columns hold: one for each kind of variable, and `--levels`."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from mnar_core.analysis.data import Data
from mnar_core.errors import InputError
from mnar_core.model.kinds.ordinal import Ordinal
from mnar_core.model.options import KINDS
from mnar_core.wording import quoted

_EXAMPLE = "'mood: bad < so-so = fine < good'"
Levels = Annotated[
    list[str] | None,
    typer.Option(
        metavar="TEXT",
        help=f"A column's answers from low to high, with = to merge, as in {_EXAMPLE}. Repeatable.",
    ),
]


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


def arranged(data: Data, texts: list[str]) -> Data:
    """Apply each `--levels`. It makes a column ordinal, unless the user chose another role."""
    for text in texts:
        # A name may itself hold a colon, so the longest that fits is meant.
        name = max((n for n in data.roles if text.startswith(f"{n}:")), key=len, default=None)
        if name is None:
            raise InputError(f"--levels {quoted(text)} names no column. Write it as {_EXAMPLE}.")
        if " < " not in text:
            raise InputError(f"--levels {quoted(text)} gives no order. Write it as {_EXAMPLE}.")
        levels = text.removeprefix(f"{name}:").split(" < ")
        groups = [[answer.strip() for answer in level.split(" = ")] for level in levels]
        data = data.with_roles({name: data.chosen.get(name, Ordinal.kind)})
        data = data.with_levels({name: groups})
    return data
