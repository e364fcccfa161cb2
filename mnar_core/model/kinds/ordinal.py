"""Levels in order, such as ratings. Each cluster's shares are smoothed over neighbouring levels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats
from mnar_core.model.kinds.categorical import Categorical, LevelMargins, LevelShares
from mnar_core.model.kinds.variable import MOST_CODES, Amount, Answers, Summary
from mnar_core.model.margins import POOLED_ROWS, Axis, Columns, Margins, Totals
from mnar_core.tables.rating_scales import beside_the_scale, scale_order
from mnar_core.wording import listed, named, quoted, value_text, words_in

# Numbers under these names are codes for things that have no order.
_NOMINAL_WORDS = {
    *("area", "arm", "batch", "brand", "category", "center", "centre", "city", "class", "clinic"),
    *("cluster", "code", "color", "colour", "condition", "country", "county", "department"),
    *("district", "employment", "ethnic", "ethnicity", "gender", "group", "hospital", "industry"),
    *("job", "kind", "language", "location", "marital", "method", "occupation", "origin", "party"),
    *("province", "race", "reason", "region", "religion", "sector", "sex", "site", "source"),
    *("state", "status", "stratum", "treatment", "type", "vote"),
}


@dataclass(frozen=True)
class Ordinal(Categorical):
    kind = "ordinal"
    meaning = "levels in order, such as ratings"
    method = "The shares of ordinal variables were smoothed over neighbouring levels."
    is_ordered = True
    is_in_paper = False

    @property
    def levels(self) -> tuple[str, ...]:
        """A long run of merged answers goes by its ends."""
        names = zip(self.groups, super().levels, strict=True)
        return tuple(
            f"{group[0]} to {group[-1]}" if len(group) > 2 else name for group, name in names
        )

    @classmethod
    def suggest(cls, present: pd.Series) -> str | None:
        if getattr(present.dtype, "ordered", False):
            return "Its levels are declared to be in order."
        if present.iloc[:1000].nunique() > 5 * MOST_CODES or types.is_bool_dtype(present):
            return None
        answers = present.drop_duplicates()
        if types.is_numeric_dtype(present):
            is_scale = _are_points(answers) and not is_named_as_codes(present.name)
            if not is_scale or len(present) < 2 * len(answers):
                return None
            low, high = map(value_text, (answers.min(), answers.max()))
            return (
                f"Whole numbers from {low} to {high}, like a rating. If they are only codes, make "
                "it categorical."
            )
        order = scale_order(list(map(value_text, answers))) if len(answers) > 2 else None
        return f"A scale from {quoted(order[0])} to {quoted(order[-1])}." if order else None

    @classmethod
    def of(cls, column: pd.Series) -> Self:
        levels = list(super().of(column).levels)
        if len(levels) < 2:
            return cls.arranged(column, levels)
        if getattr(column.dtype, "ordered", False):
            declared = list(dict.fromkeys(map(value_text, column.cat.categories)))
            levels = declared[declared.index(levels[0]) : declared.index(levels[-1]) + 1]
        elif (numbers := _as_numbers(levels)) is None:
            aside = beside_the_scale(levels)
            on_scale = [level for level in levels if level not in aside]
            levels = (scale_order(on_scale) or on_scale) + aside
        elif _are_points(numbers) and levels == [value_text(number) for number in numbers]:
            # A point that nobody chose keeps its place, for rows that come later.
            levels = [str(point) for point in range(int(min(numbers)), int(max(numbers)) + 1)]
        else:
            levels = [levels[at] for at in np.argsort(numbers, kind="stable")]
        return cls(column.name, tuple((level,) for level in levels))

    @classmethod
    def margins(cls, columns: Columns, axes: Sequence[Any], totals: Totals) -> Margins:
        return NeighbourMargins(columns, axes, totals)

    def notes(self) -> list[str]:
        name, levels = quoted(self.name), list(self.levels)
        if aside := beside_the_scale(levels):
            return [
                f"In {name}, {named(aside)} was ranked with the other answers, though it is "
                "neither high nor low. Consider reading it as a gap."
            ]
        is_known = _as_numbers(levels) is not None or scale_order(levels) == levels
        if is_known or len(levels) < 3 or levels != sorted(levels):
            return []
        return [
            f"The answers of {name} are in alphabetical order: {listed(map(quoted, levels), 8)}. "
            "If that is not from low to high, give their order."
        ]

    def aspects(self) -> Sequence[Amount | Answers]:
        """Numbered levels are told by their mean, and words by the share beyond one of them."""
        numbers, last = _as_numbers(self.levels), len(self.levels) - 1
        if numbers is not None and (np.diff(numbers) > 0).all():
            return [Amount(tuple(numbers)), *super().aspects()]
        runs = [run for cut in range(1, last) for run in ((0, cut), (cut, last))]
        order = [Amount(tuple(range(1, last + 2)), self.levels[-1])] if runs else []
        return [*order, *super().aspects(), *(self._run(*run) for run in runs)]

    def _run(self, low: int, high: int) -> Answers:
        link = " or " if high == low + 1 else " to "
        return Answers(low, high, link.join(quoted(self.levels[end]) for end in (low, high)))

    def summarise(self, values: Floats, members: Floats) -> Summary:
        return OrderedShares.of(self.levels, values, members)


class NeighbourMargins(LevelMargins):
    """Each level of each cluster gets about one pseudo-row, shared out as the level and its two
    neighbours suggest. That steadies small clusters, and fades as the rows grow."""

    #: This many levels at the bottom are not smoothed into the ones above them.
    n_apart = 0

    def __init__(self, columns: Columns, axes: Sequence[Axis], totals: Totals) -> None:
        super().__init__(columns, axes, totals)
        places = np.concatenate([np.arange(size) for size in self.sizes])
        self._n_levels = np.repeat(self.sizes - 1, self.sizes)
        is_level = places < self._n_levels
        # A level that nobody chose is still possible.
        self.pooled = self.shares(totals.counts + POOLED_ROWS * is_level)
        # This says whether each cell and the one after it are neighbours.
        self._is_joined = (is_level[:-1] & is_level[1:]) & (places[:-1] >= self.n_apart)

    def tune(self, counts: Floats) -> Floats:
        # It is the ratio to the whole table that is smoothed, so an unpopular level stays so.
        ratio = self._with_neighbours(counts) / np.maximum(
            self._with_neighbours(self.pooled), 1e-200
        )
        rows = np.add.reduceat(counts, np.cumsum(self.sizes) - self.sizes, axis=-1)
        strength = np.minimum(self._n_levels, np.repeat(rows, self.sizes, axis=-1))
        return super().tune(counts) + strength * self.shares(ratio * self.pooled)

    def _with_neighbours(self, by_cell: Floats) -> Floats:
        sums = by_cell.copy()
        sums[..., 1:] += by_cell[..., :-1] * self._is_joined
        sums[..., :-1] += by_cell[..., 1:] * self._is_joined
        return sums


@dataclass(frozen=True)
class OrderedShares(LevelShares):
    """Numbered levels also have a mean."""

    def statistics(self) -> dict[str, Floats]:
        numbers = _as_numbers(self.levels)
        return ({} if numbers is None else {"mean": numbers @ self.shares}) | super().statistics()


def is_named_as_codes(name: object) -> bool:
    return not _NOMINAL_WORDS.isdisjoint(words_in(name))


def _as_numbers(levels: Sequence[str]) -> Floats | None:
    try:
        numbers = np.array(levels, dtype=float)
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _are_points(distinct: Any) -> bool:
    """Three or more small whole numbers, of which no two in a row are skipped. The longest scales
    run from 0 to 10, or from -5 to 5."""
    points = np.sort(np.asarray(distinct, dtype=float))
    if len(points) < 3 or points[0] < -MOST_CODES / 2 or points[-1] > MOST_CODES:
        return False
    is_short = points[-1] - points[0] <= MOST_CODES
    return bool(is_short and (points % 1 == 0).all() and np.diff(points).max() <= 2)
