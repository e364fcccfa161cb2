"""Each cluster's course over the visits: its means, its shape, and how many people remain.

Every figure is of the people who were assigned to the cluster and were seen at that visit.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy import stats

from mnar_core.arrays import Floats, Ints, wilson_interval
from mnar_core.caching import cached_property
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.variable import Variable
from mnar_core.tables.attendance import Attendance
from mnar_core.tables.visits import Visits

# A change is worth a word from this many standard deviations of the measure at a visit.
_NOTABLE = 0.4
# Up to this many times that, it is too slight to have a shape.
_SLIGHT = 1.5
# A change is early or late if more, or less, than these shares of it are there at half time.
_EARLY, _LATE = 0.7, 0.35
# A course turns if it gives back this share of its furthest change.
_TURN = 1 / 3
# A visit speaks for a cluster if this many of its people, and this share of them, were seen then.
_FEWEST, _LEAST_SHARE = 3, 0.1


@dataclass(frozen=True, eq=False)
class Series:
    """One measure as numbers."""

    name: str
    columns: list[Hashable]
    visits: Ints  # those at which it was taken
    values: Floats  # (people, those visits), with NaN for a gap
    words: tuple[str, ...] = ()  # what 1, 2… stand for, if it is a rating in words
    answer: str | None = None  # what 1 stands for against 0, if its answers have no order

    @cached_property
    def changes(self) -> Floats:
        """From the first visit, for those who were seen then."""
        return self.values - self.values[:, :1]

    @cached_property
    def spread(self) -> float:
        """The standard deviation within a visit."""
        counts = (~np.isnan(self.values)).sum(axis=0)
        apart = self.values - np.nansum(self.values, axis=0) / np.maximum(counts, 1)
        return float(np.sqrt(np.nansum(apart**2) / max(counts.sum(), 1))) or 1.0


def series_of(
    visits: Visits, variables: Sequence[Variable], columns: Sequence[Floats]
) -> list[Series]:
    """`columns` are the variables' encoded values."""
    encoded, found = {v.name: (v, c) for v, c in zip(variables, columns, strict=True)}, []
    for measure in visits.measures:
        own = [encoded[name] for name in measure.columns]
        values = np.column_stack([variable.amounts(column) for variable, column in own])
        series = Series(measure.name, measure.columns, np.array(measure.visits), values)
        levelled = [variable for variable, _ in own if isinstance(variable, Categorical)]
        if len(levelled) == len(own) and not any(variable.is_ordered for variable in levelled):
            series = _as_share(series, levelled, [column for _, column in own])
        elif len(levelled) == len(own) and not all(map(_is_number, levelled[0].levels)):
            series = replace(series, words=levelled[0].levels)
        found.append(series)
    return found


def _is_number(level: str) -> bool:
    return level.lstrip("-").replace(".", "", 1).isdigit()


def _as_share(series: Series, variables: list[Categorical], codes: list[Floats]) -> Series:
    """Of the second of two answers, such as "yes", or of the commonest among more."""
    counts: dict[str, int] = {}
    for variable, column in zip(variables, codes, strict=True):
        for code, level in enumerate(variable.levels):
            counts[level] = counts.get(level, 0) + int((column == code).sum())
    answer = max(counts, key=counts.__getitem__) if len(counts) > 2 else max(counts, default="")
    is_so = [
        np.where(np.isnan(column), np.nan, column == (*variable.levels, None, answer).index(answer))
        for variable, column in zip(variables, codes, strict=True)
    ]
    return replace(series, values=np.column_stack(is_so), answer=answer)


@dataclass(frozen=True, eq=False)
class Means:
    """Each array is (clusters, visits), and NaN where a cluster has nobody."""

    mean: Floats
    se: Floats
    counts: Ints

    @classmethod
    def of(cls, values: Floats, members: Floats) -> "Means":
        """`members` are (clusters, people): each person's weight in their own cluster."""
        is_seen = ~np.isnan(values)
        centre = np.nansum(values) / max(is_seen.sum(), 1)
        apart, totals = np.nan_to_num(values - centre), members @ is_seen
        totals = np.where(totals > 0, totals, np.nan)
        mean = members @ apart / totals
        variance = np.maximum(members @ apart**2 / totals - mean**2, 0)
        se = np.sqrt(variance / np.where(totals > 1, totals - 1, np.nan))
        return cls(centre + mean, se, (members > 0) @ is_seen.astype(int))

    @property
    def interval(self) -> tuple[Floats, Floats]:
        reach = stats.t.ppf(0.975, np.maximum(self.counts - 1, 1)) * self.se
        return self.mean - reach, self.mean + reach


