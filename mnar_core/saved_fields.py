"""What saved files are built from: bounded numbers, tables as lists of rows, and checked reading of
the fields that each part of a model saves. A fault raises `ValueError`."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from mnar_core.arrays import Floats

Number = Annotated[float, Field(ge=-1e300, le=1e300)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Positive = Annotated[float, Field(gt=0, le=1e300)]
# NumPy takes a seed of any size.
Seed = Annotated[int, Field(ge=0)]

#: Plain lists, numbers and texts by name, as JSON holds them.
Fields = Mapping[str, Any]
# Sums of larger numbers would overflow.
_LARGEST = 1e300


class Record(BaseModel):
    # Most runs save and open nothing, and need not spend time on building validators.
    model_config = ConfigDict(extra="forbid", from_attributes=True, defer_build=True)


def table_rows(table: pd.DataFrame, *as_text: str) -> list[dict[str, Any]]:
    """`as_text` are the columns that hold variables' names, which a file has as text."""
    table = table.assign(**{name: table[name].map(str) for name in as_text})
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def rows_table(rows: list[Any], kind: type[Record]) -> pd.DataFrame:
    return pd.DataFrame(map(dict, rows), columns=list(kind.model_fields))


def require(consistent: object) -> None:
    if not consistent:
        raise ValueError("The parts of the file contradict each other.")


def saved_array(value: Any, *shape: int | None, limit: float = _LARGEST) -> Floats:
    """An array of this shape, in which None stands for any length."""
    array = np.array(value, dtype=float)
    require(array.ndim == len(shape) and (np.abs(array) <= limit).all())
    require(all(wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)))
    return array


def saved_number(value: Any, low: float = -_LARGEST, high: float = _LARGEST) -> float:
    require(isinstance(value, int | float) and low <= value <= high)
    return float(value)


def saved_texts(value: Any) -> tuple[str, ...]:
    require(isinstance(value, list | tuple) and all(isinstance(text, str) for text in value))
    return tuple(value)
