"""Read a table's file again, and keep those of the user's choices that still apply."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import pandas as pd
from pandas.api.types import is_numeric_dtype

from mnar_core.analysis.column_roles import Role
from mnar_core.model.kinds.categorical import Groups, answers_in
from mnar_core.model.model_options import KINDS
from mnar_core.progress import Progress
from mnar_core.tables.reading import read_source
from mnar_core.tables.repeated_measures import is_spread_from
from mnar_core.tables.table import ReadOptions, Source, Table

# The options that can change which columns there are, and also those that change their names.
_OTHER_COLUMNS = ("sheet", "separator", "one_row_per", "repeats")
_LAYOUT = (*_OTHER_COLUMNS, "encoding", "header", "skip_rows", "row_roles")

Choice = TypeVar("Choice")


def table_again(table: Table, source: Source, options: ReadOptions, progress: Progress) -> Table:
    """Options for particular columns are dropped where a new layout has no such column."""
    bare = replace(options, missing={}, numeric=(), choices={})
    if bare == options or all(getattr(options, n) == getattr(table.options, n) for n in _LAYOUT):
        return read_source(source, options, progress)
    first = read_source(source, bare, progress.part(0, 0.5))
    renamed = _renamed(table, first)

    def carried_over(by_column: Mapping[str, Choice]) -> dict[str, Choice]:
        pairs = ((renamed.get(name, name), choice) for name, choice in by_column.items())
        return {
            name: choice
            for name, choice in pairs
            if name in first.frame or any(is_spread_from(new, name) for new in first.frame)
        }

    options = replace(
        options,
        missing=carried_over(options.missing),
        numeric=tuple(carried_over(dict.fromkeys(options.numeric))),
        choices=carried_over(options.choices),
    )
    return first if bare == options else read_source(source, options, progress.part(0.5, 1))


def _renamed(before: Table, after: Table) -> dict[str, str]:
    """The same columns under another header are known by their places."""
    is_same = all(getattr(before.options, n) == getattr(after.options, n) for n in _OTHER_COLUMNS)
    if not is_same or before.frame.shape[1] != after.frame.shape[1]:
        return {}
    pairs = zip(before.frame, after.frame, strict=True)
    return {old: new for old, new in pairs if old not in after.frame}


def roles_again(chosen: Mapping[str, str], before: Table, after: Table) -> dict[str, str]:
    """A column that was spread hands its role on, so that an outcome cannot slip into the fit."""
    roles, renamed = {}, _renamed(before, after)
    for name, role in chosen.items():
        if name in after.frame or name in renamed:
            roles[renamed.get(name, name)] = role
            continue
        heirs = [
            new for new in after.frame if is_spread_from(new, name) or is_spread_from(name, new)
        ]
        roles |= dict.fromkeys(heirs, role if role in KINDS else Role.CARRIED)

    def suits(name: str, role: str) -> bool:
        is_newly_aside = name in after.set_aside and name not in (
            *before.set_aside,
            *renamed.values(),
        )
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
