"""The parts from which saved records are built: bounded numbers, and tables as lists of rows."""

from typing import Annotated, Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

Number = Annotated[float, Field(ge=-1e300, le=1e300)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Positive = Annotated[float, Field(gt=0, le=1e300)]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", from_attributes=True)


def table_rows(table: pd.DataFrame, *as_text: str) -> list[dict[str, Any]]:
    """`as_text` are the columns that hold variables' names, which a file has as text."""
    table = table.assign(**{name: table[name].map(str) for name in as_text})
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def rows_table(rows: list[Any], kind: type[Record]) -> pd.DataFrame:
    return pd.DataFrame(map(dict, rows), columns=list(kind.model_fields))
