"""Numbers that look like codes for "missing". They are only ever suggested."""

import re

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import value_text

# 9, 77, 998, 99.9, -1, -200, -9999 and their like.
_CODE = re.compile(r"[789]|-?(?:7{2,}|8{2,}|9+[6-9])(?:\.9+)?|-[1-9]|-[1-9]0{2,}|-9\.9+")
_MOST_CODES = 4


def suspect_codes(frame: pd.DataFrame) -> dict[str, list[float]]:
    suspects = {}
    for name, column in frame.items():
        if holds_numbers(column):
            values = column.to_numpy(float, na_value=np.nan)
            if codes := _column_codes(values):
                suspects[str(name)] = codes
    return suspects


def _column_codes(values: Floats) -> list[float]:
    if not (_is_code(np.fmin.reduce(values)) or _is_code(np.fmax.reduce(values))):
        return []
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) == 1:
        return [distinct[0].item()] if distinct[0] < -1 or distinct[0] > 900 else []
    low = _codes_at_top(-distinct[::-1], counts[::-1], sign=-1)
    high = _codes_at_top(distinct[low:], counts[low:], sign=1)
    found = [*distinct[:low], *distinct[len(distinct) - high :]]
    return [int(code) if code.is_integer() else float(code) for code in found]


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(value_text(value)))


def _codes_at_top(values: Floats, counts: np.ndarray, sign: int) -> int:
    """How many of the largest `values` are shaped like codes and stand apart from the rest.
    With `sign` -1 the values are mirrored, to examine the low end."""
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
        else:
            piled_up = (
                counts[-depth] >= max(5, 4 * counts[:-depth][-5:].mean()) and gap > 1.5 * step
            )
            # The only negative values, and not the lower end of a scale like -2 to 30.
            lone_sign = sign < 0 and rest[-1] <= 0 and (depth == 1 or gap > 1.5 * step)
            apart = far or piled_up or lone_sign
            apart &= not (sign < 0 and code < 7 and -rest[0] < 2 * values[-1])
        if apart:
            found = depth
    return found
