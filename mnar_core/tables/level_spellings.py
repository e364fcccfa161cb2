"""Spellings of one category, such as "Yes", "yes" and "yes."."""

import unicodedata
from collections.abc import Callable, Collection, Mapping

_PAIRS = (("yes", "no"), ("true", "false"), ("male", "female"))


def spelling_key(levels: Collection[str]) -> Callable[[str], str]:
    """A function that is equal on the spellings of one level. In a column that holds nothing but
    one pair of answers, such as yes and no, their initials spell them too."""
    lowered = {_folded(level).lower() for level in levels}
    for pair in _PAIRS:
        initials = {spelling: word[0] for word in pair for spelling in (word, word[0])}
        if lowered <= initials.keys():
            return lambda text: initials.get(_folded(text).lower(), _folded(text))
    return _folded


def _folded(text: str) -> str:
    """The same for texts that differ only in case, spacing, Unicode form or a full stop."""
    plain = " ".join(unicodedata.normalize("NFKC", text).split()).removesuffix(".")
    # In short codes such as the genotypes AA and Aa, case is the meaning.
    return plain if len(plain) < 3 and plain.lower() != "no" else plain.casefold()


def variant_spellings(counts: Mapping[str, int], keep: Collection[str]) -> dict[str, str]:
    """Each rarer spelling, and the commonest full one that it stands for."""
    # Identifiers and free text are not categories.
    if len(counts) > max(3, sum(counts.values()) / 2):
        return {}
    key, usual = spelling_key(counts), dict[str, str]()
    texts = sorted(counts, key=lambda text: (len(text) == 1, -counts[text], text))
    for text in texts:
        usual.setdefault(key(text), text)
    return {text: usual[key(text)] for text in texts if text not in (usual[key(text)], *keep)}
