"""The marks of a Vega picture, and the extent of the data that they cover."""

import html
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mnar_core.arrays import Floats

INK = "#1E2230"
Spec = dict[str, Any]


@dataclass
class Canvas:
    marks: list[Spec] = field(default_factory=list)
    data: list[Spec] = field(default_factory=list)
    extents: dict[str, list[float]] = field(default_factory=lambda: {"x": [], "y": []})

    def add(self, kind: str, columns: dict[str, Any], **fixed: Any) -> None:
        """A mark for each row of `columns`, which are Vega's channels. Users' text is only ever
        data here, and never part of an expression. A `fixed` dictionary is passed as it is."""
        arrays = dict(
            zip(columns, np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True)
        )
        places = [name for name in arrays if name.rstrip("2") in self.extents]
        is_drawn = np.logical_and.reduce([np.isfinite(arrays[name]) for name in places])
        for name in places:
            if is_drawn.any():
                self.extents[name[0]] += [
                    arrays[name][is_drawn].min(),
                    arrays[name][is_drawn].max(),
                ]
        encoding = {
            **{name: v if isinstance(v, dict) else {"value": v} for name, v in fixed.items()},
            **{name: {"field": name} for name in arrays},
            **{name: {"field": name, "scale": name[0]} for name in places},
        }
        if kind in ("line", "area"):
            # A line must keep its gaps, in order to break at them.
            arrays |= {name: np.nan_to_num(arrays[name]) for name in places} | {"defined": is_drawn}
            encoding["defined"] = {"field": "defined"}
        else:
            arrays = {name: values[is_drawn] for name, values in arrays.items()}
        rows = zip(*(values.tolist() for values in arrays.values()), strict=True)
        source = f"marks{len(self.data)}"
        self.data.append(
            {"name": source, "values": [dict(zip(arrays, r, strict=True)) for r in rows]}
        )
        mark = {"type": kind, "from": {"data": source}, "encode": {"enter": encoding}}
        self.marks.append(mark | {"clip": kind != "text", "aria": False})


def numbers(values: Any) -> Floats:
    return np.array(values, dtype=float)


def plain(text: str | None) -> str:
    """Undoes `style.literal`."""
    return html.unescape(text or "")


def lines_of(text: str) -> list[str]:
    return [plain(line) for line in text.split("<br>")]
