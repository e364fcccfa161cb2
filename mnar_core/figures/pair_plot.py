"""Any two columns against each other, with margins for the rows in which they were not recorded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.figures import style
from mnar_core.findings.column_views import ColumnView, row_noise, visible_rows
from mnar_core.findings.fit_findings import Findings

NOT_RECORDED = "not recorded"
# A browser draws this many dots at once, and more would only hide each other.
_MOST_DOTS = 1200
# Numbers with no more distinct values than this are spread out, as levels are.
_FEW_VALUES = 40
_TINT = style.translucent(style.NEUTRAL, 0.16)


@dataclass(frozen=True, eq=False)
class Axis:
    """Where a column puts each row. The margin lies below the lowest value."""

    view: ColumnView
    stream: int  # of the noise, which must differ between the two axes
    has_ticks: bool = True

    @cached_property
    def _reach(self) -> float:
        """How far tied rows are spread to either side."""
        if self.view.levels:
            return 0.32
        first = self.view.values[:5000]
        distinct = self.view.scale.place(np.unique(first[~np.isnan(first)]))
        is_tied = 1 < len(distinct) <= min(_FEW_VALUES, len(first) / 3)
        return 0.3 * float(np.diff(distinct).min()) if is_tied else 0.0

    @cached_property
    def _ends(self) -> tuple[float, float]:
        low, high = self.view.scale.place(np.array(self.view.ends))
        reach = self._reach or 0.5 * (low == high)
        return float(low - reach), float(high + reach)

    @cached_property
    def margin(self) -> tuple[float, float] | None:
        low, span = self._ends[0], np.ptp(self._ends)
        return (low - 0.22 * span, low - 0.05 * span) if self.view.is_gap.any() else None

    def places(self, rows: Ints) -> Floats:
        values, noise = self.view.values[rows], row_noise(rows, self.stream)
        places = self.view.scale.place(values) + self._reach * (2 * noise - 1)
        start, end = self.margin or (0, 0)
        return np.where(np.isnan(values), start + (end - start) * (0.15 + 0.7 * noise), places)

    def layout(self, is_level: bool, room: float) -> style.Spec:
        """`room` is left at the far end, as a share of the values' span."""
        (low, high), view = self._ends, self.view
        title = style.axis_title(view.name, view.scale)
        axis = style.axis(title, **style.scaled_ticks(view.scale, low, high))
        if view.levels:
            axis = (style.side_by_side if is_level else style.named_axis)(title, view.levels)
            if not is_level or len(view.levels) > 5:
                axis["ticktext"] = [style.literal(level, 22) for level in view.levels]
        start = self.margin[0] if self.margin else low - 0.04 * (high - low)
        ends = {"range": [start, high + room * (high - low)], "showticklabels": self.has_ticks}
        return axis | style.BARE | ends


@dataclass(frozen=True, eq=False)
class Colouring:
    groups: Ints  # by row
    names: Sequence[str]
    colours: Sequence[str]
    order: Sequence[int]  # of the legend

    @classmethod
    def by_cluster(cls, findings: Findings) -> "Colouring":
        colours = style.colours_of(findings.palette)
        return cls(findings.clusters, findings.cluster_names, colours, findings.order)

    @classmethod
    def by_column(cls, view: ColumnView) -> "Colouring":
        view = view.in_groups
        count = len(view.levels)
        colours = [*style.level_colours(count, view.is_ordered), style.NEUTRAL]
        groups = np.nan_to_num(view.values, nan=count).astype(int)
        return cls(groups, [*view.levels, NOT_RECORDED], colours, range(count + 1))

    @classmethod
    def plain(cls, n_rows: int) -> "Colouring":
        return cls(np.zeros(n_rows, dtype=int), ["Rows"], [style.ACCENT], [0])


