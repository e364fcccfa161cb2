"""A table as it was read."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    digest: str
    frame: pd.DataFrame
    notes: list[str]
