"""Find codes for missing values, such as -99, and keep the reasons that they stand for."""

import re
from collections.abc import Callable, Collection, Hashable, Mapping
from enum import Enum, auto
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from mnar_core.arrays import Floats
from mnar_core.tables.column_types import holds_numbers
from mnar_core.threads import map_columns
from mnar_core.wording import value_text

# 9, 77, 998, 99.9, -1, -200, -9999 and their like.
_CODE = re.compile(r"[789]|-?(?:7{2,}|8{2,}|9+[6-9]|9{2,}[6-9]?\.9+)|-[1-9]|-[1-9]0{2,}|-9\.9+")
_MOST_CODES = 4
_OTHER_ANSWER = re.compile(r"(?i)other|none|otr[oa]|ningun|autre|aucun|ander|sonstig|outr|altr")
_SAMPLE, _RARE = 1000, 0.03

#: These end the names of the columns that a fit derives from a variable's kinds of gap.
WHY_MISSING, KIND_OF_GAP = " (why missing)", " (kind of gap)"
#: A label or a word that gives a reason for a gap.
REASON = re.compile(r"refus|know|missing|applic|answer|ascertain|skip|^n/?a$|^dk$", re.IGNORECASE)
#: A stricter pattern for value labels, which stand among real answers.
GAP_LABEL = re.compile(
    r"\brefus(?:ed|al|e)?\b(?! [a-z]{4})|\brefused to (?:answer|say)|prefer not|rather not say"
    r"|(?:do not|don.?t|does ?n.t|not) know\W*(?:$|[/,(]|or )|^missing(?:$|\W+(?:by|value|data))"
    r"|\bmissing$|(?:not|non|in)[ -]?applicable|does not apply|no (?:answer|response)"
    r"|not (?:answered|asked|ascertained|stated|reported|in universe)|\bskip(?:ped)?$"
    r"|^(?:n/?a|dk|nap|iap|niu|unknown|declined|declined? to .*|can.?t choose|dk/\w+)$"
    r"|keine angabe|wei(?:ß|ss) nicht|verweigert|nicht zutreffend|weet niet|geen antwoord"
    r"|ne sai[st] pas|sans (?:objet|réponse)|^nsp$|^non sa$|non risponde"
    r"|no sabe|no contesta|no aplica|^ns/nc$|não sabe|não respondeu",
    re.IGNORECASE,
)
_NOT_ASKED = re.compile(
    r"(?:\bnot|\bnon|\bin)[ _-]?applic|(?:not|n.t) apply|not (?:asked|in universe)"
    r"|(?:valid|legitimate|logical|routed) skip|^(?:n/a|nap|iap|niu)$"
    r"|nicht zutreffend|trifft nicht zu|sans objet|no aplica|niet van toepassing",
    re.IGNORECASE,
)


class _Zero(Enum):
    """How far 0 lies from a column's other values."""

    USUAL = auto()
    APART = auto()
    FAR = auto()


def suspect_codes(frame: pd.DataFrame) -> dict[str, list[float]]:
    """The numbers in each column that look like sentinel values."""
    columns = {str(name): column for name, column in frame.items() if holds_numbers(column)}
    by_column = map_columns(_column_suspects, list(columns.values()), len(frame))
    found = dict(zip(columns, by_column, strict=True))
    suspects = {name: codes for name, (codes, _) in found.items()}
    zeros = {name: zero for name, (_, zero) in found.items()}
    # Whoever typed 0 for "not measured" in some columns will have done so in others.
    is_convention = list(zeros.values()).count(_Zero.FAR) > 1
    far = [name for name, zero in zeros.items() if zero is _Zero.FAR]
    for name, zero in zeros.items():
        is_alike = any(_is_same_measure(columns[name], columns[other]) for other in far[:3])
        if zero is _Zero.FAR or (zero is _Zero.APART and is_convention) or is_alike:
            suspects[name] = sorted([0, *suspects[name]])
    return {name: codes for name, codes in suspects.items() if codes}


def labelled_as_missing(labels: Mapping[Any, str]) -> list[Any]:
    """The codes whose value labels give a reason for a gap. Negative codes count whatever their
    labels, unless they are part of a scale such as -2 to 2."""
    codes = sorted(code for code in labels if not isinstance(code, str) and not np.isnan(code))
    negative, positive = {-code for code in codes if code < 0}, {code for code in codes if code > 0}
    runs_through_zero = (
        len(negative) > 1
        and len(positive) <= 2 * len(negative)
        and bool((np.diff(codes) == 1).all())
    )
    is_scale = negative == positive or (runs_through_zero and len(positive) > 1)
    reasons = {c for c in codes if GAP_LABEL.search(labels[c].strip()) or (c < 0 and not is_scale)}
    # After a break in the numbering, as in 5, 7, 8, 9, one missing code implies the others.
    breaks = [after for before, after in pairwise(codes) if before > 0 and after - before > 1]
    apart = [code for code in codes if breaks and code >= breaks[-1]]
    if len(apart) <= _MOST_CODES and all(map(_is_code, apart)) and reasons & set(apart):
        reasons |= {code for code in apart if not _OTHER_ANSWER.search(labels[code])}
    return sorted(reasons)


def kinds_of(cells: pd.Series, name_of: Callable[[Any], str]) -> pd.Series:
    """Name the kind of each gap, as a category. `cells` is NaN where a value is recorded."""
    names = {cell: name_of(cell) for cell in cells.dropna().unique()}
    return cells.astype(object).map(names).astype("category")


