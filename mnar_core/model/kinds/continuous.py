"""Measurements, whose law in each cluster is a density of any shape."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.model.densities.paper_kernel import Grid, KernelLaws, paper_grids
from mnar_core.model.densities.tamed_grid import TamedGrid, tamed_grids
from mnar_core.model.kinds.variable import Summary, Trait, Variable
from mnar_core.model.laws import Axis, Columns, Laws, Totals
from mnar_core.model.saved_fields import Fields
from mnar_core.wording import figure, quoted

# Squares of larger values overflow.
_LARGEST_VALUE = 1e150
# An effect size stays below this, so that a column with no spread cannot outrank all others.
_LARGEST_EFFECT = 4


@dataclass(frozen=True)
class Continuous(Variable):
    kind = "continuous"
    meaning = "a measurement"
    is_continuous = True

    def encode(self, column: pd.Series) -> Floats:
        return numbers_in(column)

    @classmethod
    def axes(cls, variables: Sequence[Self], columns: Columns) -> Sequence[Axis]:
        return paper_grids(columns) if columns.smoothing.is_paper else tamed_grids(columns)

    @classmethod
    def laws(cls, columns: Columns, axes: Sequence[Any], totals: Totals) -> Laws:
        if columns.smoothing.is_paper:
            return KernelLaws(axes)
        return columns.smoothing.style.densities(columns, axes, totals)

    def summarise(self, values: Floats, members: Floats) -> Summary:
        return MeanAndSpread.of(values, members)

    def save(self, axis: Grid | TamedGrid) -> Fields:
        return axis.save()

    @classmethod
    def load(cls, name: str, fields: Fields) -> tuple[Variable, Axis]:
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

    def traits(self, subject: str, cluster: int, others: Floats) -> Iterator[Trait]:
        mean, sd = self.mean[cluster], self.sd[cluster]
        rest = float(self.mean @ others)
        rest_sd = float(np.sqrt((self.sd**2 + (self.mean - rest) ** 2) @ others))
        apart = abs(mean - rest)
        means = f"mean {figure(mean, apart)} against {figure(rest, apart)}"
        pooled_sd = np.hypot(sd, rest_sd, dtype=float) / np.sqrt(2)
        effect = apart / (pooled_sd + apart / _LARGEST_EFFECT or 1.0)
        yield effect, f"{subject} is {'higher' if mean > rest else 'lower'} ({means})"
        if sd + rest_sd > 0:
            spreads = f"sd {figure(sd)} against {figure(rest_sd)}"
            phrase = f"{subject} varies {'more' if sd > rest_sd else 'less'} ({spreads})"
            yield abs(sd - rest_sd) / (sd + rest_sd), phrase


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
