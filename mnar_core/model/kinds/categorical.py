"""Levels with no order, whose distribution in each cluster is a share for each level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import special

from mnar_core.arrays import Floats, Mask, shares_in_runs
from mnar_core.errors import InputError
from mnar_core.limits import check_levels
from mnar_core.model.kinds.variable import Amount, Answers, Summary, Variable
from mnar_core.model.margins import LEAST_PROBABILITY, POOLED_ROWS, Axis, Columns, Margins, Totals
from mnar_core.saved_fields import Fields, require, saved_texts
from mnar_core.wording import named, quoted, value_text

#: A column's levels in order, each as the answers that it merges.
Groups = tuple[tuple[str, ...], ...]
_OTHER_BOOLEAN = {"False": "0", "True": "1", "0": "False", "1": "True"}


@dataclass(frozen=True)
class Categorical(Variable):
    """A value is encoded as its level's position. An unseen level gets `len(levels)`."""

    kind = "categorical"
    meaning = "levels with no order"
    is_ordered = False
    is_numeric = False

    groups: Groups

    @property
    def levels(self) -> tuple[str, ...]:
        return tuple(" or ".join(group) for group in self.groups)

    @property
    def answers(self) -> dict[str, int]:
        """Each text that the column may hold, and its level's position."""
        return {answer: code for code, group in enumerate(self.groups) for answer in group}

    @property
    def is_arranged(self) -> bool:
        """Whether the levels say more than the column itself: an order, or merged answers."""
        return self.is_ordered or len(self.answers) > len(self.groups)

    @property
    def levels_text(self) -> str:
        return (" < " if self.is_ordered else ", ").join(self.levels)

    @classmethod
    def arranged(cls, column: pd.Series, levels: Any) -> Self:
        """With the user's levels, in order. A list among them merges its answers into one."""
        subject = f"The levels of {quoted(column.name)}"
        if not types.is_list_like(levels, allow_sets=False) or isinstance(levels, Mapping):
            raise InputError(f"{subject} must be a list, from the lowest to the highest.")
        nested = [level if types.is_list_like(level) else [level] for level in levels]
        variable = cls(column.name, tuple(tuple(map(value_text, g)) for g in nested if len(g)))
        check_levels(column.name, len(variable.groups))
        if not variable._is_unambiguous():
            raise InputError(f"{subject} name an answer twice. List each one once.")
        if len(left_out := column[variable.encode(column) == len(variable.groups)].unique()):
            present = answers_in(column)
            strange = [answer for answer in variable.answers if answer not in present]
            advice = "List every answer, or read those that are off the scale as gaps."
            if strange:
                advice = f"{quoted(strange[0])} does not occur there, so check the spelling."
            raise InputError(f"{subject} leave out {named(map(value_text, left_out))}. {advice}")
        return variable

    def _is_unambiguous(self) -> bool:
        n_answers, n_levels = sum(map(len, self.groups)), len(self.groups)
        return len(self.answers) == n_answers and len(set(self.levels)) == n_levels

    @classmethod
    def of(cls, column: pd.Series) -> Self:
        present = column.dropna().drop_duplicates()
        check_levels(column.name, len(present))
        try:
            ordered = present.sort_values()
        except TypeError:
            ordered = sorted(present, key=str)
        return cls(column.name, tuple(dict.fromkeys((value_text(value),) for value in ordered)))

    def encode(self, column: pd.Series) -> Floats:
        codes, uniques = pd.factorize(column)
        known = self.answers
        if known.keys() <= {"False", "True"} or known.keys() <= {"0", "1"}:
            # A database or a file may give booleans back as 0 and 1.
            known |= {_OTHER_BOOLEAN[level]: code for level, code in known.items()}
        lookup = [known.get(value_text(value), len(self.groups)) for value in uniques]
        return np.array([*lookup, np.nan])[codes]

    @classmethod
    def axes(cls, variables: Sequence[Self], columns: Columns) -> Sequence[Axis]:
        return [LevelAxis(len(variable.groups)) for variable in variables]

    @classmethod
    def margins(cls, columns: Columns, axes: Sequence[Any], totals: Totals) -> Margins:
        return LevelMargins(columns, axes, totals)

    def summarise(self, values: Floats, members: Floats) -> Summary:
        return LevelShares.of(self.levels, values, members)

    def aspects(self) -> Sequence[Amount | Answers]:
        return [Answers(code, code, quoted(level)) for code, level in enumerate(self.levels)]

    def amounts(self, values: Floats) -> Floats:
        """Numbered levels stand for themselves, and words for their place from 1."""
        numbers = pd.to_numeric(pd.Series(self.levels), errors="coerce").to_numpy(float)
        if not (np.isfinite(numbers).all() and (np.diff(numbers) > 0).all()):
            numbers = np.arange(1.0, len(numbers) + 1)
        return np.asarray(np.r_[numbers, np.nan][np.fmin(values, len(numbers)).astype(int)])

    def text(self, value: float) -> str:
        return (*self.levels, "new")[int(value)]

    def save(self, axis: Axis) -> Fields:
        return {"levels": [list(group) for group in self.groups]}

    @classmethod
    def load(cls, name: str, fields: Fields) -> tuple[Variable, Axis]:
        variable = cls(name, tuple(map(saved_texts, fields["levels"])))
        require(variable._is_unambiguous())
        return variable, LevelAxis(len(variable.groups))


