"""Read a table's file again, and keep those of the user's choices that still apply."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
from pandas.api.types import is_numeric_dtype

from mnar_core.analysis.roles import Role
from mnar_core.model.kinds.categorical import Groups, answers_in
from mnar_core.model.options import KINDS
from mnar_core.progress import Progress
from mnar_core.tables.reading import read_source
from mnar_core.tables.spreading import is_spread_from
from mnar_core.tables.table import ReadOptions, Source, Table

# The options that can change which columns there are.
_LAYOUT = (
    "sheet",
    "encoding",
    "separator",
    "header",
    "skip_rows",
    "row_roles",
    "one_row_per",
    "repeats",
)


def table_again(table: Table, source: Source, options: ReadOptions, progress: Progress) -> Table:
    """Options for particular columns are dropped where a new layout has no such column."""
    bare = replace(options, missing={}, numeric=(), choices={})
    if bare == options or all(getattr(options, n) == getattr(table.options, n) for n in _LAYOUT):
        return read_source(source, options, progress)
    first = read_source(source, bare, progress.part(0, 0.5))

    def is_there(name: str) -> bool:
        return name in first.frame or any(is_spread_from(new, name) for new in first.frame)

    options = replace(
        options,
        missing={name: codes for name, codes in options.missing.items() if is_there(name)},
        numeric=tuple(filter(is_there, options.numeric)),
        choices={name: is_so for name, is_so in options.choices.items() if is_there(name)},
    )
    return first if bare == options else read_source(source, options, progress.part(0.5, 1))


def roles_again(chosen: Mapping[str, str], before: Table, after: Table) -> dict[str, str]:
    """A column that was spread hands its role on, so that an outcome cannot slip into the fit."""
    roles = {}
    for name, role in chosen.items():
        if name in after.frame:
            roles[name] = role
            continue
        heirs = [
            new for new in after.frame if is_spread_from(new, name) or is_spread_from(name, new)
        ]
        roles |= dict.fromkeys(heirs, role if role in KINDS else Role.CARRIED)

    def suits(name: str, role: str) -> bool:
        is_newly_aside = name in after.set_aside and name not in before.set_aside
        needs_numbers = role in KINDS and KINDS[role].is_numeric
        return not is_newly_aside and (not needs_numbers or is_numeric_dtype(after.frame[name]))

    return {name: role for name, role in roles.items() if suits(name, role)}


def still_arranged(groups: Groups, before: pd.Series, after: pd.Series) -> Groups:
    """The arrangement without the answers that became gaps; or none, if it lacks a new answer."""
    answers = answers_in(after)
    if not answers <= {answer for group in groups for answer in group}:
        return ()
    gone = answers_in(before) - answers
    return tuple(filter(None, (tuple(a for a in group if a not in gone) for group in groups)))