class Pace(Enum):
    NONE = auto()
    UNCLEAR = auto()  # the mean moves, but no more than chance would give
    SLIGHT = auto()
    UNKNOWN = auto()  # too few came back to tell
    PLAIN = auto()  # there are only two visits to go by
    EARLY = auto()
    SLOWING = auto()
    STEADY = auto()
    LATE = auto()
    TURNING = auto()


@dataclass(frozen=True)
class Shape:
    pace: Pace
    rises: bool = False  # at first
    last: int = 0  # the last of the series' visits that speaks for the cluster
    mostly_by: int = 0  # the first at which most of the change is there


@dataclass(frozen=True, eq=False)
class Course:
    """One measure in every cluster."""

    series: Series
    levels: Means
    changes: Means  # each person's own, so that who has left does not pass for a change
    shapes: list[Shape]
    is_told: np.ndarray  # (clusters, visits): enough of the cluster were seen

    def drawn(self, as_change: bool) -> tuple[Floats, Floats, Floats]:
        """The means and the ends of their 95% intervals, where they speak for the cluster."""
        means = self.changes if as_change else self.levels
        low, high = means.interval
        if self.series.answer is not None and not as_change:
            low, high = wilson_interval(means.mean.clip(0, 1), np.maximum(means.counts, 1))
        mean, low, high = np.where(self.is_told, [means.mean, low, high], np.nan)
        return mean, low, high


@dataclass(frozen=True, eq=False)
class ClusterCourses:
    visits: Visits
    attendance: Attendance
    members: Floats  # (clusters, people)
    series: list[Series]
    is_change: bool  # the clusters were made from change alone

    @cached_property
    def courses(self) -> list[Course]:
        """From the measure in which the clusters differ most."""
        return sorted(map(self._course, self.series), key=lambda one: -self._explained(one))

    @cached_property
    def n_remaining(self) -> Floats:
        """(clusters, visits): the people who were seen then or later."""
        return self.members @ self.attendance.remains.T

    @cached_property
    def remaining(self) -> Floats:
        return self.n_remaining / np.maximum(self.n_remaining[:, :1], 1e-300)

    def _course(self, series: Series) -> Course:
        levels, changes = (Means.of(one, self.members) for one in (series.values, series.changes))
        sizes = np.count_nonzero(self.members, axis=1)[:, None]
        is_told = levels.counts >= np.minimum(
            np.maximum(_FEWEST, _LEAST_SHARE * sizes), sizes.clip(1)
        )
        is_told &= ~self.attendance.is_extra[series.visits]
        times = np.take(self.visits.times, series.visits)
        shapes = [
            _shape(times, mean, se, np.flatnonzero(own & (counts > 0)), _NOTABLE * series.spread)
            for mean, se, counts, own in zip(
                changes.mean, changes.se, changes.counts, is_told, strict=True
            )
        ]
        return Course(series, levels, changes, shapes, is_told)

    def _explained(self, course: Course) -> float:
        means = course.changes if self.is_change else course.levels
        sums = np.nansum(means.counts * means.mean, axis=0)
        apart = means.mean - sums / np.maximum(means.counts.sum(axis=0), 1)
        return float(np.nansum(means.counts * apart**2) / course.series.spread**2)


def _shape(times: Floats, changes: Floats, errors: Floats, told: Ints, notable: float) -> Shape:
    if len(told) < 2:
        return Shape(Pace.UNKNOWN)
    times, changes, last = times[told], changes[told], int(told[-1])
    is_clear = np.abs(changes) >= np.fmax(notable, 2 * errors[told])
    if not is_clear.any():
        return Shape(Pace.NONE if np.abs(changes).max() < notable else Pace.UNCLEAR, last=last)
    # The first clear move gives the direction.
    rises = bool(changes[is_clear][0] > 0)
    moves = changes if rises else -changes
    furthest, halfway = moves.max(), np.interp((times[0] + times[-1]) / 2, times, moves)
    if furthest - moves[-1] >= max(notable, _TURN * furthest):
        pace = Pace.TURNING
    elif furthest < _SLIGHT * notable:
        pace = Pace.SLIGHT
    elif len(told) == 2:
        pace = Pace.PLAIN
    elif halfway >= _EARLY * furthest:
        pace = Pace.EARLY if moves[-1] - halfway < notable else Pace.SLOWING
    else:
        pace = Pace.LATE if halfway <= _LATE * furthest else Pace.STEADY
    return Shape(pace, rises, last, int(told[(moves >= _EARLY * furthest).argmax()]))
