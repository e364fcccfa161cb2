"""A table as standardised numbers: the space of the pilots, and of the tests for groups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from mnar_core.arrays import Floats, Ints, Mask, normal_scores
from mnar_core.caching import cached_property
from mnar_core.model.densities.tamed_grid import Scale
from mnar_core.model.factor_analysis import (
    Factors,
    factor_analysis_by_bic,
    most_components,
    principal_components,
    whitened,
)
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.valleys import Valley, valley_in
from mnar_core.model.weighted_rows import Rows

#: Fewer rows than this show nothing: not as a table, as a column's values, or as one answer.
FEWEST_ROWS = 8
# A column moves in steps if two rows are tied this often, or if this share of its rows are heaped.
_STEPPED = 0.12
# Only a variable's commonest answers become columns, which bounds the work.
_MOST_LEVELS = 24
# Past this many robust standard deviations, a scale is logarithmic.
_KNEE = 2.5


@dataclass(frozen=True)
class Points:
    """A number or a rating is one column. So is each common answer among unordered ones, and so
    are the gaps of each variable or block."""

    values: Floats  # (rows, columns), with mean 0 and variance 1, and NaN where there is none
    owners: Ints  # by column: the position of its variable
    is_measured: Mask  # by column: it has a scale of its own, rather than steps
    is_ordered: Mask  # by column: it is a number or a rating, rather than yes or no
    is_gap: Mask  # by column

    @classmethod
    def of(cls, variables: Sequence[Variable], design: GapDesign, rows: Rows) -> "Points":
        """The columns are those of `rows.used`, so their order is not the table's."""
        found = [
            (part, j, is_measured, variables[j].is_ordered, False)
            for j in rows.used
            for part, is_measured in _parts(variables[j], rows.columns[j])
        ]
        turn = {j: at for at, j in enumerate(rows.used)}
        for unit in sorted(design.units, key=lambda unit: min(turn[j] for j in unit.variables)):
            if ((gaps := unit.gaps_in(rows)) == 0).any() and (gaps == 1).any():
                found.append((gaps, min(unit.variables, key=turn.__getitem__), False, False, True))
        values = np.array([column[0] for column in found]).reshape(-1, len(rows.columns[0])).T
        owners, *flags = np.array([column[1:] for column in found], dtype=int).reshape(-1, 4).T
        return cls(standardised(values), owners, *(flag == 1 for flag in flags))

    def only(self, columns: Ints | Mask) -> "Points":
        flags = self.is_measured[columns], self.is_ordered[columns], self.is_gap[columns]
        return Points(self.values[:, columns], self.owners[columns], *flags)

    def as_seen_by(self, heeds_gaps: bool) -> "Points":
        """Without the columns of gaps, for a model that ignores them."""
        return self if heeds_gaps else self.only(~self.is_gap)

    @property
    def common(self) -> "Points":
        """Without the columns in which only a handful of rows differ from the rest."""
        return self.only(np.array([_varies(column) for column in self.values.T], dtype=bool))

    @property
    def flags(self) -> Floats:
        """The answers and the gaps, (rows, columns), as 0, 1 and NaN."""
        return np.where(self.recorded, self.filled > 0, np.nan)[:, ~self.is_ordered]

    @cached_property
    def factors(self) -> Factors:
        """A factor analysis of the columns, whose components include the clusters' axes."""
        return factor_analysis_by_bic(self.values)

    @cached_property
    def numbers(self) -> "Points":
        return self.only(self.is_ordered)

    @cached_property
    def white(self) -> Floats:
        """The leading components, uncorrelated and of variance 1. Outliers are drawn in, or a few
        of them would pass for a cluster that stands far apart."""
        n_rows = len(self.values)
        if self.is_wide and not self.recorded.all():
            # A gap's regression on so many columns is noise, and takes cubic time. Factors fill it.
            leading = self.factors.components
        else:
            centred = self.smooth - self.smooth.mean(axis=0)
            components = np.linalg.svd(centred, full_matrices=False)[0]
            leading = components[:, : most_components(n_rows)] * np.sqrt(n_rows)
        return whitened(leading.clip(-4, 4))

    @cached_property
    def humps(self) -> dict[int, Valley]:
        """The measured columns that have a real valley, from the surest."""
        columns = np.flatnonzero(self.is_measured).tolist()
        valleys = {at: valley_in(self.values[self.recorded[:, at], at]) for at in columns}
        surest_first = sorted(valleys.items(), key=lambda found: -found[1].z)
        return {at: valley for at, valley in surest_first if valley.is_real}

    def strongest(self, most: int) -> "Points":
        """Of many columns, those that are most related to the others."""
        if self.width <= most:
            return self
        components, strengths = principal_components(self.filled, self.recorded)
        shared = strengths @ (components.T @ self.filled) ** 2
        return self.only(np.sort(np.argsort(-shared, kind="stable")[:most]))

    @property
    def units(self) -> "Points":
        """For models that are to gain only from how columns are related. So each is on the normal
        scale, and of answers that exclude each other only the commonest is left."""
        return self.only(np.diff(2 * self.owners + self.is_gap, prepend=-1) != 0).ranked

    @property
    def ranked(self) -> "Points":
        """With each column as normal scores."""
        scores = np.array([normal_scores(column, np.nan) for column in self.values.T]).T
        return replace(self, values=standardised(scores.reshape(self.values.shape)))

    @property
    def width(self) -> int:
        return len(self.owners)

    @property
    def is_wide(self) -> bool:
        """With under two rows a column, whatever is fitted to every column is mostly noise."""
        return 2 * self.width > len(self.values)

    @cached_property
    def recorded(self) -> Mask:
        return ~np.isnan(self.values)

    @cached_property
    def filled(self) -> Floats:
        return np.nan_to_num(self.values)

    @cached_property
    def smooth(self) -> Floats:
        """Complete and continuous. Ties are broken at random and ranked on the normal scale, so
        that the step from one answer to the next is no valley."""
        values, rng = self.filled.copy(), np.random.default_rng(0)
        is_answer = ~self.is_gap & (np.bincount(self.owners, ~self.is_gap)[self.owners] > 1)
        for column in np.flatnonzero(~self.is_measured):
            rows = np.flatnonzero(self.recorded[:, column])
            if is_answer[column]:
                # Two answers differ in two columns, which together would make a valley.
                values[rows, column] = (values[rows, column] > 0) + rng.normal(0, 0.55, len(rows))
            order = np.lexsort([rng.random(len(rows)), values[rows, column]])
            values[rows[order], column] = special.ndtri((np.arange(len(rows)) + 0.5) / len(rows))
        return _imputed(values, self.recorded)


