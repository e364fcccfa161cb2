"""Measurements, whose distribution in each cluster is a density of any shape."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.model.densities.normal_curves import NormalAxis
from mnar_core.model.densities.paper_kernel import Grid
from mnar_core.model.densities.tamed_grid import TamedGrid
from mnar_core.model.kinds.variable import Summary, Variable
from mnar_core.model.margins import Axis, Columns, Margins, Totals
from mnar_core.saved_fields import Fields
from mnar_core.wording import quoted

# Squares of larger values overflow.
_LARGEST_VALUE = 1e150


@dataclass(frozen=True)
class Continuous(Variable):
    kind = "continuous"
    meaning = "a measurement"
    is_continuous = True

    def encode(self, column: pd.Series) -> Floats:
        return numbers_in(column)

    @classmethod
    def axes(cls, variables: Sequence[Self], columns: Columns) -> Sequence[Axis]:
        return columns.style.axes(columns)

    @classmethod
    def margins(cls, columns: Columns, axes: Sequence[Any], totals: Totals) -> Margins:
        return columns.style.densities(columns, axes, totals)

    def summarise(self, values: Floats, members: Floats) -> Summary:
        return MeanAndSpread.of(values, members)

    def save(self, axis: Grid | TamedGrid | NormalAxis) -> Fields:
        return axis.save()

    @classmethod
    def load(cls, name: str, fields: Fields) -> tuple[Variable, Axis]:
        if "span" in fields:
            return cls(name), NormalAxis.load(fields)
        return cls(name), TamedGrid.load(fields) if "knots" in fields else Grid.load(fields)


@dataclass(frozen=True)
class MeanAndSpread(Summary):
    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, values: Floats, members: Floats) -> "MeanAndSpread":
        mean = values @ members
        squares = [(values - at) ** 2 @ part for at, part in zip(mean, members.T, strict=True)]
        return cls(mean, np.sqrt(squares))

    def statistics(self) -> dict[str, Floats]:
        return {"mean": self.mean, "sd": self.sd}


def numbers_in(column: pd.Series) -> Floats:
    """A column as finite numbers and NaN, or an error that names the first cell in the way."""
    name = column.name
    if not types.is_numeric_dtype(column):
        parsed = pd.to_numeric(column.astype(object), errors="coerce")
        words = np.flatnonzero(parsed.isna().to_numpy() & column.notna().to_numpy())
        if len(words):
            raise InputError(
                f"{quoted(name)} must hold numbers, but row {words[0] + 1} has "
                f"{quoted(column.iloc[words[0]])}. Correct it or leave the cell empty."
            )
        column = parsed
    # Asking for NaN in the gaps would scan, and may copy, a column that has them already.
    gaps = {} if column.dtype == np.float64 else {"na_value": np.nan}
    values: Floats = column.to_numpy(dtype=np.float64, **gaps)
    if max(np.fmax.reduce(values), -np.fmin.reduce(values)) > _LARGEST_VALUE:
        row = np.flatnonzero(np.abs(values) > _LARGEST_VALUE)[0]
        what = "an infinite value" if np.isinf(values[row]) else "a value too large to work with"
        raise InputError(
            f"{quoted(name)} has {what} ({values[row]:g}) in row {row + 1}. "
            "Correct it or leave the cell empty."
        )
    return values
