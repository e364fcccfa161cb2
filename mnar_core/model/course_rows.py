"""The repeated measures of some rows, as the model of courses needs them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from mnar_core.arrays import Floats, Ints, pattern_keys
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.densities.tamed_grid import Scale
from mnar_core.model.factor_analysis import LEAST_NOISE
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.kinds.variable import Variable

# The random effects of this many neighbouring measures may correlate. More would be slow.
_JOINT_MEASURES = 4
# On the tamed scale, this is the prior's standard deviation for how far a cluster's mean lies from
# the line through its means at the visits before and after.
_BEND = 0.5


@dataclass(frozen=True)
class OrderedMeasure:
    """A repeated measure whose values are numbers or ratings."""

    variables: Sequence[Variable]
    positions: list[int]  # among all variables
    times: Floats

    @property
    def is_numeric(self) -> bool:
        return any(variable.is_numeric for variable in self.variables)

    def amounts(self, columns: Sequence[Floats]) -> Floats:
        """(rows, its visits), from the encoded values of all variables."""
        pairs = zip(self.variables, self.positions, strict=True)
        return np.column_stack([variable.amounts(columns[j]) for variable, j in pairs])


def ordered_measures(variables: Sequence[Variable], design: GapDesign) -> list[OrderedMeasure]:
    """Answers with no order, and yes or no, keep their own shares at each visit."""
    found = []
    for measure in design.visits.measures if design.visits else ():
        own = [variables[j] for j in design.positions(measure.columns)]
        if design.visits and any(variable.is_ordered for variable in own):
            times = np.take(design.visits.times, measure.visits)
            found.append(OrderedMeasure(own, design.positions(measure.columns), times))
    return found


class MeasureBlock:
    """A few measures, with their columns side by side."""

    def __init__(
        self,
        measures: Sequence[OrderedMeasure],
        scales: Sequence[Scale],
        columns: Sequence[Floats],
        first_measure: int,
        first_column: int,
    ) -> None:
        amounts = [measure.amounts(columns) for measure in measures]
        pairs = list(zip(scales, amounts, strict=True))
        tamed = np.hstack([scale.tame(values) for scale, values in pairs])
        is_seen = ~np.isnan(tamed)
        # Both are (rows, columns), with zero for a gap.
        self.values, self.seen = np.where(is_seen, tamed, 0), is_seen.astype(float)
        self.log_jacobian = sum(np.nansum(scale.log_slope(own), axis=1) for scale, own in pairs)
        _, firsts, self.pattern_of_row = np.unique(pattern_keys(is_seen), True, True)
        self.patterns = self.seen[firsts]

        # Where it stands among all measures, all their columns and all their random effects.
        self.measures = slice(first_measure, first_measure + len(measures))
        self.columns = slice(first_column, first_column + tamed.shape[1])
        self.effects = slice(2 * self.measures.start, 2 * self.measures.stop)
        self.by_measure = linalg.block_diag(*(np.ones((len(m.times), 1)) for m in measures))
        self.owners: Ints = first_measure + self.by_measure.argmax(axis=1)
        self.basis = linalg.block_diag(*(_level_and_trend(m.times) for m in measures))
        self.bending = linalg.block_diag(*(_bending(m.times) for m in measures))
        # A rating is known only to within its step.
        # Without a floor, a fit could close in on people whose values never change.
        self.least_noise = np.array(
            [
                LEAST_NOISE if measure.is_numeric else 1 / (12 * scale.spread**2)
                for measure, scale in zip(measures, scales, strict=True)
            ]
        ).clip(LEAST_NOISE, 1)

    def by_pattern(self, by_row: Floats) -> Floats:
        """Sums: (starts, rows) to (starts, patterns)."""
        return np.array([np.bincount(self.pattern_of_row, row) for row in by_row])


class CourseRows:
    def __init__(self, layout: CellLayout, columns: Sequence[Floats]) -> None:
        measures = ordered_measures(layout.variables, layout.design)
        self.blocks: list[MeasureBlock] = []
        for first in range(0, len(measures), _JOINT_MEASURES):
            part = slice(first, first + _JOINT_MEASURES)
            start = self.blocks[-1].columns.stop if self.blocks else 0
            self.blocks.append(
                MeasureBlock(measures[part], layout.course_scales[part], columns, first, start)
            )

    def changes(self) -> Floats:
        """(rows, columns): each value less the person's first, with NaN for a gap."""
        parts = []
        for block in self.blocks:
            for is_own in block.by_measure.T > 0:
                values, seen = block.values[:, is_own], block.seen[:, is_own]
                first = np.take_along_axis(values, seen.argmax(axis=1)[:, None], axis=1)
                parts.append(np.where(seen > 0, values - first, np.nan))
        return np.hstack(parts)


def _level_and_trend(times: Floats) -> Floats:
    return np.column_stack([np.ones(len(times)), 2 * (times - times[0]) / np.ptp(times) - 1])


def _bending(times: Floats) -> Floats:
    """The prior's precision. It leaves any straight line free, as PX-EM needs."""
    bends = np.zeros((len(times) - 2, len(times)))
    for at, bend in enumerate(bends):
        share = (times[at + 1] - times[at]) / (times[at + 2] - times[at])
        bend[at : at + 3] = share - 1, 1, -share
    return bends.T @ bends / _BEND**2
