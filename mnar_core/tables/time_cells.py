"""The cells that say when a row was, as numbers."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats, Mask
from mnar_core.tables.spellings import DATE_OR_TIME, SURE_GAPS
from mnar_core.wording import value_text

DAY = pd.Timedelta(days=1)


def without_gaps(cells: pd.Series) -> pd.Series:
    """Cells as the file has them, with NaN for any that surely means missing."""
    if isinstance(cells.dtype, pd.StringDtype):
        texts = cells.str.strip()
        # "Na" is sodium.
        return cells.mask(texts.str.lower().isin(SURE_GAPS) | texts.isin(["NA", "na"]))
    return cells


def labels_of(values: pd.Index) -> pd.Series:
    return pd.Series([value_text(value).strip() for value in values], dtype="str")


def cells_where(column: pd.Series, holds: Callable[[str], object]) -> Mask:
    """Test each distinct cell's text, in lower case and without ".0". A gap counts as a blank."""
    codes, values = pd.factorize(column)
    texts = labels_of(values).str.lower().str.removesuffix(".0")
    return np.array([bool(holds(text)) for text in [*texts, ""]])[codes]


def numbers_of(labels: pd.Series) -> Floats:
    numbers = pd.to_numeric(labels.str.replace(",", "."), errors="coerce").to_numpy(float)
    return np.where(np.abs(numbers) < 1e15, numbers, np.nan)


def as_times(cells: pd.Series) -> tuple[Floats, bool]:
    """By row: its number, or its date in days, or else NaN. And whether they are dates."""
    if types.is_numeric_dtype(cells):
        return cells.to_numpy(float, na_value=np.nan), False
    codes, values = pd.factorize(without_gaps(cells))
    labels = labels_of(values)
    days = days_of(values, labels)
    return np.r_[numbers_of(labels) if days is None else days, np.nan][codes], days is not None


def days_of(values: pd.Index | pd.Series, labels: pd.Series) -> Floats | None:
    """Since 1970, if they are dates. Where the day and the month could change places, the reading
    is the one that fits more of them, or else the one that spans less time."""
    if types.is_datetime64_any_dtype(values):
        readings = [pd.to_datetime(pd.Series(values), utc=True)]
    elif not are_dates(labels):
        return None
    elif labels.str.match("[0-9]{4}").mean() > 0.5:
        readings = [pd.to_datetime(labels, errors="coerce", format="mixed", utc=True)]
    else:
        fields = labels.str.extract(r"^([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]").astype(float)
        is_day = (fields > 12).any().tolist()
        readings = [
            pd.to_datetime(labels, errors="coerce", format="mixed", dayfirst=is_first, utc=True)
            for is_first in ([is_day[0]] if any(is_day) else [True, False])
        ]
    dates = min(readings, key=lambda dates: dates.max() - dates.min())
    return np.asarray(((dates - pd.Timestamp(0, tz="UTC")) / DAY).to_numpy(float, na_value=np.nan))


def are_dates(texts: pd.Series) -> bool:
    sample = texts.iloc[:100].tolist()
    return sum(bool(DATE_OR_TIME.fullmatch(text)) for text in sample) >= 0.8 * len(sample) > 0
