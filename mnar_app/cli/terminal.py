"""What the commands print and write."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from mnar_core.export.safe_writing import write_whole
from mnar_core.progress import ProgressCallback
from mnar_core.wording import printable

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def say(lines: Iterable[str], *, aside: bool = False) -> None:
    """Asides go to standard error, so that the result can be piped."""
    for line in lines:
        typer.echo(printable(line), err=aside)


def say_meanwhile(line: str) -> None:
    """For a person who is watching a progress bar. The same comes again in the result."""
    if sys.stderr.isatty():
        say(["", line], aside=True)


def say_json(result: dict[str, Any]) -> None:
    typer.echo(json.dumps(result, allow_nan=False))


@contextmanager
def progress_bar(label: str) -> Iterator[ProgressCallback]:
    steps = 1000
    with typer.progressbar(
        length=steps, label=label, file=sys.stderr, hidden=not sys.stderr.isatty()
    ) as bar:
        yield lambda share: bar.update(max(0, int(share * steps) - bar.pos))


def write(path: Path, content: bytes) -> None:
    write_whole(path, content)
    say([f"Wrote {path}."], aside=True)
