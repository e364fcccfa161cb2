"""Parse a column of Arrow strings as numbers, or else as the levels of a category.

`parse_plain_numbers` is the fast path. `TextColumn` handles the rest: decimal commas, units,
detection limits such as <0.5, and footnote flags such as 12.3 e.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.limits import MOST_LEVELS
from mnar_core.progress import checkpoint
from mnar_core.tables import spellings
from mnar_core.tables.column_types import LARGEST_EXACT, is_whole
from mnar_core.tables.spellings import FLAG
from mnar_core.wording import value_text

_SAMPLE = 2000

OTHER_DECIMAL_MARK = {".": ",", ",": "."}
_UNIT = r" [^0-9 ]{1,6}$"

_FLAGGED = rf"^(?P<value>.*?[0-9%]|:)(?P<space> ?)(?P<flag>{FLAG})$"
# These letters are units, multipliers or directions, and change what a number means.
_UNIT_LETTERS = {"k", "K", "m", "M", "g", "G", "h", "l", "L", "t", "T", "x", "w", "y", "W", "bn"}
# A column with more distinct numbers than this is a measurement rather than a set of codes.
_MANY_VALUES = 10


class TextColumn:
    """A dictionary-encoded column. Its masks refer to the distinct texts, not to the rows."""

    def __init__(
        self,
        cells: pa.ChunkedArray,
        stored: Floats | None,
        codes: Collection[str],
        suffix: str = "",
    ) -> None:
        if stored is not None:
            # Numbers that a spreadsheet stores as such need no parsing.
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
        self.parsed = ParsedNumbers(texts, suffix)

    def without(self, flags: "FootnoteFlags") -> "TextColumn":
        """A copy with the footnote flags stripped. A flagged colon means missing."""
        bare = copy(self)
        bare.parsed = ParsedNumbers(flags.bare)
        bare.is_gap = self.is_gap | mask(pc.equal(flags.bare, ":"))
        for derived in ("is_unparsed", "_is_plain", "only_limits", "holds_numbers"):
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

    def texts_where(self, which: Mask) -> list[str]:
        return [text for text in self.texts.filter(which).to_pylist() if text]

    def rows(self, which: Mask) -> Ints:
        return np.flatnonzero(which[self.index])

    @cached_property
    def is_unparsed(self) -> Mask:
        return ~self.is_gap & ~self.parsed.is_number

    @cached_property
    def _is_plain(self) -> Mask:
        return self.parsed.is_number & ~self.parsed.is_limit & ~self.is_gap

    @cached_property
    def only_limits(self) -> bool:
        """Whether all values are like "<5". They are levels, unless other columns have limits."""
        below = mask(pc.starts_with(self.texts, "<")) & self.parsed.is_limit
        return bool(below.any() and (below | self.is_gap).all() and not self._n_stored)

    @cached_property
    def _n_stored(self) -> int:
        return 0 if self.stored is None else int(np.count_nonzero(~np.isnan(self.stored)))

    @cached_property
    def holds_numbers(self) -> bool:
        n_numbers = self.counts[self._is_plain].sum() + self._n_stored
        if not n_numbers:
            return bool(self.is_gap.all() and self.among(spellings.SURE_GAPS | {"na"}, True).all())
        values = self.parsed.values(".")[self._is_plain]
        if self.stored is not None:
            values = np.union1d(values, self.stored[~np.isnan(self.stored)])
        digits = mask(pc.utf8_is_digit(self.texts))
        if (digits | ~self._is_plain).all() and _are_digit_codes(
            self.texts.filter(digits), self.parsed.values(".")[digits]
        ):
            return False
        n_strays, varied = self.counts[self.is_unparsed].sum(), len(values) > _MANY_VALUES
        is_scale = not varied and is_whole(values) and n_numbers >= 3 * len(values)
        above = matching(self.texts, "^[>≥]") & self.parsed.is_limit
        # "0, 1, 2, 3+" and "0, 1, 2, >2" are categories.
        if is_scale and (self.counts[above | self.is_unparsed] > 2).any():
            return False
        if n_strays <= max(1, 0.1 * n_numbers):
            return bool(n_strays < n_numbers)
        return bool((varied or not is_whole(values)) and self.is_unparsed.sum() <= 3 < len(values))

    def numbers(self, mark: str, limits_as_gaps: bool) -> Floats:
        gaps = self.is_gap | (self.parsed.is_limit & limits_as_gaps)
        values = np.where(gaps, np.nan, self.parsed.values(mark))[self.index]
        return (
            values if self.stored is None else np.where(np.isnan(self.stored), values, self.stored)
        )

    def word_counts(self, gaps: Mask) -> Counter[str]:
        """The frequency of each level, or nothing if there are too many for a category."""
        counts: Counter[str] = Counter()
        if np.count_nonzero(~gaps) <= MOST_LEVELS:
            for text, count in zip(self.texts.filter(~gaps), self.counts[~gaps], strict=True):
                counts[text.as_py()] += int(count)
        return counts

    def words(self, gaps: Mask) -> pd.Series:
        texts = pc.if_else(gaps, None, self.texts).take(self.index)
        if self.stored is not None:
            texts = pc.if_else(np.isnan(self.stored), texts, self._stored_texts)
        return pd.Series(pd.array(texts, dtype="str"))


@dataclass(frozen=True)
class ParsedNumbers:
    """Distinct texts parsed as numbers, once with a decimal point and once with a comma."""

    texts: pa.Array
    known_suffix: str = ""

    @cached_property
    def _normalised(self) -> pa.Array:
        return pc.utf8_trim_whitespace(pc.utf8_normalize(self.texts, "NFKC"))

    @cached_property
    def is_limit(self) -> Mask:
        """Which texts are censored values, such as <0.5."""
        return matching(self._normalised, spellings.LIMIT_SIGN) & self.is_number

    def limits(self, mark: str) -> tuple[list[float], list[float]]:
        """The lower ones and the upper ones."""
        is_lower = matching(self._normalised, "^[<≤]")
        values = self.values(mark)
        return values[self.is_limit & is_lower].tolist(), values[self.is_limit & ~is_lower].tolist()

    @cached_property
    def _unsigned(self) -> pa.Array:
        bare = pc.replace_substring_regex(self._normalised, spellings.LIMIT_SIGN, "")
        # Beside "250,000+", "2,500-" means "or less", and is not a negative number.
        if matching(bare, r"^[0-9][0-9.,]*\+$").any():
            bare = pc.replace_substring_regex(bare, r"^([0-9][0-9.,]*)-$", r"\1 or less")
        for pattern, replacement in spellings.NUMBER_REWRITES:
            checkpoint()
            bare = pc.replace_substring_regex(bare, pattern, replacement)
        return bare

    @cached_property
    def suffix(self) -> str:
        """A unit is dropped only from a measurement that has the same one throughout."""
        units = pc.extract_regex(self._unsigned, f"[0-9](?P<unit>{_UNIT})").drop_null().field(0)
        # A laboratory may write the unit only after its limits.
        is_limit = matching(self._normalised, spellings.LIMIT_SIGN)
        has_unit = matching(self._unsigned, f"[0-9]{_UNIT}")
        are_of_limits = has_unit.any() and is_limit[has_unit].all() and (~has_unit).sum() > 10
        is_shared = (len(units) > 10 or are_of_limits) and pc.count_distinct(units).as_py() == 1
        return self.known_suffix or (units[0].as_py() if is_shared else "")

    @cached_property
    def _bare(self) -> pa.Array:
        if not self.suffix:
            return self._unsigned
        bare = pc.utf8_slice_codeunits(self._unsigned, 0, -len(self.suffix))
        return pc.if_else(pc.ends_with(self._unsigned, self.suffix), bare, self._unsigned)

    @cached_property
    def has_unit(self) -> Mask:
        """Which numbers have a currency, a per cent sign or a unit."""
        return matching(self._normalised, f"[%$€£¥₹]|{_UNIT}") & self.is_number

    @cached_property
    def by_mark(self) -> dict[str, Floats]:
        return {mark: self._read(mark) for mark in OTHER_DECIMAL_MARK}

    @cached_property
    def is_number(self) -> Mask:
        return ~np.isnan(self.by_mark["."]) | ~np.isnan(self.by_mark[","])

    @cached_property
    def is_ambiguous(self) -> Mask:
        """Which values depend on the decimal mark, as 1,234 does."""
        return np.abs(self.by_mark["."] - self.by_mark[","]) > 0

    def evidence(self, mark: str) -> int:
        """How many texts parse only with this decimal mark."""
        return int(
            (~np.isnan(self.by_mark[mark]) & np.isnan(self.by_mark[OTHER_DECIMAL_MARK[mark]])).sum()
        )

    def marks_under(self, mark: str) -> str:
        """The decimal mark and the other one, or nothing if no number has either."""
        numbers = self._bare.filter(~np.isnan(self.by_mark[mark]))
        has_own, has_other = (
            mask(pc.match_substring(numbers, one)).any() for one in (mark, OTHER_DECIMAL_MARK[mark])
        )
        return mark + OTHER_DECIMAL_MARK[mark] if has_other else mark * bool(has_own)

    def values(self, mark: str) -> Floats:
        """Parse with `mark`, and fall back on the other mark where that fails."""
        preferred = self.by_mark[mark]
        return np.where(np.isnan(preferred), self.by_mark[OTHER_DECIMAL_MARK[mark]], preferred)

    def _read(self, mark: str) -> Floats:
        checkpoint()
        fits = pc.match_substring_regex(self._bare, spellings.number_pattern(mark))
        digits = pc.if_else(fits, self._bare, None)
        digits = pc.replace_substring_regex(digits, f"[{OTHER_DECIMAL_MARK[mark]} '+]", "")
        values = pc.cast(pc.replace_substring(digits, ",", "."), pa.float64())
        numbers = np.asarray(values.to_numpy(zero_copy_only=False), dtype=float)
        return np.where(np.isinf(numbers), np.nan, numbers)


@dataclass(frozen=True)
class FootnoteFlags:
    """The flags on a column's distinct texts, as in official statistics: 12.3 e, 4.5*, 7.1 (p)."""

    bare: pa.Array
    is_flagged: Mask
    marks: set[str]
    are_on_all: bool
    # If False, "2a" may be a stage and "5 d" a duration, so other columns must confirm the flags.
    are_evident: bool


