"""Find rows by what they are known as."""

import numpy as np
import pandas as pd

from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.arrays import Ints, Mask
from mnar_core.errors import InputError
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import named, quoted


def identifiers(data: PreparedData) -> dict[str, pd.Series]:
    """The columns that name the rows, and any row names, for all the rows of the file."""
    frame = data.all_rows
    found = {} if frame.index.name is None else {str(frame.index.name): frame.index.to_series()}
    return found | {name: frame[name] for name, one in data.proposals.items() if one.names_rows}


def find_rows(data: PreparedData, query: str) -> Ints:
    """Positions among the rows that are analysed. An identifier that is equal comes first, then a
    row's number, and then identifiers that hold the text. "#12" is always row 12."""
    query, columns = query.strip(), identifiers(data)
    number = query.removeprefix("#").replace(",", "")
    is_numbered = np.arange(1, len(data.all_rows) + 1) == (int(number) if number.isdecimal() else 0)
    equal = (_is_equal(column, query) for column in columns.values())
    holding = (_holds(column, query) for column in columns.values() if not holds_numbers(column))
    for searches in (equal, [is_numbered], holding):
        for is_found in searches:
            if len(found := np.flatnonzero(is_found[data.kept])):
                return found
            if is_found.any():
                raise InputError(f"The row filter leaves {quoted(query)} out.")
    where = f"in {named(columns)}, nor " if columns else ""
    raise InputError(f"{quoted(query)} was not found {where}among the rows' numbers.")


def _is_equal(column: pd.Series, query: str) -> Mask:
    if holds_numbers(column):
        wanted = pd.to_numeric(query, errors="coerce")
        return np.asarray((column == wanted).to_numpy(bool, na_value=False))
    return np.asarray(_lowered(column) == query.lower())


def _holds(column: pd.Series, query: str) -> Mask:
    return np.asarray(_lowered(column).str.contains(query.lower(), regex=False), dtype=bool)


def _lowered(column: pd.Series) -> pd.Series:
    return column.astype("str").fillna("").str.lower()
