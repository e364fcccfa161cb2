"""Spellings of one category, such as "Yes", "yes" and "yes."."""

import unicodedata
from collections.abc import Collection, Mapping


def folded(text: str) -> str:
    """The same for texts that differ only in case, spacing, Unicode form or a full stop."""
    plain = " ".join(unicodedata.normalize("NFKC", text).split()).removesuffix(".")
    # In short codes such as the genotypes AA and Aa, case is the meaning.
    return plain if len(plain) < 3 and plain.lower() != "no" else plain.casefold()


def variant_spellings(counts: Mapping[str, int], keep: Collection[str]) -> dict[str, str]:
    """Each rarer spelling, and the commonest one that it stands for."""
    # Identifiers and free text are not categories.
    if len(counts) > max(3, sum(counts.values()) / 2):
        return {}
    commonest: dict[str, str] = {}
    texts = sorted(counts, key=lambda text: (-counts[text], text))
    for text in texts:
        commonest.setdefault(folded(text), text)
    return {t: commonest[folded(t)] for t in texts if t not in (commonest[folded(t)], *keep)}
