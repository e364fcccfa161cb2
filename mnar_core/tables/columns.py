"""One column of text: does it hold numbers, and which cells stand in the way?"""

from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.limits import MOST_LEVELS
from mnar_core.tables import spellings
from mnar_core.tables.numbers import Readings, mask
from mnar_core.threads import each, row_blocks

# A column with more distinct numbers than this is a measurement rather than a set of codes.
_MANY_VALUES = 10
_SAMPLE = 2000


def as_cells(column: pd.Series) -> pa.ChunkedArray:
    cells = pa.array(column, pa.large_string(), from_pandas=True)
    return (cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])).fill_null(
        ""
    )


def has_spaces(cells: pa.ChunkedArray) -> bool:
    """False only if no cell holds white space. Their bytes tell sooner than the cells do."""
    return any(data.min() <= ord(" ") for data in _bytes_of(cells))


def _bytes_of(cells: pa.ChunkedArray) -> Iterator[np.ndarray]:
    """Those behind the cells, which may be more than a slice of them holds."""
    buffers = (chunk.buffers()[2] for chunk in cells.chunks)
    return (np.frombuffer(data, np.uint8) for data in buffers if data)


def _with_nulls(cells: pa.Array, gaps: set[str]) -> pa.Array:
    """The same bytes, with the gaps marked as null."""
    if len(gaps) > 1:
        filled = pc.invert(pc.is_in(cells, pa.array(gaps, cells.type)))
    else:
        filled = pc.greater(pc.binary_length(cells), 0)
    if cells.offset or filled.offset:
        return pc.if_else(filled, cells, None)
    return pa.Array.from_buffers(
        cells.type, len(cells), [filled.buffers()[1], *cells.buffers()[1:]]
    )


def as_plain_numbers(cells: pa.ChunkedArray) -> tuple[Floats, set[str]] | None:
    """The column and its spellings of a gap, if it can be read the quick way: as numbers with
    a decimal point, of which some could not be thousands."""
    sample = cells[:_SAMPLE].combine_chunks()
    gaps = {"", *(text for text in sample.unique().to_pylist() if text.lower() in spellings.GAPS)}
    try:
        # The sample comes first, since a cast goes on to the end before it fails.
        pc.cast(_with_nulls(sample, gaps), pa.float64())
        marked = pa.chunked_array([_with_nulls(part, gaps) for part in cells.chunks])
        numbers = np.require(pc.cast(marked, pa.float64()).to_numpy(), requirements="W")
    except pa.ArrowInvalid:
        return None
    if not np.isfinite([np.fmin.reduce(numbers), np.fmax.reduce(numbers)]).all():
        return None
    if has_sure_point(sample):
        return numbers, gaps - {""}
    if is_whole(numbers) and not (_has_point(cells) or _is_identifier(cells, numbers)):
        return numbers, gaps - {""}
    return None


def _has_point(cells: pa.ChunkedArray) -> bool:
    return any((data == ord(".")).any() for data in _bytes_of(cells))


def has_sure_point(sample: pa.Array | pa.ChunkedArray) -> bool:
    pattern = r"^[+-]?(?:[0-9]*\.(?:[0-9]{1,2}|[0-9]{4,})|(?:0?|[0-9]{4,})\.[0-9]+)(?:[eE].*)?$"
    return bool(pc.any(pc.match_substring_regex(sample, pattern)).as_py())


def is_whole(numbers: Floats) -> bool:
    return not any((np.floor(part) < part).any() for part in (numbers[:50], numbers))


def _is_identifier(cells: pa.Array | pa.ChunkedArray, numbers: Floats) -> bool:
    """Digits that a number would not keep: 00123, or more than a float can hold."""
    lengths = np.asarray(pc.binary_length(cells))
    padded = mask(pc.starts_with(cells, "0")) & (lengths > 3) & ~np.isnan(numbers)
    return bool(padded.any() or np.count_nonzero(np.abs(numbers) > 2**53) > len(numbers) / 2)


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
        if (digits | ~self._is_plain).all() and _is_identifier(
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
        parts = each(lambda rows: levels.take(self.index[rows]), row_blocks(len(self.index), 2))
        texts = pa.chunked_array(parts)
        if self.stored is not None:
            texts = pc.if_else(np.isnan(self.stored), texts, self._stored_texts)
        return pd.Series(pd.array(texts, dtype="str"))