def find_flags(
    texts: pa.Array, is_gap: Mask, stored: Floats | None, is_numeric: bool
) -> FootnoteFlags | None:
    """`stored` has the cells that a spreadsheet holds as numbers, which have no flag. If the
    column `is_numeric` already, its flags are rare, so all texts are searched."""
    if not matching(texts if is_numeric else texts[:_SAMPLE], _FLAGGED).any():
        return None
    parts = pc.extract_regex(texts, _FLAGGED)
    value, space, flag = (parts.field(name) for name in ("value", "space", "flag"))
    is_colon = mask(pc.equal(value, ":"))
    is_flagged = mask(parts.is_valid()) & (ParsedNumbers(value).is_number | is_colon)
    marks = set(flag.filter(is_flagged).unique().to_pylist())
    if not marks or marks & _UNIT_LETTERS:
        return None
    bare = pc.if_else(is_flagged, value, texts)
    parsed = ParsedNumbers(bare)
    plain = np.empty(0) if stored is None else stored[~np.isnan(stored)]
    numbers = np.union1d(parsed.values(".")[parsed.is_number & ~is_gap], plain)
    is_measured = len(numbers) > _MANY_VALUES or bool((numbers % 1).any())
    is_joined = mask(pc.equal(space, "")) & matching(flag, "^[A-Za-z]")
    could_be_codes = (is_joined & is_flagged).any() and not (numbers % 1).any()
    has_plain = len(plain) > 0 or (parsed.is_number & ~is_flagged & ~is_gap).any()
    are_symbols = not any(mark[0].isascii() and mark[0].isalpha() for mark in marks)
    if not is_measured and could_be_codes:
        return None
    are_evident = are_symbols or (is_measured and has_plain and not could_be_codes)
    return FootnoteFlags(bare, is_flagged, marks, not has_plain, bool(are_evident))


