"""Kinds of gap, where a file tells them apart: refused, don't know, not applicable."""

import re
from collections.abc import Callable, Collection, Hashable
from typing import Any

import pandas as pd

#: These end the names of the columns that a fit derives from a variable's kinds of gap.
WHY_MISSING, KIND_OF_GAP = " (why missing)", " (kind of gap)"
#: A label or a word that gives a reason for a gap.
REASON = re.compile(r"refus|know|missing|applic|answer|ascertain|skip|^n/?a$|^dk$", re.IGNORECASE)
#: The same for a value label, which stands among real answers and so must be more exact.
GAP_LABEL = re.compile(
    r"\brefus(?:ed|al|e)?\b(?! [a-z]{4})|\brefused to (?:answer|say)|prefer not|rather not say"
    r"|(?:do not|don.?t|does ?n.t|not) know\W*(?:$|[/,(]|or )|^missing(?:$|\W+(?:by|value|data))"
    r"|\bmissing$|(?:not|non|in)[ -]?applicable|does not apply|no (?:answer|response)"
    r"|not (?:answered|asked|ascertained|stated|reported|in universe)|\bskip(?:ped)?$"
    r"|^(?:n/?a|dk|nap|iap|niu|unknown|declined|declined? to .*|can.?t choose|dk/\w+)$"
    r"|keine angabe|wei(?:ß|ss) nicht|verweigert|nicht zutreffend|weet niet|geen antwoord"
    r"|ne sai[st] pas|sans (?:objet|réponse)|^nsp$|^non sa$|non risponde"
    r"|no sabe|no contesta|no aplica|^ns/nc$|não sabe|não respondeu",
    re.IGNORECASE,
)
_NOT_ASKED = re.compile(
    r"(?:\bnot|\bnon|\bin)[ _-]?applic|(?:not|n.t) apply|not (?:asked|in universe)"
    r"|(?:valid|legitimate|logical|routed) skip|^(?:n/a|nap|iap|niu)$"
    r"|nicht zutreffend|trifft nicht zu|sans objet|no aplica|niet van toepassing",
    re.IGNORECASE,
)


def means_not_asked(kind: str) -> bool:
    return bool(_NOT_ASKED.search(kind.strip()))


def kinds_of(cells: pd.Series, name_of: Callable[[Any], str]) -> pd.Series:
    """From the cells that became gaps, with NaN elsewhere, to their kinds as a category."""
    names = {cell: name_of(cell) for cell in cells.dropna().unique()}
    return cells.astype(object).map(names).astype("category")


def other_kinds(kinds: pd.Series, not_asked: Collection[str]) -> pd.Series:
    """Without the kinds that are by design."""
    return kinds.mask(kinds.isin(not_asked)).cat.remove_unused_categories()


def source_of(name: Hashable, ending: str) -> str | None:
    """The variable that a column with this ending was derived from."""
    return name.removesuffix(ending) if isinstance(name, str) and name.endswith(ending) else None
