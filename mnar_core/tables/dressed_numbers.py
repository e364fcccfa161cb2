"""Read a column of text as numbers, however they are dressed."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mnar_core.arrays import Floats, Mask
from mnar_core.caching import cached_property
from mnar_core.progress import checkpoint
from mnar_core.tables import spellings

OTHER_MARK = {".": ",", ",": "."}
_UNIT = r" [^0-9 ]{1,6}$"


def mask(condition: pa.Array | pa.ChunkedArray) -> Mask:
    return np.asarray(condition.fill_null(False), dtype=bool)


@dataclass(frozen=True)
class Readings:
    """What some distinct texts would be as numbers, under either decimal mark."""

    texts: pa.Array

    @cached_property
    def _normalised(self) -> pa.Array:
        return pc.utf8_trim_whitespace(pc.utf8_normalize(self.texts, "NFKC"))

    @cached_property
    def is_limit(self) -> Mask:
        """Such as <0.5."""
        return (
            mask(pc.match_substring_regex(self._normalised, spellings.LIMIT_SIGN)) & self.is_number
        )

    @cached_property
    def _bare(self) -> pa.Array:
        bare = pc.replace_substring_regex(self._normalised, spellings.LIMIT_SIGN, "")
        # Beside "250,000+", "2,500-" is the other end of the range, and no negative number.
        if mask(pc.match_substring_regex(bare, r"^[0-9][0-9.,]*\+$")).any():
            bare = pc.replace_substring_regex(bare, r"^([0-9][0-9.,]*)-$", r"\1 or less")
        for pattern, replacement in spellings.UNDRESSINGS:
            checkpoint()
            bare = pc.replace_substring_regex(bare, pattern, replacement)
        # A unit is dropped only from a measurement that has the same one throughout.
        units = pc.extract_regex(bare, f"[0-9](?P<unit>{_UNIT})").drop_null()
        if len(units) > 10 and pc.count_distinct(units.field(0)).as_py() == 1:
            bare = pc.replace_substring_regex(bare, _UNIT, "")
        return bare

    @cached_property
    def is_dressed(self) -> Mask:
        """Written with a currency, a per cent sign or a unit."""
        signed = pc.match_substring_regex(self._normalised, f"[%$€£¥₹]|{_UNIT}")
        return mask(signed) & self.is_number

    @cached_property
    def by_mark(self) -> dict[str, Floats]:
        return {mark: self._read(mark) for mark in OTHER_MARK}

    @cached_property
    def is_number(self) -> Mask:
        return ~np.isnan(self.by_mark["."]) | ~np.isnan(self.by_mark[","])

    @cached_property
    def is_ambiguous(self) -> Mask:
        """Such as 1,234."""
        return np.abs(self.by_mark["."] - self.by_mark[","]) > 0

    def evidence(self, mark: str) -> int:
        """How many texts make sense only with this decimal mark."""
        return int((~np.isnan(self.by_mark[mark]) & np.isnan(self.by_mark[OTHER_MARK[mark]])).sum())

    def values(self, mark: str) -> Floats:
        """Under `mark`, or under the other one where only that makes sense."""
        preferred = self.by_mark[mark]
        return np.where(np.isnan(preferred), self.by_mark[OTHER_MARK[mark]], preferred)

    def _read(self, mark: str) -> Floats:
        checkpoint()
        fits = pc.match_substring_regex(self._bare, spellings.number_pattern(mark))
        digits = pc.if_else(fits, self._bare, None)
        digits = pc.replace_substring_regex(digits, f"[{OTHER_MARK[mark]} '+]", "")
        values = pc.cast(pc.replace_substring(digits, ",", "."), pa.float64())
        numbers = np.asarray(values.to_numpy(zero_copy_only=False), dtype=float)
        return np.where(np.isinf(numbers), np.nan, numbers)
