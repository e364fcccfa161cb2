"""The table as counts in cells.

Each variable owns a run of cells: those of its axis, and then one for "missing". A row puts a
total weight of 1 on each variable's cells, so the whole table is one sparse matrix. After
the variables come the events that stand in for gaps by design, with a cell for each state.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.model.densities.normal_curves import NormalAxis
from mnar_core.model.densities.tamed_grid import Scale
from mnar_core.model.gap_rules.gap_events import GAP, RECORDED, STATES, GapDesign
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.margins import LEAST_PROBABILITY, POINTS_A_NODE, ROUNDED_ROWS, Axis
from mnar_core.model.weighted_rows import Rows
from mnar_core.threads import map_in_threads, row_blocks

# This many blocks are summed at a time, so that their counts are not all held at once.
_BLOCKS_A_RUN = 4


@dataclass(frozen=True)
class CellLayout:
    """Which cells belong to which variable."""

    variables: Sequence[Variable]
    axes: Sequence[Axis]
    design: GapDesign
    course_scales: tuple[Scale, ...] = ()  # by repeated measure, under a model of courses

    @cached_property
    def bounds(self) -> Ints:
        return np.r_[0, np.cumsum([axis.size + 1 for axis in self.axes])]

    @property
    def size(self) -> int:
        return int(self.bounds[-1]) + len(STATES) * len(self.design.owners)

    @property
    def used(self) -> list[int]:
        return self.design.used

    @cached_property
    def event_cells(self) -> Ints:
        """Each event's first cell."""
        return np.arange(self.bounds[-1], self.size, len(STATES))

    @cached_property
    def informative(self) -> Ints:
        """Where the gaps that can tell clusters apart stand among the variables and the events."""
        events = len(self.variables) + np.arange(len(self.event_cells))
        return np.r_[np.flatnonzero(self.design.is_free), events]

    @cached_property
    def is_continuous(self) -> Mask:
        return np.array([variable.is_continuous for variable in self.variables])

    @cached_property
    def normal_axes(self) -> dict[int, NormalAxis]:
        """By the variable's position. Their values are shared between three cells, not two."""
        return {j: axis for j, axis in enumerate(self.axes) if isinstance(axis, NormalAxis)}

    @cached_property
    def gap_cells(self) -> Ints:
        return self.bounds[1:] - 1

    def value_cells(self, index: int) -> slice:
        return slice(self.bounds[index], self.bounds[index + 1] - 1)

    def cells_of(self, indices: Sequence[int] | Ints) -> Ints:
        """These variables' cells for recorded values, end to end."""
        return np.concatenate([np.arange(self.bounds[j], self.gap_cells[j]) for j in indices])

    def missing(self, counts: Floats) -> Floats:
        """(..., cells) to the count of gaps, (..., variables and then events)."""
        return counts[..., np.r_[self.gap_cells, self.event_cells + GAP]]

    def recorded(self, counts: Floats) -> Floats:
        """(..., cells) to the count of values, (..., variables and then events)."""
        of_variables = np.add.reduceat(counts, self._runs, axis=-1)[..., ::2]
        return np.concatenate([of_variables, counts[..., self.event_cells + RECORDED]], axis=-1)

    def add_gaps(self, log_table: Floats, chance: Floats) -> None:
        """Turn log-margins given that a value is recorded into joint ones, in place. `chance` is
        that of a gap, for the variables and then the events."""
        recorded, missing = np.log(np.maximum([1 - chance, chance], LEAST_PROBABILITY))
        recorded[..., self.design.ruled] = missing[..., self.design.ruled] = 0
        width = len(self.variables)
        log_table[..., : self.bounds[-1]] += np.repeat(recorded[..., :width], self._sizes, axis=-1)
        log_table[..., self.gap_cells] = missing[..., :width]
        log_table[..., self.event_cells + RECORDED] = recorded[..., width:]
        log_table[..., self.event_cells + GAP] = missing[..., width:]

    @cached_property
    def _sizes(self) -> Ints:
        return np.diff(self.bounds)

    @cached_property
    def _runs(self) -> Ints:
        return np.column_stack([self.bounds[:-1], self.gap_cells]).ravel()


