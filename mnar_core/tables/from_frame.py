"""A DataFrame as a table. It has its types already, so nothing is read or interpreted."""

import pandas as pd

from mnar_core.errors import InputError
from mnar_core.tables.formats.typed_columns import plain_column
from mnar_core.tables.table import FROM_PYTHON, ReadOptions, Source, Table


def table_from_frame(frame: pd.DataFrame, name: str = FROM_PYTHON) -> Table:
    if len(set(map(str, frame.columns))) < frame.shape[1]:
        raise InputError("Two columns have names that read the same. Rename one.")
    typed = pd.DataFrame({str(title): plain_column(column) for title, column in frame.items()})
    cells = typed.reset_index(drop=True)
    if not frame.index.equals(pd.RangeIndex(len(frame))):
        typed.index = pd.Index(plain_column(frame.index.to_flat_index().to_series()))
        cells.insert(0, unused_name(str(frame.index.name or "row"), cells), typed.index)
    return Table(
        frame=typed,
        notes=["Given as a DataFrame."],
        suspected_codes={},
        cells=cells,
        source=Source(name, b""),
        options=ReadOptions(),
        detected=ReadOptions(),
        warnings=[],
        sheets=[],
    )


def unused_name(name: str, frame: pd.DataFrame) -> str:
    while name in frame.columns:
        name += "_"
    return name
