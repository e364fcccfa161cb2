"""What a decision tree is given of each variable, and its splits as tests in the column's words."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from mnar_core.arrays import Floats, Mask
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.weighted_rows import Rows
from mnar_core.wording import listed, quoted

_MOST_LEVELS = 12


@dataclass(frozen=True)
class Test:
    """The encoded value is above `low` and at most `high`, and is not `excluded`."""

    variable: Variable
    position: int
    low: float = -np.inf
    high: float = np.inf
    excluded: frozenset[int] = frozenset()
    takes_gaps: bool = False

    def holds(self, rows: Rows) -> Mask:
        values = rows.columns[self.position]
        return np.where(np.isnan(values), self.takes_gaps, self._admits(values))

    def text(self, rows: Rows, among: Mask) -> str:
        name = quoted(self.variable.name)
        if self.low >= self.high:
            return f"{name} is missing"
        if np.isinf([self.low, self.high]).all() and not self.excluded:
            return f"{name} is recorded"
        has_gaps = self.takes_gaps and np.isnan(rows.columns[self.position][among]).any()
        return f"{name} is {self._values_text}{' (or missing)' * bool(has_gaps)}"

    @property
    def _values_text(self) -> str:
        if isinstance(self.variable, Categorical):
            return self._levels_text(np.array(self.variable.levels, dtype=object))
        ends = {"above": self.low, "at most": self.high}
        return " but ".join(f"{how} {end:,.12g}" for how, end in ends.items() if np.isfinite(end))

    def _levels_text(self, levels: np.ndarray) -> str:
        is_admitted = self._admits(np.arange(len(levels), dtype=float))
        inside, outside = (
            [quoted(x) for x in levels[part]] for part in (is_admitted, ~is_admitted)
        )
        if self.variable.is_ordered and len(inside) > 2:
            return f"{inside[0]} to {inside[-1]}"
        if len(inside) <= max(len(outside), 2):
            return listed(inside, len(inside), "or")
        return f"{'not' if len(outside) == 1 else 'none of'} {listed(outside, len(outside))}"

    def _admits(self, values: Floats) -> Mask:
        is_within = (values > self.low) & (values <= self.high)
        return np.asarray(is_within & ~np.isin(values, list(self.excluded)))


def merged(tests: list[Test]) -> list[Test]:
    """One test for each variable, in the order in which they first come."""
    firsts = list(dict.fromkeys(test.position for test in tests))
    ordered = sorted(tests, key=lambda test: firsts.index(test.position))
    groups = [list(same) for _, same in groupby(ordered, key=lambda test: test.position)]
    return [
        replace(
            same[0],
            low=max(test.low for test in same),
            high=min(test.high for test in same),
            excluded=frozenset().union(*(test.excluded for test in same)),
            takes_gaps=all(test.takes_gaps for test in same),
        )
        for same in groups
    ]


@dataclass(frozen=True)
class Feature:
    """An ordered variable, or whether an unordered one has a given level."""

    variable: Variable
    position: int
    level: int | None = None

    def ranks_in(self, rows: Rows) -> Floats:
        """The tree works in single precision, which would merge values that ranks keep apart."""
        values = rows.columns[self.position]
        ranks = (
            np.searchsorted(np.sort(values), values) if self.level is None else values == self.level
        )
        return np.where(np.isnan(values), np.nan, ranks).astype(np.float32)

    def split(self, threshold: float, rows: Rows, is_here: Mask) -> tuple[Test, Test]:
        """The tests for the two sides. A threshold above every value parts values from gaps."""
        anything, ranks = Test(self.variable, self.position), self.ranks_in(rows)
        values = rows.columns[self.position]
        below, above = values[is_here & (ranks <= threshold)], values[is_here & (ranks > threshold)]
        if not (len(below) and len(above)):
            nothing = replace(anything, low=np.inf)
            return (anything, nothing) if len(below) else (nothing, anything)
        if self.level is not None:
            only = replace(anything, low=self.level - 1, high=self.level)
            return replace(anything, excluded=frozenset([self.level])), only
        cut = _roundest(below.max(), above.min())
        return replace(anything, high=cut), replace(anything, low=cut)


def features_of(variable: Variable, position: int, rows: Rows) -> list[Feature]:
    values = rows.columns[position]
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if variable.is_ordered:
        return [Feature(variable, position)] if len(levels) else []
    commonest = levels[np.argsort(-counts, kind="stable")][
        : 1 if len(levels) == 2 else _MOST_LEVELS
    ]
    return [Feature(variable, position, int(level)) for level in commonest]


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` up to, but short of, `high`."""
    coarsest = int(np.log10(max(abs(low), abs(high)))) + 1
    for decimals in range(-coarsest, 16 - coarsest):
        for cut in (round((low + high) / 2, decimals), round(low, decimals)):
            if low <= cut < high:
                return float(cut) + 0.0
    return float(low)
