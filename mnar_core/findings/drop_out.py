"""Who leaves a study, when, and how they were doing when they were last seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from mnar_core.arrays import Floats, Mask
from mnar_core.caching import cached_property
from mnar_core.findings.column_views import ColumnView
from mnar_core.findings.courses import Series, series_of
from mnar_core.model.kinds.variable import Variable
from mnar_core.tables.attendance import Attendance
from mnar_core.tables.visits import Visits

# Fewer people than this give no mean, and fewer expected in a cell call for an exact test.
_FEWEST = 5


@dataclass(frozen=True)
class LastScores:
    """The leavers at their last visit, against those who were seen then and went on."""

    n_leavers: float
    leavers: float
    stayers: float
    se: float  # of the difference

    @property
    def difference(self) -> float:
        return self.leavers - self.stayers

    @property
    def p_value(self) -> float:
        return float(
            2 * stats.t.sf(abs(self.difference) / max(self.se, 1e-300), self.n_leavers - 1)
        )


@dataclass(frozen=True, eq=False)
class DropOutByGroup:
    name: str
    remaining: pd.DataFrame  # the people seen then or later: groups by visits
    members: list[Mask]
    n_unknown: int  # the people in no group

    @property
    def sizes(self) -> pd.Series:
        return self.remaining.iloc[:, 0]

    @property
    def n_left(self) -> pd.Series:
        return self.sizes - self.remaining.iloc[:, -1]

    @cached_property
    def p_value(self) -> float:
        """Of equal shares who leave: by Pearson's test, or by Fisher's for a few in two groups."""
        table = np.array([self.n_left, self.sizes - self.n_left], dtype=int)
        if table.shape[1] < 2 or not table.sum(axis=1).all():
            return np.nan
        test = stats.chi2_contingency(table, correction=False)
        if test.expected_freq.min() >= _FEWEST:
            return float(test.pvalue)
        if table.shape[1] == 2:
            return float(stats.fisher_exact(table).pvalue)
        return float(test.pvalue) if test.expected_freq.min() >= 1 else np.nan


@dataclass(frozen=True, eq=False)
class DropOut:
    visits: Visits
    attendance: Attendance
    series: list[Series]
    counts: Floats  # by row: the people that it stands for

    @classmethod
    def of(
        cls,
        visits: Visits,
        frame: pd.DataFrame,
        variables: Sequence[Variable],
        counts: Floats | None,
    ) -> "DropOut":
        columns = [variable.encode(frame[variable.name]) for variable in variables]
        counts = np.ones(len(frame)) if counts is None else counts
        return cls(visits, visits.attendance(frame), series_of(visits, variables, columns), counts)

    @property
    def is_found(self) -> bool:
        return self.attendance.shows_drop_out

    @cached_property
    def table(self) -> pd.DataFrame:
        """By visit: who was `seen`, is `remaining`, has `left` since the one before, `missed` it
        but came back, or is `yet_to_enter`."""
        at = self.attendance
        masks = {
            "seen": at.is_seen,
            "remaining": at.remains,
            "left": at.leaves,
            "missed": at.remains & at.has_entered & ~at.is_seen & ~at.is_extra[:, None],
            "yet_to_enter": at.remains & ~at.has_entered,
        }
        columns = {name: np.rint(mask @ self.counts).astype(int) for name, mask in masks.items()}
        return pd.DataFrame(columns, pd.Index(self.visits.names, name="visit"))

    @property
    def n_never_seen(self) -> int:
        return round(self.counts @ ~self.attendance.remains[0])

    def by(self, view: ColumnView) -> DropOutByGroup:
        groups, was_seen = view.in_groups, self.attendance.remains[0]
        members = {
            level: (groups.values == at) & was_seen for at, level in enumerate(groups.levels)
        }
        members = {level: mask for level, mask in members.items() if mask @ self.counts}
        counts = [self.attendance.remains @ (self.counts * mask) for mask in members.values()]
        remaining = pd.DataFrame(counts, list(members), self.visits.names).round().astype(int)
        n_unknown = round(self.counts @ (groups.is_gap & was_seen))
        return DropOutByGroup(view.name, remaining, list(members.values()), n_unknown)

    def last_scores(self, series: Series, among: Mask | None = None) -> LastScores | None:
        """The stayers' mean is weighted to the visits at which the leavers were last seen. The
        error comes from each person's influence, since a stayer counts at several visits."""
        counts = self.counts if among is None else self.counts * among
        values, has_value = np.nan_to_num(series.values.T), ~np.isnan(series.values.T)
        is_last = np.roll(self.attendance.leaves, -1, axis=0)[series.visits]
        goes_on = np.roll(self.attendance.remains, -1, axis=0)
        goes_on[-1] = False
        stays = goes_on[series.visits] & has_value
        n_staying = stays @ counts
        leaves = is_last & has_value & (n_staying >= 2)[:, None]
        if (n_leavers := (leaves @ counts).sum()) < _FEWEST:
            return None
        means = (stays * values) @ counts / np.maximum(n_staying, 1)
        shares, apart = leaves @ counts / n_leavers, values - means[:, None]
        difference = ((leaves * apart) @ counts).sum() / n_leavers
        influence = (leaves * (apart - difference)).sum(axis=0) / np.sqrt(
            n_leavers * (n_leavers - 1)
        )
        influence -= shares / np.maximum(n_staying - 1, 1) @ (stays * apart)
        stayers = float(shares @ means)
        return LastScores(
            n_leavers, stayers + difference, stayers, float(np.sqrt(influence**2 @ counts))
        )

    def by_last_visit(self, series: Series) -> pd.DataFrame:
        """The mean at each visit, by the visit at which people were last seen. An extra visit
        counts with the one before it."""
        main = np.flatnonzero(~self.attendance.is_extra)
        lasts, means = self.attendance.remains[main].sum(axis=0) - 1, {}
        for at, visit in enumerate(main):
            counts = self.counts * (lasts == at)
            n_seen = counts @ ~np.isnan(series.values)
            is_drawn = (n_seen >= _FEWEST) & np.isin(series.visits, main)
            if is_drawn.any():
                sums = counts @ np.nan_to_num(series.values)
                means[self.visits.names[visit]] = sums / np.where(is_drawn, n_seen, np.nan)
        return pd.DataFrame(means, series.visits).T


def p_of_equal_differences(scores: Sequence[LastScores]) -> float:
    """Cochran's Q test of whether leavers and stayers differ alike in some groups."""
    differences = np.array([one.difference for one in scores])
    weights = 1 / np.maximum([one.se for one in scores], 1e-100) ** 2
    statistic = weights @ (differences - np.average(differences, weights=weights)) ** 2
    return float(stats.chi2.sf(statistic, len(scores) - 1))
