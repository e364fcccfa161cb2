"""The table as one sparse matrix: a row puts a total weight of 1 on each variable's cells."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mnar_core.arrays import Floats
from mnar_core.model.cells import CellLayout
from mnar_core.model.tamed_grid import POINTS_A_NODE, TamedGrid
from mnar_core.threads import each, row_blocks

# With fewer rows, the points would outnumber them.
_MANY_ROWS = 10_000


class CellMatrix:
    """Rows by cells, in blocks of rows. Both products are linear in rows and in columns.

    A value is shared between two nodes, which takes two entries and their weights. Where many
    values are rounded to points, each is held as the number of its point alone, and a second,
    small matrix shares the points between the nodes.
    """

    def __init__(self, layout: CellLayout, columns: Sequence[Floats]) -> None:
        self.n_rows, self._layout = len(columns[0]), layout
        parts = row_blocks(self.n_rows, len(columns))
        self._points: sparse.csr_array | None = None
        if self.n_rows > _MANY_ROWS and any(grid.rounds for grid in layout.tamed_grids):
            positions = np.arange((layout.size - 1) * POINTS_A_NODE + 1) / POINTS_A_NODE
            self._points = _shared([positions], layout.size)
            self._ones = np.ones(parts[0].stop * len(columns))
        build = self._between_nodes if self._points is None else self._on_points
        blocks = each(lambda rows: build([column[rows] for column in columns]), parts)
        self._blocks = list(zip(parts, blocks, strict=True))
        self._turned = [(rows, block.T) for rows, block in self._blocks]

    def count(self, members: Floats) -> Floats:
        """How much of each group falls in each cell: (..., rows) to (..., cells)."""
        flat = members.reshape(-1, self.n_rows)

        def add_up(parts: list[tuple[slice, sparse.csc_array]]) -> Floats:
            return np.asarray(sum(block @ flat[:, rows].T for rows, block in parts))

        # In runs, so that the blocks' counts are not all held at once.
        runs = [self._turned[first : first + 4] for first in range(0, len(self._turned), 4)]
        counts = np.asarray(sum(each(add_up, runs)))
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

        each(fill, self._blocks)
        return scores.reshape(*table.shape[:-1], -1)

    def _between_nodes(self, columns: Sequence[Floats]) -> sparse.csr_array:
        layout, positions = self._layout, []
        for index, (values, grid) in enumerate(zip(columns, layout.grids, strict=True)):
            within = grid.locate(values) if grid else values
            # A gap's cell is the variable's last, and fmin passes over NaN.
            positions.append(np.fmin(layout.bounds[index] + within, layout.gap_cells[index]))
        return _shared(positions, layout.size)

    def _on_points(self, columns: Sequence[Floats]) -> sparse.csr_array:
        layout, n_rows = self._layout, len(columns[0])
        points = np.empty((len(columns), n_rows), dtype=np.int32)
        for index, (values, grid) in enumerate(zip(columns, layout.grids, strict=True)):
            within = grid.points(values) if isinstance(grid, TamedGrid) else POINTS_A_NODE * values
            within += POINTS_A_NODE * layout.bounds[index]
            points[index] = np.fmin(within, POINTS_A_NODE * layout.gap_cells[index], out=within)
        row_starts = len(columns) * np.arange(n_rows + 1, dtype=np.int32)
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
    row_starts = 2 * len(positions) * np.arange(len(by_row) + 1, dtype=np.int32)
    block = sparse.csr_array((weights.ravel(), cells.ravel(), row_starts), (len(by_row), n_cells))
    block.eliminate_zeros()
    return block