class CellMatrix:
    """Rows by cells, in blocks of rows. Both products are linear in rows and in columns.

    A value is shared between two nodes, which takes two entries and their weights. Where many
    values are rounded to points, each is held as the number of its point alone, and a second,
    small matrix shares the points between the nodes.
    """

    def __init__(self, layout: CellLayout, rows: Rows) -> None:
        self.n_rows, self._layout = len(rows.columns[0]), layout
        width = len(rows.columns) + len(rows.events)
        parts = row_blocks(self.n_rows, width)
        self._points: sparse.csr_array | None = None
        # For a few rows, the points would outnumber them and save nothing.
        if self.n_rows >= ROUNDED_ROWS and any(axis.rounds for axis in layout.axes):
            positions = np.arange((layout.size - 1) * POINTS_A_NODE + 1) / POINTS_A_NODE
            self._points = _shared([positions], layout.size)
            self._ones = np.ones(parts[0].stop * width)
        build = self._between_nodes if self._points is None else self._on_points
        build = self._on_basis if layout.normal_axes else build
        blocks = map_in_threads(lambda part: build(rows.take(part)), parts)
        self._blocks = list(zip(parts, blocks, strict=True))
        self._turned = [(part, block.T) for part, block in self._blocks]

    def count(self, members: Floats) -> Floats:
        """How much of each group falls in each cell: (..., rows) to (..., cells)."""
        flat = members.reshape(-1, self.n_rows)

        def add_up(parts: list[tuple[slice, sparse.csc_array]]) -> Floats:
            return np.asarray(sum(block @ flat[:, rows].T for rows, block in parts))

        firsts = range(0, len(self._turned), _BLOCKS_A_RUN)
        runs = [self._turned[first : first + _BLOCKS_A_RUN] for first in firsts]
        counts = np.asarray(sum(map_in_threads(add_up, runs)))
        if self._points is not None:
            counts = self._points.T @ counts
        return np.ascontiguousarray(counts.T).reshape(*members.shape[:-1], -1)

    def score(self, table: Floats) -> Floats:
        """Each row's sum of its cells' entries: (..., cells) to (..., rows)."""
        by_cell = np.ascontiguousarray(table.reshape(-1, table.shape[-1]).T)
        if self._points is not None:
            by_cell = self._points @ by_cell
        scores = np.empty((by_cell.shape[1], self.n_rows))

        def fill(part: tuple[slice, sparse.csr_array]) -> None:
            scores[:, part[0]] = (part[1] @ by_cell).T

        map_in_threads(fill, self._blocks)
        return scores.reshape(*table.shape[:-1], -1)

    def _between_nodes(self, rows: Rows) -> sparse.csr_array:
        return _shared(self._positions(rows), self._layout.size)

    def _positions(self, rows: Rows) -> list[Floats]:
        layout, positions = self._layout, []
        for index, (values, axis) in enumerate(zip(rows.columns, layout.axes, strict=True)):
            within = axis.locate(values)
            # A gap's cell is the variable's last, and fmin passes over NaN.
            positions.append(np.fmin(layout.bounds[index] + within, layout.gap_cells[index]))
        return [*positions, *map(np.add, layout.event_cells, rows.events)]

    def _on_basis(self, rows: Rows) -> sparse.csr_array:
        """Beside normal distributions there are only levels and gaps, which each fill one cell."""
        layout = self._layout
        cells = np.repeat(np.array(self._positions(rows), np.int32).T[..., None], 3, axis=2)
        weights = np.zeros(cells.shape)
        weights[..., 0] = 1
        for index, axis in layout.normal_axes.items():
            is_seen = ~np.isnan(rows.columns[index])
            cells[is_seen, index] = layout.bounds[index] + np.arange(axis.size)
            weights[is_seen, index] = axis.basis(rows.columns[index][is_seen]).T
        return _sparse_rows(cells, weights, layout.size)

    def _on_points(self, rows: Rows) -> sparse.csr_array:
        layout, columns, n_rows = self._layout, rows.columns, len(rows.columns[0])
        points = np.empty((len(columns) + len(rows.events), n_rows), dtype=np.int32)
        for index, (values, axis) in enumerate(zip(columns, layout.axes, strict=True)):
            within = axis.locate(values) + layout.bounds[index]
            within *= POINTS_A_NODE
            points[index] = np.fmin(within, POINTS_A_NODE * layout.gap_cells[index], out=within)
        for index, states in enumerate(rows.events):
            points[len(columns) + index] = POINTS_A_NODE * (layout.event_cells[index] + states)
        row_starts = len(points) * np.arange(n_rows + 1, dtype=np.int32)
        return sparse.csr_array(
            (self._ones[: points.size], points.T.ravel(), row_starts),
            shape=(n_rows, (layout.size - 1) * POINTS_A_NODE + 1),
        )


def _shared(positions: Sequence[Floats], n_cells: int) -> sparse.csr_array:
    """From positions in cells, (variables, rows): each is shared between the two nearest."""
    by_row = np.array(positions).T
    cells, weights = np.empty((*by_row.shape, 2), dtype=np.int32), np.empty((*by_row.shape, 2))
    cells[..., 0] = by_row
    cells[..., 1] = np.minimum(cells[..., 0] + 1, n_cells - 1)
    weights[..., 1] = by_row - cells[..., 0]
    weights[..., 0] = 1 - weights[..., 1]
    return _sparse_rows(cells, weights, n_cells)


def _sparse_rows(cells: Ints, weights: Floats, n_cells: int) -> sparse.csr_array:
    """Both arrays are (rows, variables, entries)."""
    row_starts = cells[0].size * np.arange(len(cells) + 1, dtype=np.int32)
    block = sparse.csr_array((weights.ravel(), cells.ravel(), row_starts), (len(cells), n_cells))
    block.eliminate_zeros()
    return block
