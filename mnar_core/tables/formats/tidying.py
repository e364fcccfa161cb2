"""Assemble a header and a body into a draft with one case a row and one variable a column."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mnar_core.arrays import Ints, Mask
from mnar_core.errors import InputError
from mnar_core.tables.formats.body import Body, Column, first_to_last, is_text, select_cases
from mnar_core.tables.formats.column_profiles import Row
from mnar_core.tables.formats.header import Layout, column_names
from mnar_core.tables.spellings import is_gap, is_word
from mnar_core.tables.table import (
    MOST_GRID_COLUMNS,
    Draft,
    Grid,
    GridRow,
    ReadingLog,
    RowRole,
    unused_name,
)
from mnar_core.threads import map_columns
from mnar_core.wording import counted, named, numbered, quoted, words_in

# How many rows the grid has from each end of the body, and of those in it that are not data.
_GRID_ROWS = 100

_DECLARED_TYPES = {
    **dict.fromkeys(["c", "continuous"], "continuous"),
    **dict.fromkeys(["d", "discrete", "nominal", "factor"], "categorical"),
}
_DECLARED_ROLES = {
    **dict.fromkeys(["c", "class"], "label"),
    **dict.fromkeys(["m", "meta", "i", "ignore"], "carried along"),
    **dict.fromkeys(["w", "weight"], "weight"),
}

_FEWEST_ROWS = 8
_GROUP_WORDS = {"area", "batch", "block", "category", "class", "condition", "country", "county"}
_GROUP_WORDS |= {"department", "district", "family", "group", "gruppe", "plot", "province"}
_GROUP_WORDS |= {"region", "school", "sector", "site", "species", "state", "team", "treatment"}


def tidy(head: list[Row], layout: Layout, body: Body, log: ReadingLog) -> tuple[Draft, list[int]]:
    """The table, and which of the body's columns it kept. `head` has the file's first rows."""
    blank = map_columns(body.is_blank, body.columns, len(body.lines))
    keep, titles = select_cases(head, layout, body, blank, log)
    if not keep.any():
        raise InputError("The file has a header but no rows of data.")
    _report_uneven_rows(body, keep, layout, log)

    header = [*(layout.header or []), *[""] * len(body.columns)][: len(body.columns)]
    kept = _columns_in_use(header, blank, keep, layout, log)
    columns, blank = [body.columns[at] for at in kept], [blank[at] for at in kept]
    if not keep.all():
        columns = map_columns(
            lambda column: column.filter(keep) if is_text(column) else column[keep],
            columns,
            len(keep),
        )
        blank = [cells[keep] for cells in blank]
    names = [header[at] for at in kept]
    has_row_names = layout.header is not None and _are_row_names(names, columns[0])
    if has_row_names:
        log.note("The first column has no name and no repeats, so it was taken as row names.")
        names[0] = unused_name("row", names[1:], " name")
    names = column_names(names, log)
    group_labels = _fill_down(columns, blank, names, log)
    described = dict(enumerate(layout.descriptions))
    descriptions = {
        n: described[at] for n, at in zip(names, kept, strict=True) if described.get(at)
    }
    set_aside = {}
    if titles:
        names.append(unused_name("section", names, " name"))
        columns.append(_titles_by_row(titles, np.flatnonzero(keep)))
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
        grid=_grid(head, layout, body, keep, titles),
        declared_roles=_declared_roles(head, layout, dict(zip(kept, names, strict=False))),
    )
    return draft, kept


def _declared_roles(head: list[Row], layout: Layout, names: dict[int, str]) -> dict[str, str]:
    """Orange writes a row of types under the names, and under that a row of roles."""
    rows = [head[at] for at, role in sorted(layout.roles.items()) if role is not RowRole.NAMES]
    roles: dict[str, str] = {}
    for row in rows:
        words = {at: cell.strip().lower() for at, cell in enumerate(row) if cell.strip()}
        is_types = 2 * sum(word in _DECLARED_TYPES for word in words.values()) > len(names)
        if is_types or set(words.values()) <= _DECLARED_ROLES.keys():
            meanings = _DECLARED_TYPES if is_types else _DECLARED_ROLES
            roles |= {
                n: meanings[words[at]] for at, n in names.items() if words.get(at) in meanings
            }
    return roles


def _report_uneven_rows(body: Body, keep: Mask, layout: Layout, log: ReadingLog) -> None:
    for at in np.flatnonzero(keep & (body.widths > layout.width))[:1000].tolist():
        row = body.row(at)
        if not is_word(row[-1]) or any(is_word(row[column]) for column in layout.numeric):
            raise InputError(
                f"Line {body.lines[at]} has {body.widths[at]} cells where the table has "
                f"{layout.width}. Put quotes around any cell there that holds the separator."
            )
    if (long := keep & (body.widths > layout.width)).any():
        log.warn(
            f"Extra cells on {numbered('line', body.lines[long])} were put in a column "
            "of their own."
        )
    if body.mended:
        log.warn(f"Ignored a stray separator on {numbered('line', body.mended)}. No row was lost.")
    short = keep & (body.widths < layout.width) & (body.widths > 0)
    if short.any() and log.detected.separator == " ":
        raise InputError(
            f"Line {body.lines[short][0]} has too few values, and spaces cannot show which is "
            "missing. Write NA for each gap, or save the table as CSV."
        )
    if short.any():
        log.warn(
            f"Too few cells on {numbered('line', body.lines[short])}: the last ones count as gaps."
        )


def _columns_in_use(
    header: Row, blank: list[Mask], keep: Mask, layout: Layout, log: ReadingLog
) -> list[int]:
    pairs = zip(header, blank, strict=True)
    used = np.array([bool(name.strip()) or (keep & ~cells).any() for name, cells in pairs])
    # With no header to go by, an empty column between two others is still a column.
    kept: list[int] = np.flatnonzero(
        first_to_last(used) if layout.header is None else used
    ).tolist()
    if not kept:
        raise InputError("The file holds no table: every cell is empty.")
    if dropped := layout.width - sum(at < layout.width for at in kept):
        log.note(f"Left out {counted(dropped, 'empty column')} with no name.")
    return kept


def _are_row_names(names: Row, first: Column) -> bool:
    if len(names) < 2 or names[0].strip() not in ("", "Unnamed: 0") or not is_text(first):
        return False
    measured = pc.any(pc.match_substring_regex(first[:200], r"^-?[0-9]*[.,][0-9]+$")).as_py()
    return not measured and pc.count_distinct(first).as_py() == len(first)


def _fill_down(
    columns: list[Column], blank: list[Mask], names: list[str], log: ReadingLog
) -> list[str]:
    """Forward-fill the group labels that a report writes only once for a run of rows."""
    wanted = log.options.fill_down
    if wanted is False or not (
        count := _count_label_columns(columns, blank, is_forced=bool(wanted))
    ):
        return []
    if not (wanted or count > 1 or _has_group_evidence(columns, blank[0], names[0])):
        log.warn(
            f"In {quoted(names[0])}, each text is followed by blank cells, which count as gaps. "
            "If it is a label for those rows too, have it filled down."
        )
        return []
    for at in range(count):
        columns[at] = pc.fill_null_forward(pc.if_else(blank[at], None, columns[at]))
    log.warn(
        f"In {named(names[:count])}, each label heads a run of blank cells, so it was repeated "
        "down them. They do not count as gaps."
    )
    return names[:count]


def _count_label_columns(columns: list[Column], blank: list[Mask], is_forced: bool) -> int:
    """How many of the first columns hold group labels, whose blanks are not gaps."""
    outer = np.zeros(len(blank[0]), dtype=bool)
    for at, (column, cells) in enumerate(zip(columns[:-1], blank, strict=False)):
        # An inner label is written again whenever the outer one changes.
        if not is_text(column) or cells[0] or not cells.any() or (outer & cells).any():
            return at
        if not (is_forced or _looks_grouped(column, ~cells, outer, blank[at + 1 :])):
            return at
        outer = ~cells
    return len(columns) - 1


def _looks_grouped(column: Column, written: Mask, outer: Mask, others: list[Mask]) -> bool:
    starts = np.flatnonzero(written)
    runs = np.diff([*starts, len(written)])
    if (
        len(starts) < 2
        or len(written) < _FEWEST_ROWS
        or (runs > 1).mean() < 0.9
        or all(cells.mean() > 0.1 for cells in others)
    ):
        return False
    labels = [text.strip() for text in column.filter(written).to_pylist()]
    in_groups = set(zip(np.cumsum(outer)[starts].tolist(), labels, strict=True))
    if len(in_groups) < len(labels) or any(map(is_gap, labels)):
        return False
    if all(label.isdecimal() and len(label) < 16 for label in labels):
        steps = np.diff([int(label) for label in labels])
        return bool(len(labels) > 2 and (steps == 1).all())
    return all(map(is_word, labels))


def _has_group_evidence(columns: list[Column], blank: Mask, name: str) -> bool:
    """A column of rare events looks the same if the first row has one. So groups need more
    evidence: the name, equal runs, numbered labels, or a next column that restarts."""
    starts = np.flatnonzero(~blank)
    runs = np.diff([*starts, len(blank)])
    labels = columns[0].filter(~blank).to_pylist()
    is_numbered = len({re.sub("[0-9]+", "", label) for label in labels}) == 1
    if (
        _GROUP_WORDS & set(words_in(name))
        or is_numbered
        or len(set(runs[: max(2, len(runs) - 1)])) == 1
    ):
        return True
    for column in filter(is_text, columns[1:3]):
        opening = column.take(starts).unique()
        count = pc.sum(pc.is_in(column, opening)).as_py()
        if len(opening) == 1 and count == len(starts):
            return True
    return False


def _titles_by_row(titles: dict[int, str], rows: Ints) -> Column:
    """The title that each row stands under, or a blank."""
    texts = pa.array(["", *titles.values()], pa.large_string())
    return pa.chunked_array([pc.take(texts, np.searchsorted(list(titles), rows))])


def _grid(head: list[Row], layout: Layout, body: Body, keep: Mask, titles: dict[int, str]) -> Grid:
    """The rows to show the user: both ends of the file, and the rows around any left out."""
    above = [
        GridRow.of(at + 1, layout.roles.get(at, RowRole.LEFT_OUT), head[at])
        for at in range(max(0, layout.first_data - _GRID_ROWS), layout.first_data)
    ]
    others = np.flatnonzero(~keep)[:_GRID_ROWS]
    ends = np.arange(min(_GRID_ROWS, len(keep)))
    shown = np.concatenate([ends, len(keep) - 1 - ends, others - 1, others, others + 1])
    shown = np.unique(shown.clip(0, len(keep) - 1))
    roles = {at: RowRole.DATA if keep[at] else RowRole.LEFT_OUT for at in shown.tolist()}
    roles |= {at: RowRole.SECTION for at in titles if at in roles}
    rows = zip(roles.items(), body.rows(shown, MOST_GRID_COLUMNS), strict=True)
    return (
        *above,
        *(GridRow.of(layout.first_data + at + 1, role, row) for (at, role), row in rows),
    )
