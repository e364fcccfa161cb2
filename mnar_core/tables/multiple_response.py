"""Turn multiple-response questions ("tick all that apply") into one indicator for each option.

The answers come as a list in one cell, such as "Bus, Car" or "3,7", or as neighbouring checkbox
columns that are ticked or blank.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations, groupby, pairwise

import numpy as np
import pandas as pd

from mnar_core.arrays import Mask
from mnar_core.caching import cached_property
from mnar_core.tables.spellings import LIMIT_SIGN, folded, is_number
from mnar_core.tables.table import Draft, ReadingLog, option_name
from mnar_core.wording import counted, named, quoted, value_text

_MOST_OPTIONS = 60
# This option pools the answers that only one person gave.
_OTHERS = "other answers"

_OUTSIDE_BRACKETS = r"(?![^()]*\))"
# They are tried in this order. Where "," is the delimiter, ", " is part of an option.
_DELIMITERS = {
    mark: re.compile(pattern + _OUTSIDE_BRACKETS)
    for mark, pattern in {
        ";": ";",
        "|": r"\|",
        "┋": "┋",
        "\n": "\n",
        ",": ",(?! )",
        ", ": ", ?",
        " ": " ",
    }.items()
}
_LONGEST_CELL = 2000
_MOST_PIECES = 6
_NUMBERS = re.compile(r"[0-9]{1,3}(,[0-9]{1,3})*")
_MEASURED = re.compile(rf"(?:{LIMIT_SIGN}|-)?[0-9]+(?:,[0-9]+)?")

# How many rows have each list.
_Lists = Counter[tuple[str, ...]]

_TICK = re.compile(
    r"[1xy✓✔☑☒✅√•*+]\ufe0f?|yes|true|on|checked|selected|ticked|mentioned|ja|oui|s[ií]|sim",
    re.IGNORECASE,
)
_SAMPLE = 30
# With fewer rows, a column may have only one answer by chance.
_FEWEST_ROWS = 12


@dataclass(frozen=True)
class ChoiceList:
    """How to split the cells of one column into its options."""

    delimiter: str
    options: tuple[str, ...]
    # True if "3,7" could also be the number 3.7.
    could_be_numbers: bool = False

    def ticks(self, cell: str) -> set[str]:
        return {part if part in self.options else _OTHERS for part in self._parts(cell)}

    def unknown_in(self, cells: Iterable[str]) -> list[str]:
        parts = (part for cell in cells for part in self._parts(cell))
        return list(dict.fromkeys(part for part in parts if part not in self.options))

    def _parts(self, cell: str) -> list[str]:
        parts = _rejoined(_split(cell, self.delimiter), self.delimiter, self._by_key)
        return [p if p in self.options else self._by_key.get(folded(p), p) for p in parts]

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {folded(option): option for option in self.options}


def find_list(counts: Mapping[str, int]) -> ChoiceList | None:
    """Detect a column of lists. `counts` has how many rows hold each text."""
    if all(map(_NUMBERS.fullmatch, counts)):
        return _list_of_numbers(counts)
    are_measured = all(map(_MEASURED.fullmatch, counts))
    if are_measured or max(map(len, counts)) > _LONGEST_CELL:
        return None
    for delimiter in _DELIMITERS:
        if any(delimiter in cell for cell in counts):
            lists = _count_lists(counts, delimiter)
            if _is_multiple_response(lists, delimiter):
                return ChoiceList(delimiter, _options(lists))
    return None


def forced_list(counts: Mapping[str, int], known: Collection[str]) -> ChoiceList:
    """Find the delimiter of a column that is declared to hold lists. Its options may be `known`."""
    if known:

        def n_unknown(candidate: ChoiceList) -> int:
            return sum(_OTHERS in candidate.ticks(cell) for cell in counts)

        return min(
            (ChoiceList(delimiter, tuple(known)) for delimiter in _DELIMITERS), key=n_unknown
        )
    if counts and (found := find_list(counts)):
        return ChoiceList(found.delimiter, found.options)
    delimiter = next((d for d in _DELIMITERS if any(len(_split(c, d)) > 1 for c in counts)), ";")
    return ChoiceList(delimiter, _options(_count_lists(counts, delimiter)))


def with_indicators(
    columns: dict[str, pd.Series], lists: dict[str, ChoiceList], draft: Draft, log: ReadingLog
) -> dict[str, pd.Series]:
    """Add the indicators after each column of lists, and set that column aside."""
    result = {}
    for name, column in columns.items():
        result[name] = column
        if (choices := lists.get(name)) is None:
            continue
        draft.set_aside[name] = "A list of choices. Each option has a column of its own."
        if not log.expected and _has_own_columns(name, choices, columns):
            log.note(f"{quoted(name)} lists choices that also have their own columns in the file.")
            continue
        codes, cells = pd.factorize(column)
        ticks = [choices.ticks(cell) for cell in cells]
        for option in choices.options:
            is_ticked = np.array([option in ticked for ticked in [*ticks, ()]])[codes]
            if (new := option_name(name, option)) not in columns:
                result[new] = _yes_or_no(is_ticked, codes < 0)
            if name in draft.descriptions:
                draft.descriptions.setdefault(new, draft.descriptions[name])
        example = next((c for c, ticked in zip(cells, ticks, strict=True) if len(ticked) > 1), "")
        _log_list(name, choices, example, log)
        if log.expected and (unknown := choices.unknown_in(cells)):
            log.warn(
                f"{quoted(name)} has choices that the model has no column for: {named(unknown)}."
            )
    return result


def recode_checkboxes(columns: dict[str, pd.Series], draft: Draft, log: ReadingLog) -> list[str]:
    """Recode runs of ticked-or-blank columns to yes or no in place, and return their names."""
    given = log.options.choices

    def question(name: str) -> tuple[str, str] | None:
        is_box = given.get(name, not log.expected) and name not in draft.set_aside
        source = draft.sources.get(name, name)
        # Spread columns are one question for each occasion.
        return (
            (_stem(source), name.removeprefix(source))
            if is_box and _has_one_answer(columns[name])
            else None
        )

    boxes = []
    for key, run in groupby(list(columns), question):
        if key is None:
            continue
        # A box that nobody ticked stays an empty column, but does not split its question.
        names = [name for name in run if given.get(name) or columns[name].notna().any()]
        if not _are_checkboxes(names, key[0], columns, draft):
            names = [name for name in names if given.get(name)]
        if names:
            columns |= _as_answers({name: columns[name].notna().to_numpy() for name in names}, log)
            boxes += names
    return boxes


def expected_options(column: str, expected: Collection[str]) -> list[str]:
    prefix = option_name(column, "")
    return [name.removeprefix(prefix) for name in expected if name.startswith(prefix)]


def own_options(name: str, columns: Collection[str]) -> list[str]:
    """Some tools write a list, and beside it a column such as "water/well" for each option."""
    pattern = re.compile(rf"{re.escape(name)}(?:[/.:]|_+| ?\[) ?(.+?)\]?")
    return [
        own[1] for other in columns if other.startswith(name) and (own := pattern.fullmatch(other))
    ]


def _is_multiple_response(lists: _Lists, delimiter: str) -> bool:
    """Whether a few options occur in many combinations and positions, unlike "Austin, Texas"."""
    uses = _option_counts(lists)
    common = {option for option, count in uses.most_common(_MOST_OPTIONS) if count > 1}
    n_longer = sum(count for parts, count in lists.items() if len(parts) > 1)
    if n_longer < max(3, 0.05 * lists.total()) or sum(uses[o] for o in common) < 0.8 * uses.total():
        return False
    if any(len(set(parts)) < len(parts) for parts in lists):
        return False
    n_combinations = len({frozenset(parts) & common for parts in lists})
    first = {parts[0] for parts in lists if parts}
    movable = common & first & {option for parts in lists for option in parts[1:]}
    if delimiter != " ":
        return n_combinations > len(common) > 1 and 3 * len(movable) >= len(common)
    # Phrases have spaces too, so the evidence must be stronger, and the order always the same.
    pairs = {pair for parts in lists for pair in combinations(parts[:_MOST_OPTIONS], 2)}
    in_order = not any((b, a) in pairs for a, b in pairs)
    return in_order and n_combinations >= 2 * len(common) > 6 and 2 * len(movable) >= len(common)


def _list_of_numbers(counts: Mapping[str, int]) -> ChoiceList | None:
    """Tell the list "3,7" from a decimal. Decimals include 3,3 or 3,0, and are seldom whole."""
    lists = _count_lists(counts, ",")
    longer = [[int(part) for part in parts] for parts in lists if len(parts) > 1]
    later = {option for parts in lists for option in parts[1:]}
    if len(longer) < 3 or any(len(set(parts)) < len(parts) for parts in longer):
        return None
    # The last options are often numbered apart, as 98 for "other".
    points = sorted(point for point in map(int, _option_counts(lists)) if point < 66)
    if not points or len(points) < 0.7 * (points[-1] - points[0] + 1):
        return None
    if len(_option_counts(lists)) > _MOST_OPTIONS or any(
        option.startswith("0") for option in later
    ):
        return None
    if len(later & {parts[0] for parts in lists}) < 0.6 * len(later):
        return None
    in_order = all(parts == sorted(parts) for parts in longer)
    n_single = sum(count for parts, count in lists.items() if len(parts) == 1)
    if max(map(len, longer)) > 2 or (in_order and len(longer) > 7 and 5 * n_single > lists.total()):
        return ChoiceList(",", _options(lists))
    if (in_order and len(longer) > 4) or (len(longer) > 7 and 4 * n_single > lists.total()):
        return ChoiceList(",", _options(lists), could_be_numbers=True)
    return None


def _count_lists(counts: Mapping[str, int], delimiter: str) -> _Lists:
    typed: _Lists = Counter()
    for cell, count in counts.items():
        typed[_split(cell, delimiter)] += count
    usual = {folded(part): part for part, _ in reversed(_option_counts(typed).most_common())}
    lists: _Lists = Counter()
    for parts, count in typed.items():
        lists[tuple(usual[folded(part)] for part in parts)] += count
    if delimiter != ", ":
        return lists
    bound = _bound_pairs(lists)
    joined: _Lists = Counter()
    for parts, count in lists.items():
        options = list(parts[:1])
        for pair in pairwise(parts):
            options[-1:] = (
                [f"{options[-1]}, {pair[1]}"] if pair in bound else [options[-1], pair[1]]
            )
        joined[tuple(options)] += count
    return joined


def _bound_pairs(lists: _Lists) -> set[tuple[str, str]]:
    """The neighbours that are one option with a comma in it. Those of "Books, films and music"
    always come together. Of "Yes, at work", the one never ends a list and the other starts none."""
    uses: Counter[str] = Counter()
    neighbours: Counter[tuple[str, str]] = Counter()
    for parts, count in lists.items():
        for part in parts:
            uses[part] += count
        for pair in pairwise(parts):
            neighbours[pair] += count
    first, last = ({parts[end] for parts in lists if parts} for end in (0, -1))
    are_capitalised = not any(part[0].islower() for part in first)
    return {
        (a, b)
        for (a, b), count in neighbours.items()
        if count == uses[a] == uses[b]
        or (are_capitalised and b[0].islower() and count > 1)
        or (a not in last and b not in first and count in (uses[a], uses[b]))
    }


def _option_counts(lists: _Lists) -> Counter[str]:
    uses: Counter[str] = Counter()
    for parts, count in lists.items():
        uses.update(dict.fromkeys(parts, count))
    return uses


def _options(lists: _Lists) -> tuple[str, ...]:
    uses = _option_counts(lists)
    if (
        all(option.isdecimal() and len(option) < 16 for option in uses)
        and len(uses) <= _MOST_OPTIONS
    ):
        return tuple(sorted(uses, key=int))
    ranked = sorted(uses, key=lambda option: (-uses[option], option))
    common = [option for option in ranked if uses[option] > 1][:_MOST_OPTIONS]
    return tuple(ranked if len(ranked) < len(common) + 3 else dict.fromkeys([*common, _OTHERS]))


def _split(cell: str, delimiter: str) -> tuple[str, ...]:
    """A program may have written the list as ["Bus", "Car"]."""
    is_bracketed = cell[:1] + cell[-1:] in ("[]", "{}")
    parts = _DELIMITERS[delimiter].split(cell[1:-1] if is_bracketed else cell)
    return tuple(filter(None, (part.strip(" \t\r" + "'\"" * is_bracketed) for part in parts)))


def _rejoined(parts: tuple[str, ...], delimiter: str, keys: Collection[str]) -> list[str]:
    """Join the parts of any option that itself contains the delimiter."""
    whole, at = [], 0
    while at < len(parts):
        lengths = range(min(_MOST_PIECES, len(parts) - at), 1, -1)
        length = next((n for n in lengths if folded(delimiter.join(parts[at : at + n])) in keys), 1)
        whole.append(delimiter.join(parts[at : at + length]))
        at += length
    return whole


def _log_list(name: str, choices: ChoiceList, example: str, log: ReadingLog) -> None:
    such_as = f", such as {quoted(example[:60])}" * bool(example)
    options = counted(len(choices.options), "option")
    sentence = f"{quoted(name)} holds lists of choices{such_as}: "
    sentence += f"its {options} became yes-or-no columns."
    if choices.could_be_numbers:
        sentence += " If those are decimal numbers instead, read the column as single answers."
    (log.note if name in log.options.choices else log.warn)(sentence)


def _has_own_columns(name: str, choices: ChoiceList, columns: Collection[str]) -> bool:
    return len(set(own_options(name, columns)) & set(choices.options)) > 0.8 * len(choices.options)


def _are_checkboxes(
    names: list[str], stem: str, columns: dict[str, pd.Series], draft: Draft
) -> bool:
    ticks = [columns[name].notna().to_numpy() for name in names]
    if not ticks or len(ticks[0]) < _FEWEST_ROWS:
        return False
    if len({ticked.tobytes() for ticked in ticks}) < 2 or any(ticked.all() for ticked in ticks):
        return False
    answers = {name: value_text(next(iter(columns[name].dropna()), "x")) for name in names}

    def is_its_option(name: str) -> bool:
        heading = f"{name} {draft.descriptions.get(name, '')}"
        return len(answers[name]) > 1 and answers[name].casefold() in heading.casefold()

    if all(map(is_its_option, names)):
        return True
    if all(map(_TICK.fullmatch, answers.values())):
        # Unrelated columns with one rare value each do not form a question.
        return bool(stem or np.logical_or.reduce(ticks).mean() > 0.5)
    are_measured = any(is_number(answer) and not answer.isdecimal() for answer in answers.values())
    return bool(stem) and len(set(answers.values())) == len(names) and not are_measured


def _has_one_answer(column: pd.Series) -> bool:
    first = {cell for cell in column.array[:_SAMPLE].tolist() if not pd.isna(cell)}
    return len(first) < 2 and column.nunique() < 2


def _stem(name: str) -> str:
    """The part that names the question, in a name such as "Q4_2" or "Travel [Bus]"."""
    stem = re.match(r".*(?:[\[?]|___)|.*:|[^/_.]*[/_.]", name)
    return stem[0] if stem else ""


def _as_answers(ticks: dict[str, Mask], log: ReadingLog) -> dict[str, pd.Series]:
    # Whoever ticked nothing may not have been asked. With two boxes, it means “neither”.
    skipped = ~np.logical_or.reduce(list(ticks.values())) & (len(ticks) > 2)
    verb = "is" if len(ticks) == 1 else "are"
    sentence = f"{named(ticks, 4)} {verb} ticked or blank, so a blank was read as “no”."
    if skipped.any():
        sentence += f" In {counted(skipped.sum(), 'row')} with no tick at all, they are gaps."
    (log.note if ticks.keys() <= log.options.choices.keys() else log.warn)(sentence)
    return {name: _yes_or_no(is_ticked, skipped) for name, is_ticked in ticks.items()}


def _yes_or_no(is_ticked: Mask, is_gap: Mask) -> pd.Series:
    codes = np.where(is_gap, -1, is_ticked)
    return pd.Series(pd.array(["no", "yes"], dtype="str").take(codes, allow_fill=True))
