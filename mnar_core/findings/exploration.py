"""Which two columns make the most telling picture, and how some rows differ from the rest.
Neither needs a fit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special, stats

from mnar_core.arrays import Ints, Mask, cross_table, normal_scores
from mnar_core.findings.cluster_measures import CLEAR
from mnar_core.findings.column_views import ColumnView

_MOST_CANDIDATES, _BINS = 14, 5
# Levels stack their rows on a few spots, so they must tell more than numbers to be drawn.
_FOR_LEVELS = 0.92
# Two columns that share more than this part of their entropy only repeat each other.
_REPEATS = 0.6


def telling_pair(views: Sequence[ColumnView], groups: Ints | None = None) -> tuple[str, str]:
    """The two columns that between them have the most mutual information with the `groups`, or
    without any, with each other. A gap counts as a value. The views hold a sample of the rows."""
    codes = {view.name: _binned(view) for view in views}
    worth = {v.name: (_FOR_LEVELS if v.levels else 1) * (1 - v.is_gap.mean() ** 2) for v in views}

    def with_groups(*names: str) -> float:
        assert groups is not None
        joint = codes[names[0]] * (codes[names[-1]].max() + 1) + codes[names[-1]]
        return _information(joint, groups) * float(np.prod([worth[name] for name in names]))

    def with_each_other(first: str, second: str) -> float:
        shared = _information(codes[first], codes[second])
        least = min(_information(codes[name], codes[name]) for name in (first, second))
        return float(shared * (shared < _REPEATS * least) * worth[first] * worth[second])

    names = sorted(codes, key=worth.__getitem__ if groups is None else with_groups, reverse=True)
    pairs = combinations(names[: _MOST_CANDIDATES * (2 if groups is None else 1)], 2)
    score = with_each_other if groups is None else with_groups
    first, second = max(pairs, key=lambda pair: score(*pair), default=(names[0], names[0]))
    # The second goes on the upright axis, where the names of levels have room.
    letters = {view.name: sum(map(len, view.levels)) for view in views}
    return (second, first) if letters[first] > letters[second] else (first, second)


def _binned(view: ColumnView) -> Ints:
    """With 0 for a gap."""
    values = view.values
    if not view.levels:
        values = np.floor(_BINS * special.ndtr(normal_scores(values, np.nan)))
    return np.nan_to_num(values + 1).astype(int)


def _information(first: Ints, second: Ints) -> float:
    """Mutual information, less the Miller-Madow estimate of what chance gives."""
    shares = cross_table(first, second, (first.max() + 1, second.max() + 1)) / len(first)
    parts = (shares.sum(axis=0), 1), (shares.sum(axis=1), 1), (shares, -1)
    return float(
        sum(
            sign * (special.entr(part).sum() + (np.count_nonzero(part) - 1) / (2 * len(first)))
            for part, sign in parts
        )
    )


@dataclass(frozen=True)
class Difference:
    """One figure of one column, in some rows and in the rest."""

    name: str
    level: str | None  # whose share it is; None for a median, or for the share missing
    is_gap: bool
    here: float
    there: float
    effect: float  # Cohen's d of the normal scores, or his h of the shares
    p_value: float  # from the normal scores, or for shares by Fisher's exact test

    @property
    def is_share(self) -> bool:
        return self.is_gap or self.level is not None


def differences(views: Iterable[ColumnView], is_chosen: Mask) -> list[Difference]:
    """Those that are clear and beyond chance, from the largest. A column has at most one in its
    values, and one in its gaps."""
    views, found = list(views), []
    for view in views:
        in_gaps = [_in_shares(view, None, view.is_gap, is_chosen)]
        for candidates in (list(_in_values(view, is_chosen)), in_gaps):
            # The level is 5%, with Bonferroni's correction for all that was looked at.
            level = 0.05 / (2 * len(views) * max(len(candidates), 1))
            real = [one for one in candidates if one.p_value < level and abs(one.effect) > CLEAR]
            found += [max(real, key=_telling)] if real else []
    return sorted(found, key=lambda one: -abs(one.effect))


def _telling(difference: Difference) -> float:
    """Of two answers that tell as much, the one that these rows give is the easier to read."""
    return abs(difference.effect) + 1e-6 * (difference.effect > 0)


def _in_values(view: ColumnView, is_chosen: Mask) -> Iterator[Difference]:
    values, is_chosen = view.values[~view.is_gap], is_chosen[~view.is_gap]
    if not (sizes := np.bincount(is_chosen, minlength=2)).all():
        return
    for code, level in enumerate(view.levels):
        yield _in_shares(view, level, values == code, is_chosen)
    here, there = (float(np.median(values[side])) for side in (is_chosen, ~is_chosen))
    if not view.levels and here != there:
        scores = normal_scores(values)
        effect = float((scores[is_chosen].mean() - scores[~is_chosen].mean()) / scores.std())
        p_value = float(2 * special.ndtr(-abs(effect) / np.sqrt((1 / sizes).sum())))
        yield Difference(view.name, None, False, here, there, effect, p_value)


def _in_shares(view: ColumnView, level: str | None, flags: Mask, is_chosen: Mask) -> Difference:
    here, there = float(flags[is_chosen].mean()), float(flags[~is_chosen].mean())
    effect = float(2 * (np.arcsin(np.sqrt(here)) - np.arcsin(np.sqrt(there))))
    p_value = 1.0
    # The test is slow, and most differences are too small to need it.
    if abs(effect) > CLEAR:
        counts = cross_table(is_chosen.astype(int), flags.astype(int), (2, 2))
        p_value = float(stats.fisher_exact(counts).pvalue)
    return Difference(view.name, level, level is None, here, there, effect, p_value)
