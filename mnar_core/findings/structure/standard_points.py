"""A table as standardised numbers, on which simple mixtures can be fitted many times over."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, Ints, Mask, normal_scores
from mnar_core.caching import cached_property
from mnar_core.model.densities.tamed_grid import Scale
from mnar_core.model.kinds.variable import Variable

#: On `Points.ties`. From here on, a column moves in steps.
TIED = 0.1
#: From here on, it has about three answers or fewer.
COARSE = 0.35
_FEWEST_VALUES = 8
# In robust deviations. Values are drawn in from the knee on, and a few lone ones past the second
# mark count as gaps, since a slip of the pen is no group.
_KNEE, _WILD, _FEW = 2.5, 3.8, 0.04
_SCALING_ROUNDS = 15


@dataclass(frozen=True)
class Points:
    values: Floats  # (rows, columns), with mean 0 and variance 1, and NaN for a gap
    variables: Ints  # the position of each column among the model's variables
    ties: Floats  # by column: the chance that two rows have the same value
    is_words: Mask  # by column: it has three or more levels, whose order was made up here

    @classmethod
    def of(cls, variables: Sequence[Variable], columns: Sequence[Floats]) -> "Points":
        """Columns that hardly have a value, or never vary, are left out."""
        kept = [j for j, values in enumerate(columns) if _varies(values)]
        ties = np.array([(_shares(columns[j]) ** 2).sum() for j in kept])
        values: Floats = np.empty((len(columns[0]), len(kept)))
        for at, j in enumerate(kept):
            is_measured = variables[j].is_continuous or (
                variables[j].is_numeric and ties[at] < TIED
            )
            values[:, at] = _tamed(columns[j]) if is_measured else _ranked(columns[j])
        values = standardised(_without_slips(values))
        is_words = np.array(
            [not variables[j].is_ordered and len(_shares(columns[j])) > 2 for j in kept], dtype=bool
        )
        _order_levels(values, {at: columns[kept[at]] for at in np.flatnonzero(is_words).tolist()})
        return cls(values, np.array(kept, dtype=int), ties, is_words)

    def only(self, columns: Ints) -> "Points":
        return Points(
            self.values[:, columns],
            self.variables[columns],
            self.ties[columns],
            self.is_words[columns],
        )

    @cached_property
    def recorded(self) -> Mask:
        return ~np.isnan(self.values)

    @cached_property
    def filled(self) -> Floats:
        return np.nan_to_num(self.values)

    @cached_property
    def least_variance(self) -> Floats:
        """A cluster that sat on one level of a column would otherwise fit without limit."""
        return np.array([1.5 * (_shares(c) ** 3).sum() for c in self.values.T]).clip(0.01, 0.5)


def standardised(values: Floats) -> Floats:
    """Each column with mean 0 and variance 1 where it is recorded."""
    counts = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    centred = values - np.nansum(values, axis=0) / counts
    return centred / np.maximum(np.sqrt(np.nansum(centred**2, axis=0) / counts), 1e-12)


def _varies(values: Floats) -> bool:
    recorded = values[~np.isnan(values)]
    return len(recorded) >= _FEWEST_VALUES and recorded.min() < recorded.max()


def _shares(values: Floats) -> Floats:
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return np.asarray(counts / counts.sum())


def _ranked(values: Floats) -> Floats:
    return np.where(np.isnan(values), np.nan, normal_scores(values))


def _tamed(values: Floats) -> Floats:
    recorded = values[~np.isnan(values)]
    return Scale.of(recorded, float(np.ptp(recorded)), _KNEE, True).tame(values)


def _without_slips(values: Floats) -> Floats:
    """Wild values count as gaps, unless their column has many, or several rows are wild in the
    same way in the same two columns."""
    wild = np.hstack([values > _WILD, values < -_WILD])
    rows, sides = np.flatnonzero(wild.any(axis=1)), np.flatnonzero(wild.any(axis=0))
    few = wild[np.ix_(rows, sides)].astype(float)
    together = few.T @ few
    np.fill_diagonal(together, np.where(few.sum(axis=0) > _FEW * len(values), np.inf, 0))
    is_shared = few @ (together >= max(4, len(values) / 100)) > 0
    at_row, at_side = np.nonzero((few > 0) & ~is_shared)
    values[rows[at_row], sides[at_side] % values.shape[1]] = np.nan
    return values


def _order_levels(values: Floats, unordered: dict[int, Floats]) -> None:
    """Rank words by where their rows lie on the table's main direction, in place. The result does
    not depend on the alphabet, as it starts from how common each word is."""
    if not unordered or values.shape[1] < 2:
        return
    levels = {at: np.nan_to_num(codes + 1).astype(int) for at, codes in unordered.items()}

    def place(at: int, by_level: Floats) -> None:
        by_row = np.where(levels[at] > 0, by_level[levels[at]], np.nan)
        values[:, [at]] = standardised(_ranked(by_row)[:, None])

    for at, level in levels.items():
        place(at, np.bincount(level) + 1e-3 * np.arange(level.max() + 1))
    direction: Floats = np.random.default_rng(0).normal(size=values.shape[1:])
    for _ in range(_SCALING_ROUNDS):
        filled = np.nan_to_num(values)
        pull = np.asarray(filled.T @ (filled @ direction))
        direction = pull / float(np.linalg.norm(pull) + 1e-12)
        along = filled @ direction
        for at, level in levels.items():
            # A word that few rows have is drawn to the middle, or it would fit them by chance.
            place(at, np.bincount(level, along) / (np.bincount(level) + _FEWEST_VALUES))
            direction[at] = abs(direction[at])
