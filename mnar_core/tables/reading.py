"""Read a CSV file."""

import hashlib
import io
from pathlib import Path

import pandas as pd

from mnar_core.errors import InputError
from mnar_core.tables.table import Table


def read_table(path: str | Path) -> Table:
    return read_bytes(Path(path).read_bytes(), Path(path).name)


def read_bytes(content: bytes, name: str) -> Table:
    try:
        frame = pd.read_csv(io.BytesIO(content))
    except ValueError as error:
        raise InputError(f"This file cannot be read as CSV: {error}") from error
    return Table(name, hashlib.sha256(content).hexdigest(), frame, [])
