"""Infer each column's type and missing values, and log the decisions."""

from bisect import bisect
from collections import Counter, defaultdict
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core import limits
from mnar_core.arrays import Floats, Mask
from mnar_core.errors import InputError, Question
from mnar_core.progress import checkpoint
from mnar_core.tables import durations, multiple_response, spellings
from mnar_core.tables.column_types import LARGEST_EXACT, as_analysed, holds_numbers, is_whole
from mnar_core.tables.error_values import ERROR_VALUES, errors_sentence
from mnar_core.tables.missing_codes import REASON, kinds_of
from mnar_core.tables.spellings import variant_spellings
from mnar_core.tables.table import ColumnReading, Draft, ReadingLog
from mnar_core.tables.text_columns import (
    OTHER_DECIMAL_MARK,
    ParsedNumbers,
    TextColumn,
    as_cells,
    confirmed_flags,
    find_flags,
    matching,
    parse_plain_numbers,
)
from mnar_core.threads import map_columns
from mnar_core.wording import counted, listed, named, quoted, value_text

_MARK_NAMES = {".": "point", ",": "comma"}
_SAMPLED_TEXTS = 500
#: How the note on limits opens.
LIMITS_NOTE = "Values beyond a detection limit"


def infer_types(draft: Draft, log: ReadingLog) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The typed table, and the kinds of gap in those of its columns that have any."""
    names = list(draft.original.columns[int(draft.has_row_names) :])
    inference = _TypeInference(draft, names, log)
    columns = multiple_response.with_indicators(inference.columns(), inference.lists, draft, log)
    boxes = multiple_response.recode_checkboxes(columns, draft, log)
    log.decide(choices={**log.options.choices, **dict.fromkeys([*inference.lists, *boxes], True)})
    for name in [
        *log.options.missing,
        *log.options.numeric,
        *log.options.choices,
        *log.options.blank_as_zero,
    ]:
        if name not in columns and name not in draft.sources.values() and not log.expected:
            raise InputError(f"The table has no column named {quoted(name)}.")
    limits.check_shape(len(draft.original), len(columns))
    frame = pd.DataFrame(columns, copy=False)
    found = inference.gap_kinds
    kinds = pd.DataFrame(
        {name: found[name] for name in names if name in found and name not in boxes}, frame.index
    )
    if draft.has_row_names:
        frame.index = kinds.index = pd.Index(draft.original.iloc[:, 0])
    return frame, kinds


class _TypeInference:
    """Columns are inferred together, since the conventions in one resolve doubts in another."""

    def __init__(self, draft: Draft, names: list[str], log: ReadingLog) -> None:
        self.draft, self.names, self.log, self.options = draft, names, log, log.options
        self.by_name = sorted((name, at) for at, name in enumerate(names))
        self.plain: dict[str, Floats] = {}
        self.text: dict[str, TextColumn] = {}
        # Each spelling of a gap, and the columns where it was found.
        self.blanked: dict[str, list[str]] = defaultdict(list)
        self.limits: dict[str, tuple[str, int]] = {}  # an example, and the count of cells
        self.gap_kinds = dict(draft.gap_kinds)
        self.readings: dict[str, ColumnReading] = {}
        untyped = [name for name in names if name not in draft.typed]
        cells = [draft.original[name] for name in untyped]
        parsed = map_columns(self._first_pass, cells, len(draft.original))
        for name, column in zip(untyped, parsed, strict=True):
            if isinstance(column, TextColumn):
                self.text[name] = column
                continue
            self.plain[name], gaps = column
            for spelling in sorted(gaps):
                self.blanked[spelling].append(name)
        self.text |= {n: c for n in self.text if (c := self._with_durations_parsed(n)) is not None}
        log.progress(0.85)
        self.lists = self._lists()
        for name, found in self.lists.items():
            self._remember(name, could_be_numbers=found.could_be_numbers)
        candidates = {name: c for name, c in self.text.items() if name not in self.lists}
        candidates |= self._without_flags(candidates)
        numeric = [n for n, c in candidates.items() if c.holds_numbers or self._is_forced(n)]
        if any(candidates[name].parsed.is_limit.any() for name in numeric):
            numeric += [name for name, column in candidates.items() if column.only_limits]
        self.numeric = {name: candidates[name] for name in numeric}

    def _codes(self, name: str) -> tuple[str, ...]:
        return (
            *self.log.codes(name),
            *self.options.missing.get(self.draft.sources.get(name, name), ()),
        )

    def _is_forced(self, name: str) -> bool:
        is_duration = name in self.readings and bool(self.readings[name].duration_unit)
        return is_duration or not {name, self.draft.sources.get(name)}.isdisjoint(
            self.options.numeric
        )

    def _remember(self, name: str, **facts: Any) -> None:
        if any(facts.values()):
            self.readings[name] = replace(self.readings.get(name, ColumnReading()), **facts)

    def _duration_unit(self, name: str, seconds: Floats) -> str:
        known = self.log.remembered[name].duration_unit
        # All visits of a measure must have one unit, so their own values have no say.
        source = self.draft.sources.get(name, name)
        guess = durations.unit_for(source, seconds if source == name else None)
        unit = known or self.draft.durations.get(name) or guess
        self._remember(name, duration_unit=unit)
        say = self.log.warn if name in self.log.expected and not known else self.log.note
        say(f"{quoted(name)} holds durations, which count as numbers of {unit}.")
        return unit

    def _with_durations_parsed(self, name: str) -> TextColumn | None:
        """Times of day look the same, so some value, the file or the user must say otherwise."""
        column = self.text[name]
        texts = column.texts.filter(~column.is_gap)
        is_known = name in self.draft.durations or self.log.remembered[name].duration_unit
        says_so = durations.are_spans if self._is_forced(name) else durations.are_durations
        # A model may know "5 days" as a plain number with its unit.
        if not is_known and (not says_so(texts) or column.parsed.is_number.any()):
            return None
        seconds = np.where(column.is_gap, np.nan, durations.seconds_in(column.texts))
        if np.isnan(seconds).all():
            return None
        numbers = (seconds / durations.SECONDS_IN[self._duration_unit(name, seconds)])[column.index]
        if column.stored is not None:
            numbers = np.where(np.isnan(numbers), column.stored, numbers)
        return TextColumn(as_cells(self.draft.original[name]), numbers, self._codes(name))

    def _is_forced_list(self, name: str) -> bool:
        """A model's columns include a checkbox itself, but only the options of a list."""
        return self.options.choices.get(name, False) and name not in self.log.expected

    def _lists(self) -> dict[str, multiple_response.ChoiceList]:
        lists = {name: found for name in self.text if (found := self._list_in(name))}
        # Where the file has decimal commas elsewhere, an ambiguous "3,7" is a number too.
        doubtful = [name for name, found in lists.items() if found.could_be_numbers]
        others = (column for name, column in self.text.items() if name not in lists)
        if doubtful and (
            self.options.decimal == ","
            or any(column.holds_numbers and _column_mark(column.parsed) == "," for column in others)
        ):
            return {name: found for name, found in lists.items() if name not in doubtful}
        return lists

    def _list_in(self, name: str) -> multiple_response.ChoiceList | None:
        checkpoint()
        column = self.text[name]
        if self._is_forced_list(name):
            counts = column.first_counts(len(column.index))
            known = multiple_response.expected_options(name, self.log.expected)
            return (
                multiple_response.forced_list(counts, known) if known or len(counts) > 1 else None
            )
        if name in self.options.choices or self.log.expected or self._is_forced(name):
            return None
        if len(counts := column.first_counts(_SAMPLED_TEXTS)) < 3:
            return None
        if len(known := multiple_response.own_options(name, self._longer_names(name))) > 1:
            found = multiple_response.forced_list(counts, known)
            if not found.unknown_in(counts):
                return found
        return multiple_response.find_list(counts)

    def _longer_names(self, name: str) -> list[str]:
        """Those that start with this one, in the file's order, without a look at every column."""
        first, end = (bisect(self.by_name, (start, inf)) for start in (name, f"{name}\U0010ffff"))
        return [self.names[at] for at in sorted(at for _, at in self.by_name[first:end])]

    def _without_flags(self, columns: dict[str, TextColumn]) -> dict[str, TextColumn]:
        """The columns that hold numbers once their footnote flags are stripped."""
        found = {}
        for name, column in columns.items():
            flags = find_flags(column.texts, column.is_gap, column.stored, column.holds_numbers)
            if flags and not flags.marks & set(self.options.keep):
                found[name] = flags
        flagged = confirmed_flags(found)
        names = [name for name in found if name in flagged or self._is_forced(name)]
        bare = {name: columns[name].without(found[name]) for name in names}
        bare = {name: c for name, c in bare.items() if c.holds_numbers or self._is_forced(name)}
        if bare:
            marks = sorted({mark for name in bare for mark in found[name].marks})
            count = sum(columns[name].counts[found[name].is_flagged].sum() for name in bare)
            self.log.warn(
                f"Footnote flags ({named(marks, 8)}) were dropped from {counted(count, 'cell')} in "
                f"{named(bare)}. The numbers count as they stand."
            )
        return bare

    def _first_pass(self, column: pd.Series) -> tuple[Floats, set[str]] | TextColumn:
        name = str(column.name)
        if name in self.draft.converted:
            return self.draft.converted[name]
        cells = as_cells(column)
        is_text = self.options.decimal == "," or self._is_forced_list(name)
        plain = None if is_text else parse_plain_numbers(cells)
        stored, suffix = self.draft.stored_numbers.get(name), self.log.remembered[name].suffix
        return plain or TextColumn(cells, stored, self._codes(name), suffix)

    def columns(self) -> dict[str, pd.Series]:
        marks = self._shown_marks()
        mark = self._file_mark(marks)
        numbers = self.plain | {n: self._numbers(n, marks.get(n, mark)) for n in self.numeric}
        among_numbers = set(self.blanked)
        columns = {}
        for name in self.names:
            checkpoint()
            if name in numbers:
                column = _downcast(numbers[name])
            elif name in self.lists:
                column = self.text[name].words(self._word_gaps(name, among_numbers))
            elif name in self.text:
                column = self._words(name, self._word_gaps(name, among_numbers))
            else:
                column = self._without_infinities(name, self._declared(name))
            if name in self.draft.gap_kinds:
                column = column.mask(self.draft.gap_kinds[name].notna() & column.notna())
            columns[name] = self._with_zeros(name, self._without_codes(name, column))
        self._summarise()
        self.log.decide(columns=self.readings)
        return columns

    def _declared(self, name: str) -> pd.Series:
        column = self.draft.typed[name]
        if not types.is_timedelta64_dtype(column):
            return as_analysed(column)
        return as_analysed(column, self._duration_unit(name, column.dt.total_seconds().to_numpy()))

    def _shown_marks(self) -> dict[str, str]:
        """Each column's decimal mark, if its own values show it, or else those that a model saw."""
        marks = {name: "." for name, values in self.plain.items() if not is_whole(values)}
        for name in marks:
            self._remember(name, marks=".")
        if self.draft.stored_numbers:
            marks = {}
        marks |= {n: mark for n, c in self.numeric.items() if (mark := _column_mark(c.parsed))}
        before = {name: self.log.remembered[name].marks for name in [*marks, *self.numeric]}
        if other := [name for name, mark in marks.items() if before[name][:1] not in ("", mark)]:
            self.log.warn(
                f"{quoted(other[0])} has a decimal {_MARK_NAMES[marks[other[0]]]}, unlike in the "
                "file that the model was fitted to. So numbers were read by this file's own marks."
            )
            return marks
        for name, column in self.numeric.items():
            if name not in marks and before[name]:
                doubtful = "".join(column.texts_where(column.parsed.is_ambiguous))
                if set(doubtful) & set(before[name]):
                    marks[name] = before[name][0]
        return marks

    def _file_mark(self, marks: dict[str, str]) -> str | None:
        """The file's decimal mark, by a majority vote of its numeric columns."""
        votes = list(marks.values())
        mark = self.options.decimal or (max(OTHER_DECIMAL_MARK, key=votes.count) if votes else None)
        self.log.decide(decimal=mark)
        if mark == ",":
            self.log.note("Numbers were read with a decimal comma.")
        return mark

    def _numbers(self, name: str, shown_mark: str | None) -> Floats:
        checkpoint()
        column = self.numeric[name]
        parsed = column.parsed
        mark = self.options.decimal or shown_mark
        if parsed.is_ambiguous.any():
            example = column.texts_where(parsed.is_ambiguous)[0]
            mark = mark or self._assumed_mark(name, example)
            if (thousands := OTHER_DECIMAL_MARK[mark]) in example:
                self.log.note(
                    f"In {quoted(name)}, the {_MARK_NAMES[thousands]} in {quoted(example)} "
                    "was read as marking thousands."
                )
        self._remember(name, marks=parsed.marks_under(mark or "."), suffix=parsed.suffix)
        if dressed := column.texts_where(parsed.has_unit)[:1]:
            self.log.note(
                f"In {quoted(name)}, the unit in cells like {named(dressed)} was dropped."
            )
        for spelling in column.texts_where(column.is_gap & ~column.among(self._codes(name))):
            self.blanked[spelling].append(name)
        numbers = column.numbers(mark or ".", self.options.limits_as_gaps is not False)
        numbers, is_in_words = self._beyond_limits(name, mark or ".", numbers)
        if len(rows := column.rows(column.is_unparsed & ~is_in_words)):
            cells = self.draft.original[name]
            shown = [
                f"{quoted(cells.iloc[row][:40])} in {self.draft.place(row)}" for row in rows[:3]
            ]
            more = [f"{len(rows) - 3:,} more"] if len(rows) > 3 else []
            self.log.warn(
                f"{quoted(name)} holds numbers, but has {listed(shown + more)}. "
                f"{'That cell was read as a gap' if len(rows) == 1 else 'Those were read as gaps'}."
            )
        has_reason = column.among(self._codes(name)) | column.among(
            list(filter(REASON.search, column.texts_where(column.is_unparsed)))
        )
        if has_reason.any():
            self._keep_kinds(name, column.words(~has_reason))
        return numbers

    def _beyond_limits(self, name: str, mark: str, numbers: Floats) -> tuple[Floats, Mask]:
        """Words such as "BLQ" name no limit, so theirs is the last number on that side. With the
        numbers comes a mask of the texts that are such words."""
        column, known = self.numeric[name], self.log.remembered[name]
        lower, upper = column.parsed.limits(mark)
        is_in_words = np.zeros(len(column.texts), dtype=bool)
        ends = [*numbers[~np.isnan(numbers)], *lower, *upper] if column.is_unparsed.any() else []
        for pattern, own, of_model, last in (
            (spellings.BELOW_LIMIT, lower, known.lower_limits, min),
            (spellings.ABOVE_LIMIT, upper, known.upper_limits, max),
        ):
            is_beyond = column.is_unparsed & column.among(
                list(filter(pattern.fullmatch, column.texts_where(column.is_unparsed)))
            )
            if is_beyond.any() and len(bounds := of_model if self.log.expected else ends):
                own.append(limit := float(last(bounds)))
                is_in_words |= is_beyond
                if self.options.limits_as_gaps is False:
                    numbers[column.rows(is_beyond)] = limit
        if (is_beyond := column.parsed.is_limit | is_in_words).any():
            self.limits[name] = (
                column.texts_where(is_beyond)[0],
                int(column.counts[is_beyond].sum()),
            )
            lowest, highest = (tuple(sorted(set(own))) for own in (lower, upper))
            self._remember(name, lower_limits=lowest, upper_limits=highest)
        return numbers, is_in_words

    def _assumed_mark(self, name: str, example: str) -> str:
        separator = self.log.detected.separator
        if separator == "," or ("." in example and separator != ";"):
            return "."
        raise Question(
            f"{quoted(example)} in {quoted(name)} could have decimals or thousands, "
            "and nothing else in the file tells which.",
            {f"the {word} marks decimals": {"decimal": mark} for mark, word in _MARK_NAMES.items()},
            is_of_reading=True,
        )

    def _word_gaps(self, name: str, among_numbers: set[str]) -> Mask:
        """In a text column, a spelling such as NA or None means missing only with evidence."""
        column = self.text[name]
        gaps = column.among(spellings.SURE_GAPS, any_case=True) | column.among(among_numbers)
        others = column.texts.filter(~column.is_gap)
        are_codes = matching(others, "^[A-Z]{2,5}$").sum() > len(others) / 2
        are_codes &= not column.among({"YES", "NO", "TRUE", "FALSE", "MALE", "LOW", "HIGH"}).any()
        has_blanks = column.stored is None and column.among({""}).any()
        is_na = column.among({"NA"})
        gaps = gaps & ~is_na if are_codes or has_blanks else gaps | is_na
        gaps &= ~column.among(self.options.keep)
        gaps |= column.among(self.log.remembered[name].gap_words)
        could_be_answers = gaps & ~column.among(spellings.SURE_GAPS, any_case=True)
        self._remember(name, gap_words=tuple(column.texts_where(could_be_answers)))
        codes = column.among(self._codes(name))
        for spelling in column.texts_where(gaps & ~codes):
            self.blanked[spelling].append(name)
        doubtful = column.is_gap & ~gaps & ~codes & ~column.among({"none", *self.options.keep})
        if kept := column.texts_where(doubtful):
            self.log.note(
                f"In {quoted(name)}, {named(kept)} was kept as an answer. "
                "If it means missing, add it as a code."
            )
        return gaps

    def _words(self, name: str, gaps: Mask) -> pd.Series:
        column = self.text[name].words(gaps)
        if variants := variant_spellings(self.text[name].word_counts(gaps), self.options.keep):
            pairs = (f"{quoted(rare)} as {quoted(usual)}" for rare, usual in variants.items())
            self.log.warn(f"In {quoted(name)}, spellings were merged, reading {listed(pairs)}.")
            return column.replace(variants)
        return column

    def _without_infinities(self, name: str, column: pd.Series) -> pd.Series:
        if types.is_float_dtype(column) and len(rows := np.flatnonzero(np.isinf(column))):
            self.log.warn(
                f"{quoted(name)} has {counted(len(rows), 'infinite value')}, first in "
                f"{self.draft.place(rows[0])}: read as missing."
            )
            return column.mask(np.isinf(column))
        return column

    def _without_codes(self, name: str, column: pd.Series) -> pd.Series:
        if not (codes := self._codes(name)):
            return column
        if types.is_numeric_dtype(column):
            values = ParsedNumbers(as_cells(pd.Series(codes)).combine_chunks()).values(".")
            coded = column.isin(values[~np.isnan(values)])
        else:
            # Spreading renames a column only after labels have replaced its codes.
            labels, reasons = self.draft.code_labels, self.draft.labelled_codes.get(name, [])
            words = [labels[name][code] for code in reasons if value_text(code) in codes]
            coded = column.isin([*codes, *words])
        if coded.any():
            self.log.note_codes(name, int(coded.sum()))
            self._keep_kinds(name, column.where(coded))
        return column.mask(coded)

    def _with_zeros(self, name: str, column: pd.Series) -> pd.Series:
        """Only an empty cell means none. A code or a word for missing still means unknown."""
        if {name, self.draft.sources.get(name)}.isdisjoint(self.options.blank_as_zero):
            return column
        if not holds_numbers(column):
            raise InputError(f"{quoted(name)} does not hold numbers, so a blank cannot mean 0.")
        cells = self.draft.original[name]
        is_blank = cells.isna() | (cells.str.strip() == "" if cells.dtype == "str" else False)
        is_blank &= column.isna()
        if name in self.gap_kinds:
            is_blank &= self.gap_kinds[name].isna()
        self.log.note(f"In {quoted(name)}, {counted(is_blank.sum(), 'empty cell')} became 0.")
        return column.mask(is_blank, 0)

    def _keep_kinds(self, name: str, cells: pd.Series) -> None:
        labels = self.draft.code_labels.get(name, {})
        kinds = kinds_of(cells, lambda cell: labels.get(cell) or value_text(cell))
        if name in self.gap_kinds:
            kinds = kinds.astype(object).fillna(self.gap_kinds[name].astype(object))
        self.gap_kinds[name] = kinds.astype("category")

    def _count_spelled(self, name: str, spelling: str) -> int:
        if name in self.text:
            return int(self.text[name].counts[self.text[name].among({spelling})].sum())
        if name in self.draft.converted:
            # Arrow converts a column only if all its gaps have the one spelling.
            return int(np.isnan(self.plain[name]).sum())
        return int((self.draft.original[name] == spelling).sum())

    def _summarise(self) -> None:
        errors = Counter[tuple[str, str]]()
        for spelling, names in self.blanked.items():
            if spelling.lower() in ERROR_VALUES:
                errors.update({(n, spelling): self._count_spelled(n, spelling) for n in names})
                continue
            among_words = any(name in self.text and name not in self.numeric for name in names)
            say = self.log.warn if among_words and spelling.isalpha() else self.log.note
            say(f"{quoted(spelling)} was read as a gap in {named(names)}.")
        if errors:
            self.log.warn(errors_sentence(errors))
        if self.limits:
            examples, counts = zip(*self.limits.values(), strict=True)
            how = "gaps, since the value itself is unknown"
            self.log.warn(
                f"{LIMITS_NOTE}, such as {quoted(examples[0])}, were read as "
                f"{'the limit itself' if self.options.limits_as_gaps is False else how}: "
                f"{counted(sum(counts), 'cell')} in {named(self.limits)}."
            )


def _column_mark(parsed: ParsedNumbers) -> str | None:
    points, commas = parsed.evidence("."), parsed.evidence(",")
    return None if points == commas == 0 else "." if points >= commas else ","


def _downcast(numbers: Floats) -> pd.Series:
    """Use integers for whole numbers with no gap, so that they are shown without decimals."""
    exact = is_whole(numbers) and max(numbers.max(), -numbers.min()) < LARGEST_EXACT
    return pd.Series(numbers.astype(np.int64) if exact else numbers, copy=False)
