"""One column of text: does it hold numbers, and which cells stand in the way?"""

from collections import Counter
from collections.abc import Collection
from copy import copy

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.limits import MOST_LEVELS
from mnar_core.tables import spellings
from mnar_core.tables.dressed_numbers import Readings, mask
from mnar_core.tables.footnote_flags import Flags
from mnar_core.tables.plain_numbers import is_identifier, is_whole
from mnar_core.threads import map_in_threads, row_blocks
from mnar_core.wording import value_text

# A column with more distinct numbers than this is a measurement rather than a set of codes.
_MANY_VALUES = 10


class TextColumn:
    """A column held as its distinct texts, which are far fewer than its cells."""

    def __init__(
        self, cells: pa.ChunkedArray, stored: Floats | None, codes: Collection[str]
    ) -> None:
        if stored is not None:
            # Numbers that a spreadsheet stores as such are not open to interpretation.
            self._stored_texts = cells
            cells = pc.if_else(np.isnan(stored), cells, "")
        typed = cells.dictionary_encode().combine_chunks()
        cleaned = pc.utf8_trim(pc.utf8_trim_whitespace(typed.dictionary), "\u200b")
        encoded = cleaned.dictionary_encode()
        self.stored = stored
        self.index: Ints = np.asarray(encoded.indices.take(typed.indices))
        # Spreadsheets wrap text in ="…", or put ' before it, to keep it from being interpreted.
        texts = pc.replace_substring_regex(
            encoded.dictionary, r"""^="(.*)"$|^'([=+@-].*)""", r"\1\2"
        )
        self.texts: pa.Array = texts
        self.counts = np.bincount(self.index, minlength=len(texts))
        self.is_gap = self.among(spellings.GAPS, any_case=True) | self.among(codes)
        self.readings = Readings(texts)

    def without(self, flags: Flags) -> "TextColumn":
        """The column as it would read with no flags. A flagged colon is a gap."""
        bare = copy(self)
        bare.readings = Readings(flags.bare)
        bare.is_gap = self.is_gap | mask(pc.equal(flags.bare, ":"))
        for derived in ("is_stray", "_is_plain", "only_limits", "holds_numbers"):
            vars(bare).pop(derived, None)
        return bare

    def first_counts(self, most: int) -> Counter[str]:
        """How many rows hold each of the first texts, and of the stored numbers."""
        pairs = zip(self.texts[:most].to_pylist(), self.counts, self.is_gap, strict=False)
        counts = Counter({text: int(count) for text, count, is_gap in pairs if not is_gap})
        if self.stored is not None:
            counts.update(map(value_text, self.stored[~np.isnan(self.stored)][:most]))
        return counts

    def among(self, texts: Collection[str], any_case: bool = False) -> Mask:
        ours = pc.utf8_lower(self.texts) if any_case else self.texts
        return mask(pc.is_in(ours, pa.array(list(texts), self.texts.type)))

    def spelled(self, which: Mask) -> list[str]:
        return [text for text in self.texts.filter(which).to_pylist() if text]

    def rows(self, which: Mask) -> Ints:
        return np.flatnonzero(which[self.index])

    @cached_property
    def is_stray(self) -> Mask:
        return ~self.is_gap & ~self.readings.is_number

    @cached_property
    def _is_plain(self) -> Mask:
        return self.readings.is_number & ~self.readings.is_limit & ~self.is_gap

    @cached_property
    def only_limits(self) -> bool:
        """Every value is under a limit: a category, unless the file has detection limits."""
        below = mask(pc.starts_with(self.texts, "<")) & self.readings.is_limit
        return bool(below.any() and (below | self.is_gap).all() and not self._n_stored)

    @cached_property
    def _n_stored(self) -> int:
        return 0 if self.stored is None else int(np.count_nonzero(~np.isnan(self.stored)))

    @cached_property
    def holds_numbers(self) -> bool:
        n_numbers = self.counts[self._is_plain].sum() + self._n_stored
        if not n_numbers:
            return bool(self.is_gap.all() and self.among(spellings.SURE_GAPS | {"na"}, True).all())
        values = self.readings.values(".")[self._is_plain]
        if self.stored is not None:
            values = np.union1d(values, self.stored[~np.isnan(self.stored)])
        digits = mask(pc.utf8_is_digit(self.texts))
        if (digits | ~self._is_plain).all() and is_identifier(
            self.texts.filter(digits), self.readings.values(".")[digits]
        ):
            return False
        n_strays, varied = self.counts[self.is_stray].sum(), len(values) > _MANY_VALUES
        is_scale = not varied and is_whole(values) and n_numbers >= 3 * len(values)
        above = mask(pc.match_substring_regex(self.texts, "^[>≥]")) & self.readings.is_limit
        # "0, 1, 2, 3+" and "0, 1, 2, >2" are categories.
        if is_scale and (self.counts[above | self.is_stray] > 2).any():
            return False
        if n_strays <= max(1, 0.1 * n_numbers):
            return bool(n_strays < n_numbers)
        return bool((varied or not is_whole(values)) and self.is_stray.sum() <= 3 < len(values))

    def numbers(self, mark: str, limits_as_gaps: bool) -> Floats:
        gaps = self.is_gap | (self.readings.is_limit & limits_as_gaps)
        values = np.where(gaps, np.nan, self.readings.values(mark))[self.index]
        return (
            values if self.stored is None else np.where(np.isnan(self.stored), values, self.stored)
        )

    def word_counts(self, gaps: Mask) -> Counter[str]:
        """Empty for more words than a category can have."""
        counts: Counter[str] = Counter()
        if np.count_nonzero(~gaps) <= MOST_LEVELS:
            for text, count in zip(self.texts.filter(~gaps), self.counts[~gaps], strict=True):
                counts[text.as_py()] += int(count)
        return counts

    def words(self, gaps: Mask) -> pd.Series:
        levels = pc.if_else(gaps, None, self.texts)
        parts = map_in_threads(
            lambda rows: levels.take(self.index[rows]), row_blocks(len(self.index), 2)
        )
        texts = pa.chunked_array(parts)
        if self.stored is not None:
            texts = pc.if_else(np.isnan(self.stored), texts, self._stored_texts)
        return pd.Series(pd.array(texts, dtype="str"))
