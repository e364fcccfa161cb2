"""What the commands print and write."""

import json
import re
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from mnar_core.errors import InputError
from mnar_core.progress import ProgressCallback
from mnar_core.wording import listed, quoted

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def say(lines: Iterable[str], *, aside: bool = False) -> None:
    """Asides go to standard error, so that the result can be piped."""
    for line in lines:
        # Users' text must not steer the terminal.
        typer.echo(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line), err=aside)


def say_json(result: dict[str, Any]) -> None:
    typer.echo(json.dumps(result, allow_nan=False))


@contextmanager
def progress_bar(label: str) -> Iterator[ProgressCallback]:
    steps = 1000
    with typer.progressbar(
        length=steps, label=label, file=sys.stderr, hidden=not sys.stderr.isatty()
    ) as bar:
        yield lambda share: bar.update(max(0, int(share * steps) - bar.pos))


def check_outputs(outputs: list[Path], endings: Collection[str], *inputs: Path) -> None:
    """Before the work, so that a slip in a name costs nothing."""
    for path in outputs:
        if path.suffix.lower() not in endings:
            choices = listed(endings, most=10, last="or")
            raise InputError(f"Cannot tell what to write to {quoted(path)}. End it in {choices}.")
        if not path.parent.is_dir():
            raise InputError(f"The folder {quoted(path.parent)} does not exist.")
        if path.exists() and any(given.exists() and path.samefile(given) for given in inputs):
            raise InputError(f"{quoted(path)} is an input. Choose another name for the output.")


def write(path: Path, content: bytes) -> None:
    """Whole or not at all: a failure leaves any earlier file as it was."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {quoted(path)}: {error.strerror}.") from None
    say([f"Wrote {path}."], aside=True)
