"""Write the files that `--out` names, so that one that fails costs neither the others nor the
printed result."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mnar_app.cli import terminal
from mnar_core.errors import InputError
from mnar_core.export.safe_writing import write_whole
from mnar_core.progress import ProgressCallback

Force = Annotated[
    bool, typer.Option("--force", help="Replace a file even if MNAR Explorer did not write it.")
]


def write_all(
    context: typer.Context,
    paths: Iterable[Path],
    builders: Mapping[str, Callable[[Any, ProgressCallback], bytes]],
    subject: object,
) -> None:
    """Failures are told when the command ends, below its result, where they will be seen."""
    failures = []
    for path in paths:
        try:
            with terminal.progress_bar("Writing") as progress:
                write_whole(path, partial(builders[path.suffix.lower()], subject, progress))
        except InputError as error:
            failures.append(error)
        else:
            # A log on the same full disk must not stop the files that follow.
            with suppress(OSError):
                terminal.say([f"Wrote {path}."], aside=True)
    if failures:
        context.call_on_close(lambda: _end_with(failures))


def _end_with(failures: list[InputError]) -> None:
    raise SystemExit("\n".join(f"Error: {' '.join(str(error).split())}" for error in failures))