def confirmed_flags(found: dict[str, FootnoteFlags]) -> list[str]:
    """The columns whose suffixes really are flags. A column may be flagged throughout, as the
    latest year often is, if others have the same flags on only some of their numbers."""
    known = set().union(*(flags.marks for flags in found.values() if flags.are_evident))
    partly = [name for name, flags in found.items() if not flags.are_on_all]
    if len(partly) > 2:
        known = known.union(*(found[name].marks for name in partly))
    return [name for name, flags in found.items() if flags.marks & known]


def parse_plain_numbers(cells: pa.ChunkedArray) -> tuple[Floats, set[str]] | None:
    """Cast to floats, and return them with the column's spellings of a gap. Return None if the
    cast fails, or if the point could be a thousands separator."""
    sample = cells[:_SAMPLE].combine_chunks()
    gaps = {"", *(text for text in sample.unique().to_pylist() if text.lower() in spellings.GAPS)}
    try:
        # The sample comes first, since a cast goes on to the end before it fails.
        _as_floats(sample, gaps)
        numbers = np.require(_as_floats(cells, gaps).to_numpy(), requirements="W")
    except pa.ArrowInvalid:
        return None
    if not np.isfinite([np.fmin.reduce(numbers), np.fmax.reduce(numbers)]).all():
        return None
    if has_decimal_point(sample):
        return numbers, gaps - {""}
    if is_whole(numbers) and not (_contains_point(cells) or _are_digit_codes(cells, numbers)):
        return numbers, gaps - {""}
    return None