def standardised(values: Floats) -> Floats:
    """Each column with mean 0 and variance 1 where it is recorded."""
    counts = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    centred = values - np.nansum(values, axis=0) / counts
    return centred / np.maximum(np.sqrt(np.nansum(centred**2, axis=0) / counts), 1e-12)


def _parts(variable: Variable, values: Floats) -> Iterator[tuple[Floats, bool]]:
    is_gap = np.isnan(values)
    distinct, counts = np.unique(values[~is_gap], return_counts=True)
    if len(distinct) < 2:
        return
    if not variable.is_ordered:
        for level in distinct[
            np.argsort(-counts, kind="stable")[: 1 if len(counts) == 2 else _MOST_LEVELS]
        ]:
            yield np.where(is_gap, np.nan, values == level), False
    elif variable.is_numeric and not _is_stepped(distinct, counts):
        yield _scale_of(values[~is_gap]).tame(values), True
    else:
        yield normal_scores(values, np.nan), False


def _scale_of(values: Floats) -> Scale:
    """Two humps of unequal size pass for a skew, and a logarithm would close their valley. It is
    sought in the raw values, since taming heaps a long tail into a hump of its own."""
    scale = Scale.of(values, float(np.ptp(values)), _KNEE, True)
    return replace(scale, skew=0.0) if scale.skew and valley_in(values).is_real else scale


def _is_stepped(distinct: Floats, counts: Ints) -> bool:
    """Heaps are favourite numbers, such as zero, or "twice a week" stored as 104 a year."""
    steps = np.diff(distinct)
    is_near = steps <= 2.5 * np.quantile(steps, 0.25)
    beside = np.maximum(np.r_[0, counts[:-1] * is_near], np.r_[counts[1:] * is_near, 0])
    heaped = np.maximum(counts - beside - 1, 0).sum() / counts.sum()
    return bool(max(heaped, ((counts / counts.sum()) ** 2).sum()) > _STEPPED)


def _varies(values: Floats) -> bool:
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return bool(counts.sum() - counts.max(initial=0) > FEWEST_ROWS / 2)


def _imputed(filled: Floats, recorded: Mask) -> Floats:
    """Each gap gets its regression on the row's other values, by Gauss-Seidel sweeps."""
    if recorded.all():
        return filled
    n_pairs = recorded.T @ recorded.astype(float)
    strengths, axes = np.linalg.eigh(filled.T @ filled / (n_pairs + FEWEST_ROWS / 2))
    precision = axes / np.maximum(strengths, 0.05) @ axes.T
    for column in np.tile(np.flatnonzero(~recorded.all(axis=0)), 4):
        gaps = ~recorded[:, column]
        filled[gaps, column] -= filled[gaps] @ precision[column] / precision[column, column]
    return filled
