"""Forms that say whether they were opened, as REDCap's do.

Each form's columns end with its status. An export writes "not ticked" in every box of a form that
nobody opened, and those boxes would otherwise count as answers.
"""

import re
from collections.abc import Iterator

import pandas as pd

from mnar_core.arrays import Mask
from mnar_core.tables.spellings import SURE_GAPS
from mnar_core.tables.table import Draft, ReadingLog
from mnar_core.tables.time_cells import cells_where
from mnar_core.wording import counted, named, quoted

_STATUS = re.compile(r"(?i).+_complete(?:\.factor)?|complete\?(?: \([0-9]+\))?")
_BOX = re.compile(r".+___\w+(?:\.factor)?|.*\(choice=.*\).*")
# These columns stand among a form's own, but are filled in whether or not it was opened.
_FILLED_BY_THE_PROGRAM = re.compile(
    r"(?i)redcap_.*|.*_timestamp|event name|repeat inst\w+|data access group|survey \w+"
)
_BLANK = SURE_GAPS | {"na"}
_UNFINISHED, _FINISHED = _BLANK | {"0", "incomplete"}, {"2", "complete"}
_STATES = _UNFINISHED | _FINISHED | {"1", "unverified"}
_UNTICKED = _BLANK | {"0", "unchecked"}
_NOT_OPENED = "not asked"


def mark_unopened(draft: Draft, log: ReadingLog) -> None:
    """Set each status aside, and make the boxes of an unopened form gaps by design."""
    cells, forms = draft.original, dict(_forms(draft, log))
    log.decide(forms=tuple(forms))
    for status, fields in forms.items():
        draft.set_aside[status] = "It says whether a form was filled in, and is not an answer."
        if not (boxes := list(filter(_BOX.fullmatch, fields))):
            continue
        is_unopened = _is_among(cells[status], _UNFINISHED)
        for name in fields:
            is_unopened &= _is_untouched(cells[name])
        if is_unopened.any():
            kinds = pd.Series(pd.Categorical.from_codes(is_unopened - 1, [_NOT_OPENED]))
            draft.gap_kinds |= dict.fromkeys(boxes, kinds)
            log.warn(
                f"By {quoted(status)}, a form was never opened in "
                f"{counted(is_unopened.sum(), 'row')}. There its boxes ({named(boxes, 3)}) are "
                "gaps by design."
            )
    absent = [name for name in log.options.forms if name not in cells]
    if absent and any(map(_BOX.fullmatch, cells)):
        log.warn(f"This file lacks {named(absent)}, so every unticked box counts as an answer.")


def _forms(draft: Draft, log: ReadingLog) -> Iterator[tuple[str, list[str]]]:
    """Each status, with the columns before it. New rows have those that the model knows."""
    fields: list[str] = []
    # The first column names the record.
    for name in draft.original.columns[1:]:
        if name in log.options.forms if log.expected else _is_status(name, fields, draft):
            yield name, fields
            fields = []
        elif not _FILLED_BY_THE_PROGRAM.fullmatch(name):
            fields.append(name)


def _is_status(name: str, fields: list[str], draft: Draft) -> bool:
    """A real answer can be named so too, but has no third state and empties no other column."""
    if not (fields and _STATUS.fullmatch(name)):
        return False
    cells = draft.original
    if not (_is_among(cells[name], _STATES).all() and _is_among(cells[name], _FINISHED).any()):
        return False
    is_untouched = _is_untouched(cells[fields[-1]])[_is_among(cells[name], _UNFINISHED)]
    is_export = sum(bool(_STATUS.fullmatch(n) or _BOX.fullmatch(n)) for n in cells) > 1
    return is_export or "record_id" in cells or 2 * is_untouched.sum() > len(is_untouched)


def _is_untouched(column: pd.Series) -> Mask:
    return _is_among(column, _UNTICKED if _BOX.fullmatch(str(column.name)) else _BLANK)


def _is_among(column: pd.Series, texts: frozenset[str] | set[str]) -> Mask:
    return cells_where(column, texts.__contains__)
