"""The flags that say what columns hold: one for each kind of variable, and `--levels`."""

from typing import Annotated

import typer

from mnar_app.cli.shared_flags import Flags, columns_flag
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.errors import InputError
from mnar_core.model.kinds.ordinal import Ordinal
from mnar_core.model.model_options import KINDS
from mnar_core.wording import quoted

_EXAMPLE = "'mood: bad < so-so = fine < good'"
Levels = Annotated[
    list[str] | None,
    typer.Option(
        metavar="TEXT",
        help=f"A column's answers from low to high, with = to merge, as in {_EXAMPLE}. Repeatable.",
    ),
]
KIND_FLAGS: Flags = {
    name: (Annotated[list[str] | None, columns_flag(f"that holds {kind.meaning}")], None)
    for name, kind in KINDS.items()
}


def arranged(data: PreparedData, texts: list[str]) -> PreparedData:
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
