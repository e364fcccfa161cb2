"""Tell which suspected codes for missing cannot be real values."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import chain

import numpy as np
import pandas as pd

from mnar_core.tables.column_types import holds_numbers, is_whole, recorded_numbers
from mnar_core.tables.missing_codes import GAP_LABEL
from mnar_core.wording import value_text, words_in

_LONGEST_SCALE, _SAMPLE, _RARE = 12, 1000, 0.03


def sure_codes(
    frame: pd.DataFrame,
    suspects: Mapping[str, list[float]],
    labels: Mapping[str, Mapping[str, str]],
) -> dict[str, list[float]]:
    """By column. `labels` are the file's own for the suspects."""
    proven, telling = dict[str, list[float]](), dict[str, list[float]]()
    for name, codes in suspects.items():
        own = labels.get(name, {})
        labelled = own if any(map(GAP_LABEL.search, own.values())) else {}
        telling[name] = [code for code in codes if _is_telling(code, frame[name], codes)]
        proven[name] = [
            code
            for code in codes
            if value_text(code) in labelled
            or (code in telling[name] and _is_impossible(code, frame[name], codes))
        ]
    usual = _files_own_codes(chain(*proven.values()), chain(*telling.values()))
    found = {}
    for name, codes in suspects.items():
        # Beside a proven code, as 77 is beside 99, a telling one is a code too.
        likely = [code for code in telling[name] if proven[name] or code in usual]
        found[name] = [code for code in codes if code in (*proven[name], *likely)]
    return {name: codes for name, codes in found.items() if codes}


def _files_own_codes(proven: Iterable[float], telling: Iterable[float]) -> set[float]:
    """A code that is proven in one column is the file's way, and so is a digit or a round number
    that stands apart in several. A file that has 99 for a long scale has 9 for a short one."""
    counts = Counter(code for code in telling if code in (7, 8, 9) or code % 100 == 0)
    usual = {*proven, *(code for code, count in counts.items() if count > 1 + (code < 0))}
    return usual | {code for code in counts if 11 * code in usual}


def _is_telling(code: float, column: pd.Series, codes: list[float]) -> bool:
    """A zero, a small negative number, or a 99 that could be an age or a per cent, may be real."""
    if -7 < code <= 0 or not holds_numbers(column):
        return False
    rest = recorded_numbers(column[~column.isin(codes)])
    if code < 0 or not rest.size:
        return True
    distinct = np.unique(rest[:_SAMPLE])
    is_price = np.mean([value_text(value).endswith("9") for value in distinct]) > 0.5
    # Among a few large numbers, such as the terms of leases, a larger one is one more.
    if is_price or (len(distinct) <= _LONGEST_SCALE < distinct[0] and code < 10 * distinct[-1]):
        return False
    if code >= 100:
        return True
    if code < 10:
        # A count may well skip one number.
        return bool(min(one for one in codes if one > 0) - rest.max() > 2)
    is_age = "age" in words_in(column.name)
    return not (is_age or (is_whole(rest) and rest.max() > _LONGEST_SCALE))


def _is_impossible(code: float, column: pd.Series, codes: list[float]) -> bool:
    # A round number, such as -1000 on a CT scan, needs the evidence of other columns.
    if 0 < code < 10 or code % 100 == 0:
        return False
    rest, count = recorded_numbers(column[~column.isin(codes)]), int((column == code).sum())
    if not rest.size:
        return code < 0 or code > 900
    # One stray value must lie much further out than a heap does.
    spans = 1 if count > 2 else 4
    if code < 0:
        is_only_negative = rest.min() >= 0 and count > 2
        return bool(is_only_negative or rest.min() - code >= spans * np.ptp(rest))
    gap, typical = code - rest.max(), np.median(np.abs(rest[rest != 0])) if rest.any() else 1
    # A long tail, as of incomes, can reach a number that is far out on a straight scale.
    is_past_the_tail = code / max(rest.max(), typical) >= rest.max() / typical
    is_heap = count > max(2, _RARE * len(rest)) and gap >= 2 * np.ptp(rest)
    return bool(gap >= spans * np.ptp(rest) and (is_past_the_tail or is_heap))
