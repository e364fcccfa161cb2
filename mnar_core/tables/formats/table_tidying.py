"""From a body to a table: drop what is not data, and name what is left."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mnar_core.arrays import Mask
from mnar_core.errors import InputError
from mnar_core.tables.formats.case_rows import first_to_last, rows_of_data
from mnar_core.tables.formats.column_habits import Row
from mnar_core.tables.formats.column_naming import column_names
from mnar_core.tables.formats.group_labels import (
    are_borne_out,
    label_columns,
    last_written,
    titles_by_row,
)
from mnar_core.tables.formats.header import Top
from mnar_core.tables.formats.table_body import Body, Column, is_text
from mnar_core.tables.reading_draft import Draft, ReadingLog
from mnar_core.tables.row_grid import MOST_GRID_COLUMNS, Grid, GridRow, RowRole
from mnar_core.tables.spellings import is_word
from mnar_core.threads import map_in_threads
from mnar_core.wording import counted, named, numbered, quoted

# How many rows the grid has from each end of the body, and of those in it that are not data.
_GRID_ROWS = 100


def tidy(head: list[Row], top: Top, body: Body, log: ReadingLog) -> tuple[Draft, list[int]]:
    """The table, and which of the body's columns it kept. `head` has the file's first rows."""
    blank = map_in_threads(body.is_blank, body.columns)
    keep, titles = rows_of_data(head, top, body, blank, log)
    if not keep.any():
        raise InputError("The file has a header but no rows of data.")
    _report_uneven_rows(body, keep, top, log)

    header = [*(top.header or []), *[""] * len(body.columns)][: len(body.columns)]
    kept = _columns_in_use(header, blank, keep, top, log)
    columns, blank = [body.columns[at] for at in kept], [blank[at] for at in kept]
    if not keep.all():
        columns = map_in_threads(
            lambda column: column.filter(keep) if is_text(column) else column[keep], columns
        )
        blank = [cells[keep] for cells in blank]
    names = [header[at] for at in kept]
    has_row_names = top.header is not None and _are_row_names(names, columns[0])
    if has_row_names:
        log.note("The first column has no name and no repeats, so it was taken as row names.")
        names[0] = _unused("row", names[1:])
    names = column_names(names, log)
    group_labels = _fill_down(columns, blank, names, log)
    described = dict(enumerate(top.descriptions))
    descriptions = {
        n: described[at] for n, at in zip(names, kept, strict=True) if described.get(at)
    }
    set_aside = {}
    if titles:
        names.append(_unused("section", names))
        columns.append(titles_by_row(titles, np.flatnonzero(keep)))
        set_aside[names[-1]] = "The title that each row stood under in the file."
        log.warn(
            f"Found {counted(len(titles), 'section title')}: {named(titles.values(), 4)}. "
            f"The column {quoted(names[-1])} says where each row stood."
        )
    cells, converted = {}, {}
    for name, column in zip(names, columns, strict=True):
        cells[name] = pd.array(column, dtype="str") if is_text(column) else column
        if not is_text(column):
            converted[name] = column, {body.gap} if body.gap and np.isnan(column).any() else set()
    draft = Draft(
        pd.DataFrame(cells, copy=False),
        has_row_names,
        converted=converted,
        lines=body.lines[keep],
        descriptions=descriptions,
        set_aside=set_aside,
        group_labels=group_labels,
        grid=_grid(head, top, body, keep, titles),
    )
    return draft, kept


def _columns_in_use(
    header: Row, blank: list[Mask], keep: Mask, top: Top, log: ReadingLog
) -> list[int]:
    pairs = zip(header, blank, strict=True)
    used = np.array([bool(name.strip()) or (keep & ~cells).any() for name, cells in pairs])
    # With no header to go by, an empty column between two others is still a column.
    kept: list[int] = np.flatnonzero(first_to_last(used) if top.header is None else used).tolist()
    if not kept:
        raise InputError("The file holds no table: every cell is empty.")
    if dropped := top.width - sum(at < top.width for at in kept):
        log.note(f"Left out {counted(dropped, 'empty column')} with no name.")
    return kept


def _unused(name: str, others: list[str]) -> str:
    while name in map(str.strip, others):
        name += " name"
    return name


def _fill_down(
    columns: list[Column], blank: list[Mask], names: list[str], log: ReadingLog
) -> list[str]:
    wanted = log.options.fill_down
    if wanted is False or not (count := label_columns(columns, blank, is_forced=bool(wanted))):
        return []
    if not (wanted or count > 1 or are_borne_out(columns, blank[0], names[0])):
        log.warn(
            f"In {quoted(names[0])}, each text is followed by blank cells, which count as gaps. "
            "If it is a label for those rows too, have it filled down."
        )
        return []
    for at in range(count):
        columns[at] = columns[at].take(last_written(blank[at]))
    log.warn(
        f"In {named(names[:count])}, each label heads a run of blank cells, so it was repeated "
        "down them. They do not count as gaps."
    )
    return names[:count]


def _grid(head: list[Row], top: Top, body: Body, keep: Mask, titles: dict[int, str]) -> Grid:
    above = [
        GridRow.of(at + 1, top.roles.get(at, RowRole.LEFT_OUT), head[at])
        for at in range(max(0, top.first_data - _GRID_ROWS), top.first_data)
    ]
    others = np.flatnonzero(~keep)[:_GRID_ROWS]
    ends = np.arange(min(_GRID_ROWS, len(keep)))
    shown = np.concatenate([ends, len(keep) - 1 - ends, others - 1, others, others + 1])
    shown = np.unique(shown.clip(0, len(keep) - 1))
    roles = {at: RowRole.DATA if keep[at] else RowRole.LEFT_OUT for at in shown.tolist()}
    roles |= {at: RowRole.SECTION for at in titles if at in roles}
    rows = zip(roles.items(), body.rows(shown, MOST_GRID_COLUMNS), strict=True)
    return (*above, *(GridRow.of(top.first_data + at + 1, role, row) for (at, role), row in rows))


def _are_row_names(names: Row, first: Column) -> bool:
    if len(names) < 2 or names[0].strip() not in ("", "Unnamed: 0") or not is_text(first):
        return False
    measured = pc.any(pc.match_substring_regex(first[:200], r"^-?[0-9]*[.,][0-9]+$")).as_py()
    return not measured and pc.count_distinct(first).as_py() == len(first)


def _report_uneven_rows(body: Body, keep: Mask, top: Top, log: ReadingLog) -> None:
    for at in np.flatnonzero(keep & (body.widths > top.width))[:1000].tolist():
        row = body.row(at)
        if not is_word(row[-1]) or any(is_word(row[column]) for column in top.numeric):
            raise InputError(
                f"Line {body.lines[at]} has {body.widths[at]} cells where the table has "
                f"{top.width}. Put quotes around any cell there that holds the separator."
            )
    if (long := keep & (body.widths > top.width)).any():
        log.warn(
            f"Extra cells on {numbered('line', body.lines[long])} were put in a column "
            "of their own."
        )
    if body.mended:
        log.warn(f"Ignored a stray separator on {numbered('line', body.mended)}. No row was lost.")
    short = keep & (body.widths < top.width) & (body.widths > 0)
    if short.any() and log.detected.separator == " ":
        raise InputError(
            f"Line {body.lines[short][0]} has too few values, and spaces cannot show which is "
            "missing. Write NA for each gap, or save the table as CSV."
        )
    if short.any():
        log.warn(
            f"Too few cells on {numbered('line', body.lines[short])}: the last ones count as gaps."
        )
