"""Put a result in a file, without harming one that is there."""

import errno
import os
import secrets
import stat
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mnar_core.errors import OUT_OF_MEMORY, InputError
from mnar_core.export.own_files import is_ours
from mnar_core.paths import expanded
from mnar_core.wording import listed, quoted

_PRIVATE, _USUAL = 0o600, 0o666


def check_outputs(
    outputs: list[Path], endings: Collection[str], *inputs: Path, force: bool, flag: str = "--force"
) -> None:
    """Before the work, so that a slip in a name costs nothing. `flag` is how to ask for `force`."""
    for path in outputs:
        if (ending := path.suffix.lower()) not in endings:
            choices = listed(endings, most=12, last="or")
            raise InputError(f"Cannot tell what to write to {quoted(path)}. End it in {choices}.")
        check_writable(path, *inputs)
        with _failure_reported(path):
            target = _target(path)
            has_content = target.exists() and target.stat().st_size > 0
            is_foreign = has_content and not (force or is_ours(target, ending))
        if is_foreign:
            raise InputError(
                f"{quoted(path)} exists, and is not a result as MNAR Explorer saves it. Choose "
                f"another name, or replace it with {flag}."
            )


def check_writable(path: Path, *inputs: Path) -> None:
    with _failure_reported(path):
        target = _target(path)
        if not target.parent.is_dir():
            raise InputError(f"The folder {quoted(target.parent)} does not exist.")
        if target.exists() and any(_is_input(target, given) for given in inputs):
            raise InputError(f"{quoted(path)} is an input. Choose another name for the output.")
        _check_replaceable(target)
        # Only an attempt tells the truth on network drives and on Windows.
        partial = _partial_beside(target)
        try:
            partial.touch(_PRIVATE, exist_ok=False)
        except OSError as error:
            # A full disk is no slip, and should cost only the outputs that are on it.
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
        partial.unlink(missing_ok=True)


def write_whole(path: Path, build: Callable[[], bytes]) -> None:
    """A link is followed, and a file that is replaced keeps its permissions and its owner. Building
    may need the disk too, so its failures are reported in the same way."""
    with _failure_reported(path):
        try:
            content = build()
        except (InputError, MemoryError) as error:
            cause = OUT_OF_MEMORY if isinstance(error, MemoryError) else error
            raise InputError(f"Cannot write {quoted(path)}. {cause}") from None
        target = _target(path)
        _check_replaceable(target)
        with replacing(target) as file:
            file.write(content)


@contextmanager
def replacing(path: Path, is_private: bool = False) -> Iterator[BinaryIO]:
    """Whole or not at all: a failure, or a power cut, leaves any earlier file as it was."""
    earlier = path.stat() if path.exists() else None
    partial, mode = _partial_beside(path), _PRIVATE if is_private or earlier else _USUAL
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if earlier and not is_private:
            _copy_access(earlier, partial)
        try:
            partial.replace(path)
        except PermissionError as error:
            raise OSError(error.errno, "it is in use, perhaps open in another program") from None
    finally:
        partial.unlink(missing_ok=True)


def _target(path: Path) -> Path:
    path = expanded(path)
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _partial_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(8)}.partial")


def _is_input(target: Path, given: Path) -> bool:
    """The name "-" stands for standard input, which a shell may have opened on the target."""
    try:
        read = os.fstat(0) if str(given) == "-" else expanded(given).stat()
    except OSError:
        return False
    return os.path.samestat(read, target.stat())


def _check_replaceable(target: Path) -> None:
    """Renaming over a file takes no notice of what it is, or of who may write to it."""
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return
    if not stat.S_ISREG(mode):
        raise OSError(errno.EINVAL, "it is not an ordinary file")
    # An administrator may write anywhere, but the mark still says that nobody should.
    if not (os.access(target, os.W_OK) and mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)):
        raise OSError(errno.EACCES, "it is read-only")


def _copy_access(earlier: os.stat_result, path: Path) -> None:
    # Windows has no such owners, and only an administrator can give a file to another user.
    for owner, group in ((-1, earlier.st_gid), (earlier.st_uid, -1)):
        with suppress(AttributeError, OSError):
            os.chown(path, owner, group)
    # Some drives, such as memory sticks, have no permissions to set.
    with suppress(OSError):
        path.chmod(stat.S_IMODE(earlier.st_mode))


@contextmanager
def _failure_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {quoted(path)}: {error.strerror}.") from None
