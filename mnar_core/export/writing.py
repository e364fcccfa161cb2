"""Put a result in a file."""

from collections.abc import Collection
from pathlib import Path

from mnar_core.errors import InputError
from mnar_core.wording import listed, quoted


def check_outputs(outputs: list[Path], endings: Collection[str], *inputs: Path) -> None:
    """Before the work, so that a slip in a name costs nothing."""
    for path in outputs:
        if path.suffix.lower() not in endings:
            choices = listed(endings, most=12, last="or")
            raise InputError(f"Cannot tell what to write to {quoted(path)}. End it in {choices}.")
        if not path.parent.is_dir():
            raise InputError(f"The folder {quoted(path.parent)} does not exist.")
        if path.exists() and any(given.exists() and path.samefile(given) for given in inputs):
            raise InputError(f"{quoted(path)} is an input. Choose another name for the output.")


def write_whole(path: Path, content: bytes) -> None:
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
