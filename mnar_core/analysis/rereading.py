"""Read a table's file again, and keep those of the user's choices that still apply."""

from dataclasses import replace

import pandas as pd

from mnar_core.model.kinds.categorical import Groups, answers_in
from mnar_core.progress import Progress
from mnar_core.tables.reading import read_source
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
        return name in first.frame or any(new.startswith(f"{name} (") for new in first.frame)

    options = replace(
        options,
        missing={name: codes for name, codes in options.missing.items() if is_there(name)},
        numeric=tuple(filter(is_there, options.numeric)),
        choices={name: is_so for name, is_so in options.choices.items() if is_there(name)},
    )
    return first if bare == options else read_source(source, options, progress.part(0.5, 1))


def still_arranged(groups: Groups, before: pd.Series, after: pd.Series) -> Groups:
    """The arrangement without the answers that became gaps; or none, if it lacks a new answer."""
    answers = answers_in(after)
    if not answers <= {answer for group in groups for answer in group}:
        return ()
    gone = answers_in(before) - answers
    return tuple(filter(None, (tuple(a for a in group if a not in gone) for group in groups)))