def has_decimal_point(sample: pa.Array | pa.ChunkedArray) -> bool:
    """Whether some cell has a point that cannot be a thousands separator."""
    # Compiling the pattern takes far longer than looking for a point.
    if not _contains_point(pa.chunked_array([sample]) if isinstance(sample, pa.Array) else sample):
        return False
    pattern = r"^[+-]?(?:[0-9]*\.(?:[0-9]{1,2}|[0-9]{4,})|(?:0?|[0-9]{4,})\.[0-9]+)(?:[eE].*)?$"
    return bool(matching(sample, pattern).any())


def has_spaces(cells: pa.ChunkedArray) -> bool:
    """False only if no cell holds white space. Scanning the bytes is faster than the cells."""
    return any(data.min() <= ord(" ") for data in _bytes_of(cells))


def as_cells(column: pd.Series) -> pa.ChunkedArray:
    cells = pa.array(column, pa.large_string(), from_pandas=True)
    chunked = cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
    return chunked.fill_null("")


def matching(texts: pa.Array | pa.ChunkedArray, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(texts, pattern))


def mask(condition: pa.Array | pa.ChunkedArray) -> Mask:
    return np.asarray(condition.fill_null(False), dtype=bool)


def _are_digit_codes(cells: pa.Array | pa.ChunkedArray, numbers: Floats) -> bool:
    """Whether parsing would lose digits: leading zeros as in 00123, or too many for a float."""
    lengths = pc.binary_length(cells)
    if (pc.max(lengths).as_py() or 0) <= 3:
        return False
    padded = mask(pc.starts_with(cells, "0")) & (np.asarray(lengths) > 3) & ~np.isnan(numbers)
    return bool(
        padded.any() or np.count_nonzero(np.abs(numbers) > LARGEST_EXACT) > len(numbers) / 2
    )


def _as_floats(cells: pa.Array | pa.ChunkedArray, gaps: set[str]) -> pa.Array | pa.ChunkedArray:
    is_gap = pc.is_in(cells, pa.array(gaps, cells.type))
    return pc.cast(pc.if_else(is_gap, None, cells), pa.float64())


def _contains_point(cells: pa.ChunkedArray) -> bool:
    return any((data == ord(".")).any() for data in _bytes_of(cells))


def _bytes_of(cells: pa.ChunkedArray) -> Iterator[np.ndarray]:
    """The data buffers. For a slice, they may hold more than its own cells."""
    buffers = (chunk.buffers()[2] for chunk in cells.chunks)
    return (np.frombuffer(data, np.uint8) for data in buffers if data)
