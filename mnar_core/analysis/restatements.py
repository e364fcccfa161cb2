"""Find the columns whose values give away an outcome or a weight, whatever their names."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import stats

from mnar_core.arrays import Mask
from mnar_core.errors import InputError
from mnar_core.findings.survival.status import CENSORED, Status, names_death
from mnar_core.progress import checkpoint
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import value_text

_SAMPLED_ROWS, _RANKED_ROWS, _FEWEST_ROWS, _MOST_LEVELS = 5000, 1000, 10, 12
# A column still restates another if it goes against it in this share of the cases.
_SLIPS = 0.02
# Nested events beat chance by this much, and the smaller is at least this share of the larger.
_CHANCE, _NARROWER, _WIDER = 1e-6, 0.5, 0.7
# Two times tie in at least this share of the rows, and this many times as often as they differ by
# any other one amount.
_TIED, _SPIKE = 0.1, 3
# A tenth of the events come within the first share of the others' usual time, and the others are
# followed for longer in the second share of all pairs.
_SOON, _LONGER = 0.15, 0.8
_FEWEST_REPLICATES = 8


def sampled(frame: pd.DataFrame) -> pd.DataFrame:
    if len(frame) <= _SAMPLED_ROWS:
        return frame
    return frame.iloc[np.random.default_rng(0).choice(len(frame), _SAMPLED_ROWS, replace=False)]


def restating_outcomes(
    frame: pd.DataFrame, outcomes: Sequence[str], events: Collection[str], others: Sequence[str]
) -> dict[str, str]:
    """Each of the `others` that restates one of the `outcomes`, with that one. The `events` among
    those are statuses such as death."""
    rows, found = sampled(frame), dict[str, str]()
    for outcome in outcomes:
        column = rows[outcome]
        happened = _happened(column) if outcome in events else None
        for name in (name for name in others if name not in (*outcomes, *found)):
            checkpoint()
            if _restates(rows[name], column) or (
                happened is not None and _is_nested(rows[name], happened, column.notna())
            ):
                found[name] = outcome
    # A time that ends with the outcome, such as a stay in hospital, can end a third one.
    for time in [name for name in found if _is_amount(rows[name])]:
        rest = (name for name in others if name not in (*outcomes, *found))
        found |= {name: found[time] for name in rest if _ties(rows[name], rows[time])}
    return found


def _is_amount(column: pd.Series) -> bool:
    return holds_numbers(column) and column.nunique() > _MOST_LEVELS


def _restates(column: pd.Series, outcome: pd.Series) -> bool:
    column, outcome = column[outcome.notna()], outcome.dropna()
    if _is_amount(outcome):
        if _is_amount(column):
            return _ties(column, outcome) or is_monotone(column, outcome)
        return _is_a_band(column, outcome)
    if _settles(column.isna(), outcome):
        return True
    if _is_amount(column):
        return _is_cut_from(outcome, column)
    outcome, column = outcome[column.notna()], column.dropna()
    return _settles(column, outcome) or _settles(outcome, column)


def _is_cut_from(outcome: pd.Series, amounts: pd.Series) -> bool:
    """Whether cut-offs give it. Between groups that merely lie far apart, the rows thin out."""
    groups = amounts.dropna().groupby(pd.factorize(outcome)[0][amounts.notna()])
    parts = sorted((np.sort(values) for _, values in groups), key=np.median)
    if len(parts) < 2 or min(map(len, parts)) < _FEWEST_ROWS:
        return False
    near = _FEWEST_ROWS // 2
    return all(
        low[-1] <= high[0] and high[near - 1] - low[-near] < amounts.std() / 2
        for low, high in pairwise(parts)
    )


def follow_up_time(frame: pd.DataFrame, event: str) -> str | None:
    """The column that behaves as the time until this event does: it starts near zero for those who
    have the event, and is nearly always longer for the others."""
    rows, longer = sampled(frame), {}
    if (happened := _happened(rows[event])) is None:
        return None
    for name in (name for name in rows if _is_amount(rows[name]) and rows[name].min() >= 0):
        theirs, others = (rows[name][is_so].dropna() for is_so in (happened, ~happened))
        is_enough = min(len(theirs), len(others)) >= _FEWEST_ROWS
        if is_enough and 0 < theirs.quantile(0.1) < _SOON * others.median():
            longer[name] = stats.mannwhitneyu(others, theirs).statistic / len(theirs) / len(others)
    best = max(longer, key=longer.__getitem__, default=None)
    return str(best) if best is not None and longer[best] >= _LONGER else None


def _settles(first: pd.Series, second: pd.Series) -> bool:
    """Whether knowing the first all but removes the errors in guessing the second."""
    rows, columns = (pd.factorize(cells)[0] + 1 for cells in (first, second))
    if not rows.size or max(rows.max(), columns.max()) > _MOST_LEVELS:
        return False
    counts = stats.contingency.crosstab(rows, columns).count
    blind, informed = len(rows) - counts.sum(axis=0).max(), len(rows) - counts.max(axis=1).sum()
    return bool(blind >= _FEWEST_ROWS and informed <= _SLIPS * blind)


def _happened(status: pd.Series) -> Mask | None:
    with suppress(InputError):
        return np.asarray(Status.guessed(status).encode(status) > CENSORED)
    return None


def _is_nested(column: pd.Series, happened: Mask, is_known: pd.Series) -> bool:
    """Whether one of its answers is a narrower event, as death in hospital is within death, or a
    wider one, as progression or death is. A risk factor has exceptions, or is far commoner."""
    is_used = (is_known & column.notna()).to_numpy()
    column, happened = column[is_used], happened[is_used]
    if len(answers := column.unique()) > _MOST_LEVELS or not happened.any():
        return False
    for answer in (a for a in answers if len(answers) == 2 or names_death(value_text(a))):
        has_it = (column == answer).to_numpy(bool)
        for inner, outer, least in ((has_it, happened, _NARROWER), (happened, has_it, _WIDER)):
            is_within = not (inner & ~outer).any() and outer.mean() ** inner.sum() < _CHANCE
            if is_within and inner.sum() >= least * outer.sum():
                return True
    return False


def _ties(column: pd.Series, time: pd.Series) -> bool:
    """As two times do that both end when follow-up does."""
    if not _is_amount(column):
        return False
    apart = (column.astype(float) - time).round(9).dropna()
    n_tied = (apart == 0).sum()
    if n_tied < _TIED * len(apart):
        return False
    is_spike = n_tied >= _SPIKE * max(apart[apart != 0].value_counts(), default=0)
    return bool(is_spike and time[column == time].nunique() >= _FEWEST_ROWS)


def is_monotone(column: pd.Series, other: pd.Series) -> bool:
    """Whether it is the other on another scale, perhaps rounded or capped."""
    pairs = np.array([cells.to_numpy(float, na_value=np.nan) for cells in (column, other)])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    pairs = pairs[:, :: max(1, pairs.shape[1] // _RANKED_ROWS)]
    if pairs.shape[1] < 2 * _FEWEST_ROWS or not np.ptp(pairs, axis=1).all():
        return False
    return bool(abs(np.corrcoef(stats.rankdata(pairs, axis=1))[0, 1]) > 1 - _SLIPS / 2)


def _is_a_band(column: pd.Series, amounts: pd.Series) -> bool:
    """Whether one of its answers holds just the lowest or the highest amounts."""
    ranks = amounts[column.notna()].rank().groupby(pd.factorize(column.dropna())[0])
    own = ranks.size()
    rest = own.sum() - own
    if len(own) > _MOST_LEVELS:
        return False
    # This is the area under the ROC curve, from the sum of the ranks.
    above = ((ranks.sum() - own * (own + 1) / 2) / (own * rest))[np.minimum(own, rest) >= 20]
    return bool(((above - 0.5).abs() > 0.5 - _SLIPS / 4).any())


def is_function_of_weight(column: pd.Series, weight: pd.Series) -> bool:
    """With few different weights, a stratum such as sex would pass for a function of them. So there
    only a multiple of the weight or of its inverse counts."""
    if not holds_numbers(column) or column.nunique() < 2:
        return False
    if _is_amount(column):
        return is_monotone(column, weight)
    return is_proportional(column, weight) or is_proportional(column, 1 / weight[weight > 0])


def is_proportional(column: pd.Series, other: pd.Series) -> bool:
    ratios = (column / other[other > 0]).dropna()
    return bool(ratios.std() < _SLIPS * ratios.mean())


def replicates_of(weight: pd.Series, others: pd.DataFrame) -> list[str]:
    """Each replicate is the weight times a factor that averages 1, is unrelated to the weight, and
    is drawn afresh. A series of body weights differs in that its factors stay close to 1."""
    is_positive, found = weight > 0, []
    for name, column in others.items():
        if not holds_numbers(column) or not 0.7 < column.mean() / weight.mean() < 1.4:
            continue
        factors = (column / weight)[is_positive]
        is_drawn = factors.std() > 0.15 or (factors == 0).any()
        tilt = np.polyfit(weight[is_positive].rank(pct=True), factors.fillna(1), 1)[0]
        if is_drawn and not column.hasnans and abs(tilt) < max(0.3, factors.std()):
            found.append(str(name))
    factors = others.loc[is_positive, found].div(weight[is_positive], axis=0)
    # Fresh draws average out. Among measures that merely correlate, the first one's own noise is in
    # every factor, and leaves at least 0.7 of their spread.
    is_set = len(found) >= _FEWEST_REPLICATES and is_positive.mean() > 0.8
    return found if is_set and factors.mean(axis=1).std() < 0.55 * factors.std().mean() else []