@dataclass(frozen=True, eq=False)
class PairPlot:
    x: Axis
    y: Axis
    colouring: Colouring
    placed: Ints | None = None  # the only rows that have a place, if not all do

    @classmethod
    def of(cls, x: ColumnView, y: ColumnView, colouring: Colouring) -> "PairPlot":
        return cls(Axis(x, 0), Axis(y, 1), colouring)

    @classmethod
    def map_of(cls, findings: Findings, colouring: Colouring) -> "PairPlot":
        """All the variables at once, in the two main directions of the evidence."""
        points = findings.map.reindex(range(len(findings.clusters))).fillna(0)
        titles = {"x": "Main direction of the evidence", "y": "Second direction"}
        x, y = (
            Axis(ColumnView(title, points[name].to_numpy()), at, has_ticks=False)
            for at, (name, title) in enumerate(titles.items())
        )
        return cls(x, y, colouring, findings.map.index.to_numpy())

    @cached_property
    def drawn(self) -> Ints:
        groups = self.colouring.groups
        return visible_rows(groups, _MOST_DOTS) if self.placed is None else self.placed

    @property
    def dot_size(self) -> int:
        return 9 if len(self.drawn) < 400 else 6

    @property
    def layouts(self) -> tuple[style.Spec, style.Spec]:
        """Each margin's label needs room at the far end of the other axis."""
        return (
            self.x.layout(is_level=True, room=0.32 if self.y.margin else 0.04),
            self.y.layout(is_level=False, room=0.32 if self.x.margin else 0.04),
        )

    def within(self, x_ends: Sequence[float], y_ends: Sequence[float]) -> Mask:
        """By row, whether or not it is drawn."""
        is_inside = np.zeros(len(self.colouring.groups), dtype=bool)
        rows = np.arange(len(is_inside)) if self.placed is None else self.placed
        for axis, ends in ((self.x, x_ends), (self.y, y_ends)):
            places = axis.places(rows)
            rows = rows[(min(ends) <= places) & (places <= max(ends))]
        is_inside[rows] = True
        return is_inside

    def figure(
        self,
        numbers: Ints,
        marked: int | None = None,
        chosen: Ints | None = None,
        height: int = 440,
    ) -> go.Figure:
        """`numbers` are the rows' places in the file. The `marked` row gets a ring, and the rows
        that are not `chosen` fade."""
        rows, colouring, size = self.drawn, self.colouring, self.dot_size
        traces = [
            self._dots(own, numbers, colouring.names[k], colouring.colours[k], size)
            for k in colouring.order
            if len(own := rows[colouring.groups[rows] == k])
        ]
        for trace in () if chosen is None else traces:
            is_chosen = np.isin(trace["customdata"], numbers[chosen] + 1)
            trace["selectedpoints"] = np.flatnonzero(is_chosen).tolist()
        if marked is not None and (self.placed is None or marked in self.placed):
            ring = self._dots(np.array([marked]), numbers, "This row", style.ACCENT, 22)
            traces.append(ring | {"marker_symbol": "circle-open", "marker_line_width": 3})
        return style.figure(traces, *self.layouts, height, **self._margins())

    def _dots(self, rows: Ints, numbers: Ints, name: str, colour: str, size: int) -> style.Spec:
        x, y = self.x.places(rows), self.y.places(rows)
        hover = {"customdata": numbers[rows] + 1, "hovertemplate": "Row %{customdata:,}"}
        return style.dots(x, y, colour, size, marker_opacity=0.8, name=style.literal(name), **hover)

    def _margins(self) -> style.Spec:
        shapes, notes, label = [], [], {"text": NOT_RECORDED, "font_size": 12}
        if band := self.x.margin:
            shapes.append(style.stripe("x", *band, _TINT, layer="below"))
            place = {"x": np.mean(band), "y": 0.99, "yref": "paper", "yanchor": "top"}
            notes.append(label | place | {"textangle": -90, "showarrow": False})
        if band := self.y.margin:
            label["textposition"] = "middle right"
            shapes.append(style.stripe("y", *band, _TINT, layer="below", label=label))
        return {"shapes": shapes, "annotations": notes}
