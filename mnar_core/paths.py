"""File names as people type them, and as they can be shown."""

import os
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """With "~" as the home folder, which Windows and quoted names leave to the program."""
    # Path's own method fails on a name such as "~draft.csv", where no such user exists.
    return Path(os.path.expanduser(path))  # noqa: PTH111


def valid_text(name: object) -> str:
    """Python gives the bytes of a name that is not UTF-8 as characters that no file can hold."""
    return "".join("\ufffd" if "\ud800" <= letter <= "\udfff" else letter for letter in str(name))