def other_kinds(kinds: pd.Series, not_asked: Collection[str]) -> pd.Series:
    """Mask the kinds of gap that are missing by design."""
    return kinds.mask(kinds.isin(not_asked)).cat.remove_unused_categories()


def means_not_asked(kind: str) -> bool:
    return bool(_NOT_ASKED.search(kind.strip()))


def source_of(name: Hashable, ending: str) -> str | None:
    """The variable that a column with this ending was derived from."""
    return name.removesuffix(ending) if isinstance(name, str) and name.endswith(ending) else None


def _column_suspects(column: pd.Series) -> tuple[list[float], _Zero]:
    values = column.to_numpy(float, na_value=np.nan)
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    codes = _sentinel_codes(values) if _is_code(lowest) or _is_code(highest) else []
    return codes, _zero_status(values, codes) if lowest in (0, *codes) else _Zero.USUAL


def _is_same_measure(column: pd.Series, other: pd.Series) -> bool:
    """Whether it is a second reading of the other, and has zeros too."""
    step = max(1, len(column) // _SAMPLE)
    own, theirs = (one.iloc[::step].to_numpy(float, na_value=np.nan) for one in (column, other))
    both = (own > 0) & (theirs > 0)
    if both.sum() < 20:
        return False
    apart, spread = np.abs(own - theirs)[both], np.abs(theirs[both] - np.median(theirs[both]))
    return bool(np.median(apart) < 0.8 * np.median(spread) and (column == 0).any())


def _zero_status(values: Floats, codes: list[float]) -> _Zero:
    """A measurement such as blood pressure never comes near zero, while counts and amounts do."""
    sample = values[:: max(1, len(values) // _SAMPLE)]
    others = sample[
        (sample > 0) & (sample < min((code for code in codes if code > 0), default=np.inf))
    ]
    distinct = np.unique(others)
    if len(distinct) <= 10 or distinct[0] <= 3 * np.median(np.diff(distinct)):
        return _Zero.USUAL
    lowest, low = np.quantile(others, [0, 0.02]) / np.median(others)
    n_zeros = np.count_nonzero(values == 0)
    if not n_zeros or low < 0.25:
        return _Zero.USUAL
    is_far = lowest > 0.5 or (lowest > 0.2 and low > 0.5 and n_zeros > 2)
    # So many zeros are more often a group, such as those with no bonus.
    return _Zero.FAR if is_far and n_zeros <= 0.3 * len(values) else _Zero.APART


def _sentinel_codes(values: Floats) -> list[float]:
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) == 1:
        return [distinct[0].item()] if distinct[0] < -1 or distinct[0] > 900 else []
    low = _codes_at_top(-distinct[::-1], counts[::-1], sign=-1)
    high = _codes_at_top(distinct[low:], counts[low:], sign=1)
    found = [*distinct[:low], *distinct[len(distinct) - high :]]
    return [int(code) if code.is_integer() else float(code) for code in found]


def _codes_at_top(values: Floats, counts: np.ndarray, sign: int) -> int:
    """How many of the largest `values` look like codes and stand apart from the rest. With
    `sign` -1 the values are negated, to examine the low end."""
    found = 0
    for depth in range(1, min(_MOST_CODES, len(values) - 1) + 1):
        code, rest = values[-depth], values[:-depth]
        if code <= 0 or not _is_code(sign * code):
            break
        gap, span = code - rest[-1], rest[-1] - rest[0]
        step = float(np.median(np.diff(rest))) if len(rest) > 1 else 1.0
        far = gap > 1.5 * step and gap >= (0.25 if len(rest) <= 12 else 0.5) * span
        if code < 10 and sign > 0:
            # A single digit is a code only beside a short scale of whole numbers.
            apart = far and len(rest) <= 6 and not np.mod(rest, 1).any() and counts.sum() >= 20
            # Past one unused number, a common value is an answer, as 8 cylinders are after 6.
            apart &= gap > 2 or code == 9 or counts[-depth:].sum() < 0.15 * counts.sum()
            apart = apart and not _is_in_the_tail(rest, counts, gap)
        else:
            piled_up = (
                counts[-depth] >= max(5, 4 * counts[:-depth][-5:].mean()) and gap > 1.5 * step
            )
            # These are the only negative values, and not the lower end of a scale like -2 to 30.
            lone_sign = sign < 0 and rest[-1] <= 0 and (depth == 1 or gap > 1.5 * step)
            apart = far or piled_up or lone_sign
            apart &= not (sign < 0 and code < 7 and -rest[0] < 2 * values[-1])
        if apart:
            found = depth
    return found


def _is_in_the_tail(rest: Floats, counts: np.ndarray, gap: float) -> bool:
    """Whether `rest` is a count that thins out, at a rate that could well leave the rows beyond."""
    last = len(rest) - 1
    if rest[0] != 0 or last < 2 or counts[last] > _RARE * counts.sum():
        return False
    rate = min(0.8, (counts[last] / counts[last - 2]) ** (1 / (rest[last] - rest[last - 2])))
    expected = counts[last] * rate**gap / (1 - rate)
    return bool(pdtrc(counts[last + 1 :].sum() - 1, expected) > 0.01)


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(value_text(value)))
