"""Answers to "tick all that apply" that stand in one cell: "Bus, Car", or "3,7"."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise

MOST_OPTIONS = 60
#: The option that stands for answers typed in by one person alone.
OTHERS = "other answers"

_OUTSIDE_BRACKETS = r"(?![^()]*\))"
# In the order to try them. A tool that writes no space after its comma leaves those in an option.
_DIVIDERS = {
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

# How many rows have each list.
_Lists = Counter[tuple[str, ...]]


@dataclass(frozen=True)
class ChoiceList:
    divider: str
    options: tuple[str, ...]
    # Nothing rules out that "3,7" is the number 3.7.
    could_be_numbers: bool = False

    def ticks(self, cell: str) -> set[str]:
        return {part if part in self.options else OTHERS for part in self._parts(cell)}

    def unknown_in(self, cells: Iterable[str]) -> list[str]:
        parts = (part for cell in cells for part in self._parts(cell))
        return list(dict.fromkeys(part for part in parts if part not in self.options))

    def _parts(self, cell: str) -> list[str]:
        return _rejoined(_split(cell, self.divider), self.divider, self.options)


def option_name(column: str, option: str) -> str:
    return f"{column}: {option}"


def find_list(counts: Mapping[str, int]) -> ChoiceList | None:
    """`counts` has how many rows hold each text."""
    if all(map(_NUMBERS.fullmatch, counts)):
        return _list_of_numbers(counts)
    if max(map(len, counts)) > _LONGEST_CELL:
        return None
    for divider in _DIVIDERS:
        if any(divider in cell for cell in counts):
            lists = _lists(counts, divider)
            if _are_ticks(lists, divider):
                return ChoiceList(divider, _options(lists))
    return None


def forced_list(counts: Mapping[str, int], known: Collection[str]) -> ChoiceList:
    """For a column that is said to be a list, perhaps with its options."""
    if known:

        def n_unknown(candidate: ChoiceList) -> int:
            return sum(OTHERS in candidate.ticks(cell) for cell in counts)

        return min((ChoiceList(divider, tuple(known)) for divider in _DIVIDERS), key=n_unknown)
    if counts and (found := find_list(counts)):
        return ChoiceList(found.divider, found.options)
    divider = next((d for d in _DIVIDERS if any(len(_split(c, d)) > 1 for c in counts)), ";")
    return ChoiceList(divider, _options(_lists(counts, divider)))


def _split(cell: str, divider: str) -> tuple[str, ...]:
    """A program may have written the list as ["Bus", "Car"]."""
    is_bracketed = cell[:1] + cell[-1:] in ("[]", "{}")
    parts = _DIVIDERS[divider].split(cell[1:-1] if is_bracketed else cell)
    return tuple(filter(None, (part.strip(" \t\r" + "'\"" * is_bracketed) for part in parts)))


def _lists(counts: Mapping[str, int], divider: str) -> _Lists:
    lists: _Lists = Counter()
    for cell, count in counts.items():
        lists[_split(cell, divider)] += count
    if divider != ", ":
        return lists
    # Pieces that never come apart are one option with a comma in it: "Books, films and music".
    uses = _uses(lists)
    neighbours: Counter[tuple[str, str]] = Counter()
    for parts, count in lists.items():
        neighbours.update(dict.fromkeys(pairwise(parts), count))
    bound = {(a, b) for (a, b), count in neighbours.items() if count == uses[a] == uses[b]}
    joined: _Lists = Counter()
    for parts, count in lists.items():
        options = list(parts[:1])
        for pair in pairwise(parts):
            options[-1:] = (
                [f"{options[-1]}, {pair[1]}"] if pair in bound else [options[-1], pair[1]]
            )
        joined[tuple(options)] += count
    return joined


def _rejoined(parts: tuple[str, ...], divider: str, options: Collection[str]) -> list[str]:
    whole, at = [], 0
    while at < len(parts):
        lengths = range(min(_MOST_PIECES, len(parts) - at), 1, -1)
        length = next((n for n in lengths if divider.join(parts[at : at + n]) in options), 1)
        whole.append(divider.join(parts[at : at + length]))
        at += length
    return whole


def _uses(lists: _Lists) -> Counter[str]:
    uses: Counter[str] = Counter()
    for parts, count in lists.items():
        uses.update(dict.fromkeys(parts, count))
    return uses


def _options(lists: _Lists) -> tuple[str, ...]:
    uses = _uses(lists)
    if (
        all(option.isdecimal() and len(option) < 16 for option in uses)
        and len(uses) <= MOST_OPTIONS
    ):
        return tuple(sorted(uses, key=int))
    ranked = sorted(uses, key=lambda option: (-uses[option], option))
    common = [option for option in ranked if uses[option] > 1][:MOST_OPTIONS]
    return tuple(ranked if len(ranked) < len(common) + 3 else dict.fromkeys([*common, OTHERS]))


def _are_ticks(lists: _Lists, divider: str) -> bool:
    """A few options in many combinations. In "Austin, Texas", each part keeps to its place."""
    uses = _uses(lists)
    common = {option for option, count in uses.most_common(MOST_OPTIONS) if count > 1}
    n_longer = sum(count for parts, count in lists.items() if len(parts) > 1)
    if n_longer < max(3, 0.05 * lists.total()) or sum(uses[o] for o in common) < 0.8 * uses.total():
        return False
    if any(len(set(parts)) < len(parts) for parts in lists):
        return False
    n_combinations = len({frozenset(parts) & common for parts in lists})
    first = {parts[0] for parts in lists if parts}
    movable = common & first & {option for parts in lists for option in parts[1:]}
    if divider != " ":
        return n_combinations > len(common) > 1 and 3 * len(movable) >= len(common)
    # Phrases have spaces too, so the evidence must be stronger, and the order always the same.
    pairs = {pair for parts in lists for pair in combinations(parts[:MOST_OPTIONS], 2)}
    in_order = not any((b, a) in pairs for a, b in pairs)
    return in_order and n_combinations >= 2 * len(common) > 6 and 2 * len(movable) >= len(common)


def _list_of_numbers(counts: Mapping[str, int]) -> ChoiceList | None:
    """Decimals would sooner or later show 3,3 or 3,0, and seldom come out whole."""
    lists = _lists(counts, ",")
    longer = [[int(part) for part in parts] for parts in lists if len(parts) > 1]
    later = {option for parts in lists for option in parts[1:]}
    if len(longer) < 3 or any(len(set(parts)) < len(parts) for parts in longer):
        return None
    # The last options are often numbered apart, as 98 for "other".
    points = sorted(point for point in map(int, _uses(lists)) if point < 66)
    if not points or len(points) < 0.7 * (points[-1] - points[0] + 1):
        return None
    if len(_uses(lists)) > MOST_OPTIONS or any(option.startswith("0") for option in later):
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
