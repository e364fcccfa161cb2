"""Spellings of one category, such as "Yes", "yes" and "yes."."""

import unicodedata
from collections.abc import Collection

import pandas as pd

from mnar_core.limits import MOST_LEVELS


def folded(text: str) -> str:
    """The same for texts that differ only in case, spacing, Unicode form or a full stop."""
    plain = " ".join(unicodedata.normalize("NFKC", text).split()).removesuffix(".")
    # In short codes such as the genotypes AA and Aa, case is the meaning.
    return plain if len(plain) < 3 and plain.lower() != "no" else plain.casefold()


def variant_spellings(column: pd.Series, keep: Collection[str]) -> dict[str, str]:
    """Each rarer spelling, and the commonest one that it stands for."""
    if column.iloc[: 10 * MOST_LEVELS].nunique() > MOST_LEVELS:
        return {}
    counts = column.value_counts()
    # Identifiers and free text are not categories.
    if len(counts) > min(MOST_LEVELS, max(3, counts.sum() / 2)):
        return {}
    commonest: dict[str, str] = {}
    for text in sorted(counts.index, key=lambda text: (-counts[text], text)):
        commonest.setdefault(folded(text), text)
    return {t: commonest[folded(t)] for t in counts.index if t not in (commonest[folded(t)], *keep)}