def answers_in(column: pd.Series) -> set[str]:
    return set(map(value_text, column.dropna().unique()))


@dataclass(frozen=True)
class LevelAxis:
    """A cell for each level, and a last one for levels that the fit never saw."""

    n_levels: int
    rounds = False

    @property
    def size(self) -> int:
        return self.n_levels + 1

    def locate(self, values: Floats) -> Floats:
        return values

    def is_unseen(self, values: Floats) -> Mask:
        return np.asarray(self.locate(values) == self.n_levels)

    def interpolate(self, densities: Floats, values: Floats) -> Floats:
        return densities[self.locate(values).astype(int)]


class LevelMargins(Margins):
    """Weighted shares under a Dirichlet prior, whose pseudo-counts are the tuning."""

    def __init__(self, columns: Columns, axes: Sequence[Axis], totals: Totals) -> None:
        self.sizes = np.array([axis.size for axis in axes])
        self._ends = np.cumsum(self.sizes)
        self.importance = np.repeat(columns.importance, self.sizes)
        self._pooled_rows = POOLED_ROWS if columns.style.has_priors else 0.0
        self.pooled = self.shares(totals.counts)

    def tune(self, counts: Floats) -> Floats:
        return np.broadcast_to(self._pooled_rows * self.pooled, counts.shape)

    def fit(self, counts: Floats, tuning: Floats) -> tuple[Floats, Floats]:
        logs = np.log(np.maximum(self.masses(counts, tuning), LEAST_PROBABILITY))
        divergence = special.xlogy(tuning, self.shares(tuning)) - tuning * logs
        # An unseen level says only that the value was recorded.
        logs[..., self._ends - 1] = 0
        return logs * self.importance, -(divergence @ self.importance).sum(axis=1)

    def masses(self, counts: Floats, tuning: Floats) -> Floats:
        return self.shares(counts + tuning)

    def n_parameters(self, counts: Floats, tuning: Floats) -> float:
        """As in latent class analysis: each level that occurs, but one, in each cluster."""
        firsts = self._ends - self.sizes
        n_levels = np.add.reduceat(counts[0].any(axis=0).astype(int), firsts)
        return counts.shape[1] * float(np.maximum(n_levels - 1, 0) @ self.importance[firsts])

    def shares(self, counts: Floats) -> Floats:
        """Counts as shares of their variable's total."""
        return shares_in_runs(counts, self.sizes)


@dataclass(frozen=True)
class LevelShares(Summary):
    levels: Sequence[str]
    shares: Floats  # (levels, clusters)

    @classmethod
    def of(cls, levels: Sequence[str], codes: Floats, members: Floats) -> Self:
        size = len(levels)
        shares = [np.bincount(codes.astype(int), part, size)[:size] for part in members.T]
        return cls(levels, np.array(shares, dtype=float).T)

    def statistics(self) -> dict[str, Floats]:
        return {f"share of {level}": shares for level, shares in self.bars().items()}

    def bars(self) -> dict[str, Floats]:
        return dict(zip(self.levels, self.shares, strict=True))
