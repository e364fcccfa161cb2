"""Footnote flags on numbers, as official statistics write them: 12.3 e, 4.5*, 7.1 (p)."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mnar_core.arrays import Floats, Mask
from mnar_core.tables.dressed_numbers import Readings, mask
from mnar_core.tables.spellings import FLAG

_FLAGGED = rf"^(?P<value>.*?[0-9%]|:)(?P<space> ?)(?P<flag>{FLAG})$"
# These letters are units, multipliers or directions, and change what a number means.
_MEANINGFUL = {"k", "K", "m", "M", "g", "G", "h", "l", "L", "t", "T", "x", "w", "y", "W", "bn"}
_SAMPLE = 2000
_MANY_VALUES = 10


@dataclass(frozen=True)
class Flags:
    """Those of one column, for each of its distinct texts."""

    bare: pa.Array
    is_flagged: Mask
    marks: set[str]
    are_on_all: bool
    # Without that, "2a" and "2b" may be stages, and "5 d" a unit: other columns must tell.
    are_evident: bool


def flags_in(
    texts: pa.Array, is_gap: Mask, stored: Floats | None, is_numeric: bool
) -> Flags | None:
    """`stored` has the cells that a spreadsheet holds as numbers, which have no flag. In a column
    that `is_numeric` already, flags are rare, and could be anywhere."""
    if not mask(pc.match_substring_regex(texts if is_numeric else texts[:_SAMPLE], _FLAGGED)).any():
        return None
    parts = pc.extract_regex(texts, _FLAGGED)
    value, space, flag = (parts.field(name) for name in ("value", "space", "flag"))
    is_colon = mask(pc.equal(value, ":"))
    is_flagged = mask(parts.is_valid()) & (Readings(value).is_number | is_colon)
    marks = set(flag.filter(is_flagged).unique().to_pylist())
    if not marks or marks & _MEANINGFUL:
        return None
    bare = pc.if_else(is_flagged, value, texts)
    readings = Readings(bare)
    plain = np.empty(0) if stored is None else stored[~np.isnan(stored)]
    numbers = np.union1d(readings.values(".")[readings.is_number & ~is_gap], plain)
    is_measured = len(numbers) > _MANY_VALUES or bool((numbers % 1).any())
    is_joined = mask(pc.equal(space, "")) & mask(pc.match_substring_regex(flag, "^[A-Za-z]"))
    could_be_codes = (is_joined & is_flagged).any() and not (numbers % 1).any()
    has_plain = len(plain) > 0 or (readings.is_number & ~is_flagged & ~is_gap).any()
    are_symbols = not any(mark[0].isascii() and mark[0].isalpha() for mark in marks)
    if not is_measured and could_be_codes:
        return None
    are_evident = are_symbols or (is_measured and has_plain and not could_be_codes)
    return Flags(bare, is_flagged, marks, not has_plain, bool(are_evident))


def credible(found: dict[str, Flags]) -> list[str]:
    """The columns whose flags are flags. One column may be flagged throughout, as the latest
    year often is, if others have the same flags on only some of their numbers."""
    known = set().union(*(flags.marks for flags in found.values() if flags.are_evident))
    partly = [name for name, flags in found.items() if not flags.are_on_all]
    if len(partly) > 2:
        known = known.union(*(found[name].marks for name in partly))
    return [name for name, flags in found.items() if flags.marks & known]
