"""Decide which of a body's rows are cases, and say why the others are not."""

from functools import reduce

import numpy as np

from mnar_core.arrays import Mask
from mnar_core.errors import InputError
from mnar_core.tables.formats import non_case_rows
from mnar_core.tables.formats.column_habits import Row
from mnar_core.tables.formats.header import Top
from mnar_core.tables.formats.table_body import Body
from mnar_core.tables.reading_draft import ReadingLog
from mnar_core.tables.row_grid import RowRole
from mnar_core.wording import counted, numbered, quoted


def rows_of_data(
    head: list[Row], top: Top, body: Body, blank: list[Mask], log: ReadingLog
) -> tuple[Mask, dict[int, str]]:
    """Which of the body's rows are cases, and the section titles among the others."""
    empty: Mask = reduce(np.logical_and, blank)
    given = _given_rows(top, len(empty), log)
    keep: Mask = np.ones(len(empty), dtype=np.bool_)
    keep[_footer_start(body, empty, given[RowRole.DATA], top, log) :] = False
    keep[[*given[RowRole.LEFT_OUT], *given[RowRole.SECTION]]] = False

    def leave_out(rows: list[int], what: str) -> None:
        if rows := [at for at in rows if at not in given[RowRole.DATA]]:
            keep[rows] = False
            log.note(
                f"Left out {counted(len(rows), what)}, on {numbered('line', body.lines[rows])}."
            )

    leave_out(non_case_rows.comments(body, keep, top), "comment")
    leave_out(
        non_case_rows.repeated_headers(body, keep, [head[at] for at in top.roles]),
        "repeated header",
    )
    found = non_case_rows.section_titles(body, keep, blank, empty) if top.header else []
    if len(found) == 1 and not given[RowRole.SECTION]:
        # One title over all the rows divides nothing.
        leave_out([found.pop()], "subtitle")
    sections = sorted({*found, *given[RowRole.SECTION]} - {*given[RowRole.DATA]})
    keep[sections] = False
    if sections and (keep & ~empty).any():
        leave_out(
            non_case_rows.subtotals(body, np.flatnonzero(keep & ~empty), sections), "subtotal"
        )
    if (
        apart := non_case_rows.set_apart_at_end(keep, empty)
    ) is not None and not log.options.row_roles:
        log.warn(
            f"The last rows, from {quoted(_opening(body, apart))}, stand apart under a blank row. "
            "They were kept as data: leave them out if they sum up the others."
        )
    # Blank rows between sections only space them out.
    keep &= ~(empty & bool(sections))
    _drop_empty_rows(body, keep, blank, empty, top, log)
    keep[given[RowRole.DATA]] = True
    if chosen := sorted(n for n, role in log.options.row_roles.items() if role == RowRole.LEFT_OUT):
        log.note(f"Left out {numbered('row', chosen)} of the file, as you chose.")
    return keep, {at: " ".join(filter(None, body.row(at))) for at in sections}


def _given_rows(top: Top, n_rows: int, log: ReadingLog) -> dict[str, list[int]]:
    """The user's choices, as places in the body."""
    given: dict[str, list[int]] = {role: [] for role in RowRole}
    for number, role in log.options.row_roles.items():
        if (at := number - 1 - top.first_data) >= n_rows:
            raise InputError(
                f"There is no row {number:,}: the file has {top.first_data + n_rows:,}."
            )
        if at >= 0:
            given[role].append(at)
    return given


def first_to_last(flags: Mask) -> Mask:
    between = np.zeros(len(flags), dtype=bool)
    if flags.any():
        between[flags.argmax() : len(flags) - flags[::-1].argmax()] = True
    return between


def _footer_start(body: Body, empty: Mask, data: list[int], top: Top, log: ReadingLog) -> int:
    """`data` are the rows that the user says are cases."""
    filled = np.flatnonzero(~empty)
    count = log.options.footer_rows
    if count is None:
        count = non_case_rows.footer_length(body, filled, empty, top)
    count = min(count, len(filled))
    log.decide(footer_rows=count)
    if not count:
        return len(empty)
    if dropped := [at for at in filled[-count:].tolist() if at not in data]:
        first = _opening(body, dropped[0])
        log.warn(f"Left out {counted(len(dropped), 'row')} under the table, from {quoted(first)}.")
    return int(filled[-count])


def _opening(body: Body, at: int) -> str:
    return " ".join(filter(None, body.row(at)))[:60]


def _drop_empty_rows(
    body: Body, keep: Mask, blank: list[Mask], empty: Mask, top: Top, log: ReadingLog
) -> None:
    """An empty row inside the table may be a case with no value, which tells this model
    something. It cannot be one if some column is filled in every other row."""
    if not empty.any():
        return
    data = keep & ~empty
    possible = keep & empty & first_to_last(data) & ((body.widths >= top.width) | (top.width == 1))
    are_cases = log.options.keep_empty_rows
    if are_cases is None and possible.any():
        are_cases = all((cells & data).any() for cells in blank) or top.width == 1
        log.decide(keep_empty_rows=are_cases)
    dropped = keep & empty & ~(possible & bool(are_cases))
    keep &= ~dropped
    if are_cases and possible.any():
        rows, lines = counted(possible.sum(), "row"), numbered("line", body.lines[possible])
        log.warn(f"Kept {rows} with no value, on {lines}.")
    if count := int((dropped & (body.widths > 0)).sum()):
        log.note(f"Left out {counted(count, 'empty row')}.")
