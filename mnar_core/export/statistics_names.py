"""What SPSS and Stata allow in names, labels and text."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Format:
    program: str
    forbidden: str  # a pattern for the characters that a name cannot have
    reserved: str  # a pattern for the names that are taken
    name_bytes: int
    label_bytes: int
    value_label_bytes: int
    text_bytes: int
    labels_only_whole_numbers: bool

    def names_for(self, names: list[str]) -> dict[str, str]:
        """Names that are allowed stay as they are, even where a changed one would take them."""
        chosen, taken = {}, set()
        for name in sorted(names, key=lambda name: self._allowed(name) != name):
            candidate, count = self._allowed(name), 1
            while candidate.lower() in taken:
                count += 1
                stem = cut_to_bytes(self._allowed(name), self.name_bytes - len(f"_{count}"))
                candidate = f"{stem}_{count}"
            chosen[name] = candidate
            taken.add(candidate.lower())
        return chosen

    def can_label(self, code: object, is_text: bool, letters: list[str]) -> bool:
        if isinstance(code, str):
            return code in letters or (is_text and not self.labels_only_whole_numbers)
        is_whole = isinstance(code, int | float) and abs(code) < 2**31 - 27 and code % 1 == 0
        return not is_text and (is_whole or not self.labels_only_whole_numbers)

    def _allowed(self, name: str) -> str:
        name = re.sub(self.forbidden, "_", name)
        if not name[:1].isalpha() or re.fullmatch(self.reserved, name):
            name = f"v_{name.lstrip('_')}"
        return cut_to_bytes(name, self.name_bytes).rstrip(".")


def cut_to_bytes(text: str, most: int) -> str:
    return text.replace("\0", " ").encode(errors="replace")[:most].decode(errors="ignore")


SAV = Format(
    "SPSS",
    forbidden=r"[^\w.@#$]+",
    reserved="(?i:all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with)",
    name_bytes=64,
    label_bytes=255,
    value_label_bytes=120,
    text_bytes=32_767,
    labels_only_whole_numbers=False,
)
DTA = Format(
    "Stata",
    forbidden=r"\W+",
    reserved=r"byte|double|float|if|in|int|long|str\w*|using|with",
    name_bytes=32,
    label_bytes=80,
    value_label_bytes=32_000,
    text_bytes=2_000_000_000,
    labels_only_whole_numbers=True,
)
