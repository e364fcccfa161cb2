"""The value labels in a SAS catalogue, by the name of their format."""

import io
from contextlib import suppress
from typing import Any

import pyreadstat


def read(content: bytes, choice: None, most_columns: int) -> dict[str, Any]:
    """There are none if it cannot be read, which is so for some versions of SAS."""
    for encoding in (None, "WINDOWS-1252"):
        with suppress(UnicodeDecodeError, pyreadstat.ReadstatError, pyreadstat.PyreadstatError):
            stream = io.BytesIO(content)
            _, meta = pyreadstat.read_sas7bcat(stream, encoding=encoding, output_format="dict")
            return {"formats": meta.value_labels}
    return {"formats": None}
