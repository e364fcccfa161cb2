"""What SPSS and Stata allow in names, labels and text."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from string import digits


@dataclass(frozen=True)
class ProgramRules:
    program: str
    is_allowed: Callable[[str], bool]  # for each character of a name
    start: str  # a pattern for how a name can start
    reserved: str  # a pattern for the names that are taken
    cut: Callable[[str, int], str]  # to a length, which SPSS counts in bytes
    name_length: int
    label_length: int
    value_label_bytes: int
    text_bytes: int
    labels_only_whole_numbers: bool
    ignores_case: bool

    def names_for(self, names: list[str]) -> dict[str, str]:
        """Make the names valid and distinct. A valid name wins any clash with a changed one."""
        chosen, taken, key = {}, set(), str.lower if self.ignores_case else str
        for name in sorted(names, key=lambda name: self._allowed(name) != name):
            candidate, count = self._allowed(name), 1
            while key(candidate) in taken:
                count += 1
                stem = self.cut(self._allowed(name), self.name_length - len(f"_{count}"))
                candidate = f"{stem}_{count}"
            chosen[name] = candidate
            taken.add(key(candidate))
        return chosen

    def can_label(self, code: object, is_text: bool, letters: list[str]) -> bool:
        if isinstance(code, str):
            return code in letters or (is_text and not self.labels_only_whole_numbers)
        is_whole = isinstance(code, int | float) and abs(code) < 2**31 - 27 and code % 1 == 0
        return not is_text and (is_whole or not self.labels_only_whole_numbers)

    def _allowed(self, name: str) -> str:
        if not all(map(self.is_allowed, name)):
            # This turns a raised 2 into a plain one. It would also split a vowel of Thai in two.
            letters = unicodedata.normalize("NFC", name)
            plain = (c if self.is_allowed(c) else unicodedata.normalize("NFKC", c) for c in letters)
            runs = groupby("".join(plain), self.is_allowed)
            name = "".join("".join(run) if is_allowed else "_" for is_allowed, run in runs)
        if not re.match(self.start, name) or re.fullmatch(self.reserved, name):
            name = f"v_{name.lstrip('_')}"
        return self.cut(name, self.name_length).rstrip(".")


def truncate(text: str, most: int) -> str:
    """Cut to `most` bytes of UTF-8, without splitting a character."""
    return text.replace("\0", " ").encode(errors="replace")[:most].decode(errors="ignore")


def _is_of_a_word(character: str) -> bool:
    """Many scripts write their vowels and tones as marks on a letter."""
    return unicodedata.category(character).startswith(("L", "Mn", "Mc"))


SPSS = ProgramRules(
    "SPSS",
    is_allowed=lambda character: _is_of_a_word(character) or character in f"{digits}_.@#$",
    start=r"[^\W\d_]",
    reserved="(?i:all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with)",
    cut=truncate,
    name_length=64,
    label_length=255,
    value_label_bytes=120,
    text_bytes=32_767,
    labels_only_whole_numbers=False,
    ignores_case=True,
)
STATA = ProgramRules(
    "Stata",
    is_allowed=lambda character: _is_of_a_word(character) or character in f"{digits}_",
    start=r"\D",
    reserved=r"byte|double|float|if|in|int|long|str(?:[0-9]+|L)|using|with"
    r"|_(?:all|b|coef|cons|n|N|pi|pred|rc|se|skip|weight)"
    r"|_r_(?:b|ci|cri|crlb|crub|df|lb|p|se|ub|z|z_abs)",
    cut=lambda text, most: truncate(text, 4 * most)[:most],
    name_length=32,
    label_length=80,
    value_label_bytes=32_000,
    text_bytes=2_000_000_000,
    labels_only_whole_numbers=True,
    ignores_case=False,
)
